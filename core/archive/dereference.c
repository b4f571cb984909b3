#include "core/archive/dereference.h"

#include "core/archive/spool.h"
#include "core/base/map.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/tree/entry_list.h"

#include <string.h>

/* Members are known by position. The top is nobody's child, so its position also means "none". */
enum { TOP = 0, NONE = 0 };

/* Where an entry stands in the tree. */
struct member {
    bool implied;    /* a directory that only its contents mention */
    uint64_t offset; /* in the scratch file */
    size_t parent, first_child, last_child, next;
};

struct frame {
    size_t dir, next;
    char *path;
};

struct dereferencer {
    struct source source;
    const struct copy_options *options;
    const char *name;
    struct spool spool;
    uint64_t link_groups;
    uint64_t needed;            /* bytes that the destination must have room for */
    entry_list entries;         /* with only their last name as the path */
    VEC(struct member) members; /* one for each entry */
    struct map positions;

    VEC(struct frame) frames;
    bool started;
    size_t current;
    struct entry entry;
    char *path;
};

static void report_missed(const struct dereferencer *self, const char *path, const char *why)
{
    notify(self->options->context, NOTICE_MISSED, "%s: %s: %s; left out", self->name, path, why);
}

static size_t find_child(const struct dereferencer *self, size_t dir, const char *name)
{
    uint64_t position = NONE;
    map_get(&self->positions, hash_text(dir, name), &position);
    return (size_t)position;
}

static size_t add_child(struct dereferencer *self, size_t dir, const char *name)
{
    const size_t position = self->members.count;
    entry_list_add(&self->entries, &(struct entry){name, ENTRY_DIR});
    VEC_PUSH(&self->members, (struct member){.implied = true, .parent = dir});
    struct member *parent = &self->members.items[dir];
    *(parent->last_child ? &self->members.items[parent->last_child].next : &parent->first_child) =
        position;
    parent->last_child = position;
    map_put(&self->positions, hash_text(dir, name), position);
    return position;
}

/* Makes what is missing. False if the way leads through something that is no directory. */
static bool make_path(struct dereferencer *self, const char *path, size_t *at)
{
    AUTO_FREE char *names = xstrdup(path);
    char *rest = NULL;
    *at = TOP;
    for (char *name = strtok_r(names, "/", &rest); name; name = strtok_r(NULL, "/", &rest)) {
        TRY(self->entries.items[*at]->type == ENTRY_DIR);
        const size_t child = find_child(self, *at, name);
        *at = child ? child : add_child(self, *at, name);
    }
    return true;
}

/* Moves `*at` along the path, and through a link at its end too unless `hops` is NULL. */
static bool resolve(const struct dereferencer *self, const char *path, size_t *at, unsigned *hops)
{
    AUTO_FREE char *names = xstrdup(path);
    char *rest = NULL;
    TRY(*path != '/');
    for (char *name = strtok_r(names, "/", &rest); name; name = strtok_r(NULL, "/", &rest)) {
        const size_t dir = *at;
        TRY(self->entries.items[dir]->type == ENTRY_DIR);
        if (strcmp(name, ".") == 0)
            continue;
        const bool up = strcmp(name, "..") == 0;
        *at = up ? self->members.items[dir].parent : find_child(self, dir, name);
        TRY(up ? dir != TOP : *at != NONE);
        const struct entry *found = self->entries.items[*at];
        if (hops && found->type == ENTRY_SYMLINK) {
            *at = dir;
            TRY(++*hops <= MAX_LINK_HOPS && resolve(self, found->target, at, hops));
        }
    }
    return true;
}

static void set_member(struct dereferencer *self, size_t at, const struct entry *entry,
                       uint64_t offset)
{
    struct entry named = *entry;
    named.path = self->entries.items[at]->path;
    named.target = entry->type == ENTRY_SYMLINK ? entry->target : NULL;
    entry_list_replace(&self->entries, at, &named);
    self->members.items[at].offset = offset;
    self->members.items[at].implied = false;
}

static void add_entry(struct dereferencer *self, const struct entry *given, uint64_t offset)
{
    size_t at = TOP;
    size_t first = TOP;
    const bool linked = given->type == ENTRY_HARD_LINK;
    if (linked && (!resolve(self, given->target, &first, NULL) ||
                   self->entries.items[first]->type == ENTRY_DIR)) {
        report_missed(self, given->path, "is a hard link to no earlier file");
    } else if (!make_path(self, given->path, &at) ||
               (given->type != ENTRY_DIR && (at == TOP || self->members.items[at].first_child))) {
        report_missed(self, given->path,
                      "a name in its path is both a directory and something else");
    } else if (linked) {
        struct entry *original = self->entries.items[first];
        if (original->link_group == 0)
            original->link_group = ++self->link_groups;
        set_member(self, at, original, self->members.items[first].offset);
    } else {
        set_member(self, at, given, offset);
    }
}

/* Such a file is not kept: it is either left out, or ends the copy. */
static bool is_too_large(const struct dereferencer *self, const struct entry *file)
{
    return self->options->volume_size && file->size > self->options->volume_size;
}

