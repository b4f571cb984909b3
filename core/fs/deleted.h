/* Deleted files, with the paths that they had as far as those are known. */
#pragma once

#include "core/fs/volume.h"

struct lost_file {
    struct node node;
    char *path; /* exact; only its name where its directory is unknown */
    bool overwritten;
};

typedef VEC(struct lost_file) lost_list;

/* Sorted by path, and then newest first. Free the list after a failure too. */
bool volume_list_deleted(struct volume *volume, lost_list *files, struct error *err);
void lost_list_free(lost_list *files);

/* Keeps new files off the blocks of these for as long as there is other room. */
bool volume_spare_deleted(struct volume *volume, const lost_list *files, struct error *err);
