/*
 * Decides where in a volume each path of a copy goes: makes the missing parents, refuses or fits
 * names that the volume cannot hold, and remembers which source each name came from.
 */
#pragma once

#include "core/fs/path.h"
#include "core/tree/ends.h"

struct placer_dir {
    char *name; /* as the source has it */
    struct node node;
};

struct placer {
    const struct copy_options *options;
    struct volume *volume;
    char *top;    /* for messages: the volume's place and the destination's path */
    size_t depth; /* of the destination */

    VEC(struct placer_dir) dirs; /* from the destination down to the last path's parent */
    struct map claims;           /* stored name -> which source took it */
    struct map fittings;         /* source's name -> position in `fitted_names` */
    struct map numbers;          /* a fitted name's first form -> the last number used for it */
    string_list fitted_names;
};

/* Whose file has a name, as seen by the entry that wants it. */
enum holder {
    HELD_BY_NOBODY,     /* it is older than the copy, or is the same entry of the same archive */
    HELD_BY_SAME_LAYER, /* another origin of this layer */
    HELD_BY_EARLIER_LAYER,
};

/* The name in a directory that an entry is to get, and what has that name now. */
struct name_slot {
    struct node dir;
    char name[NAME_SIZE];
    bool taken;
    struct node occupant;
    enum holder holder;
    uint64_t earlier_claim; /* private */
};

void placer_start(struct placer *placer, const struct copy_options *options, struct volume *volume,
                  const struct trail *destination, const char *path);
void placer_free(struct placer *placer);

/* Messages leave the path to the caller. `path` is not empty. */
bool placer_reserve(struct placer *placer, const struct source *from, const char *path,
                    bool directory, struct name_slot *slot, struct error *err);
/* The entry for which the slot was reserved is not stored after all. */
void placer_withdraw(struct placer *placer, const struct name_slot *slot);
/* What an earlier path of the copy became. Changes nothing. */
bool placer_find(struct placer *placer, const char *path, struct name_slot *slot,
                 struct error *err);
/*
 * Whether what placer_find found lacks that path's contents: it was not overwritten, or is
 * another's.
 */
bool placer_found_other(const struct placer *placer, const struct source *from, const char *path,
                        const struct name_slot *slot);
