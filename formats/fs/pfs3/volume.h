/*
 * What the files of this driver share.
 *
 * All metadata lies in reserved blocks at the start of the volume. An anode describes one run of
 * blocks and names the next anode, so a chain of them maps a file or a directory. The deldir lists
 * recently deleted files. "The handler" is the Amiga's own PFS3 driver. It copies metadata on
 * write; we change it in place, since the transaction below us already makes a command atomic.
 */
#pragma once

#include "core/base/bytes.h"
#include "core/base/map.h"
#include "core/fs/driver.h"
#include "formats/fs/pfs3/layout.h"

/* The reserved blocks that are found by sequence number. Parents come before their children. */
enum table {
    TABLE_BITMAP_INDEX,
    TABLE_BITMAP,
    TABLE_SUPER,
    TABLE_ANODE_INDEX,
    TABLE_ANODES,
    TABLE_DELDIR,
    TABLE_COUNT,
    NO_TABLE = TABLE_COUNT,
};

struct anode {
    uint32_t count, first, next;
};

/* One piece of a chain. */
struct numbered_anode {
    uint32_t number;
    struct anode anode;
};

typedef VEC(struct numbered_anode) anode_list;
typedef VEC(uint32_t) number_list;

/* A directory entry, and where it lies. */
struct dir_entry {
    uint32_t dir, block;
    uint32_t offset, length;

    uint8_t type; /* enum stored_type */
    uint32_t anode;
    uint64_t size;
    uint8_t date[DATE_SIZE];
    uint32_t protection;
    uint32_t link; /* of a hard link, the original's anode; of an original, its first link's */
    uint16_t uid, gid;
    uint32_t ring_size, ring_start;
    /* The handler takes one character more than AmigaDOS does. */
    uint8_t name_length, name[LONGEST_NAME + 1];
    uint8_t comment_length, comment[LONGEST_COMMENT + 1];
};

/* What a reserved block says of itself in its header. */
struct block_header {
    uint32_t block, generation;
    uint32_t key; /* the sequence number, or for a directory block its directory */
    uint16_t id;
    bool used; /* says the reserved bitmap; true if that is lost */
};

enum scan_depth { SCAN_NONE, SCAN_USED, SCAN_ALL };

/* A setting that mounting has put right in memory. The flush after a repair writes it. */
struct pfs3_correction {
    const char *name;
    uint32_t stored, right;
    bool of_disk_size;
};

struct pfs3 {
    struct fs fs;
    uint8_t root[ROOT_SIZE];
    uint8_t extension[EXTENSION_SIZE];
    uint32_t extension_block; /* 0 if there is none */
    uint32_t generation;      /* of what this command writes */

    uint32_t options;
    uint32_t device_sector_size, sector_size; /* the latter is the unit of the root's size */
    uint32_t reserved_size, reserved_count;
    uint32_t blocks_per_reserved;
    uint32_t data_start, block_count;
    uint32_t pointers_per_block, anodes_per_block;
    struct bitmap *reserved; /* numbers reserved blocks from 0 */

    /* The structures that mounting found missing or damaged. */
    struct {
        bool boot, root, reserved_bitmap, extension, extension_pointer;
    } lost;
    VEC(struct pfs3_correction) corrections;

    /* A table and a sequence number -> its block. This overrides the pointers on the disk. */
    struct map table_blocks;
    struct map updated_tables; /* table blocks that carry `generation` already */

    uint32_t next_anode;               /* position from which to search for a free one */
    number_list freed_anodes;          /* by this command */
    struct bitset shrunk_anode_blocks; /* those that may have become empty */
    struct bitset claimed_anodes;      /* by position; the checker found their owners */

    struct map entry_blocks;  /* anode -> block, for entries that are linked or have moved */
    struct map link_before;   /* a hard link's anode -> the one before it in its list, or 0 */
    struct map insert_points; /* directory -> the anode of the block that took the last new entry */
    uint32_t gap_dir, gap_block; /* where an entry was last removed */
    struct map dirs_to_compact;  /* directories in which a block has become empty */
    number_list compact_queue;

    enum scan_depth scanned;
    VEC(struct block_header) headers; /* by id and key, and then the newest first */
    /* The end of a file, which a damaged anode has cut off from its start; see holes.c. */
    struct {
        bool searched;
        uint32_t file, first; /* the first anode of the file, and that of the tail */
    } cut_off_tail;
    struct pfs3_checker *checker;
};

static inline struct pfs3 *pfs3_of(struct fs *fs)
{
    return (struct pfs3 *)fs;
}

static inline uint64_t pfs3_offset(const struct pfs3 *self, uint32_t block)
{
    return (uint64_t)block * self->fs.block_size;
}

static inline uint64_t pfs3_blocks_for(const struct pfs3 *self, uint64_t size)
{
    return divide_up(size, self->fs.block_size);
}

