/*
 * An audit measures how well the tree, the anodes and the bitmaps agree, and reports nothing. No
 * block has a checksum, so a flipped bit is found by auditing the volume with and without it.
 */
#pragma once

#include "formats/fs/pfs3/checker.h"

/*
 * What the bitmaps and the deldir say is in use. A block's position in `used` counts the reserved
 * blocks first, then the data blocks.
 */
struct usage {
    struct pfs3_checker *checker;
    struct bitset used; /* leaves out the blocks of tables and of a postponed operation */
    uint64_t used_count;
    struct bitset deleted_anodes;
};

/* An entry, or the end of a block's entries. If `block` is 0: a directory's chain and headers. */
struct audit_place {
    uint32_t dir, parent;
    uint32_t block, offset;
    bool faulty; /* otherwise it is only near the damage, and may be sound */
};

struct score {
    uint64_t faults;      /* entries and directories that contradict their own anodes or blocks */
    uint64_t shared;      /* anodes and blocks with a second owner */
    uint64_t marked_free; /* blocks that have an owner but are marked free */
    uint64_t ownerless;   /* blocks that are marked used but have no owner */
    uint64_t overlong;    /* entries that are longer than their fields need */
    uint64_t anodes;      /* anodes that have an owner */
    uint64_t oddities;    /* what is legal but unusual; this only breaks a tie */
};

struct audit {
    const struct usage *usage;
    const struct audit *before; /* the audit without the flip on trial; or NULL */
    bool gathers_suspects;      /* needs a `before` of the very same bytes */

    struct score score;
    bool new_fault;         /* one that `before` does not have, which ends the walk */
    bool owns_shared_anode; /* owns an anode that was shared before */
    uint64_t regained;      /* anodes and used blocks that had no owner before */
    /* The work done, by which the search limits its time. */
    uint64_t steps;

    struct bitset anodes, blocks, shared_anodes, shared_blocks;
    struct map faults, suspect_places; /* by byte offset, or for a directory by its anode */
    struct map dirs_missing_blocks;    /* those that an unowned block names */
    VEC(struct audit_place) suspects;
};

/* usage.c */
uint64_t pfs3_usage_position(const struct pfs3 *fs, uint64_t data_block);
uint64_t pfs3_count_set_bits(const struct bitset *set, uint64_t first, uint64_t count);
/* ERR_DAMAGED if a bitmap cannot be read. The tables must have been checked. */
bool pfs3_usage_load(struct usage *self, struct pfs3_checker *checker, struct error *err);
void pfs3_usage_free(struct usage *self);

/* audit.c */
void pfs3_audit_volume(struct audit *self);
/* Audits one place alone, and returns whether it is sound. */
bool pfs3_audit_place(struct audit *self, struct audit_place place);
/* Whether a block of the extent is out of range, marked free, shared or without an owner. */
bool pfs3_audit_extent_is_suspect(const struct audit *self, struct anode anode);
/* Whether the anode is in use and has no owner. */
bool pfs3_audit_anode_is_unowned(const struct audit *self, uint32_t number);
void pfs3_audit_free(struct audit *self);

/* flip_candidates.c */
struct flip_candidate {
    struct pfs3_flip flip;
    bool reveals_entries; /* it turns the zero after the last entry into a length */
    uint64_t regained;
    struct score score;
};

typedef VEC(struct flip_candidate) candidate_list;

/* Takes an audit that has gathered suspects. The caller frees the items. */
candidate_list pfs3_find_flip_candidates(const struct audit *before);
