/*
 * A swap replaces several files of a region folder, all or none. The new files, and the journal
 * that takes them back, wait in a folder of their own; platter-world(5) describes it.
 */
#pragma once

#include "core/image/staged.h"
#include "formats/container/anvil/nbt.h"

enum { WORLD_NAME_SIZE = 40 };

struct fingerprint {
    int64_t size; /* -1 for a file that does not exist */
    int64_t sum;  /* 63 bits of a checksum */
};

struct replacement {
    char name[WORLD_NAME_SIZE];
    struct fingerprint before, after;

    /* In a journal that was left over. */
    enum { FILE_AS_BEFORE, FILE_REPLACED, FILE_RESAVED /* by the game, since */ } state;
    bool waiting;        /* the new file is not in its place */
    bool region_resaved; /* the game has saved a file of its region, so none goes back whole */
};

struct swap {
    const struct context *context;
    const char *folder;
    VEC(struct replacement) files;
    bool viewing; /* anvil_swap_path gives the old copies that anvil_swap_roll_back would restore */
    bool viewing_all; /* and the others too */
    bool begun;       /* there is a folder of ours to clear away */
};

#define SINCE_CHANGED "was left by a crash, but something has since changed "

/* Fills in `files` from a journal that was left over. One that cannot be applied is ERR_REFUSED. */
bool anvil_swap_read_journal(struct swap *swap, bool writing, bool *found, struct error *err);
/* What anvil_swap_add_sums was given for a region file; empty if nothing was. */
bool anvil_swap_read_sums(const struct swap *swap, const char *name, byte_list *sums,
                          struct error *err);
bool anvil_swap_refuse_journal(struct swap *swap, const char *objection, const char *name,
                               struct error *err);
/* Restores the files that go back whole, and ends the journal. */
bool anvil_swap_roll_back(struct swap *swap, struct error *err);
bool anvil_swap_discard_journal(struct swap *swap, struct error *err);
/* Where the contents of a file of the folder are. The caller frees it. */
char *anvil_swap_path(const struct swap *swap, const char *name);

/* Opens the new contents of a file, for anvil_swap_add. */
bool anvil_swap_stage(struct swap *swap, const char *name, struct staged_file **staged,
                      struct error *err);
/* With a NULL `staged`, the name is to be removed. */
bool anvil_swap_add(struct swap *swap, const char *name, struct staged_file *staged,
                    struct error *err);
/* Keeps in the journal what will identify the new chunks of a region. Appends to `sums`. */
bool anvil_swap_add_sums(struct swap *swap, const char *name, byte_list *sums, struct error *err);
bool anvil_swap_commit(struct swap *swap, struct error *err);
/* Without a commit, nothing has changed. */
void anvil_swap_close(struct swap *swap);
