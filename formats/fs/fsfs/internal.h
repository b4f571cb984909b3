/*
 * What the parts of the FSFS driver share. A node's id is its block. Its entry has that number in
 * the low half, and in the high half the block that holds its record, which the record never
 * leaves. The band is the range of blocks that is set aside for folders. An FA block continues a
 * file's table, and a support block continues a folder's records.
 */
#pragma once

#include "core/base/bytes.h"
#include "core/base/map.h"
#include "core/check/damaged_files.h"

enum {
    BLOCK_BYTES = 1024,
    VOLUME_BLOCK = 11,
    BAD_LIST_BLOCK = 12,
    TAG_SIZE = 4,
    NAME_LENGTH = 255,
    LABEL_LENGTH = 63,
    BITS_IN_BLOCK = 8 * BLOCK_BYTES,
    BLOCKS_PER_BAND_BLOCK = 1000,
};

#define VOLUME_TAG "FSFS"
#define BAD_LIST_TAG "BBBK"
#define FILE_TAG "FLBK"
#define FA_TAG "FABK"
#define FOLDER_TAG "FDBK"
#define SUPPORT_TAG "FSBK"

/* The head, which file and folder blocks have in common, and the rest of a file block. */
enum {
    HEAD_NAME_LENGTH = 0x04,
    HEAD_NAME = 0x05,
    HEAD_COUNT = 0x1C, /* of a file's data blocks, or a folder's entries */
    HEAD_LAST_BYTES = 0x20,
    HEAD_OWNER = 0x22,
    HEAD_CONTAINER = 0x24,
    HEAD_ENCODING = 0x28,
    HEAD_ACL_COUNT = 0x2A,
    HEAD_ACL = 0x2C,
    FILE_USED_ENTRIES = 0x90,
    FILE_FIRST_BLANK = 0x92,
    FILE_TABLE_TYPE = 0x94,
    FILE_INSIDE = 0x94,
    FILE_TABLE = 0x98,
    SUPPORT_OWNER = 0x04,

    RECOVERY_NAME_LENGTH = HEAD_COUNT - HEAD_NAME,
    MOST_INSIDE = BLOCK_BYTES - FILE_INSIDE,
};

/* A table is its type and its entries: from FILE_TABLE_TYPE or FA_TABLE_TYPE to the block's end. */
enum { TYPE_POINTERS, TYPE_EXTENTS };
enum { FA_TABLE_TYPE = 4, TYPE_SIZE = 4, POINTER_SIZE = 4, EXTENT_SIZE = 8, EXTENT_COUNT = 4 };
enum { ACL_ENTRY_SIZE = 4, MOST_ACL_INSIDE = 25 };
enum { LIST_COUNT = 4, LIST_ENTRIES = 8, LIST_ENTRY_SIZE = 4 };

struct file_table {
    extent_list data; /* a damaged file's may have holes */
    VEC(uint32_t) fa_blocks;
};

/* A table to write once the bitmap is right. */
struct pending_table {
    uint64_t folder, block;
    char *name;
    uint16_t last_bytes;
    struct file_table table;
};

struct volume_block {
    uint32_t root, band, band_length, total, bitmap, bitmap_length, free;
    int64_t created;
    char label[LABEL_SIZE];
};

struct fsfs {
    struct fs fs;
    struct volume_block volume;
    const char *wrong_setting;  /* the name of a field that is wrong on disk; or NULL */
    bool volume_rebuilt;        /* the block on disk is unusable */
    uint64_t band_search_start; /* the band is full below this */
    size_t on_bad_blocks;       /* findings of this pass that `mend` is to repair */
    VEC(struct pending_table) pending_tables;
    headless_list headless;

    /* These spare a change to a large folder the search of its chain. */
    struct map open_page;           /* folder -> the first of its blocks that may have room */
    struct map previous;            /* support block -> the block that points to it */
    uint32_t gap_folder, gap_block; /* where the last record was removed */
};

static inline struct fsfs *fsfs_of(struct fs *fs)
{
    return (struct fsfs *)fs;
}

static inline bool has_tag(const uint8_t *block, const char *tag)
{
    return memcmp(block, tag, TAG_SIZE) == 0;
}

static inline void put_tag(uint8_t *block, const char *tag)
{
    memcpy(block, tag, TAG_SIZE);
}

static inline bool fsfs_in_range(const struct fsfs *self, uint64_t first, uint64_t count)
{
    return first > BAD_LIST_BLOCK && count > 0 && range_fits(first, count, self->volume.total);
}

