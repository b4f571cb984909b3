/* Stores entries below a host directory: decides what goes where, and what may be overwritten. */
#include "core/host/host.h"

#include "core/base/text.h"
#include "core/host/copied.h"
#include "core/host/existing.h"
#include "core/host/sidecars.h"
#include "core/host/uaem.h"
#include "core/tree/update.h"

#include <string.h>

enum { SET_ID_BITS = MODE_SET_USER | MODE_SET_GROUP };

struct host_sink {
    struct sink sink;
    const struct copy_options *options;
    char *directory;
    char *typed_name;    /* the name that the user gave the destination, or NULL */
    char *failed_folder; /* the last directory that could not be made, with a slash */
    uint32_t uid;        /* the owner of the files that we make */
    uint32_t gid;
    struct maker maker;
    struct copied_names copied;
    unsigned dropped; /* enum attr */
    bool dropped_high_bits;
};

enum outcome {
    OUTCOME_STORED,
    OUTCOME_STREAMED, /* into a device, say, beside which no sidecar belongs */
    OUTCOME_LEFT_OUT,
    OUTCOME_FAILED, /* the job's error says why */
};

/* The path as the user would write it. */
static char *shown_path(const struct host_sink *self, const char *path)
{
    return *path && strcmp(self->directory, ".") == 0 ? xstrdup(path)
                                                      : path_join(self->directory, path);
}

static enum outcome report_missed(const struct host_sink *self, const char *path, const char *why)
{
    AUTO_FREE char *shown = shown_path(self, path);
    notify(self->options->context, NOTICE_MISSED, "%s: %s", shown, why);
    return OUTCOME_LEFT_OUT;
}

/* An error that affects the whole disk ends the copy. Any other loses only this entry. */
static enum outcome handle_host_error(const struct host_sink *self, const char *path, int cause,
                                      struct error *err)
{
    if (cause == ENOTDIR || cause == ELOOP)
        return report_missed(self, path,
                             "a file or symbolic link stands where a directory is needed");
    if (cause == ENAMETOOLONG)
        return report_missed(self, path, "the name is too long for the host");
    if (cause != ENOSPC && cause != EDQUOT && cause != EROFS && cause != EIO && cause != EINTR &&
        cause != EPIPE)
        return report_missed(self, path, strerror(cause));
    AUTO_FREE char *shown = shown_path(self, path);
    if (progress(self->options->context, 0, err))
        error_set(err, ERR_IO, "%s: %s", shown, strerror(cause));
    return OUTCOME_FAILED;
}

static enum outcome outcome_of(const struct host_sink *self, const struct host_job *job,
                               enum make_result made)
{
    if (made == MAKE_HOST_ERROR)
        return handle_host_error(self, job->path, errno, job->err);
    return made == MAKE_DONE ? OUTCOME_STORED : OUTCOME_FAILED;
}

/* Removes and reports the files that the writer could not finish. */
static bool check_writer(struct host_sink *self, struct error *err)
{
    bool going = true;
    for (struct unwritten failure; writer_take_failure(self->maker.writer, &failure);) {
        AUTO_FREE char *path = failure.path;
        struct os_file *parent = NULL;
        if (folders_enter_parent(&self->maker.folders, path, &parent))
            os_remove_in(parent, path_name(path));
        copied_remove(&self->copied, path);
        going = handle_host_error(self, path, failure.cause, err) != OUTCOME_FAILED && going;
    }
    return going;
}

static bool writes_sidecars(const struct host_sink *self)
{
    return self->options->sidecars == SIDECARS_UAEM;
}

