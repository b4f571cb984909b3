/* What the parts of the MothFS driver share. A node's id and its entry are both its sector. */
#pragma once

#include "core/base/bytes.h"
#include "core/base/map.h"
#include "core/check/check.h"

enum { HEADER_SIGNATURE = 510, BOOT_SIGNATURE = 0xAA55 };
enum { NODE_KIND = 0, NODE_PERMISSIONS = 1, NODE_PARENT = 4, NODE_TABLE = 24 };
enum { KIND_FILE, KIND_DIR };
enum { BASE_LENGTH = 8, EXTENSION_LENGTH = 3, MODE_BITS = 07777 };

/* Where the fields that differ between the two kinds of node lie. */
struct node_layout {
    bool has_parent; /* and then no permissions */
    size_t name, extension, long_name_length, unused;
};

extern const struct node_layout mothfs_perms_layout, mothfs_parent_layout;

/* What can be wrong with a node's own sector. */
enum node_fault {
    FAULT_KIND = 1 << 0,
    FAULT_NAME = 1 << 1,
    FAULT_RESERVED = 1 << 2, /* bits that must be zero */
    FAULT_UNUSED = 1 << 3,
    FAULT_PARENT = 1 << 4,
    FAULT_TABLE = 1 << 5,
    FAULT_DESTROYED = 1 << 6, /* so much that this is no node at all */
};

struct table {
    bool directory;
    extent_list slots;     /* a directory's have a count of 1 */
    VEC(uint32_t) sectors; /* the node, and then its continuations */
};

struct mothfs {
    struct fs fs;
    uint8_t header[SECTOR_SIZE];
    bool header_rebuilt; /* the one on disk is unusable */
    uint32_t sectors, root;
    const struct node_layout *layout;

    /* The directories that this command has changed, so that no change needs a search. */
    VEC(struct table) tables;
    struct map table_of;
    struct map slot_of; /* of each child of those */
};

static inline struct mothfs *mothfs_of(struct fs *fs)
{
    return (struct mothfs *)fs;
}

static inline bool mothfs_in_range(const struct mothfs *self, uint64_t first, uint64_t count)
{
    return first > self->root && count > 0 && range_fits(first, count, self->sectors);
}

static inline bool mothfs_read(const struct mothfs *self, uint64_t sector, uint8_t *bytes,
                               struct error *err)
{
    return dev_read(self->fs.dev, sector * SECTOR_SIZE, bytes, SECTOR_SIZE, err);
}

static inline bool mothfs_write(struct mothfs *self, uint64_t sector, const uint8_t *bytes,
                                struct error *err)
{
    return dev_write(self->fs.dev, sector * SECTOR_SIZE, bytes, SECTOR_SIZE, err);
}

/* volume.c */
void mothfs_set_layout(struct mothfs *self, const struct node_layout *layout);

/* node.c */
unsigned mothfs_faults(const struct mothfs *self, const struct node_layout *layout,
                       const uint8_t *bytes);
/* All but the size and the parent. */
void mothfs_decode(const struct mothfs *self, uint64_t sector, const uint8_t *bytes,
                   struct node *node);
void mothfs_put_place(const struct mothfs *self, uint8_t *bytes, uint64_t dir, const char *name);
void mothfs_put_mode(const struct mothfs *self, uint8_t *bytes, const struct node *node);
/* Leaves the table alone. */
void mothfs_put_root(const struct node_layout *layout, uint8_t *bytes, uint32_t sector);

/* table.c */
/*
 * Reads the table that begins in `bytes`; `table->directory` says of which kind. After ERR_DAMAGED
 * it holds what could be read. With `claims`, it claims the continuations.
 */
bool mothfs_table_read(const struct mothfs *self, uint64_t sector, const uint8_t *bytes,
                       struct claims *claims, struct table *table, struct error *err);
size_t mothfs_table_sectors_needed(const struct table *table);
/* Takes or releases continuations until they suit the slots. */
bool mothfs_table_resize(struct mothfs *self, struct table *table, struct error *err);
/* Writes the sectors that hold the slots from `first` to `last`. */
bool mothfs_table_write(struct mothfs *self, const struct table *table, size_t first, size_t last,
                        struct error *err);
void mothfs_table_free(struct table *table);

/* tree.c: the driver's operations of the same names. */
bool mothfs_root(struct fs *fs, struct node *root, struct error *err);
bool mothfs_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err);
bool mothfs_get(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err);
bool mothfs_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err);
bool mothfs_create(struct fs *fs, struct node *node, struct reader *data, struct error *err);
bool mothfs_rewrite(struct fs *fs, struct node *node, uint64_t size, struct reader *data,
                    struct error *err);
bool mothfs_remove(struct fs *fs, const struct node *node, struct error *err);
bool mothfs_move(struct fs *fs, struct node *node, uint64_t dir, const char *name,
                 struct error *err);
bool mothfs_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err);
bool mothfs_adopt(struct fs *fs, struct node *node, struct error *err);

/* check.c */
extern const struct problem mothfs_problems[];
bool mothfs_check(struct fs *fs, struct check *check, struct error *err);
