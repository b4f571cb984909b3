/* Runs of blocks, and the moving of file contents through them. */
#pragma once

#include "core/base/memory.h"
#include "core/dev/dev.h"
#include "core/dev/reader.h"

/* In blocks or in bytes, as each user says. */
struct extent {
    uint64_t first, count;
};

typedef VEC(struct extent) extent_list;

/* Merges with the last extent if it follows on; ignores an empty one. */
void extents_add(extent_list *list, uint64_t first, uint64_t count);

/* The start of an extent that stands for a part of a file whose place is unknown. */
#define EXTENT_HOLE UINT64_MAX
void extents_add_hole(extent_list *list, uint64_t count);

/* Appends runs of blocks, holes included, to a list that counts in bytes. */
void extents_add_as_bytes(extent_list *bytes, const extent_list *blocks, uint32_t block_size);

uint64_t extents_total(const extent_list *list);
/* The part of that total which is holes. */
uint64_t extents_hole_total(const extent_list *list);
/* Drops the holes at the end of a list, which keep nothing in place. True if there were any. */
bool extents_trim_holes(extent_list *list);
/* Cuts the list down to a total of at most `count`. */
void extents_keep_first(extent_list *list, uint64_t count);

/* Writes `size` bytes into extents of blocks, and zeroes the rest of the last block. */
bool extents_fill(struct dev *dev, uint32_t block_size, const extent_list *blocks,
                  struct reader *data, uint64_t size, struct error *err);

/* Hands out the blocks of a list in order; start with {.list = ...}. */
struct extent_cursor {
    const extent_list *list;
    size_t index;
    uint64_t used;
};

/* Up to `most` consecutive blocks; none once the list is used up. */
struct extent extents_next(struct extent_cursor *cursor, uint64_t most);
