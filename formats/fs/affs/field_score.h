/*
 * Scores how badly a field of a block fits the rest of the volume. restore.c compares the scores
 * before and after a change, to tell which field a wrong checksum comes from.
 */
#pragma once

#include "core/base/bitset.h"
#include "formats/fs/affs/contents.h"

/* The blocks that the tree reaches through sound tables. They are listed on first use. */
struct reached_blocks {
    struct bitset blocks;
    bool known;
};

struct field_check {
    const struct affs *vol;
    struct reached_blocks *reached;
    const struct block *block; /* a root, an entry, an extension block or a comment block */
    bool trial;                /* the field holds a value on trial, not the stored one */
    struct block other;        /* the block that affs_look_at read last */
};

/* The scores; lower is better. A plausible value gets 0, and one that finds a lost block less. */
enum { FINDS_LOST_BLOCK = -2, CLOSES_A_GAP = -1, UNUSUAL = 1, WRONG = 2 };

/* Both are about the long at byte `at`. */
int affs_score_field(struct field_check *self, uint32_t at);
/* Whether a name or contents depend on it, in a way that no other check would notice. */
bool affs_field_is_vital(const struct affs *vol, const struct block *block, uint32_t at);

/* pointer_score.c: each scores the block number `value`. */

/* Reads another block, which is blank if that fails. The result is valid until the next call. */
const struct block *affs_look_at(struct field_check *self, uint32_t number);
int affs_score_child(struct field_check *self, uint32_t value, enum affs_block_kind kind,
                     uint32_t owner);
int affs_score_entry(struct field_check *self, uint32_t value, uint32_t dir, uint32_t slot);
int affs_score_data(struct field_check *self, uint32_t value, uint32_t slot);
int affs_score_page(struct field_check *self, uint32_t value, uint32_t index);
int affs_score_page_list(struct field_check *self, uint32_t value);
/* Whether the owner that the block names leads to it; for an entry, by the hash of its name. */
bool affs_owner_points_back(struct field_check *self);