static inline bool fsfs_read(const struct fsfs *self, uint64_t block, uint8_t *bytes,
                             struct error *err)
{
    return dev_read(self->fs.dev, block * BLOCK_BYTES, bytes, BLOCK_BYTES, err);
}

static inline bool fsfs_write(struct fsfs *self, uint64_t block, const uint8_t *bytes,
                              struct error *err)
{
    return dev_write(self->fs.dev, block * BLOCK_BYTES, bytes, BLOCK_BYTES, err);
}

/* volume_block.c */
/* 0 if this is no volume block. */
uint32_t fsfs_stated_total(const uint8_t *bytes);
/* The sizes for a volume that fills the device. The caller sets the block numbers. */
struct volume_block fsfs_sized_for(const struct dev *dev);
bool fsfs_places_agree(const struct fsfs *self);
enum confidence fsfs_probe(struct dev *dev, const struct geometry *geometry);
/* Sets `volume` to the values that suit the rest of the volume. */
bool fsfs_read_settings(struct fsfs *self, bool force, struct error *err);
bool fsfs_volume_write(struct fsfs *self, struct error *err);

/* settings.c */
bool fsfs_marks_used(const struct fsfs *self, uint64_t bitmap, uint64_t block);
/* A bitmap marks the fixed blocks, and itself. */
bool fsfs_looks_like_bitmap(const struct fsfs *self, uint64_t block);
bool fsfs_is_root(const struct fsfs *self, uint64_t block);
/* Corrects single fields of `volume`. False if it still leads to no bitmap, or is impossible. */
bool fsfs_correct_settings(struct fsfs *self);

/* volume.c */
/* Drops the old one, unflushed. */
void fsfs_open_bitmap(struct fsfs *self);
bool fsfs_flush(struct fs *fs, struct error *err);
/* For folder and support blocks, which come from the band while it has room. */
bool fsfs_take_folder_block(struct fsfs *self, uint32_t *block, struct error *err);
bool fsfs_release_block(struct fsfs *self, uint32_t block, struct error *err);

/* head.c */
/* Fails unless the block is a file's or a folder's. */
bool fsfs_head_read(const struct fsfs *self, uint64_t block, uint8_t *head, struct error *err);
void fsfs_head_put_name_and_container(uint8_t *head, uint64_t container, const char *name,
                                      size_t length);
bool fsfs_head_has_name(const uint8_t *head, const char *name, size_t length);
bool fsfs_head_is_root(const uint8_t *head, uint64_t block);
/*
 * Sets all attributes but the date. If the ACL cannot be read, it fails, and sets the default mode.
 */
bool fsfs_head_attrs(const struct fsfs *self, const uint8_t *head, struct attrs *attrs,
                     struct error *err);
bool fsfs_head_put_attrs(struct fsfs *self, uint8_t *head, const struct attrs *attrs,
                         struct error *err);
uint64_t fsfs_head_size(const uint8_t *head);
/* The blocks of an ACL that does not fit in the head; none if it does. */
struct extent fsfs_acl_run(const uint8_t *head);
bool fsfs_acl_read(const struct fsfs *self, const uint8_t *head, acl_list *acl, struct error *err);
/* Releases the old list's blocks. */
bool fsfs_acl_write(struct fsfs *self, uint8_t *head, const acl_list *acl, struct error *err);

/* table.c */
/*
 * After ERR_DAMAGED, `table` holds what could be read, with holes that make up the stated size.
 * With `claims`, it claims the FA blocks.
 */
bool fsfs_table_read(const struct fsfs *self, const uint8_t *head, struct claims *claims,
                     struct file_table *table, struct error *err);
/*
 * Uses up `fa_blocks` before it takes new ones. Sets the count of blocks, but not the last bytes.
 */
bool fsfs_table_write(struct fsfs *self, uint8_t *head, struct file_table *table,
                      struct error *err);
/* Sets the two fields that sum the head's table up. */
void fsfs_table_put_summary(uint8_t *head);
bool fsfs_table_release_fa_blocks(struct fsfs *self, struct file_table *table, struct error *err);
void fsfs_table_free(struct file_table *table);

/* folder.c */
enum record_kind { RECORD_FILE, RECORD_FOLDER, RECORD_SYMLINK };
enum { FOLDER_NEXT = 0x90, SUPPORT_NEXT = 0x08 };
/* These count from FOLDER_NEXT or SUPPORT_NEXT. */
enum { PAGE_USED = 4, PAGE_RECORDS = 8 };
enum {
    RECORD_SECONDS = 4,
    RECORD_NANOS = 12,
    RECORD_KIND = 16,
    RECORD_NAME_LENGTH = 17,
    RECORD_NAME = 18,
    RECORD_ALIGNMENT = 4,
    SMALLEST_RECORD = 20,
};

