/*
 * What the checker's files share. A pass first gives everything that is consistent its anodes and
 * blocks. Only then does it turn to the suspects, so a stray pointer cannot rob a sound file.
 */
#pragma once

#include "core/check/check.h"
#include "formats/fs/pfs3/recovery.h"

enum pfs3_problem {
    P_BOOT,
    P_ROOT,
    P_EXTENSION,
    P_FIELD,
    P_UNKNOWN_OPTION,
    P_DISK_SIZE,
    P_TRUNCATED,
    P_PADDED,
    P_FREE_COUNT,
    P_GENERATION,
    P_POINTER,
    P_HEADER,
    P_RESERVED_ANODE,
    P_DIR_CHAIN,
    P_DIR_BLOCK,
    P_PARENT,
    P_ENTRY,
    P_TYPE,
    P_NAME,
    P_DUPLICATE,
    P_NAME_LIMIT,
    P_FILE_CHAIN,
    P_LINK_LIST,
    P_LINK_SIZE,
    P_ORIGINAL_SIZE,
    P_DANGLING_LINK,
    P_ORPHAN,
    P_LOST_BLOCKS,
    P_LEAKED_ANODES,
    P_IDLE_ANODES,
    P_DELDIR,
    P_POSTPONED,
    P_BAD_POSTPONED,
    P_END_OF_LIST,

    /* Milder cases of the above, under the same ids. These cannot have cut a file off. */
    P_SIDE_POINTER,
    P_SIDE_HEADER,
    P_SPENT_ANODES,
    P_ODD_FIELD,
    /* And these are one flipped bit, so their repair loses nothing. */
    P_BIT_IN_DIR_BLOCK,
    P_BIT_IN_DIR_CHAIN,
    P_BIT_IN_PARENT,
    P_BIT_IN_ENTRY,
    P_BIT_IN_TYPE,
    P_BIT_IN_FILE_CHAIN,
    P_BIT_IN_LINKS,
    P_COUNT,
};

extern const struct problem pfs3_problems[P_COUNT];

typedef VEC(struct dir_entry) entry_list;

struct table_place {
    enum table table;
    uint32_t sequence, block;
};

struct dir_repair {
    uint32_t dir, parent;
    extent_list blocks; /* one each */
};

/* A change to an entry, or with no `dir` a new file for lost+found. */
struct edit {
    struct dir_entry entry;
    enum { EDIT_UPDATE, EDIT_REMOVE, EDIT_RECHAIN } action;
    const char *recovery; /* how blocks were found that the anodes no longer name; or NULL */
    char *fault;          /* what is wrong with the old chain */
    extent_list blocks;   /* with holes; the new chain needs a first anode if the entry's is 0 */
};

/* The bytes of a directory block as they were before it was repaired. */
struct remains {
    uint32_t dir;
    uint8_t *bytes;
};

/* An entry for a stray anode, from a block or a part of one that no directory uses. */
struct clue {
    struct dir_entry entry;
    uint64_t rank;
};

/* One bit that the volume is sounder without. */
struct flip {
    uint64_t offset;
    uint8_t mask;
    enum pfs3_problem kind;
    const char *field;
    bool leads_to_contents; /* it decides which bytes a name has */
    bool fits_by_chance;    /* as easily as not, unless it leaves nothing else wrong */
    bool is_best_guess, written;
    uint32_t dir;
    char name[NAME_SIZE]; /* empty if it is about the directory */
};

struct flipped_view {
    struct dev dev;
    struct dev *parent;
    VEC(struct flip) flips;
};

struct checker {
    struct pfs3 *fs;
    struct check *check;
    struct claims *data, *reserved;
    bool upset;   /* a structure was found damaged, so what is derived from it must wait a pass */
    bool unsound; /* and it stays so: nothing may be concluded from what seems to be missing */
    bool contents_cut; /* blocks that are left without an owner may be a file's */
    bool generation_noted;
    uint64_t zeros_needed; /* blocks, to fill the holes in files */

    struct flipped_view view;
    struct pending pending;
    bool pending_owned; /* by a file that it shortens to just its size */
    VEC(struct table_place) anode_blocks;
    VEC(struct edit) broken_files; /* the suspect ones, once they have been looked at */
    entry_list suspect_dirs, suspect_files, suspect_links;
    entry_list linked;  /* hard links, and originals that say that they have some */
    struct map objects; /* anode -> directory and block of its entry */
    VEC(struct remains) remains;
    struct map damaged_dirs;

    piece_list strays;  /* anodes in use that the tree does not reach */
    struct map clue_of; /* a stray anode -> its place in `clues` */
    VEC(struct clue) clues;
    bool clues_gathered;
    entry_list orphans;

