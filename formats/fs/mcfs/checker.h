/*
 * What the parts of the checker share. The FAT is both the allocation map and the only record of
 * each chain, so nothing is repaired before every entry has claimed what it can still reach.
 */
#pragma once

#include "formats/fs/mcfs/internal.h"

enum mcfs_problem {
    BAD_REGION,
    TRUNCATED,
    BROKEN_BLOCK,
    BAD_SYSTEM_CHAIN,
    BAD_ENTRY,
    BAD_FIELD,
    BAD_NAME,
    DUPLICATE_NAME,
    BAD_DIRECTORY,
    EARLY_END,
    CHAIN_UNENDED,
    CHAIN_TOO_LONG,
    CHAIN_LOOP,
    CHAIN_CUT,
    CHAIN_GUESSED,
    LOST_DIRECTORY,
    LOST_CHAIN,
    STRAY_LINK,
    FLIPPED_BIT,
    TABLE_IN_FILE, /* one of core's problems, and so not in the list */
};

/* A file or a directory, and how far its chain has been claimed. */
struct owner {
    uint64_t dir;   /* the directory itself, or the one that holds the file */
    uint64_t place; /* of a file's entry; 0 for a directory */
    uint32_t first, last, count;
    uint64_t needed; /* a file's clusters; the slots before a directory's end mark */
    enum chain_end end;
    bool sector_lost; /* the links around `last` are gone too */
};

typedef VEC(struct owner) owner_list;

/* Clusters that are linked to each other, and that no entry leads to. */
struct lost_chain {
    uint32_t first, last, count;
};

/* What a cluster holds if it is read as a table. */
struct table_summary {
    size_t entries;
    bool marked;            /* with an end mark */
    struct bitset children; /* their first clusters */
};

struct patch {
    uint64_t place;
    struct entry entry;
};

typedef VEC(struct patch) patch_list;

struct checker {
    struct mcfs *mcfs;
    struct check *check;
    bool walked; /* the walk has been through every directory */
    bool errors_left;
    bool structure_broken;    /* in a world: the FAT or a table has broken blocks that stay so */
    bool ends_must_wait;      /* repairing chain ends would erase the evidence for a later repair */
    bool shared_link_changed; /* so that other chains may have changed with it */

    struct bitset owned, shared;
    struct bitset true_tables; /* clusters with an entry that can hardly be chance */
    owner_list files, dirs;
    owner_list dir_entries;        /* with the place of each, as for a file */
    owner_list dirs_without_table; /* those of them that begin in garbage */
    patch_list patches; /* wait until it is known that no table lies in a file's contents */
    owner_list short_files, short_dirs; /* whose chains stop too soon */

    VEC(struct lost_chain) lost;
    struct map lost_at;           /* first cluster -> position in `lost` */
    extent_list impossible_links; /* clusters with no owner and an impossible link */
};

/* check.c */
/* Like check_report, about `owner`; with NULL, about where the walk stands, if anywhere. */
bool mcfs_report(struct checker *self, const struct owner *owner, enum mcfs_problem problem,
                 uint64_t cluster, const char *format, ...) PRINTF_LIKE(5, 6);
/* Leaves alone a table that may really be a file's contents, until that file has its own copy. */
bool mcfs_may_repair_entry(const struct checker *self, uint64_t place);
bool mcfs_repair_entry(struct checker *self, uint64_t place, const struct entry *entry,
                       struct error *err);
bool mcfs_repair_link(struct checker *self, uint32_t cluster, uint32_t link, struct error *err);
/* Ends a chain at `owner->last`, and cuts a file's size to what the chain holds. */
bool mcfs_end_chain(struct checker *self, const struct owner *owner, struct error *err);

/* mcfs_check_broken_blocks.c */
/* Finds blocks in a world that are no longer wool, before another repair can write over them. */
bool mcfs_check_broken_blocks(struct checker *self, struct error *err);

/* mcfs_check_tables.c */
/* Fills `dirs` and `files`, claims their clusters, and leaves its repairs in `patches`. */
bool mcfs_check_tables(struct checker *self, struct error *err);

/* flips.c */
/* `*repaired` says that the rest of this pass would be about damage that is gone. */
bool mcfs_repair_flipped_bits(struct checker *self, bool *repaired, struct error *err);

/* lost.c */
bool mcfs_find_lost_chains(struct checker *self, struct error *err);
/* The lost chain that begins at a cluster, if nothing has taken it since it was found; or NULL. */
const struct lost_chain *mcfs_lost_chain_at(const struct checker *self, uint64_t cluster);
/* Whether a cluster holds entries that nothing contradicts, from byte `first_slot` on. */
bool mcfs_table_is_likely(struct checker *self, uint32_t cluster, size_t first_slot,
                          struct table_summary *summary);
/* Keeps only the clusters that look like tables, and that no other such table lists. */
void mcfs_keep_top_tables(struct checker *self, cluster_list *clusters, size_t first_slot);
bool mcfs_save_lost_chains(struct checker *self, struct error *err);

/* salvage.c */
/* Whether a cluster has neither an owner nor a link, and so may have lost both. */
bool mcfs_cluster_is_unlinked(struct checker *self, uint64_t cluster);
/* Moves `*cluster` on to one that is free and blank. Any other may hold what was cut off. */
bool mcfs_next_blank_cluster(struct checker *self, uint32_t *cluster);
bool mcfs_extend_chain(struct checker *self, struct owner *owner, uint32_t cluster,
                       struct error *err);
/* `*grown` says that there are more entries now, which only a new pass can take into account. */
bool mcfs_salvage_tables(struct checker *self, bool *grown, struct error *err);
/* Gives an empty table to each directory that has none, and leaves what it began in alone. */
bool mcfs_replace_false_tables(struct checker *self, bool *replaced, struct error *err);

/* mcfs_salvage_files.c */
bool mcfs_salvage_files(struct checker *self, struct error *err);
