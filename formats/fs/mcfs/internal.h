/*
 * The on-disk layout, and what the parts of the driver share. A "link" is a cluster's word in the
 * FAT, a "table" holds a directory's entries, and a "place" is an offset in bytes. "Broken" bytes
 * are those that the container has lost: in a Minecraft world, blocks that are no longer wool.
 */
#pragma once

#include "core/base/bytes.h"
#include "core/base/losses.h"
#include "core/base/map.h"
#include "core/check/check.h"
#include "formats/fs/mcfs/mcfs.h"

enum { CLUSTER_SIZE = 32768 };

enum format_region {
    REGION_ENCODING = 0x0,
    REGION_ADDRESSING = 0x4,
    REGION_X = 0x5,
    REGION_Z = 0x8,
    REGION_HEIGHT = 0xB,
    REGION_CLUSTERS = 0xC,
    REGION_SIZE = 0x10,
};

enum { ENCODING_BITS = 1, ENCODING_NIBBLES = 3, ADDRESSING_Z_ORDER = 1, MAX_HEIGHT = 127 };

enum { LINK_SIZE = 4, LINK_FREE = 0 };
#define LINK_END UINT32_MAX

enum entry_field {
    ENTRY_NAME_SIZE = 0x20,
    ENTRY_CREATED = 0x20,
    ENTRY_MODIFIED = 0x28,
    ENTRY_ACCESSED = 0x30,
    ENTRY_FIRST = 0x38,
    ENTRY_LENGTH = 0x3C,
    ENTRY_FLAGS = 0x42,
    ENTRY_PADDING = 0x43,
    ENTRY_SIZE = 0x80,
};

enum { SLOT_EMPTY = 0x00, SLOT_END = 0xFF, FLAG_DIRECTORY = 1 };

/* A directory's id is its first cluster. A file's is the place of its entry, with FILE_ID set. */
enum { ROOT_ID = 0 };
#define FILE_ID (UINT64_C(1) << 62)

enum chain_end {
    CHAIN_ENDS,    /* with an end mark */
    CHAIN_GOES_ON, /* beyond what was asked for */
    CHAIN_BREAKS,  /* at a link that is free or names no data cluster */
    CHAIN_LOOPS,
};

struct chain {
    extent_list clusters; /* first, so that AUTO_FREE frees it */
    uint32_t count, last;
    uint32_t link; /* of the last cluster */
    enum chain_end end;
};

typedef VEC(uint32_t) cluster_list;

struct table {
    cluster_list clusters;
    uint32_t start; /* of the first slot, in the first cluster */
    enum chain_end chain_end;

    /* Only for a table that is being changed. */
    uint64_t end; /* the slot with the end mark, or the number of slots */
    VEC(uint64_t) vacant;
    bool had_removals;
};

struct mcfs {
    struct fs fs;
    uint8_t region[REGION_SIZE];
    bool region_lost; /* and `region` is what it should be */
    uint32_t clusters;
    uint32_t root_cluster; /* the last of the consecutive ones, where the root's table begins */

    VEC(struct table) tables;
    struct map table_of; /* directory -> position in `tables` */

    /* During a repair: the clusters of all tables, and those that removed files had shared. */
    struct bitset table_clusters;
    extent_list abandoned;
};

static inline struct mcfs *mcfs_of(struct fs *fs)
{
    return (struct mcfs *)fs;
}

static inline uint64_t cluster_place(uint64_t cluster)
{
    return cluster * CLUSTER_SIZE;
}

/* With the number of clusters, this is where the root's table begins. */
static inline uint64_t link_place(uint64_t cluster)
{
    return REGION_SIZE + cluster * LINK_SIZE;
}

static inline bool is_data_cluster(const struct mcfs *self, uint64_t cluster)
{
    return cluster > self->root_cluster && cluster < self->clusters;
}

/* region.c */
extern const struct fs_option mcfs_options[];
enum confidence mcfs_probe(struct dev *dev, const struct geometry *geometry);
bool mcfs_format(struct dev *dev, const struct format_request *request, struct error *err);
bool mcfs_mount(struct fs *fs, const struct mount_request *request, struct error *err);
bool mcfs_describe(struct fs *fs, struct fs_info *info, struct error *err);

/* size.c */
/*
 * The number of clusters that puts the root where it is found; `stated` if that fits. 0 if no root
 * is found.
 */
uint64_t mcfs_size_from_structure(struct dev *dev, uint64_t stated);

/* broken.c */
struct broken_run {
    uint64_t offset, length; /* the length is 0 if there is none */
    char text[LOSS_TEXT_SIZE];
};

/* Finds the first broken bytes in a range. Writing to a sector makes all its bytes whole again. */
bool mcfs_find_broken_bytes(const struct fs *fs, uint64_t offset, uint64_t length,
                            struct broken_run *run, struct error *err);