static bool count_needed(struct dereferencer *self, const struct entry *file, struct error *err)
{
    const uint64_t room = self->options->volume_size;
    if (!room || !copy_takes_everything(self->options))
        return true;
    if (file->size > room - self->needed)
        return fail(err, ERR_NO_SPACE, "no space: %s holds more than %s", self->name,
                    SIZE_TEXT(room));
    self->needed += file->size;
    return true;
}

static bool load(struct dereferencer *self, struct source *inner, struct error *err)
{
    const struct context *context = self->options->context;
    TRY(self->options->skip_contents || spool_open(&self->spool, err));
    for (const struct entry *entry = NULL;;) {
        TRY(progress(context, 0, err) && inner->ops->next(inner, &entry, err));
        if (!entry)
            return true;
        if (self->members.count > MAX_ENTRIES)
            return fail(err, ERR_LIMIT, "%s: more than %d entries", self->name, MAX_ENTRIES);
        const uint64_t offset = self->spool.size;
        const size_t names_before = self->members.count;
        if (entry->type == ENTRY_FILE && !self->options->skip_contents &&
            !is_too_large(self, entry)) {
            AUTO(reader_release) struct reader *data = NULL;
            if (!inner->ops->open(inner, &data, err)) {
                TRY(err->code != ERR_INTERRUPTED);
                notify(context, NOTICE_MISSED, "%s", err->message);
                continue;
            }
            if (!spool_reserve(&self->spool, entry->size, err))
                return fail_at(err, "%s", self->name);
            TRY(reader_to_file(context, data, entry->size, self->spool.file, "temporary file",
                               err));
        }
        add_entry(self, entry, offset);
        if (entry->type == ENTRY_FILE && self->members.count > names_before)
            TRY(count_needed(self, entry, err));
    }
}

static bool may_enter(const struct dereferencer *self, size_t dir)
{
    for (size_t i = 0; i < self->frames.count; i++)
        TRY(self->frames.items[i].dir != dir);
    return self->frames.count <= MAX_DEPTH;
}

/* Makes the member current under `self->path`. False if there is nothing to deliver for it. */
static bool visit(struct dereferencer *self, size_t at)
{
    const bool link = self->entries.items[at]->type == ENTRY_SYMLINK;
    const char *target = self->entries.items[at]->target;
    unsigned hops = 0;
    if (link) {
        at = self->members.items[at].parent;
        if (!resolve(self, target, &at, &hops)) {
            report_missed(self, self->path, "the link leads to nothing in the archive");
            return false;
        }
    }
    const struct member *member = &self->members.items[at];
    if (self->entries.items[at]->type == ENTRY_DIR) {
        if (!may_enter(self, at)) {
            report_missed(self, self->path, "the directories form a loop, or are nested too deep");
            return false;
        }
        VEC_PUSH(&self->frames, (struct frame){at, member->first_child, xstrdup(self->path)});
    }
    self->current = at;
    self->entry = *self->entries.items[at];
    self->entry.path = self->path;
    if (link)
        self->entry.link_group = 0;
    return at != TOP || !member->implied;
}

static bool next(struct source *source, const struct entry **entry, struct error *err)
{
    struct dereferencer *self = (struct dereferencer *)source;
    bool found = !self->started && visit(self, TOP);
    self->started = true;
    while (!found && self->frames.count > 0) {
        struct frame *frame = &VEC_LAST(&self->frames);
        const size_t at = frame->next;
        if (at == NONE) {
            free(self->frames.items[--self->frames.count].path);
            continue;
        }
        frame->next = self->members.items[at].next;
        free(self->path);
        self->path = path_join(frame->path, self->entries.items[at]->path);
        found = visit(self, at);
    }
    *entry = found ? &self->entry : NULL;
    return true;
}

static bool open_contents(struct source *source, struct reader **data, struct error *err)
{
    const struct dereferencer *self = (struct dereferencer *)source;
    if (is_too_large(self, &self->entry)) {
        *data = reader_of_bytes("", 0); /* the sink runs out of room before it reads */
        return true;
    }
    const uint64_t offset = self->members.items[self->current].offset;
    struct os_file *file =
        os_seek(self->spool.file, offset) ? os_duplicate(self->spool.file) : NULL;
    if (!file)
        return fail_errno(err, "temporary file");
    *data = reader_of_file(file, "temporary file");
    return true;
}

static void close_source(struct source *source)
{
    struct dereferencer *self = (struct dereferencer *)source;
    entry_list_free(&self->entries);
    for (size_t i = 0; i < self->frames.count; i++)
        free(self->frames.items[i].path);
    free(self->members.items);
    free(self->frames.items);
    free(self->path);
    map_free(&self->positions);
    spool_close(&self->spool);
    free(self);
}

bool dereference_source(const struct copy_options *options, const char *name,
                        struct source **source, struct error *err)
{
    static const struct source_ops ops = {
        .next = next, .open = open_contents, .close = close_source};
    AUTO(source_release) struct source *inner = *source;
    struct dereferencer *self = xmalloc(sizeof *self);
    *self = (struct dereferencer){
        {&ops, inner->folds_case, inner->time_step}, options, name, .path = xstrdup("")};
    entry_list_add(&self->entries, &(struct entry){"", ENTRY_DIR});
    VEC_PUSH(&self->members, (struct member){.implied = true});
    *source = &self->source;
    return load(self, inner, err);
}
