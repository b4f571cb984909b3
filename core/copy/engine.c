#include "core/copy/engine.h"

#include "core/archive/archive.h"
#include "core/archive/dereference.h"
#include "core/base/text.h"
#include "core/copy/volume_ends.h"
#include "core/fs/pattern.h"
#include "core/host/file_source.h"
#include "core/host/host.h"

#include <string.h>

struct copier {
    const struct copy_job *job;
    struct sink *sink;
    struct map first_names; /* link group -> position in `first_paths` */
    string_list first_paths;
    struct map damaged_groups;
    uint32_t layer_start; /* of the layer that those belong to */
    struct map unread;    /* object -> how often it is still to come */
    uint64_t entries;
};

static void forget_first_names(struct copier *copier)
{
    map_free(&copier->first_names);
    string_list_free(&copier->first_paths);
    map_free(&copier->damaged_groups);
}

static void copier_free(struct copier *copier)
{
    forget_first_names(copier);
    map_free(&copier->unread);
    copier->sink->unread = NULL;
    copier->sink->source = NULL;
}

/* As in tar, a pattern may match any run of whole names; a leading slash ties it to the start. */
static bool excludes(const char *typed, const char *path, enum case_folding folding)
{
    const size_t anchor = strncmp(typed, "./", 2) == 0 ? 2 : *typed == '/';
    AUTO_FREE char *pattern = xstrdup(typed + anchor);
    if (text_ends_with(pattern, "/"))
        pattern[strlen(pattern) - 1] = '\0';
    AUTO_FREE char *with_contents = path_join(pattern, "*");
    for (const char *from = path; *pattern && from; from = anchor ? NULL : strchr(from, '/')) {
        from += *from == '/';
        if (pattern_match(pattern, from, folding) || pattern_match(with_contents, from, folding))
            return true;
    }
    return false;
}

/* Patterns see the source's name, not the one that it is copied as; "." and a root have none. */
static char *path_in_source(const struct origin *origin, const char *path)
{
    if (!origin || !*origin->as || strncmp(path, origin->as, strlen(origin->as)) != 0)
        return xstrdup(path);
    AUTO_FREE char *top = path_trimmed(origin->path);
    const char *name = path_name(top);
    const char *below = path + strlen(origin->as);
    if (!*name || (origin->kind == FROM_HOST && path_is_dots(name)))
        return xstrdup(below + (*below == '/'));
    return xasprintf("%s%s", name, below);
}

static bool is_excluded(const struct copier *copier, const struct origin *origin,
                        const struct source *source, const char *path)
{
    const string_list *patterns = &copier->job->options.excluded;
    if (patterns->count == 0 || !*path)
        return false;
    AUTO_FREE char *seen = path_in_source(origin, path);
    for (size_t i = 0; i < patterns->count; i++)
        if (*seen &&
            excludes(patterns->items[i], seen, source->folds_case ? FOLD_LATIN1 : FOLD_NONE))
            return true;
    return false;
}

/* Counts progress, stops on a signal, and remembers whether a failure was the source's. */
struct watched_reader {
    struct reader reader;
    struct reader *inner;
    const struct context *context;
    bool source_failed;
};

static bool read_watched(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct watched_reader *self = (struct watched_reader *)reader;
    self->source_failed = !reader_read(self->inner, buffer, length, err);
    return !self->source_failed && progress(self->context, length, err);
}

static bool report_missed(const struct copier *copier, const struct error *err)
{
    if (err->code == ERR_INTERRUPTED)
        return false;
    notify(copier->job->options.context, NOTICE_MISSED, "%s", err->message);
    return true;
}

static bool put_file(struct copier *copier, struct source *source, const struct entry *entry,
                     bool *stored, struct error *err)
{
    const struct copy_options *options = &copier->job->options;
    AUTO(reader_release) struct reader *data = options->skip_contents ? reader_hollow() : NULL;
    if (!data && !source->ops->open(source, &data, err))
        return report_missed(copier, err);
    struct watched_reader watched = {
        {.read = read_watched, .hollow = data->hollow}, data, options->context};
    *stored = copier->sink->ops->put(copier->sink, source, entry, &watched.reader, err);
    if (*stored || !watched.source_failed || !copier->job->skips_unreadable_files)
        return *stored;
    return report_missed(copier, err);
}

