/* A directory's entries in memory, sorted by name. */
#pragma once

#include "core/fs/volume.h"

struct dir_list {
    VEC(uint8_t *) packed; /* nodes without their unused bytes, which would be most of them */
};

/*
 * On a volume that is only read, damage is a notice about `path` and the list holds what could be
 * reached. Free the list after a failure too.
 */
bool dir_list_read(struct volume *volume, uint64_t dir, const char *path, struct dir_list *list,
                   struct error *err);
void dir_list_get(const struct dir_list *list, size_t index, struct node *node);
const char *dir_list_name(const struct dir_list *list, size_t index);
void dir_list_free(struct dir_list *list);

static inline size_t dir_list_count(const struct dir_list *list)
{
    return list->packed.count;
}