/* The path as it is on the host, or NULL if it would not stay below the destination. */
static char *host_path(const struct host_sink *self, const char *path)
{
    if (!writes_sidecars(self))
        return path_has_dots(path) || *path == '/' ? NULL : xstrdup(path);
    char *escaped = NULL;
    for (const char *at = path; *at; at += strspn(at, "/")) {
        AUTO_FREE char *name = xstrndup(at, strcspn(at, "/"));
        const bool as_typed = at == path && self->typed_name && strcmp(name, self->typed_name) == 0;
        AUTO_FREE char *host_name = as_typed ? xstrdup(name) : uaem_escape_name(name);
        text_append(&escaped, "/", "%s", host_name);
        at += strlen(name);
    }
    return escaped ? escaped : xstrdup("");
}

/* OUTCOME_STORED if --update lets the file be replaced. */
static enum outcome decide_update(struct host_sink *self, struct host_job *job,
                                  const struct os_status *old, struct comparison *comparison)
{
    const bool ours = copied_has(&self->copied, job->path);
    const enum age age = update_compare_dates(self->sink.source, job->entry, old->modified, NULL);
    bool same = false;
    if (ours)
        writer_wait(self->maker.writer);
    else if (age == SOURCE_IS_NEWER || age == SOURCE_IS_OLDER)
        return age == SOURCE_IS_NEWER ? OUTCOME_STORED : OUTCOME_LEFT_OUT;
    if (!existing_compare(job, old, comparison, &same))
        return OUTCOME_FAILED;
    if (!same && (ours || age == DATES_TIE))
        return OUTCOME_STORED;
    AUTO_FREE char *shown = shown_path(self, job->path);
    if (same) /* it counts as copied from this source, so no other may replace it */
        copied_add(&self->copied, job->path, old->name_count == 1 ? host_object(old) : 0);
    else
        update_warn_unclear(self->options->context, "", shown);
    return OUTCOME_LEFT_OUT;
}

/* Why the file must stay, whatever the options say; or NULL. */
static const char *reason_to_keep(struct host_sink *self, const struct host_job *job,
                                  const struct os_status *old)
{
    const struct copy_options *options = self->options;
    if (options->is_open_image && options->is_open_image(options->session, old, false))
        return "is an image that this command has open";
    if (old->kind == OS_FOLDER)
        return "is a directory";
    if (job->sidecar && !(old->kind == OS_FILE &&
                          sidecar_parses(options->context, job->parent, path_name(job->path))))
        return "is needed for a sidecar, but holds something else";
    if (!copied_has(&self->copied, job->path) && !self->maker.folders.dry_run &&
        copied_has_alias(&self->copied, job->parent, job->path, old))
        return "the host takes this name for another that was just copied";
    return NULL;
}

static enum outcome refuse_overwrite(const struct host_sink *self, const struct host_job *job,
                                     const char *reason)
{
    AUTO_FREE char *why = xasprintf("%s; not overwritten", reason);
    return report_missed(self, job->path, why);
}

static enum outcome put_over_existing(struct host_sink *self, struct host_job *job,
                                      struct os_status old)
{
    const enum overwrite overwrite = self->options->overwrite;
    const bool through = self->typed_name && strcmp(job->path, self->typed_name) == 0 &&
                         job->entry->type == ENTRY_FILE && !make_can_replace(job, &old) &&
                         os_status_in(job->parent, self->typed_name, true, &old);
    const char *reason = reason_to_keep(self, job, &old);
    if (reason)
        return refuse_overwrite(self, job, reason);
    if (overwrite == OVERWRITE_NEVER || job->entry->object == host_object(&old))
        return OUTCOME_LEFT_OUT;
    AUTO(comparison_free) struct comparison comparison = {0};
    const enum outcome outcome =
        overwrite == OVERWRITE_OLDER ? decide_update(self, job, &old, &comparison) : OUTCOME_STORED;
    if (outcome != OUTCOME_STORED)
        return outcome;
    if (copied_has(&self->copied, job->path))
        return refuse_overwrite(self, job, "was just copied from elsewhere");
    if (sink_is_unread_source(&self->sink, host_object(&old)))
        return refuse_overwrite(self, job, "is a source of this copy, and has not been read yet");
    if (old.kind == OS_FILE && old.size > 0 && !job->sidecar &&
        !source_may_replace(self->sink.source))
        return refuse_overwrite(self, job, "its source is damaged");
    enum make_result made = MAKE_DONE;
    if (!self->maker.folders.dry_run)
        made = through ? make_in_place(job, &old) : make_replacement(job, &old);
    return through && made == MAKE_DONE ? OUTCOME_STREAMED : outcome_of(self, job, made);
}