static bool put_entry(struct copier *copier, struct source *source, const struct entry *given,
                      struct error *err)
{
    /* A later layer may replace what an earlier one put under a path. */
    if (source->layer_start != copier->layer_start)
        forget_first_names(copier);
    copier->layer_start = source->layer_start;
    struct entry entry = *given;
    uint64_t position = copier->first_paths.count;
    const bool shared = entry.type == ENTRY_FILE && entry.link_group != 0;
    if (shared)
        map_get(&copier->first_names, entry.link_group, &position);
    if (position < copier->first_paths.count &&
        strcmp(copier->first_paths.items[position], entry.path) != 0) {
        entry.type = ENTRY_HARD_LINK;
        entry.target = copier->first_paths.items[position];
        source->damaged = map_get(&copier->damaged_groups, entry.link_group, NULL);
    }
    entry.is_original_name &= entry.type == ENTRY_HARD_LINK;

    bool stored = entry.type != ENTRY_FILE;
    copier->sink->left_out = false;
    if (stored)
        TRY(copier->sink->ops->put(copier->sink, source, &entry, NULL, err));
    else
        TRY(put_file(copier, source, &entry, &stored, err));
    stored &= !copier->sink->left_out;
    if (!stored && copier->job->needs_all)
        return fail(err, ERR_REFUSED, "%s%s: could not be copied", copier->job->destination,
                    entry.path);
    if (stored && shared && entry.type == ENTRY_FILE) {
        map_put(&copier->first_names, entry.link_group, copier->first_paths.count);
        VEC_PUSH(&copier->first_paths, xstrdup(entry.path));
        if (source->damaged)
            map_add(&copier->damaged_groups, entry.link_group);
    }
    if (stored && copier->job->options.verbose && *entry.path)
        notify(copier->job->options.context, NOTICE_STEP, "%s%s%s", copier->job->destination,
               entry.path, entry.type == ENTRY_DIR ? "/" : "");
    return true;
}

static bool lies_in(const struct origin *origin, uint64_t storage)
{
    if (origin->kind == FROM_VOLUME)
        return storage == volume_storage(origin->volume);
    return origin->kind == FROM_HOST && storage == HOST_STORAGE;
}

/* False for what the copy itself has put among its sources. */
static bool count_as_read(struct copier *copier, const struct origin *origin,
                          const struct entry *entry)
{
    uint64_t visits = 0;
    if (!origin || !copier->sink->unread || !lies_in(origin, copier->sink->storage))
        return true;
    if (!map_get(&copier->unread, entry->object, &visits)) {
        if (copier->job->options.dereference) /* or a link would be left out silently */
            notify(copier->job->options.context, NOTICE_WARNING,
                   "%s%s: its source was made by this same copy; left out",
                   copier->job->destination, entry->path);
        return false;
    }
    if (visits > 1)
        map_put(&copier->unread, entry->object, visits - 1);
    else
        map_remove(&copier->unread, entry->object);
    return true;
}

static bool copy_entries(struct copier *copier, const struct origin *origin, struct source *source,
                         struct error *err)
{
    copier->sink->source = source;
    for (;;) {
        const struct entry *entry = NULL;
        TRY(progress(copier->job->options.context, 0, err));
        TRY(source->ops->next(source, &entry, err));
        if (!entry)
            return true;
        if (++copier->entries > MAX_ENTRIES)
            return fail(err, ERR_LIMIT, "more than %d entries in one copy", MAX_ENTRIES);
        if (!is_excluded(copier, origin, source, entry->path) &&
            count_as_read(copier, origin, entry))
            TRY(put_entry(copier, source, entry, err));
        else if (entry->type == ENTRY_DIR && source->ops->prune)
            source->ops->prune(source);
    }
}

static bool open_origin(const struct copy_options *options, const struct origin *origin,
                        struct source **source, struct error *err)
{
    switch (origin->kind) {
    case FROM_HOST:
        return host_source_open(options, origin->path, origin->as, origin->follow, source, err);
    case FROM_VOLUME:
        return volume_source_open(options, origin->volume, origin->path, origin->as, source, err);
    case FROM_ARCHIVE:
        return archive_source_open(options, origin->file, origin->path, source, err) &&
               (!options->dereference || dereference_source(options, origin->path, source, err));
    case FROM_OPEN_FILE:
        *source = file_source_open(options->context, origin->file, origin->size, origin->path,
                                   origin->as);
    }
    return true;
}

