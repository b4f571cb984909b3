/* Arithmetic on the blocks of a bitmap, which several repairs need. */
#pragma once

#include "core/fs/volume.h"

/* The blocks that a range of bytes touches; none for a hole. */
struct extent layout_blocks_of(const struct bitmap_layout *layout, struct extent bytes);
struct extent layout_bytes_of(const struct bitmap_layout *layout, struct extent blocks);

/* Moves `run`, which starts as {0}, to the next run of members below `end`, or returns false. */
bool blocks_next_run(const struct bitset *set, uint64_t end, struct extent *run);
/* Adds the members of `bits` that are below `count` to `set`, each raised by `first`. */
void blocks_add_all(struct bitset *set, const struct bitset *bits, uint64_t first, uint64_t count);

/* Counts the free blocks that file contents can be put in. */
bool blocks_count_room(struct bitmap *bitmap, uint64_t *room, struct error *err);
/*
 * Appends the blocks of a run that hold something. Blank blocks are left out at its ends and in
 * long stretches. Short stretches stay, so that what follows them keeps its place.
 */
bool blocks_not_blank(struct volume *volume, struct extent run, extent_list *found,
                      struct error *err);
