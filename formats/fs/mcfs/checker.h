/*
 * What the parts of the checker share. The FAT is both the allocation map and the only record of
 * each chain, so nothing is mended before every entry has claimed what it can still reach.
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
struct glance {
    size_t entries;
    bool marked;            /* with an end */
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
    bool walked; /* every directory */
    bool errors_left;
    bool structure_broken;    /* in a world: the FAT or a table has broken blocks that stay so */
    bool ends_must_wait;      /* mending them would erase the evidence for a repair that is left */
    bool shared_link_changed; /* so that other chains may have changed with it */

    struct bitset owned, shared;
    struct bitset true_tables; /* clusters with an entry that can hardly be chance */
    owner_list files, dirs;
    owner_list dir_entries; /* with the place of each, as for a file */
    owner_list tableless;   /* those of them that begin in noise */
    patch_list patches;     /* wait until it is known that no table lies in a file's contents */
    owner_list short_files, short_dirs; /* whose chains stop too soon */

    VEC(struct lost_chain) lost;
    struct map lost_at; /* first cluster -> position in `lost` */
    extent_list strays; /* clusters with no owner and an impossible link */
};

/* check.c */
/* Like check_report, about `owner`; with NULL, about where the walk stands, if anywhere. */
bool checker_report(struct checker *self, const struct owner *owner, enum mcfs_problem problem,
                    uint64_t cluster, const char *format, ...) PRINTF_LIKE(5, 6);
/* Leaves alone a table that may really be a file's contents, until that file has its own copy. */
bool checker_may_write(const struct checker *self, uint64_t place);
bool checker_write_entry(struct checker *self, uint64_t place, const struct entry *entry,
                         struct error *err);
bool checker_set_link(struct checker *self, uint32_t cluster, uint32_t link, struct error *err);
/* Ends a chain at `owner->last`, and cuts a file's size to what the chain holds. */
bool checker_end_chain(struct checker *self, const struct owner *owner, struct error *err);

/* check_flaws.c */
/* Finds blocks in a world that are no longer wool, before another repair can write over them. */
bool check_flaws(struct checker *self, struct error *err);

/* check_tables.c */
/* Fills `dirs` and `files`, claims their clusters, and leaves its repairs in `patches`. */
bool check_tables(struct checker *self, struct error *err);

/* flips.c */
/* `*mended` says that the rest of this pass would be about damage that is gone. */
bool mend_flipped_bits(struct checker *self, bool *mended, struct error *err);

/* lost.c */
bool survey_lost_chains(struct checker *self, struct error *err);
/* The lost chain that begins at a cluster and that nothing has taken since the survey; or NULL. */
const struct lost_chain *lost_chain_at(const struct checker *self, uint64_t cluster);
/* Whether entries that nothing contradicts stand in a cluster, from byte `phase` on. */
bool table_is_likely(struct checker *self, uint32_t cluster, size_t phase, struct glance *glance);
/* Keeps of the clusters those that seem tables, and that are no child of another such. */
void keep_top_tables(struct checker *self, cluster_list *clusters, size_t phase);
bool save_lost_chains(struct checker *self, struct error *err);

/* salvage.c */
/* Whether a cluster has neither an owner nor a link, and so may have lost both. */
bool cluster_is_unknown(struct checker *self, uint64_t cluster);
/* Moves `*cluster` on to one that is free and blank. Any other may hold what was cut off. */
bool next_blank_cluster(struct checker *self, uint32_t *cluster);
bool extend_chain(struct checker *self, struct owner *owner, uint32_t cluster, struct error *err);
/* `*grown` says that there are more entries now, which only a new pass can take into account. */
bool salvage_tables(struct checker *self, bool *grown, struct error *err);
/* Gives an empty table to each directory that has none, and leaves what it began in alone. */
bool replace_false_tables(struct checker *self, bool *replaced, struct error *err);

/* salvage_files.c */
bool salvage_files(struct checker *self, struct error *err);
