/*
 * The block allocator, over a bitmap that is loaded a page at a time. Blocks released by this
 * command are handed out again only when nothing else is left.
 */
#pragma once

#include "core/base/bitset.h"
#include "core/fs/extents.h"

enum bit_order {
    BITS_LOW_FIRST,      /* bytes, least significant bit first */
    BITS_HIGH_FIRST,     /* bytes, most significant bit first */
    BITS_LOW_FIRST_BE32, /* big-endian 32-bit words, least significant bit first */
};

struct bitmap_layout {
    const char *unit; /* for messages: "block", "cluster", "reserved block" */
    uint64_t first;   /* the block that bit 0 stands for */
    uint64_t count;
    uint32_t block_size;
    uint64_t origin; /* block b lies at byte origin + b * block_size */
    enum bit_order order;
    bool set_means_free;

    uint64_t start;        /* where the search for free blocks begins */
    struct extent avoided; /* handed out only by bitmap_take_within */

    uint32_t page_size; /* bytes of bits in a page; a multiple of 4 */
    void *owner;
    /* ERR_DAMAGED from `load` makes a repair rebuild the page. Bits past `count` are kept. */
    bool (*load)(void *owner, uint64_t page, uint8_t *bits, struct error *err);
    bool (*store)(void *owner, uint64_t page, const uint8_t *bits, struct error *err);
    /* With neither function, the pages are consecutive plain bytes from this offset on. */
    uint64_t plain_offset;
};

struct bitmap;

struct bitmap *bitmap_open(struct dev *dev, const struct bitmap_layout *layout);
/* Does not flush. Accepts NULL. */
void bitmap_close(struct bitmap *bitmap);
/* Stores the pages that changed. */
bool bitmap_flush(struct bitmap *bitmap, struct error *err);
const struct bitmap_layout *bitmap_layout(const struct bitmap *bitmap);

/*
 * The functions that take blocks fail with ERR_NO_SPACE, and have then taken nothing. Successive
 * calls give successive blocks where they can. Their contents are arbitrary.
 */
/* Appends `count` blocks to `taken`: one run if there is one, and otherwise the pieces in order. */
bool bitmap_take(struct bitmap *bitmap, uint64_t count, extent_list *taken, struct error *err);
bool bitmap_take_run(struct bitmap *bitmap, uint64_t count, uint64_t *first, struct error *err);
bool bitmap_take_within(struct bitmap *bitmap, struct extent range, uint64_t *block,
                        struct error *err);

/* ERR_DAMAGED if a block is out of range or free already. */
bool bitmap_release(struct bitmap *bitmap, uint64_t first, uint64_t count, struct error *err);
/* Makes those of the blocks that are free the last to be taken. */
bool bitmap_use_last(struct bitmap *bitmap, struct extent blocks, struct error *err);
/* Sets blocks whatever they were: for formatting, and for structures that must never be taken. */
bool bitmap_mark(struct bitmap *bitmap, uint64_t first, uint64_t count, bool used,
                 struct error *err);

/* How many blocks of a range are free; those outside the bitmap are not. */
bool bitmap_count_free(struct bitmap *bitmap, uint64_t first, uint64_t count, uint64_t *free_count,
                       struct error *err);
/* The net growth in free blocks since the last call, for a format that keeps a counter. */
int64_t bitmap_collect_change(struct bitmap *bitmap);

/*
 * The bitmap's pages, in at most 256 equal parts. A set bit says that a part has no free block, so
 * that a later command on the unchanged volume need not read it to find one.
 */
struct full_parts {
    uint8_t bits[32];
};

/* The parts that this command has found full, or was told are full and has not loaded. */
struct full_parts bitmap_full_parts(const struct bitmap *bitmap);
void bitmap_skip_full_parts(struct bitmap *bitmap, const struct full_parts *full);

/* For the checker. In `words`, a set bit is free and the lowest block is the lowest bit. */
bool bitmap_read_page(struct bitmap *bitmap, uint64_t page, uint32_t *words, struct error *err);
/* bitmap_collect_change does not count this. */
void bitmap_replace_page(struct bitmap *bitmap, uint64_t page, const uint32_t *words);
/* Until called with NULL, releasing leaves these bits, counted from the first, in use. */
void bitmap_pin(struct bitmap *bitmap, const struct bitset *pinned);
