/*
 * What the checker's files share. A pass first lets every consistent entry claim its anodes and
 * blocks. The other entries, called suspects, come after that, so that a wrong pointer cannot take
 * anything from a sound file.
 */
#pragma once

#include "core/check/check.h"
#include "core/check/corrected_view.h"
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
    P_END_OF_LIST, /* its empty row ends the list that users see */

    /* Milder cases of the above, under the same ids. These cannot have cut a file off. */
    P_POINTER_MILD,
    P_HEADER_MILD,
    P_LEAKED_ANODES_MILD,
    P_ODD_FIELD,
    /* These too repeat ids. The damage is one flipped bit, so the repair loses nothing. */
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
    extent_list blocks; /* one extent for each block */
};

/* A change to an entry, or with no `dir` a new file for lost+found. */
struct edit {
    struct dir_entry entry;
    enum { EDIT_UPDATE, EDIT_REMOVE, EDIT_RECHAIN } action;
    const char *recovery; /* how blocks were found that the anodes no longer name; or NULL */
    char *fault;          /* what is wrong with the old chain */
    /* These may have holes. If the entry's anode is 0, the chain gets a new first anode. */
    extent_list blocks;
};

/* The bytes of a directory block as they were before it was repaired. */
struct damaged_block {
    uint32_t dir;
    uint8_t *bytes;
};

/* An entry for an unowned anode, found in a block or a part of one that is not in use. */
struct old_entry {
    struct dir_entry entry;
    uint64_t rank; /* the higher, the more it is trusted */
};

/* A bit that has probably flipped: the volume is more consistent with it flipped back. */
struct pfs3_flip {
    uint64_t offset;
    uint8_t mask;
    enum pfs3_problem kind;
    const char *field;
    bool leads_to_contents; /* it decides which contents a name has */
    bool fits_by_chance;    /* believed only if it leaves nothing else wrong */
    bool is_best_guess;
    uint32_t dir;
    char name[NAME_SIZE]; /* empty if it is about the directory */
};

struct pfs3_checker {
    struct pfs3 *fs;
    struct check *check;
    struct claims *data, *reserved;
    /* A structure is damaged, so checks that depend on it wait for the next pass. */
    bool damage_found;
    /* Its repair was not granted, so nothing may be concluded from what seems to be missing. */
    bool damage_unrepaired;
    bool contents_cut; /* blocks that are left without an owner may be a file's */
    bool generation_noted;
    uint64_t zeros_needed; /* blocks, to fill the holes in files */

    struct corrected_view view; /* has one patch for each of `flips`, in the same order */
    VEC(struct pfs3_flip) flips;
    struct postponed_work postponed;
    bool postponed_chain_owned; /* by a file that it cuts down to its stated size */
    VEC(struct table_place) anode_blocks;
    VEC(struct edit) broken_files; /* the suspect files, once they are examined */
    entry_list suspect_dirs, suspect_files, suspect_links;
    entry_list linked;  /* hard links, and originals that say that they have some */
    struct map objects; /* anode -> directory and block of its entry */
    VEC(struct damaged_block) damaged_blocks;
    struct map damaged_dirs;

    anode_list unowned_anodes; /* anodes in use that the tree does not reach */
    struct map old_entry_of;   /* an unowned anode -> its index in `old_entries` */
    VEC(struct old_entry) old_entries;
    bool old_entries_gathered;
    entry_list orphans;

    /* The work for `mend` and `adopt`. */
    VEC(struct table_place) table_repairs;
    anode_list anode_repairs;
    VEC(struct dir_repair) dir_repairs;
    VEC(struct edit) edits;
    entry_list to_adopt;
    uint32_t name_max;
    bool finish_postponed;
};

#define REPORT(self, problem, ...) check_report((self)->check, &pfs3_problems[problem], __VA_ARGS__)
/* For damage to a structure that leads to others. */
#define REPORT_DAMAGE(self, ...) note_damage(self, REPORT(self, __VA_ARGS__))

static inline bool note_damage(struct pfs3_checker *self, bool repair)
{
    self->damage_found = true;
    self->damage_unrepaired |= !repair;
    return repair;
}