static enum outcome put_file_or_link(struct host_sink *self, struct host_job *job)
{
    const bool dry_run = self->maker.folders.dry_run;
    if (!folders_enter_parent(&self->maker.folders, job->path, &job->parent))
        return outcome_of(self, job, MAKE_HOST_ERROR);
    if (!dry_run) {
        const enum make_result made = make_new(job);
        if (made != MAKE_HOST_ERROR || errno != EEXIST)
            return outcome_of(self, job, made);
    }
    struct os_status old;
    if (job->parent && os_status_in(job->parent, path_name(job->path), false, &old))
        return put_over_existing(self, job, old);
    const bool absent = dry_run && (!job->parent || errno == ENOENT);
    return outcome_of(self, job, absent ? MAKE_DONE : MAKE_HOST_ERROR);
}

static enum outcome put_directory(struct host_sink *self, const struct host_job *job)
{
    const struct os_times times = host_times(&job->entry->attrs);
    if (folders_make(&self->maker.folders, job->path, job->mode, &times,
                     self->options->overwrite == OVERWRITE_NEVER))
        return OUTCOME_STORED;
    const enum outcome outcome = outcome_of(self, job, MAKE_HOST_ERROR);
    free(self->failed_folder);
    self->failed_folder = xasprintf("%s/", job->entry->path);
    return outcome;
}

static enum outcome put_sidecar(struct host_sink *self, const struct host_job *described)
{
    AUTO_FREE char *line = uaem_format(self->options->context, &described->entry->attrs);
    AUTO_FREE char *path = xasprintf("%s" UAEM_SUFFIX, described->path);
    AUTO(reader_release) struct reader *data = reader_of_bytes(line, strlen(line));
    /* It has no date, so that --update replaces it whenever it replaces the file. */
    const struct entry entry = {.type = ENTRY_FILE, .size = strlen(line)};
    struct host_job job = {
        &self->maker,          &entry,         data, path, .mode = make_mode(&entry),
        .err = described->err, .sidecar = true};
    return put_file_or_link(self, &job);
}

static void note_losses(struct host_sink *self, const struct entry *entry, bool has_sidecar)
{
    const struct attrs *attrs = &entry->attrs;
    unsigned kept = entry->incidental | ATTR_MTIME | ATTR_ATIME;
    if (!(attrs->mode & SET_ID_BITS))
        kept |= ATTR_MODE;
    if (attrs->uid == self->uid && attrs->gid == self->gid)
        kept |= ATTR_OWNER;
    if (has_sidecar || self->options->sidecars == SIDECARS_NONE)
        kept |= ATTR_PROTECTION | ATTR_COMMENT;
    self->dropped |= attrs_notable(attrs, entry->type == ENTRY_DIR) & ~kept;
    self->dropped_high_bits |= has_sidecar && attrs->protection > PROTECT_LETTERED;
    self->maker.dropped_links |= entry->directory_link;
}

static enum outcome put_entry(struct host_sink *self, struct host_job *job)
{
    const struct entry *entry = job->entry;
    if (!job->path)
        return report_missed(
            self, entry->path,
            "the host has no room for the names . and ..; --meta=uaem escapes them");
    if (entry->type == ENTRY_HARD_LINK && !(job->linked && copied_has(&self->copied, job->linked)))
        return report_missed(self, job->path, "is a hard link to a file that was not copied");
    const enum outcome outcome =
        entry->type == ENTRY_DIR ? put_directory(self, job) : put_file_or_link(self, job);
    self->sink.left_out = outcome == OUTCOME_LEFT_OUT;
    if (outcome != OUTCOME_STORED || !*job->path)
        return outcome;
    if (entry->type != ENTRY_DIR)
        copied_add(&self->copied, job->path, job->object);
    const bool sidecar =
        writes_sidecars(self) && entry->attrs.present & (ATTR_PROTECTION | ATTR_COMMENT);
    note_losses(self, entry, sidecar);
    return sidecar ? put_sidecar(self, job) : outcome;
}

