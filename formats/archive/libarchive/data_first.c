/* Holds the names of a file back until its contents arrive. */
#include "formats/archive/libarchive/formats.h"

#include "core/base/map.h"
#include "core/tree/entry_list.h"

enum { END_OF_GROUP = 0 }; /* position 0 is never a later name of a file */

struct data_first {
    struct unpacker unpacker;
    struct unpacker *inner;
    entry_list held;
    VEC(size_t) next_name; /* for each held name, the position of another of the same file */
    struct map waiting;    /* the hash of a file's first name -> its index */
    struct map sizes;      /* the same -> its size, once its contents have come */
    bool ended;
    size_t next_leftover; /* after the end: the names before this are dealt with */

    bool releasing; /* the names from `link` on, as links to `target` */
    size_t link;
    char *target;
};

static void hold(struct data_first *self, const struct entry *entry, size_t next)
{
    entry_list_add(&self->held, entry);
    VEC_PUSH(&self->next_name, next);
}

static void start_releasing(struct data_first *self, size_t first, const char *target)
{
    map_remove(&self->waiting, hash_text(0, self->held.items[first]->path));
    free(self->target);
    self->target = xstrdup(target);
    self->link = first;
    self->releasing = true;
}

static void next_released(struct data_first *self, struct entry *entry)
{
    const struct entry *held = self->held.items[self->link];
    entry->path = held->path;
    entry->attrs = held->attrs;
    entry->type = ENTRY_HARD_LINK;
    entry->target = self->target;
    self->link = self->next_name.items[self->link];
    self->releasing = self->link != END_OF_GROUP;
}

/* A file whose data never came is an empty one. */
static void next_empty(struct data_first *self, struct entry *entry)
{
    for (; self->next_leftover < self->held.count && !entry->path; self->next_leftover++) {
        const char *path = self->held.items[self->next_leftover]->path;
        if (!map_get(&self->waiting, hash_text(0, path), NULL))
            continue;
        start_releasing(self, self->next_leftover, path);
        next_released(self, entry);
        entry->type = ENTRY_FILE;
    }
}

/* Whether the entry can be passed on now. */
static bool pass_or_hold(struct data_first *self, struct entry *entry)
{
    uint64_t first = 0;
    if (entry->type == ENTRY_FILE && entry->link_group != 0 && entry->size == 0) {
        map_put(&self->waiting, hash_text(0, entry->path), self->held.count);
        hold(self, entry, END_OF_GROUP);
        return false;
    }
    if (entry->type == ENTRY_FILE && entry->link_group != 0)
        map_put(&self->sizes, hash_text(0, entry->path), entry->size);
    entry->link_group = 0;
    if (entry->type != ENTRY_HARD_LINK)
        return true;
    if (!map_get(&self->waiting, hash_text(0, entry->target), &first)) {
        /* Old cpio repeats the contents with each name. Other contents make another file. */
        uint64_t size = 0;
        map_get(&self->sizes, hash_text(0, entry->target), &size);
        if (entry->size == 0 || entry->size == size)
            entry->size = 0;
        else
            entry->type = ENTRY_FILE;
        return true;
    }
    if (entry->size == 0) {
        hold(self, entry, self->next_name.items[first]);
        self->next_name.items[first] = self->held.count - 1;
        return false;
    }
    entry->type = ENTRY_FILE;
    map_put(&self->sizes, hash_text(0, entry->target), entry->size);
    start_releasing(self, (size_t)first, entry->path);
    return true;
}

static bool next(struct unpacker *unpacker, struct entry *entry, struct error *err)
{
    struct data_first *self = (struct data_first *)unpacker;
    unpacker->checksummed = false;
    if (self->releasing) {
        next_released(self, entry);
        return true;
    }
    while (!self->ended) {
        TRY(self->inner->next(self->inner, entry, err));
        self->ended = !entry->path;
        if (entry->path && pass_or_hold(self, entry)) {
            unpacker->checksummed = self->inner->checksummed;
            return true;
        }
        if (self->held.count > MAX_ENTRIES)
            return fail(err, ERR_LIMIT, "more than %d hard links", MAX_ENTRIES);
        *entry = (struct entry){0};
    }
    next_empty(self, entry);
    return true;
}

static bool read_contents(struct unpacker *unpacker, void *buffer, size_t length, struct error *err)
{
    struct unpacker *inner = ((struct data_first *)unpacker)->inner;
    return inner->read(inner, buffer, length, err);
}

static bool verify(struct unpacker *unpacker, struct error *err)
{
    struct data_first *self = (struct data_first *)unpacker;
    return self->ended || self->inner->verify(self->inner, err);
}

static void close_unpacker(struct unpacker *unpacker)
{
    struct data_first *self = (struct data_first *)unpacker;
    self->inner->close(self->inner);
    entry_list_free(&self->held);
    free(self->next_name.items);
    map_free(&self->waiting);
    map_free(&self->sizes);
    free(self->target);
    free(self);
}

struct unpacker *libarchive_with_data_first(struct unpacker *inner)
{
    struct data_first *self = xmalloc(sizeof *self);
    *self = (struct data_first){{next, read_contents, verify, close_unpacker}, inner};
    return &self->unpacker;
}
