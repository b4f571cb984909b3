/*
 * What the parts of the MothFS driver share. A node's id and its entry are both its sector. A
 * node's table lists a file's extents or a directory's children, and goes on in further sectors,
 * which are called continuations.
 */
#pragma once

#include "core/base/bytes.h"
#include "core/base/map.h"
#include "core/check/damaged_files.h"

enum {
    HEADER_MAGIC = 4,
    HEADER_VERSION = 11,
    HEADER_SECTORS = 12,
    HEADER_DISK_OFFSET = 16,
    HEADER_LABEL = 20,
    HEADER_RESERVED = 35,
    HEADER_BITMAP_SECTORS = 36,
    HEADER_BOOT_CODE = 40,
    HEADER_SIGNATURE = 510,

    BOOT_SIGNATURE = 0xAA55,
    MOST_RESERVED = UINT8_MAX,
    BITS_IN_SECTOR = 8 * SECTOR_SIZE,
};

enum { NODE_KIND = 0, NODE_PERMISSIONS = 1, NODE_PARENT = 4, NODE_TABLE = 24 };
enum { DIR_SLOT_SIZE = 4, FILE_SLOT_SIZE = 8, SLOT_COUNT = 4 };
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
    FAULT_DESTROYED = 1 << 6, /* so much is wrong that this is no node at all */
};

struct table {
    bool directory;
    extent_list slots;     /* a directory's have a count of 1; a damaged file's may be holes */
    VEC(uint32_t) sectors; /* the node, and then its continuations */
};

struct file_with_holes {
    uint64_t dir, sector;
};

struct mothfs {
    struct fs fs;
    uint8_t header[SECTOR_SIZE]; /* as it should be */
    const char *wrong_setting;   /* the name of a field that is wrong on disk; or NULL */
    bool header_rebuilt;         /* the one on disk is unusable */
    bool damage_seen; /* by an earlier pass, so that this one doubts even what is valid */
    uint32_t sectors, root;
    const struct node_layout *layout;

    /* The directories that this command has changed, so that no change needs a search. */
    VEC(struct table) tables;
    struct map table_of;
    struct map slot_of; /* a child of one of those -> its slot */

    /* The repairs that the check leaves for `mend`. */
    VEC(struct file_with_holes) files_with_holes;
    headless_list headless;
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

/* header.c */
uint64_t mothfs_root_of(const uint8_t *header);
/* In sectors; 0 if this is no header. */
uint32_t mothfs_stated_size(const uint8_t *header);
bool mothfs_has_jump(const uint8_t *header);
void mothfs_put_geometry(uint8_t *header, uint64_t sectors, size_t reserved, uint64_t bitmap,
                         const struct geometry *geometry);
enum confidence mothfs_probe(struct dev *dev, const struct geometry *geometry);
bool mothfs_finds_remains(struct dev *dev, const struct geometry *geometry);
/* Sets the header, the size, the root and the layout, to the values that suit the nodes. */
bool mothfs_read_settings(struct mothfs *self, const struct mount_request *request,
                          struct error *err);

/* volume_size.c */
/* Whether a bitmap of this length is what mkfs or FoxDOS's formatter gives such a volume. */
bool mothfs_is_usual_bitmap(uint64_t bitmap_sectors, uint64_t sectors);
/* The stated size, unless the device, the bitmap and the files agree that it is wrong. */
uint32_t mothfs_true_size(const struct mothfs *self);

/* volume.c */
void mothfs_set_layout(struct mothfs *self, const struct node_layout *layout);

/* node.c */
unsigned mothfs_faults(const struct mothfs *self, const struct node_layout *layout,
                       const uint8_t *bytes);
/* Reads the sector, and says whether it is a node without any fault. */
bool mothfs_is_sound_node(const struct mothfs *self, const struct node_layout *layout,
                          uint64_t sector, uint8_t *bytes);
const struct node_layout *mothfs_stated_layout(const uint8_t *root, uint64_t sector);
/* 1 for a node of the parent layout, -1 for one of the other, and otherwise 0. */
int mothfs_layout_vote(const struct mothfs *self, uint64_t sector);
/* Sets all of `node` but the size and the parent. */
void mothfs_decode(const struct mothfs *self, uint64_t sector, const uint8_t *bytes,
                   struct node *node);
void mothfs_put_name_and_parent(const struct mothfs *self, uint8_t *bytes, uint64_t dir,
                                const char *name);
void mothfs_put_mode(const struct mothfs *self, uint8_t *bytes, const struct node *node);
/* Leaves the table alone. */
void mothfs_put_root(const struct node_layout *layout, uint8_t *bytes, uint32_t sector);

/* node_kind.c */
/* The node's stated kind, unless that is impossible or its table clearly speaks against it. */
uint8_t mothfs_true_kind(const struct mothfs *self, uint64_t sector, const uint8_t *bytes);

/* table.c */
/*
 * Reads the table that begins in `bytes`; `table->directory` says of which kind. After ERR_DAMAGED
 * it holds what could be read, with holes for the rest of a file. With `claims`, it claims the
 * continuations.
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
/* Writes a node, in no directory yet, for sectors that are marked used already. Sets the id. */
bool mothfs_make_node_for(struct mothfs *self, struct node *node, const extent_list *sectors,
                          struct error *err);

/* check.c */
extern const struct problem mothfs_problems[];
bool mothfs_check(struct fs *fs, struct check *check, struct error *err);
bool mothfs_mend(struct fs *fs, struct check *check, struct error *err);
