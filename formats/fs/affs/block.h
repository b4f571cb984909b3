/* One block in memory, and the fields in it. */
#pragma once

#include "core/amiga/bcpl.h"
#include "core/amiga/datestamp.h"
#include "core/base/bytes.h"
#include "formats/fs/affs/layout.h"

/* The state of the checksum of a header, extension block or comment block, from best to worst. */
enum checksum_state {
    CHECKSUM_OK,       /* it is right, or the block is of another kind */
    CHECKSUM_RESTORED, /* it was wrong; the long that changed is put right in memory */
    CHECKSUM_HARMLESS, /* it is wrong, but the name and the contents cannot be affected */
    CHECKSUM_DOUBTFUL, /* it is wrong, and the name or the contents may be too */
};

/* This is large, so it is never copied or zeroed whole. Only the first `size` bytes are valid. */
struct block {
    uint32_t number, size;
    enum checksum_state checksum;
    bool fixed_field_restored; /* by affs_restore_fixed_field */
    uint32_t restored_at;      /* with CHECKSUM_RESTORED: the offset of the long */
    uint32_t sum_error;        /* the sum of the longs, if harmless or doubtful */
    uint8_t bytes[MAX_BLOCK_SIZE];
};

/* Turns an offset of layout.h, which may count from the end, into an index of `bytes`. */
static inline size_t block_index(const struct block *block, int offset)
{
    return (size_t)(offset < 0 ? (int)block->size + offset : offset);
}

static inline uint32_t block_get(const struct block *block, int offset)
{
    return get_be32(block->bytes + block_index(block, offset));
}

static inline void block_set(struct block *block, int offset, uint32_t value)
{
    put_be32(block->bytes + block_index(block, offset), value);
}

static inline int32_t block_subtype(const struct block *block)
{
    return (int32_t)block_get(block, AT_SUBTYPE);
}

static inline bool block_sum_ok(const struct block *block)
{
    return amiga_checksum_ok(block->bytes, block->size);
}

/* How many bytes from `start` on come before the zeros at the end. */
static inline uint32_t block_filled(const struct block *block, uint32_t start)
{
    uint32_t end = block->size;
    while (end > start && block->bytes[end - 1] == 0)
        end--;
    return end - start;
}

/* Copies the tail: everything between the table and the subtype. */
static inline void block_copy_tail(struct block *to, const struct block *from)
{
    const size_t start = block_index(to, -TAIL_SIZE);
    memcpy(to->bytes + start, from->bytes + start, TAIL_SIZE + AT_SUBTYPE);
}

static inline int hash_slot_offset(uint32_t slot)
{
    return AT_BODY + (int)slot * LONG_SIZE;
}

static inline int data_slot_offset(uint32_t slot)
{
    return AT_FIRST_SLOT - (int)slot * LONG_SIZE;
}

static inline bool subtype_is_hard_link(int32_t subtype)
{
    return subtype == SUBTYPE_FILE_LINK || subtype == SUBTYPE_DIR_LINK;
}

static inline bool subtype_is_entry(int32_t subtype)
{
    return subtype == SUBTYPE_FILE || subtype == SUBTYPE_DIR || subtype == SUBTYPE_SOFT_LINK ||
           subtype_is_hard_link(subtype);
}

static inline struct datestamp block_get_date(const struct block *block, int offset)
{
    return (struct datestamp){block_get(block, offset + DATE_DAYS),
                              block_get(block, offset + DATE_MINUTES),
                              block_get(block, offset + DATE_TICKS)};
}

static inline void block_set_date(struct block *block, int offset, struct datestamp date)
{
    block_set(block, offset + DATE_DAYS, date.days);
    block_set(block, offset + DATE_MINUTES, date.minutes);
    block_set(block, offset + DATE_TICKS, date.ticks);
}
