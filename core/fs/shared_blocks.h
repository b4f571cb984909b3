/* Noticing, while a volume is read, that two files claim the same blocks. */
#pragma once

#include "core/base/map.h"
#include "core/fs/driver.h"

struct volume;

/* {0} knows nothing yet. */
struct shared_blocks {
    struct bitset taken, taken_twice; /* sectors */
    struct map counted_files;
    bool surveyed;
};

/*
 * Whether a file, which lies in `bytes`, overlaps itself or another; `offset` is then where. The
 * others are all those read so far, and those that a short survey of the volume meets. The survey
 * covers any floppy, but only the top of a hard disk, so that reading one file stays cheap.
 */
bool shared_blocks_find(struct volume *volume, const struct node *file, const extent_list *bytes,
                        uint64_t *offset);
void shared_blocks_free(struct shared_blocks *shared);
