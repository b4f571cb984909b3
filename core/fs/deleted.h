/* Deleted files, with the paths that they had as far as those are known. */
#pragma once

#include "core/fs/volume.h"

struct deleted_entry {
    struct node node;
    char *path; /* exact; only its name where its directory is unknown */
    bool overwritten;
};

typedef VEC(struct deleted_entry) deleted_entries;

/* Sorted by path, and then newest first. Free the list after a failure too. */
bool volume_list_deleted(struct volume *volume, deleted_entries *files, struct error *err);
void deleted_entries_free(deleted_entries *files);

/* Keeps new files off the blocks of these for as long as there is other room. */
bool volume_use_deleted_last(struct volume *volume, const deleted_entries *files,
                             struct error *err);