struct record {
    uint32_t block;
    struct stamp mtime;
    uint8_t kind, name_length;
    const char *name; /* borrowed, and not terminated */
};

/* One block of a folder's chain. Its records point into it, so it cannot be copied. */
struct page {
    uint32_t folder, block, next;
    bool garbled; /* some of its bytes are no record */
    size_t count;
    struct record records[BLOCK_BYTES / SMALLEST_RECORD];
    uint8_t bytes[BLOCK_BYTES];
};

/* Reads a folder's blocks in order; start with {self, folder, .next = folder}. */
struct chain {
    const struct fsfs *self;
    uint32_t folder, next;
    struct map seen;
};

/* Call it while `next` is not 0. */
bool fsfs_chain_read(struct chain *chain, struct page *page, struct error *err);
void fsfs_chain_free(struct chain *chain);
bool fsfs_page_read(const struct fsfs *self, uint32_t folder, uint32_t block, struct page *page,
                    struct error *err);
bool fsfs_page_write(struct fsfs *self, struct page *page, struct error *err);
/* Sets the fields of `node` that a record holds. */
void fsfs_record_decode(const struct page *page, const struct record *record, struct node *node);
/* Reads the page that holds a node's record. */
bool fsfs_record_find(const struct fsfs *self, uint64_t dir, uint64_t entry, struct page *page,
                      struct record **record, struct error *err);
/* Sets `node->entry`. */
bool fsfs_record_add(struct fsfs *self, struct node *node, struct error *err);
bool fsfs_record_remove(struct fsfs *self, const struct node *node, struct error *err);
bool fsfs_put_entry_count(struct fsfs *self, uint64_t folder, uint32_t count, struct error *err);

/* tree.c: the driver's operations of the same names. */
bool fsfs_root(struct fs *fs, struct node *root, struct error *err);
bool fsfs_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err);
bool fsfs_get(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err);
bool fsfs_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err);
bool fsfs_read_acl(struct fs *fs, const struct node *node, acl_list *acl, struct error *err);
bool fsfs_create(struct fs *fs, struct node *node, struct reader *data, struct error *err);
bool fsfs_remove(struct fs *fs, const struct node *node, struct error *err);
bool fsfs_move(struct fs *fs, struct node *node, uint64_t dir, const char *name, struct error *err);
bool fsfs_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err);
bool fsfs_adopt(struct fs *fs, struct node *node, struct error *err);
/* Writes a file block, in no folder yet, for blocks that are marked used already. Sets the id. */
bool fsfs_make_file_for(struct fsfs *self, struct node *node, const extent_list *blocks,
                        struct error *err);
/* Writes a folder with no entries, and no attributes. */
bool fsfs_write_empty_folder(struct fsfs *self, uint32_t block, uint64_t container,
                             const char *name, struct error *err);

/* bad_list.c */
struct bad_list {
    struct bitset blocks;
    uint64_t count;
    uint64_t end; /* the first block after the list itself */
};

/* After ERR_DAMAGED, `list` holds the entries that make sense. */
bool fsfs_bad_list_read(const struct fsfs *self, struct bad_list *list, struct error *err);
/* Adds those in a host file, which is in the form that badblocks(8) prints. */
bool fsfs_bad_list_import(const struct fsfs *self, const char *path, struct bad_list *list,
                          struct error *err);
/* The driver's operation of that name. */
void fsfs_find_bad_blocks(struct dev *dev, extent_list *bytes);
/* For a new volume: the list in the host file at `path`, or with NULL, the former volume's. */
bool fsfs_bad_list_start(const struct fsfs *self, const char *path, const extent_list *former,
                         struct bad_list *list, struct error *err);
bool fsfs_bad_list_write(struct fsfs *self, const struct bad_list *list, struct error *err);
/* Marks them used, and the blocks up to the list's end. */
bool fsfs_bad_list_mark(struct fsfs *self, const struct bad_list *list, struct error *err);
void fsfs_bad_list_free(struct bad_list *list);

/* evacuate.c */
/* Moves whatever lies on a bad block or in the list's way, and writes the list. */
bool fsfs_evacuate(struct fsfs *self, const struct bad_list *list, struct error *err);
bool fsfs_add_bad_blocks(struct fs *fs, const char *list_path, bool *any_new, struct error *err);

/* check.c */
extern const struct problem fsfs_problems[];
bool fsfs_check(struct fs *fs, struct check *check, struct error *err);
bool fsfs_mend(struct fs *fs, struct check *check, struct error *err);