/* Like dev_zero, but what only reads as zeros because it is broken or unbuilt is written too. */
bool mcfs_blank_clusters(const struct fs *fs, uint64_t first, uint64_t count, struct error *err);

/* fat.c */
struct bitmap *mcfs_fat_open_bitmap(struct mcfs *self);
bool mcfs_fat_read(struct mcfs *self, uint64_t first, size_t count, uint32_t *links,
                   struct error *err);
bool mcfs_fat_set(struct mcfs *self, uint64_t cluster, uint32_t link, struct error *err);
/* Follows at most `most` clusters, and at least `first`, which must be in range. */
bool mcfs_fat_follow(struct mcfs *self, uint32_t first, uint64_t most, struct chain *chain,
                     struct error *err);
/* Finds the first broken bytes among the chain's links. */
bool mcfs_fat_find_broken(struct mcfs *self, const struct chain *chain, struct broken_run *broken,
                          struct error *err);
/* Makes one chain of the clusters. */
bool mcfs_fat_link(struct mcfs *self, const extent_list *clusters, struct error *err);
bool mcfs_fat_release(struct mcfs *self, const extent_list *clusters, struct error *err);
/* Frees what a repair's removals have left, now that no file needs its links. */
bool mcfs_fat_free_abandoned(struct mcfs *self, struct error *err);

/* entry.c */
struct entry {
    uint8_t bytes[ENTRY_SIZE];
};

bool mcfs_entry_read(struct mcfs *self, uint64_t place, struct entry *entry, struct error *err);
bool mcfs_entry_write(struct mcfs *self, uint64_t place, const struct entry *entry,
                      struct error *err);
bool mcfs_entry_find_broken(struct mcfs *self, uint64_t place, struct broken_run *broken,
                            struct error *err);
/* Blanks a slot but for its first byte, which is SLOT_EMPTY or SLOT_END. */
bool mcfs_entry_blank(struct mcfs *self, uint64_t place, uint8_t mark, struct error *err);

uint32_t mcfs_entry_first(const struct entry *entry);
uint64_t mcfs_entry_length(const struct entry *entry);
bool mcfs_entry_is_dir(const struct entry *entry);
bool mcfs_entry_name_is_sound(const struct entry *entry);
bool mcfs_entry_is_sound(const struct mcfs *self, const struct entry *entry);
/* Whether it is sound, and holds enough that other bytes would hardly pass for it. */
bool mcfs_entry_is_convincing(const struct mcfs *self, const struct entry *entry);
/* Whether too much is wrong for it to have been an entry. */
bool mcfs_entry_is_garbage(const struct mcfs *self, const struct entry *entry);

/* Whether it is an end mark with one bit flipped. */
bool mcfs_entry_is_damaged_end(const struct entry *entry);
/* A directory with a size is taken for a file whose flag has flipped, unless it has a table. */
void mcfs_entry_correct_type(struct mcfs *self, struct entry *entry);

/* A name that is not sound is made usable. */
void mcfs_entry_to_node(const struct entry *entry, uint64_t dir, uint64_t place, struct node *node);
void mcfs_entry_set_name(struct entry *entry, const char *name);
void mcfs_entry_set_times(struct entry *entry, const struct attrs *attrs);
void mcfs_entry_set_contents(struct entry *entry, uint32_t first, uint64_t length);

/* table.c */
bool mcfs_table_open(struct mcfs *self, uint64_t dir, struct table *table, struct error *err);
void mcfs_table_close(struct table *table);
uint64_t mcfs_table_slots(const struct table *table);
uint64_t mcfs_table_place(const struct table *table, uint64_t slot);
/*
 * Whether a directory begins with garbage and no entry, so that its cluster can only be file
 * contents.
 */
bool mcfs_table_is_garbage(struct mcfs *self, uint64_t dir);
/* Takes a cluster and makes it an empty table. */
bool mcfs_table_create(struct mcfs *self, uint32_t *cluster, struct error *err);
bool mcfs_table_insert(struct mcfs *self, uint64_t dir, const struct entry *entry, uint64_t *place,
                       struct error *err);
bool mcfs_table_erase(struct mcfs *self, uint64_t dir, uint64_t place, struct error *err);
/* Drops what is remembered of a directory that is removed. */
void mcfs_table_forget(struct mcfs *self, uint64_t dir);
/* Gives back the clusters that removals have emptied at the ends of tables. */
bool mcfs_tables_trim(struct mcfs *self, struct error *err);
void mcfs_tables_close(struct mcfs *self);

/* lost.c: what a cluster's own bytes say about it. */
bool mcfs_cluster_holds_table(struct mcfs *self, uint32_t cluster);
/* The length up to its last byte that is not 0. A cluster that cannot be read counts as full. */
size_t mcfs_cluster_filled_length(struct mcfs *self, uint64_t cluster);

/* check.c */
extern const struct problem mcfs_problems[];
bool mcfs_check(struct fs *fs, struct check *check, struct error *err);
