/* Removing files and trees, as rm does. */
#pragma once

#include "core/fs/volume.h"

struct removal {
    bool recursive;
    bool empty_directories; /* go even without `recursive` */
    bool force;             /* delete-protected files go too */
    bool verbose;
};

/* Removes what an exact path names, and never follows a link. Messages name their place. */
bool remove_tree(struct volume *volume, const char *path, const struct removal *how,
                 struct error *err);
