/*
 * Replacing several files of a region folder, all or none. The new files and the journal that
 * takes them back wait in a folder of their own; platter-world(5) describes it.
 */
#pragma once

#include "core/base/memory.h"
#include "core/image/staged.h"

enum { WORLD_NAME_SIZE = 40 };

struct fingerprint {
    int64_t size; /* -1 for a file that does not exist */
    int64_t sum;  /* 63 bits of a checksum */
};

struct replacement {
    char name[WORLD_NAME_SIZE];
    struct fingerprint before, after;
};

struct swap {
    const struct context *context;
    const char *folder;
    VEC(struct replacement) files;
    bool viewing; /* `files` are those that a roll-back would restore */
    bool begun;   /* there is a folder of ours to clear away */
};

enum recovery { RECOVER_IN_VIEW, RECOVER_ON_DISK, RECOVER_BY_DISCARDING };

/* Deals with a journal that was left over. One that cannot be applied is ERR_REFUSED. */
bool swap_recover(struct swap *swap, enum recovery how, struct error *err);
/* Where the contents of a file of the folder are, after that. The caller frees it. */
char *swap_path(const struct swap *swap, const char *name);

/* Opens the new contents of a file, for swap_add. */
bool swap_stage(struct swap *swap, const char *name, struct staged_file **file, struct error *err);
/* With a NULL `file`, the name is to be removed. */
bool swap_add(struct swap *swap, const char *name, struct staged_file *file, struct error *err);
bool swap_commit(struct swap *swap, struct error *err);
/* Without a commit, nothing has changed. */
void swap_close(struct swap *swap);