    /* The work for `mend` and `adopt`. */
    VEC(struct table_place) table_repairs;
    piece_list anode_repairs;
    VEC(struct dir_repair) dir_repairs;
    VEC(struct edit) edits;
    entry_list homeless;
    uint32_t name_max;
    bool finish_pending;
};

#define REPORT(self, problem, ...) check_report((self)->check, &pfs3_problems[problem], __VA_ARGS__)
/* For damage to a structure that others hang from. */
#define REPORT_DAMAGE(self, ...) note_damage(self, REPORT(self, __VA_ARGS__))

static inline bool note_damage(struct checker *self, bool repair)
{
    self->upset = true;
    self->unsound |= !repair;
    return repair;
}

/* check.c */
bool pfs3_check(struct fs *fs, struct check *check, struct error *err);
void pfs3_free_checker(struct checker *self);
bool checker_knows_anode(const struct checker *self, uint32_t number);
/* False if it cannot exist or has an owner. */
bool checker_claim_anode(struct checker *self, uint32_t number);
bool checker_any_known(const struct checker *self, const piece_list *chain);
void checker_claim_anodes(struct checker *self, const piece_list *chain);
bool checker_claim_reserved(struct checker *self, uint32_t block);
/* Whether all these data blocks are marked used, and none has an owner. */
bool checker_is_leaked(struct checker *self, uint64_t first, uint64_t count);
void checker_note_generation(struct checker *self, struct sighting block);
/* Makes the entry the subject of the next findings. */
void checker_at(struct checker *self, const struct dir_entry *entry);
/* And now no path is. No directory may be waiting in the queue. */
void checker_leave(struct checker *self);

/* check_root.c */
bool check_pfs3_root(struct checker *self, struct error *err);

/* check_tables.c */
bool check_pfs3_tables(struct checker *self, struct error *err);
bool checker_table_is_required(const struct checker *self, enum table table, uint32_t sequence);

/* flipped_bits.c: from then on, the volume is read as if the bits were right. */
bool checker_find_flips(struct checker *self, struct error *err);

/* flipped_view.c */
/* Puts `view` in the place of the volume's device, until it is closed. */
void checker_open_view(struct checker *self);
void checker_close_view(struct checker *self);
/* Once the tree has been walked, and so the paths are known. */
bool checker_report_flips(struct checker *self, struct error *err);

/* check_tree.c: walks the directories that are queued. */
bool check_pfs3_tree(struct checker *self, struct error *err);
/* Whether the anode begins a directory, by its first block's header. */
bool checker_heads_dir(struct checker *self, uint32_t number, uint32_t *parent);
/* For a suspect directory or link: claims its anode, or else has the entry removed. */
bool checker_keeps_anode(struct checker *self, const struct dir_entry *entry);

/* check_files.c */
/* Claims a file whose chain is in order; false for a suspect. */
bool checker_claim_file(struct checker *self, const struct dir_entry *entry);
uint64_t checker_blocks_needed(const struct checker *self, const struct dir_entry *entry);
bool checker_chain_fits(const struct checker *self, const struct dir_entry *entry,
                        const piece_list *chain);
/* The first step gives the suspects what their anodes still name; the last reports them. */
bool check_pfs3_suspects(struct checker *self, struct error *err);
void checker_settle_suspects(struct checker *self);

/* check_links.c */
bool check_pfs3_links(struct checker *self, struct error *err);

/* salvage.c */
bool salvage_collect_strays(struct checker *self, struct error *err);
bool salvage_dirs(struct checker *self, struct error *err);
bool salvage_find_files(struct checker *self, struct error *err);
/* Reports the files that were found, and then the blocks and anodes that are left over. */
bool salvage_report(struct checker *self, struct error *err);

/* lost_extents.c */
/* Completes a chain from older copies of its anode blocks, beginning with anode `number`. */
bool recover_from_old_anodes(struct checker *self, uint32_t number, struct edit *file,
                             struct error *err);
/* Matches files that have no blocks left with runs of blocks that have no owner. */
bool recover_by_sizes(struct checker *self, struct error *err);
/* The runs of leaked blocks, in the parts of the bitmap that can be read. */
void checker_leaked_runs(struct checker *self, extent_list *runs);
/* The length of a block without the zeros at its end. */
bool checker_measure_block(struct checker *self, uint64_t block, uint32_t *length,
                           struct error *err);

/* mend.c */
/* Has core find the entry a place: in its `dir` if that exists, under its name if that is free. */
void checker_rehouse(struct checker *self, const struct dir_entry *entry);
bool pfs3_mend(struct fs *fs, struct check *check, struct error *err);
bool pfs3_adopt(struct fs *fs, struct node *node, struct error *err);