/* How many bitmap blocks a volume of `block_count` blocks needs. */
static inline uint32_t pfs3_bitmap_blocks(const struct pfs3 *self, uint64_t block_count)
{
    return (uint32_t)divide_up(block_count - self->data_start,
                               self->pointers_per_block * WORD_BITS);
}

/* The size in blocks of the root cluster: the root, and the bitmap of the reserved blocks. */
static inline uint32_t pfs3_cluster_blocks(uint32_t reserved_count, uint32_t reserved_size,
                                           uint32_t block_size)
{
    const uint64_t bytes = ROOT_SIZE + HEADER_SIZE + round_up(reserved_count, WORD_BITS) / 8;
    return (uint32_t)(round_up(bytes, reserved_size) / block_size);
}

/* mount.c */
enum confidence pfs3_probe(struct dev *dev, const struct geometry *geometry);
bool pfs3_mount(struct fs *fs, const struct mount_request *request, struct error *err);
/* Derives the layout from `root` and the block size. False if the fields make no sense. */
bool pfs3_take_layout(struct pfs3 *self);
void pfs3_open_bitmaps(struct pfs3 *self);

/* volume.c */
bool pfs3_describe(struct fs *fs, struct fs_info *info, struct error *err);
bool pfs3_prepare(struct fs *fs, struct error *err);
bool pfs3_set_label(struct fs *fs, const char *label, struct error *err);
bool pfs3_set_name_max(struct fs *fs, uint32_t length, struct error *err);
bool pfs3_flush(struct fs *fs, struct error *err);
/* Brings the root's counter up to date, and returns it. */
uint32_t pfs3_reserved_free(struct pfs3 *self);
bool pfs3_take_blocks(struct pfs3 *self, uint64_t count, extent_list *blocks, struct error *err);

/* format.c */
extern const struct fs_option pfs3_options[];
bool pfs3_format(struct dev *dev, const struct format_request *request, struct error *err);
/*
 * Fills `root` as a formatter would for this device and block size, and takes the layout.
 * `reserved_size` and `reserved_count` may be 0 for the usual ones.
 */
bool pfs3_plan_root(struct pfs3 *self, uint32_t reserved_size, uint32_t reserved_count,
                    struct error *err);
void pfs3_blank_extension(struct pfs3 *self, uint32_t name_max);

/* reserved.c */
bool pfs3_is_reserved(const struct pfs3 *self, uint32_t block);
uint32_t pfs3_reserved_index(const struct pfs3 *self, uint32_t block);
uint32_t pfs3_reserved_block(const struct pfs3 *self, uint64_t index);
/* How many reserved blocks the root and its bitmap take. */
uint32_t pfs3_cluster_count(const struct pfs3 *self);
/* ERR_DAMAGED if `block` is no reserved block. */
bool pfs3_read_block(struct pfs3 *self, uint32_t block, uint8_t *bytes, struct error *err);
/* Sets the generation. */
bool pfs3_write_block(struct pfs3 *self, uint32_t block, uint8_t *bytes, struct error *err);
bool pfs3_take_reserved(struct pfs3 *self, uint32_t *block, struct error *err);
bool pfs3_release_reserved(struct pfs3 *self, uint32_t block, struct error *err);
/* Sets `lost.reserved_bitmap`. */
bool pfs3_find_reserved_bitmap(struct pfs3 *self, struct error *err);
/* By the bitmap as it is stored; false if that cannot tell. */
bool pfs3_is_marked_free(const struct pfs3 *self, uint32_t block);
bool pfs3_load_reserved_bits(void *owner, uint64_t page, uint8_t *bits, struct error *err);
bool pfs3_store_reserved_bits(void *owner, uint64_t page, const uint8_t *bits, struct error *err);

/* tables.c */
struct table_kind {
    uint16_t id;
    const char *name;
};

extern const struct table_kind pfs3_tables[TABLE_COUNT];

/* NO_TABLE where the root or the extension holds the pointers. */
enum table pfs3_parent_table(const struct pfs3 *self, enum table table);
/* The number of sequence numbers that there is room for. */
uint32_t pfs3_table_capacity(struct pfs3 *self, enum table table);
bool pfs3_get_pointer(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                      struct error *err);
/* Makes any missing parent. */
bool pfs3_set_pointer(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t block,
                      struct error *err);
/* `*block` is 0 if there is none. */
bool pfs3_locate(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                 struct error *err);
/* From now on pfs3_locate gives this block, whatever the pointer says. */
void pfs3_remember_table(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t block);
/* Locates a block that is about to change, and makes it if there is none. */
bool pfs3_open_table(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                     struct error *err);
/* Frees a block that holds nothing, and then any such parent. The first of a kind stays. */
bool pfs3_drop_if_empty(struct pfs3 *self, enum table table, uint32_t sequence, struct error *err);
void pfs3_put_header(const struct pfs3 *self, enum table table, uint32_t sequence, uint8_t *bytes);
bool pfs3_load_data_bits(void *owner, uint64_t page, uint8_t *bits, struct error *err);
bool pfs3_store_data_bits(void *owner, uint64_t page, const uint8_t *bits, struct error *err);

