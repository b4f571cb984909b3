/* How badly each field of a block agrees with the rest of the volume. */
#pragma once

#include "core/base/bitset.h"
#include "formats/fs/affs/contents.h"

/* What the tree leads to by way of sound tables; found when it is first needed. */
struct reached_blocks {
    struct bitset blocks;
    bool known;
};

struct field_check {
    const struct affs *vol;
    struct reached_blocks *reached;
    const struct block *block; /* a root, an entry, an extension block or a comment block */
    bool trial;                /* the field holds a value that is being tried */
    struct block other;        /* the last one that was looked at */
};

/* 0 for a value that is as good as any. One that leads to something lost scores below that. */
enum { FINDS_THE_LOST = -2, CLOSES_A_GAP = -1, UNUSUAL = 1, WRONG = 2 };

/* Both are about the long at byte `at`. */
int affs_misfit(struct field_check *inquiry, uint32_t at);
/* Whether a name or contents depend on it, in a way that no other check would notice. */
bool affs_is_vital(const struct affs *vol, const struct block *block, uint32_t at);

/* misfit_pointers.c: each judges the block number `value`. */

/* Blank if it cannot be read. Valid until the next call. */
const struct block *affs_look_at(struct field_check *inquiry, uint32_t number);
int affs_misfit_of_child(struct field_check *inquiry, uint32_t value, enum affs_block_kind kind,
                         uint32_t owner);
int affs_misfit_of_entry(struct field_check *inquiry, uint32_t value, uint32_t dir, uint32_t slot);
int affs_misfit_of_data(struct field_check *inquiry, uint32_t value, uint32_t slot);
int affs_misfit_of_page(struct field_check *inquiry, uint32_t value, uint32_t index);
int affs_misfit_of_page_list(struct field_check *inquiry, uint32_t value);
/* Whether the owner that the block names leads to it; for an entry, by the hash of its name. */
bool affs_owner_agrees(struct field_check *inquiry);
