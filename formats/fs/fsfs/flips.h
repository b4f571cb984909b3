/* What the parts of the walk share that lists every pointer for the search for flipped bits. */
#pragma once

#include "core/check/flip_search.h"
#include "formats/fs/fsfs/checker.h"

#define LOSSLESS(id) (&fsfs_lossless_problems[id])

struct walker {
    struct flip_search search; /* first, for its callbacks */
    const struct fsfs *self;
    VEC(uint32_t) pending; /* file and folder blocks */
};

static inline bool fsfs_read_in_range(const struct fsfs *self, uint64_t block, uint8_t *bytes)
{
    struct error ignored;
    return fsfs_in_range(self, block, 1) && fsfs_read(self, block, bytes, &ignored);
}

static inline bool tag_is_one_bit_off(const uint8_t *block, const char *tag)
{
    return one_bit_apart(get_le32(block), get_le32((const uint8_t *)tag));
}

/* check_flips.c */
/* Corrects a field of `block`, and of `bytes`, which hold that block. */
void fsfs_correct_field(struct walker *walker, const struct field_type *type, uint64_t owner,
                        uint64_t block, uint8_t *bytes, size_t at, uint32_t value);

/* flips_folder.c */
void fsfs_walk_folder(struct walker *walker, uint32_t folder, uint8_t *head);
/* False also for a link that is not a folder's. */
bool fsfs_folder_accepts(struct walker *walker, const struct stored_link *link, uint32_t target);

/* flips_file.c */
void fsfs_walk_file(struct walker *walker, uint32_t file, uint8_t *head);
/* False also for a link that is not a file's. */
bool fsfs_file_accepts(struct walker *walker, const struct stored_link *link, uint32_t target);
