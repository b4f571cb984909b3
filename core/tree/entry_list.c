#include "core/tree/entry_list.h"

#include <string.h>

/* An entry and all that it points to, in one allocation. The path and target follow the ACL. */
struct owning_entry {
    struct entry entry;
    acl_list acl;
    struct acl_entry acl_items[];
};

static struct entry *duplicate(const struct entry *entry)
{
    const acl_list *acl = entry->attrs.acl;
    const size_t acl_size = acl ? acl->count * sizeof *acl->items : 0;
    const size_t path_size = strlen(entry->path) + 1;
    const size_t target_size = entry->target ? strlen(entry->target) + 1 : 0;
    struct owning_entry *copy = xmalloc(sizeof *copy + acl_size + path_size + target_size);
    char *text = (char *)copy->acl_items + acl_size;
    copy->entry = *entry;
    copy->entry.path = memcpy(text, entry->path, path_size);
    if (entry->target)
        copy->entry.target = memcpy(text + path_size, entry->target, target_size);
    if (acl) {
        for (size_t i = 0; i < acl->count; i++)
            copy->acl_items[i] = acl->items[i];
        copy->acl = (acl_list){copy->acl_items, acl->count, acl->count};
        copy->entry.attrs.acl = &copy->acl;
    }
    return &copy->entry;
}

struct entry *entry_list_add(entry_list *list, const struct entry *entry)
{
    VEC_PUSH(list, duplicate(entry));
    return VEC_LAST(list);
}

void entry_list_replace(entry_list *list, size_t position, const struct entry *entry)
{
    struct entry *copy = duplicate(entry);
    free(list->items[position]);
    list->items[position] = copy;
}

void entry_list_free(entry_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (entry_list){0};
}
