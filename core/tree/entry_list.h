/* Entries that are kept in memory, for use after their source has moved on. */
#pragma once

#include "core/tree/entry.h"

/* {0} is empty. Each entry owns its path, target and ACL, and stays put as the list grows. */
typedef VEC(struct entry *) entry_list;

/* Returns the list's copy. */
struct entry *entry_list_add(entry_list *list, const struct entry *entry);
/* `entry` may point into the one that it replaces. */
void entry_list_replace(entry_list *list, size_t position, const struct entry *entry);
void entry_list_free(entry_list *list);
