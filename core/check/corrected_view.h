/*
 * A device that shows a volume with some bytes corrected, and leaves the stored ones alone. A
 * search for flipped bits tries its guesses on it, and the check then reads through it.
 */
#pragma once

#include "core/fs/driver.h"

struct view_patch {
    uint64_t offset;
    uint8_t bytes[sizeof(uint32_t)];
    uint8_t size;
    bool overwritten; /* a write through the view has replaced these bytes, and ended the patch */
};

struct corrected_view {
    struct dev dev; /* first, for its operations */
    struct fs *fs;
    struct dev *stored; /* NULL while the view is closed */
    /* A later patch covers an earlier one. Lowering the count takes the last ones back. */
    VEC(struct view_patch) patches;
    struct bitset sectors; /* those that have had a patch */
};

/* Puts the view in the place of `fs->dev`, until it is closed. */
void corrected_view_open(struct corrected_view *view, struct fs *fs);
/* Accepts a view that is {0} or closed already. */
void corrected_view_close(struct corrected_view *view);
/* Shows up to four bytes, within one sector, in the place of the stored ones. */
void corrected_view_patch(struct corrected_view *view, uint64_t offset, const uint8_t *bytes,
                          uint8_t size);