static bool put(struct sink *sink, const struct source *from, const struct entry *entry,
                struct reader *data, struct error *err)
{
    struct host_sink *self = (struct host_sink *)sink;
    TRY(check_writer(self, err));
    sink->left_out = true; /* until it has come as far as being made */
    if (self->failed_folder &&
        strncmp(entry->path, self->failed_folder, strlen(self->failed_folder)) == 0)
        return true;
    AUTO_FREE char *path = host_path(self, entry->path);
    AUTO_FREE char *linked = entry->type == ENTRY_HARD_LINK ? host_path(self, entry->target) : NULL;
    struct host_job job = {&self->maker, entry, data, path, linked, .mode = make_mode(entry),
                           .err = err};
    return put_entry(self, &job) != OUTCOME_FAILED;
}

static bool finish_writing(struct host_sink *self, struct error *err)
{
    writer_wait(self->maker.writer);
    const bool written = check_writer(self, err);
    folders_apply_changes(&self->maker.folders);
    return written;
}

static bool finish(struct sink *sink, struct error *err)
{
    struct host_sink *self = (struct host_sink *)sink;
    TRY(finish_writing(self, err));
    if (self->maker.dropped_times || writer_dropped_times(self->maker.writer))
        self->dropped |= ATTR_MTIME;
    AUTO_FREE char *lost = self->dropped ? attrs_names(self->dropped) : NULL;
    if (self->dropped_high_bits)
        text_append(&lost, ", ", "protection bits beyond hsparwed");
    if (self->maker.dropped_links)
        text_append(&lost, ", ", "the kind of some links");
    AUTO_FREE char *shown = shown_path(self, self->typed_name ? self->typed_name : "");
    if (lost)
        notify(self->options->context, NOTICE_WARNING, "%s: not kept on the host: %s; %s",
               *shown ? shown : ".", lost,
               self->dropped & (ATTR_PROTECTION | ATTR_COMMENT)
                   ? "--meta=uaem keeps protection bits and comments"
                   : "export keeps everything in a tar archive");
    return true;
}

static void close_sink(struct sink *sink)
{
    struct host_sink *self = (struct host_sink *)sink;
    struct error ignored; /* if anything is left to finish, the copy has failed already */
    finish_writing(self, &ignored);
    writer_free(self->maker.writer);
    folders_close(&self->maker.folders);
    free(self->maker.buffer);
    copied_free(&self->copied);
    free(self->directory);
    free(self->typed_name);
    free(self->failed_folder);
    free(self);
}

bool host_sink_open(const struct copy_options *options, const char *directory, struct sink **sink,
                    struct error *err)
{
    static const struct sink_ops ops = {put, finish, close_sink};
    struct folders folders;
    if (!folders_open(&folders, *directory ? directory : ".",
                      options->context->dry_run || options->skip_contents))
        return fail_errno(err, "%s", directory);
    struct host_sink *self = xmalloc(sizeof *self);
    *self = (struct host_sink){
        .sink = {&ops, .storage = HOST_STORAGE},
        .options = options,
        .directory = xstrdup(directory),
        .uid = os_user(),
        .gid = os_group(),
        .maker = {options->context, folders, writer_new(), xmalloc(TRANSFER_SIZE)},
    };
    *sink = &self->sink;
    return true;
}

void host_sink_name_destination(struct sink *sink, const char *name)
{
    struct host_sink *self = (struct host_sink *)sink;
    free(self->typed_name);
    self->typed_name = xstrdup(name);
}