/* With a `storage`, only the origins that lie in it. */
static bool copy_origins(struct copier *copier, const origin_list *origins, uint64_t storage,
                         struct error *err)
{
    for (size_t i = 0, layer_start = 0; i < origins->count; i++) {
        const struct origin *origin = &origins->items[i];
        AUTO(source_release) struct source *source = NULL;
        if (origin->layer != origins->items[layer_start].layer)
            layer_start = i;
        if (storage != 0 && !lies_in(origin, storage))
            continue;
        TRY(open_origin(&copier->job->options, origin, &source, err));
        source->position = (uint32_t)i;
        source->layer_start = (uint32_t)layer_start;
        if (origin->kind == FROM_ARCHIVE && source->time_step == 0)
            source->time_step = NANOS_PER_SECOND;
        TRY(copy_entries(copier, origin, source, err));
    }
    return true;
}

struct visit_counter {
    struct sink sink;
    struct map *visits;
};

static bool count_visit(struct sink *sink, const struct source *from, const struct entry *entry,
                        struct reader *data, struct error *err)
{
    struct map *all = ((struct visit_counter *)sink)->visits;
    uint64_t visits = 0;
    map_get(all, entry->object, &visits);
    map_put(all, entry->object, visits + 1);
    return true;
}

/* A copy could overwrite a source that lies where it writes, so those are listed beforehand. */
static bool list_unread_sources(struct copier *copier, struct error *err)
{
    static const struct sink_ops ops = {.put = count_visit};
    struct context muted;
    const struct copy_job trial = copy_trial(copier->job, &muted);
    struct visit_counter visit_counter = {{&ops}, &copier->unread};
    AUTO(copier_free) struct copier lister = {&trial, &visit_counter.sink};
    TRY(copy_origins(&lister, &trial.origins, copier->sink->storage, err));
    TRY(copy_origins(&lister, &trial.skipped, copier->sink->storage, err));
    if (copier->unread.count > 0)
        copier->sink->unread = &copier->unread;
    return true;
}

bool copy_run(const struct copy_job *job, struct sink *sink, struct error *err)
{
    AUTO(copier_free) struct copier copier = {job, sink};
    TRY(sink->storage == 0 || list_unread_sources(&copier, err));
    return copy_origins(&copier, &job->origins, 0, err) && sink->ops->finish(sink, err);
}

bool copy_source(const struct copy_job *job, struct source *source, struct sink *sink,
                 struct error *err)
{
    AUTO(copier_free) struct copier copier = {job, sink};
    return copy_entries(&copier, NULL, source, err) && sink->ops->finish(sink, err);
}

bool copy_is_repeatable(const struct copy_job *job)
{
    for (size_t i = 0; i < job->origins.count; i++) {
        struct os_status status;
        const struct origin *origin = &job->origins.items[i];
        if (origin->kind == FROM_ARCHIVE &&
            (!os_file_status(origin->file, &status) || status.kind != OS_FILE))
            return false;
    }
    return true;
}

struct copy_job copy_trial(const struct copy_job *job, struct context *muted)
{
    struct copy_job trial = *job;
    *muted = context_muted(job->options.context);
    trial.options.context = muted;
    trial.options.skip_contents = true;
    return trial;
}

struct counting_sink {
    struct sink sink;
    uint64_t bytes;
};

static bool count_entry(struct sink *sink, const struct source *from, const struct entry *entry,
                        struct reader *data, struct error *err)
{
    ((struct counting_sink *)sink)->bytes += data ? entry->size : 0;
    return true;
}

static bool finish_counting(struct sink *sink, struct error *err)
{
    return true;
}

void copy_announce_size(const struct copy_job *job)
{
    static const struct sink_ops ops = {.put = count_entry, .finish = finish_counting};
    if (!job->options.context->on_progress || !copy_is_repeatable(job))
        return;
    struct context muted;
    struct error ignored; /* the real run will meet it again */
    const struct copy_job trial = copy_trial(job, &muted);
    struct counting_sink counter = {{&ops}};
    if (copy_run(&trial, &counter.sink, &ignored))
        progress_expect(job->options.context, counter.bytes);
}