/* check.c */
bool pfs3_check(struct fs *fs, struct check *check, struct error *err);
void pfs3_free_checker(struct pfs3_checker *self);
bool pfs3_anode_is_claimed(const struct pfs3_checker *self, uint32_t number);
/* False if it cannot exist or has an owner. */
bool pfs3_claim_anode(struct pfs3_checker *self, uint32_t number);
bool pfs3_any_anode_claimed(const struct pfs3_checker *self, const anode_list *chain);
void pfs3_claim_anodes(struct pfs3_checker *self, const anode_list *chain);
bool pfs3_claim_reserved(struct pfs3_checker *self, uint32_t block);
/* Whether all these data blocks are marked used, and none has an owner. */
bool pfs3_blocks_are_leaked(struct pfs3_checker *self, uint64_t first, uint64_t count);
void pfs3_check_generation(struct pfs3_checker *self, struct block_header block);
/* Makes the next findings name this entry's path. */
void pfs3_check_at_entry(struct pfs3_checker *self, const struct dir_entry *entry);

/* check_root.c */
bool pfs3_check_root(struct pfs3_checker *self, struct error *err);

/* check_tables.c */
bool pfs3_check_tables(struct pfs3_checker *self, struct error *err);
bool pfs3_table_is_required(const struct pfs3_checker *self, enum table table, uint32_t sequence);

/* flipped_bits.c: afterwards the volume is read with the bits that were found flipped back. */
bool pfs3_find_flips(struct pfs3_checker *self, struct error *err);

/* flipped_view.c */
/* Shows the bit flipped back in `view`, which must be open. */
void pfs3_add_flip(struct pfs3_checker *self, const struct pfs3_flip *flip);
void pfs3_drop_last_flip(struct pfs3_checker *self);
/* Call it after the walk of the tree, when the paths are known. */
bool pfs3_report_flips(struct pfs3_checker *self, struct error *err);

/* check_tree.c: walks the directories that are queued. */
bool pfs3_check_tree(struct pfs3_checker *self, struct error *err);
/* Whether the anode begins a directory, by its first block's header. */
bool pfs3_anode_starts_dir(struct pfs3_checker *self, uint32_t number, uint32_t *parent);
/* For a suspect directory or link: claims its anode, or else has the entry removed. */
bool pfs3_claim_or_remove_entry(struct pfs3_checker *self, const struct dir_entry *entry);

/* check_files.c */
/* Claims a file whose chain is in order; false for a suspect. */
bool pfs3_claim_file(struct pfs3_checker *self, const struct dir_entry *entry);
uint64_t pfs3_blocks_needed(const struct pfs3_checker *self, const struct dir_entry *entry);
bool pfs3_chain_fits(const struct pfs3_checker *self, const struct dir_entry *entry,
                     const anode_list *chain);
/* Lets the suspects claim what their anodes still name. */
bool pfs3_examine_suspects(struct pfs3_checker *self, struct error *err);
void pfs3_report_broken_files(struct pfs3_checker *self);

/* check_links.c */
bool pfs3_check_links(struct pfs3_checker *self, struct error *err);

/* salvage.c */
bool pfs3_collect_unowned_anodes(struct pfs3_checker *self, struct error *err);
bool pfs3_salvage_dirs(struct pfs3_checker *self, struct error *err);
bool pfs3_salvage_files(struct pfs3_checker *self, struct error *err);
/* Reports the files that were found, and then the blocks and anodes that are left over. */
bool pfs3_report_salvage(struct pfs3_checker *self, struct error *err);

/* lost_extents.c */
/* Completes a chain from older copies of its anode blocks, beginning with anode `number`. */
bool pfs3_recover_from_old_anodes(struct pfs3_checker *self, uint32_t number, struct edit *file,
                                  struct error *err);
/* Matches files that have no blocks left with runs of blocks that have no owner. */
bool pfs3_recover_by_sizes(struct pfs3_checker *self, struct error *err);
/* The runs of leaked blocks, in the parts of the bitmap that can be read. */
void pfs3_list_leaked_runs(struct pfs3_checker *self, extent_list *runs);
/* The length of a block without the zeros at its end. */
bool pfs3_length_without_zeros(struct pfs3_checker *self, uint64_t block, uint32_t *length,
                               struct error *err);

/* mend.c */
/* Has core put the entry into a directory: its `dir` if that exists, under its name if free. */
void pfs3_queue_for_adoption(struct pfs3_checker *self, const struct dir_entry *entry);
bool pfs3_mend(struct fs *fs, struct check *check, struct error *err);
bool pfs3_adopt(struct fs *fs, struct node *node, struct error *err);
