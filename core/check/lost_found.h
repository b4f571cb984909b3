/* The directory where a repair puts what has no place of its own. */
#pragma once

#include "core/fs/volume.h"

/* A new entry takes a header, and perhaps blocks for its directory. */
enum { BLOCKS_FOR_AN_ENTRY = 4 };

const char *lost_found_name(const struct volume *volume);
/* Finds or makes it, unless `dir`, which starts as {0}, holds it already. */
bool lost_found_open(struct volume *volume, struct node *dir, struct error *err);
/*
 * Gives `wanted`, if the volume can hold that name and `dir` lacks it; or else a name made from it.
 */
bool lost_found_free_name(struct volume *volume, uint64_t dir, const char *wanted,
                          char name[NAME_SIZE], struct error *err);

/* Saves runs of blocks as files. Set `from` and `to`, which may be the same volume. */
struct rescue {
    struct volume *from, *to;
    bool release;         /* the blocks are marked used in `to`, and are freed on the way */
    uint64_t blocks_lost; /* for lack of room */

    struct node dir;
    uint64_t room; /* blocks that are surely free */
};

/* Each file is named after its first block. What finds no room is counted, and is no failure. */
bool rescue_blocks(struct rescue *rescue, struct extent blocks, struct error *err);
