/* What reading and checking share, to find their way on a damaged volume. */
#pragma once

#include "core/check/one_bit.h"
#include "formats/fs/pfs3/volume.h"

#define CORRECTION_TEXT(correction)                                                                \
    "%s is 0x%X, but the volume's blocks show that it should be 0x%X", (correction).name,          \
        (correction).stored, (correction).right

/* A field of two or four bytes. */
static inline uint32_t field_get(const uint8_t *at, size_t size)
{
    return size == sizeof(uint32_t) ? get_be32(at) : get_be16(at);
}

static inline void field_put(uint8_t *at, size_t size, uint32_t value)
{
    if (size == sizeof(uint32_t))
        put_be32(at, value);
    else
        put_be16(at, (uint16_t)value);
}

/* settings.c */
/* Changes a field of `root` or `extension`; ERR_DAMAGED on a volume mounted for writing. */
bool pfs3_correct_field(struct pfs3 *self, const char *name, uint8_t *at, size_t size,
                        uint32_t value, struct error *err);
/* Corrects the fields of `root`. The caller then calls pfs3_take_layout. */
bool pfs3_correct_layout(struct pfs3 *self, struct error *err);

/* options.c */
bool pfs3_correct_options(struct pfs3 *self, struct error *err);

/* header_scan.c */
struct header_list {
    const struct block_header *items;
    size_t count;
};

/* `id` is 0 if the header is none of ours. */
struct block_header pfs3_decode_header(const uint8_t *bytes, uint32_t block);
/* Reads and decodes a header. `id` is 0 also if `block` is no reserved block. */
bool pfs3_read_header(struct pfs3 *self, uint32_t block, struct block_header *header,
                      struct error *err);
/* Fills `headers`, unless a scan of at least this depth has been made. */
bool pfs3_scan_headers(struct pfs3 *self, enum scan_depth depth, struct error *err);
/* The scanned blocks with this id and key, newest first. Valid until the next scan. */
struct header_list pfs3_find_headers(const struct pfs3 *self, uint16_t id, uint32_t key);
size_t pfs3_used_copies(const struct pfs3 *self, uint16_t id, uint32_t key);
/* Whether a pointer leads to the block it is for, and not to a copy that has been freed. */
bool pfs3_is_current(const struct pfs3 *self, struct block_header found, uint16_t id, uint32_t key);
/*
 * Replaces a bad pointer, `*block`, with the newest used block that has this id and key. It stays
 * as it is if the damage is in that block's header or in the bitmap, and becomes 0 otherwise.
 */
bool pfs3_find_by_header(struct pfs3 *self, uint16_t id, uint32_t key, uint32_t *block,
                         struct error *err);
bool pfs3_find_table_by_header(struct pfs3 *self, enum table table, uint32_t sequence,
                               uint32_t *block, struct error *err);
/* Fills `root` from what the other blocks tell. ERR_NO_FS if that is too little. */
bool pfs3_rebuild_root(struct pfs3 *self, bool force, struct error *err);

/* holes.c */
/*
 * The blocks of a file whose chain holds fewer than `needed`, with holes for the missing ones.
 * Gives none if the position of the blocks after the damage is unknown.
 */
bool pfs3_map_around_holes(struct pfs3 *self, uint32_t first, uint64_t needed, extent_list *blocks,
                           struct error *err);