/* anodes.c */
static inline bool anode_is_free(struct anode anode)
{
    return anode.count == 0 && anode.first == 0 && anode.next == 0;
}

/* Anode numbers can have gaps between blocks. Positions count the anodes without such gaps. */
uint32_t pfs3_anode_position(const struct pfs3 *self, uint32_t number);
uint32_t pfs3_anode_number(const struct pfs3 *self, uint32_t position);
bool pfs3_anode_can_exist(struct pfs3 *self, uint32_t number);
struct anode pfs3_decode_anode(const uint8_t *block, uint32_t slot);
/* Finds an anode's byte offset in the volume, which is 0 if its block does not exist. */
bool pfs3_locate_anode(struct pfs3 *self, uint32_t number, uint64_t *offset, struct error *err);
/* ERR_DAMAGED unless it is in use. */
bool pfs3_get_anode(struct pfs3 *self, uint32_t number, struct anode *anode, struct error *err);
bool pfs3_put_anode(struct pfs3 *self, uint32_t number, struct anode anode, struct error *err);
bool pfs3_new_anode(struct pfs3 *self, struct anode anode, uint32_t *number, struct error *err);
bool pfs3_free_anode(struct pfs3 *self, uint32_t number, struct error *err);
bool pfs3_flush_anodes(struct pfs3 *self, struct error *err);
/* Whether the extent lies in the data area, or is empty. */
bool pfs3_holds_data(const struct pfs3 *self, struct anode anode);
/* After damage, `chain` holds the pieces before it. */
bool pfs3_read_chain(struct pfs3 *self, uint32_t first, anode_list *chain, struct error *err);
/* Likewise, and an extent outside the data area is damage. */
bool pfs3_read_data_chain(struct pfs3 *self, uint32_t first, anode_list *chain, struct error *err);
uint64_t pfs3_chain_blocks(const anode_list *chain);
/* `*first` is the anode to begin with, or 0 for a new one. */
bool pfs3_write_chain(struct pfs3 *self, const extent_list *blocks, uint32_t *first,
                      struct error *err);
bool pfs3_release_blocks(struct pfs3 *self, const anode_list *chain, struct error *err);
/* Frees the anodes from index `from` of the chain on. */
bool pfs3_free_anodes(struct pfs3 *self, const anode_list *chain, size_t from, struct error *err);

/* entry.c */
static inline bool entry_is_link(const struct dir_entry *entry)
{
    return entry->type == TYPE_FILE_LINK || entry->type == TYPE_DIR_LINK;
}

/* The block in a handle is only where to look first. */
static inline uint64_t entry_handle(const struct dir_entry *entry)
{
    return (uint64_t)entry->block << WORD_BITS | entry->anode;
}

struct stamp pfs3_get_date(const struct pfs3 *self, const uint8_t *at);
void pfs3_put_date(const struct pfs3 *self, uint8_t *at, struct stamp stamp);
/* False if no well-formed entry begins at `offset`. Leaves `dir` and `block` alone. */
bool pfs3_decode_entry(const struct pfs3 *self, const uint8_t *block, uint32_t offset,
                       struct dir_entry *entry);
bool pfs3_encode_entry(const struct pfs3 *self, const struct dir_entry *entry,
                       uint8_t bytes[LONGEST_ENTRY], struct error *err);
/* Whether it is longer than its fields need. */
bool pfs3_entry_has_slack(const struct pfs3 *self, const struct dir_entry *entry);
bool pfs3_name_entry(struct dir_entry *entry, const char *name, struct error *err);
bool pfs3_apply_attrs(const struct pfs3 *self, struct dir_entry *entry, const struct attrs *attrs,
                      unsigned changed, struct error *err);
/* `object` is the entry itself, or the original of a hard link. */
void pfs3_make_node(const struct pfs3 *self, const struct dir_entry *entry,
                    const struct dir_entry *object, struct node *node);

/* directory.c */
bool pfs3_read_dir_block(struct pfs3 *self, uint32_t dir, uint32_t block, uint8_t *bytes,
                         struct error *err);
void pfs3_put_dir_header(uint8_t *bytes, uint32_t dir, uint32_t parent);
/*
 * `*number` is the anode that is to name the block, or 0 for a new one. A `dir` of 0 starts a new
 * directory.
 */
bool pfs3_new_dir_block(struct pfs3 *self, uint32_t dir, uint32_t parent, uint32_t *number,
                        struct error *err);
