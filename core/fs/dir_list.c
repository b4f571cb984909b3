#include "core/fs/dir_list.h"

#include "core/base/text.h"

#include <string.h>

/* A packed node is the fields before the name, those before the comment, and then both strings. */
enum {
    NODE_FIELDS = offsetof(struct node, name),
    ATTR_FIELDS = offsetof(struct attrs, comment),
    PACKED_NAME = NODE_FIELDS + ATTR_FIELDS,
};

_Static_assert(offsetof(struct node, attrs) + sizeof(struct attrs) == sizeof(struct node) &&
                   ATTR_FIELDS + COMMENT_SIZE == sizeof(struct attrs),
               "packing would lose a field that follows the strings");

struct gatherer {
    struct listing listing;
    struct volume *volume;
    const char *path;
    struct dir_list *list;
};

static bool note_damage(struct listing *listing, bool lost, struct error *err)
{
    const struct gatherer *self = (struct gatherer *)listing;
    if (self->volume->fs->purpose == MOUNT_WRITE)
        return false;
    notify(self->volume->context, lost ? NOTICE_MISSED : NOTICE_WARNING, "%s%s: %s%s",
           self->volume->place, self->path, err->message,
           lost ? "; entries may be missing, see 'platter fsck'" : "");
    return true;
}

static bool gather(struct listing *listing, const struct node *node, struct error *err)
{
    const struct gatherer *self = (struct gatherer *)listing;
    if (self->list->packed.count == MAX_ENTRIES)
        return fail(err, ERR_LIMIT, "more than %d entries in one directory", MAX_ENTRIES);
    if (!node->name[0] || strchr(node->name, '/')) {
        error_set(err, ERR_DAMAGED, "an entry has the impossible name '%s'", node->name);
        return note_damage(listing, true, err);
    }
    const size_t name_size = strlen(node->name) + 1;
    const size_t comment_size = strlen(node->attrs.comment) + 1;
    uint8_t *packed = xmalloc(PACKED_NAME + name_size + comment_size);
    memcpy(packed, node, NODE_FIELDS);
    memcpy(packed + NODE_FIELDS, &node->attrs, ATTR_FIELDS);
    memcpy(packed + PACKED_NAME, node->name, name_size);
    memcpy(packed + PACKED_NAME + name_size, node->attrs.comment, comment_size);
    VEC_PUSH(&self->list->packed, packed);
    return true;
}

static int compare_packed(const void *a, const void *b)
{
    return strcmp(*(char *const *)a + PACKED_NAME, *(char *const *)b + PACKED_NAME);
}

bool dir_list_read(struct volume *volume, uint64_t dir, const char *path, struct dir_list *list,
                   struct error *err)
{
    struct gatherer gatherer = {{gather, note_damage}, volume, path, list};
    *list = (struct dir_list){0};
    TRY(progress(volume->context, 0, err));
    if (!volume->fs->driver->list(volume->fs, dir, &gatherer.listing, err)) {
        const bool passable = err->code == ERR_DAMAGED || err->code == ERR_IO;
        if (!passable || !note_damage(&gatherer.listing, true, err))
            return fail_at(err, "%s%s", volume->place, path);
    }
    if (list->packed.count > 1)
        qsort(list->packed.items, list->packed.count, sizeof *list->packed.items, compare_packed);
    return true;
}

const char *dir_list_name(const struct dir_list *list, size_t index)
{
    return (const char *)list->packed.items[index] + PACKED_NAME;
}

void dir_list_get(const struct dir_list *list, size_t index, struct node *node)
{
    const uint8_t *packed = list->packed.items[index];
    const char *name = dir_list_name(list, index);
    memcpy(node, packed, NODE_FIELDS);
    memcpy(&node->attrs, packed + NODE_FIELDS, ATTR_FIELDS);
    text_copy(node->name, sizeof node->name, name);
    text_copy(node->attrs.comment, sizeof node->attrs.comment, name + strlen(name) + 1);
}

void dir_list_free(struct dir_list *list)
{
    for (size_t i = 0; i < list->packed.count; i++)
        free(list->packed.items[i]);
    free(list->packed.items);
    *list = (struct dir_list){0};
}