/* `block` is where to look first, or 0. */
bool pfs3_find_entry(struct pfs3 *self, uint32_t dir, uint32_t block, uint32_t anode,
                     struct dir_entry *entry, struct error *err);
bool pfs3_entry_of(struct pfs3 *self, const struct node *node, struct dir_entry *entry,
                   struct error *err);
/* Inserts it into `entry->dir`, and sets its `block`, `offset` and `length`. */
bool pfs3_insert_entry(struct pfs3 *self, struct dir_entry *entry, struct error *err);
/* These two take an entry that was found since the last change to its block. */
bool pfs3_delete_entry(struct pfs3 *self, const struct dir_entry *entry, struct error *err);
bool pfs3_update_entry(struct pfs3 *self, struct dir_entry *entry, struct error *err);
bool pfs3_set_parent(struct pfs3 *self, uint32_t dir, uint32_t parent, struct error *err);
bool pfs3_free_dir(struct pfs3 *self, uint32_t dir, struct error *err);
bool pfs3_flush_dirs(struct pfs3 *self, struct error *err);

/* read.c */
bool pfs3_root(struct fs *fs, struct node *root, struct error *err);
bool pfs3_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err);
bool pfs3_get(struct fs *fs, uint64_t dir, uint64_t handle, struct node *node, struct error *err);
bool pfs3_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err);
/* After ERR_DAMAGED, `blocks` holds those that could be found all the same. */
bool pfs3_dir_blocks(struct pfs3 *self, uint32_t dir, number_list *blocks, struct error *err);
/* Follows a hard link. */
bool pfs3_node_of(struct pfs3 *self, const struct dir_entry *entry, struct node *node,
                  struct error *err);

/* write.c */
bool pfs3_create(struct fs *fs, struct node *node, struct reader *data, struct error *err);
bool pfs3_rewrite(struct fs *fs, struct node *node, uint64_t size, struct reader *data,
                  struct error *err);
bool pfs3_remove(struct fs *fs, const struct node *node, struct error *err);
bool pfs3_move(struct fs *fs, struct node *node, uint64_t dir, const char *name, struct error *err);
bool pfs3_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err);

/* links.c */
/* A hard link's anode is no extent. It names two directories, and the next link. */
static inline struct anode link_anode(uint32_t original_dir, uint32_t own_dir, uint32_t next)
{
    return (struct anode){original_dir, own_dir, next};
}

static inline uint32_t link_original_dir(struct anode anode)
{
    return anode.count;
}

static inline uint32_t link_own_dir(struct anode anode)
{
    return anode.first;
}

/* The entry itself, unless it is a hard link. */
bool pfs3_find_original(struct pfs3 *self, const struct dir_entry *entry,
                        struct dir_entry *original, struct error *err);
bool pfs3_link(struct fs *fs, const struct node *target, struct node *node, struct error *err);
/* Removes one name of an object that has several. */
bool pfs3_unlink(struct pfs3 *self, const struct dir_entry *entry, struct error *err);
/* After a move, updates the link anodes and directory blocks that record the entry's directory. */
bool pfs3_entry_moved(struct pfs3 *self, const struct dir_entry *entry, struct error *err);
/* Each link has its own copy of the size and the attributes. */
bool pfs3_update_links(struct pfs3 *self, const struct dir_entry *original,
                       const struct attrs *attrs, unsigned changed, struct error *err);

/* deldir.c */
uint32_t pfs3_deldir_blocks(const struct pfs3 *self);
/* The anode is 0 if the slot is empty. */
bool pfs3_get_deleted(struct pfs3 *self, uint32_t slot, struct dir_entry *entry, struct error *err);
/* Adds the anodes of the deleted files whose chains are in order. */
bool pfs3_add_deleted_anodes(struct pfs3 *self, struct bitset *positions, struct error *err);
bool pfs3_clear_deleted(struct pfs3 *self, uint32_t slot, struct error *err);
/* Frees the blocks of a file whose entry is gone, and keeps its anodes if the deldir can. */
bool pfs3_discard_file(struct pfs3 *self, const struct dir_entry *entry, struct error *err);
bool pfs3_list_deleted(struct fs *fs, deleted_list *files, struct error *err);

/* postponed.c */
/* An operation that the handler had not finished when it was interrupted. */
struct postponed_work {
    anode_list chain; /* comes first, so that AUTO_FREE frees it */
    enum postponed operation;
    uint64_t kept_blocks; /* at the chain's start */
};

bool pfs3_read_postponed(struct pfs3 *self, struct postponed_work *postponed, struct error *err);
/* The blocks that finishing will free, of which some may be free already. */
void pfs3_postponed_blocks(const struct postponed_work *postponed, extent_list *blocks);
void pfs3_forget_postponed(struct pfs3 *self);
bool pfs3_finish_postponed(struct pfs3 *self, struct error *err);
