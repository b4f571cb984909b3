/* A mounted volume, and what the driver's files offer each other. */
#pragma once

#include "core/base/map.h"
#include "core/check/check.h"
#include "formats/affs/block.h"
#include "formats/affs/pairs.h"

#include <inttypes.h>

typedef VEC(uint32_t) block_list;

enum root_state {
    ROOT_PRESENT,
    ROOT_TAIL_ONLY, /* the label, the dates and the way to the bitmap are left */
    ROOT_HEAD_ONLY,
    ROOT_BLANK,
    ROOT_OVERWRITTEN,
};

struct affs {
    struct fs fs;

    uint32_t blocks, reserved, root;
    uint32_t present;    /* the blocks that the image holds; fewer if it is cut short */
    uint32_t table_size; /* slots in a header */
    uint32_t variant;
    bool ofs, intl, dircache, longnames;
    enum root_state root_state;
    bool type_guessed;             /* the boot block has lost the DOS type */
    uint32_t partition_block_size; /* as an Amiga partition table gives it; or 0 */

    block_list pages;      /* the bitmap blocks; 0 for one that is not known */
    block_list page_lists; /* likewise the bitmap extension blocks */

    /* Short cuts through long chains, which keep work on a large directory linear. */
    struct map last_inserted; /* directory and slot -> header */
    struct map predecessors;  /* header or cache block -> the one before it in its chain */
    struct map cache_tails;   /* directory -> its last cache block */
    struct map cache_homes;   /* header -> the cache block that holds its record */

    /* Every live header as a pair of parent and block, sorted; made when reading meets damage. */
    pair_list census;
    bool census_taken;

    /* What `check` leaves to `mend`: directories whose caches to rebuild, and blocks to free. */
    block_list stale_caches;
    extent_list discarded;
};

static inline struct affs *affs_of(struct fs *fs)
{
    return (struct affs *)fs;
}

static inline uint64_t affs_offset(const struct affs *vol, uint32_t number)
{
    return (uint64_t)number * vol->fs.block_size;
}

/* Whether a block with this number can be read and can belong to something. */
static inline bool affs_holds(const struct affs *vol, uint32_t number)
{
    return number >= vol->reserved && number < vol->present;
}

static inline bool affs_has_root_tail(const struct affs *vol)
{
    return vol->root_state == ROOT_PRESENT || vol->root_state == ROOT_TAIL_ONLY;
}

static inline uint32_t affs_payload(const struct affs *vol)
{
    return vol->fs.block_size - vol->fs.data_header;
}

/* Whether to go on after a failure: anything but a writer reads past damage. */
static inline bool affs_tolerates(const struct affs *vol, const struct error *err)
{
    return err->code == ERR_DAMAGED && vol->fs.purpose != MOUNT_WRITE;
}

/* affs.c */

/* Frees what the structure holds. */
void affs_free(struct affs *vol);
/* ERR_DAMAGED if the image is truncated or has lost its DOS type. */
bool affs_verify_whole(const struct affs *vol, struct error *err);

/* block.c */

enum block_kind {
    BLOCK_OTHER,
    BLOCK_ROOT,
    BLOCK_ENTRY, /* the header of a file, a directory or a link */
    BLOCK_EXTENSION,
    BLOCK_CACHE,
    BLOCK_COMMENT,
    BLOCK_DATA, /* of OFS */
};

/* By its type and its own number; the checksum is not asked. */
enum block_kind affs_kind(const struct block *block);
/* The header that a block of the last four kinds belongs to; the parent of an entry. */
uint32_t affs_owner(const struct block *block);
bool affs_is_sound(const struct block *block, enum block_kind kind);

/* ERR_DAMAGED, with the reason, unless affs_holds. */
bool affs_check_number(const struct affs *vol, uint32_t number, struct error *err);
bool affs_read(const struct affs *vol, uint32_t number, struct block *block, struct error *err);
/* As affs_read, but a block that is out of range comes back blank. */
bool affs_peek(const struct affs *vol, uint32_t number, struct block *block, struct error *err);
/* Insists on the kind, on the owner unless that is 0, and for a writer on the checksum. */
bool affs_load(const struct affs *vol, uint32_t number, enum block_kind kind, uint32_t owner,
               struct block *block, struct error *err);
/* The root or any other header. */
bool affs_load_header(const struct affs *vol, uint32_t number, struct block *block,
                      struct error *err);
bool affs_load_dir(const struct affs *vol, uint64_t id, struct block *block, struct error *err);
/* Sets ERR_DAMAGED and returns false if the checksum is wrong. */
bool affs_verify_sum(const struct block *block, struct error *err);
/* A blank block that has its type and its own number. */
void affs_start(const struct affs *vol, uint32_t number, enum block_type type, struct block *block);
/* Gives the block its checksum first. */
bool affs_write(const struct affs *vol, struct block *block, struct error *err);
/* Changes one long on the disk. A checksum that was wrong stays wrong. */
bool affs_patch(const struct affs *vol, uint32_t number, int offset, uint32_t value,
                struct error *err);

/* locate.c: finding the block size, the size and the root, none of which a volume records. */

struct site {
    uint32_t block_size, blocks, root;
};

typedef VEC(struct site) site_list;

bool affs_is_block_size(uint64_t size);
bool affs_is_dos_type(uint32_t id);
/* Sets `reserved`, and lists where a root could be on a device of this size, likeliest first. */
void affs_list_sites(struct affs *vol, const struct geometry *geometry, site_list *sites);
/* `readable` is the length of the image in bytes. */
void affs_set_site(struct affs *vol, struct site site, uint64_t readable);
void affs_set_variant(struct affs *vol, uint32_t variant);
bool affs_is_floppy(const struct affs *vol);
/* False for a floppy dump that only lacks its last cylinder. */
bool affs_is_truncated(const struct affs *vol);
bool affs_finds_remains(struct dev *dev, const struct geometry *geometry);
enum confidence affs_probe(struct dev *dev, const struct geometry *geometry);
bool affs_locate(struct affs *vol, const struct mount_request *request, struct error *err);

/* guess.c: working out what a lost boot block or root said. */

bool affs_guess_variant(struct affs *vol, const struct geometry *geometry, struct error *err);
/* Fills `pages` if the bitmap can be recognised. */
bool affs_guess_pages(struct affs *vol, struct error *err);

/* space.c: the bitmap. */

uint32_t affs_blocks_per_page(const struct affs *vol);
/* Gives `pages` and `page_lists` their lengths, with every block unknown. */
void affs_size_page_lists(struct affs *vol);
bool affs_open_bitmap(struct affs *vol, struct error *err);
/* Writes the bitmap extension blocks, and the root's share of the list. */
bool affs_write_page_lists(const struct affs *vol, struct error *err);
bool affs_take(struct affs *vol, uint32_t *number, struct error *err);
bool affs_release(struct affs *vol, const extent_list *blocks, struct error *err);
/* False also where the bitmap is unreadable. */
bool affs_is_free(const struct affs *vol, uint32_t first, uint32_t count);

/* boot.c */

enum boot_code { BOOT_NO_CODE, BOOT_STANDARD_CODE, BOOT_OWN_CODE };

bool affs_write_boot(const struct affs *vol, const struct format_request *request,
                     struct error *err);
bool affs_read_boot(const struct affs *vol, bool *bootable, enum boot_code *code,
                    struct error *err);
bool affs_read_boot_code(struct fs *fs, uint8_t **code, size_t *size, struct error *err);

/* format.c */

extern const struct fs_type affs_types[];
extern const struct fs_option affs_options[];

bool affs_format(struct dev *dev, const struct format_request *request, struct error *err);
/* An empty root in memory, with no bitmap. */
bool affs_start_root(const struct affs *vol, const char *label, struct block *root,
                     struct error *err);

/* header.c: names, comments and attributes. */

uint32_t affs_hash(struct text name, bool intl, uint32_t table_size);
bool affs_same_name(const struct affs *vol, struct text a, struct text b);
struct text affs_name(const struct affs *vol, const struct block *header);
void affs_name_text(const struct affs *vol, const struct block *header, char name[NAME_SIZE]);
/* The hash table slot in which the header belongs. */
uint32_t affs_slot(const struct affs *vol, const struct block *header);
struct text affs_inline_comment(const struct affs *vol, const struct block *header);
/* 0 if there is none. */
uint32_t affs_comment_block(const struct affs *vol, const struct block *header);
int affs_date_offset(const struct affs *vol, const struct block *header);
struct text affs_link_target(const struct affs *vol, const struct block *header);

/* Describes an entry of `dir`. If `flaw` is set, it takes damage that costs only the comment. */
bool affs_node(const struct affs *vol, uint32_t dir, const struct block *header, struct node *node,
               struct error *flaw, struct error *err);
/* A header in memory, with no name yet. */
void affs_start_header(const struct affs *vol, uint32_t number, enum subtype subtype,
                       struct block *header);
/* These change the header in memory, and its comment block on the disk. NULL keeps a text. */
bool affs_put_texts(struct affs *vol, struct block *header, const char *name, const char *comment,
                    struct error *err);
/* All but the comment. */
void affs_put_attrs(const struct affs *vol, struct block *header, const struct attrs *attrs,
                    unsigned which);
bool affs_put_label(struct block *root, const char *label, struct error *err);
/* The name of an object whose header is lost: "dir-882". */
void affs_stand_in_name(enum node_type type, uint32_t number, char name[NAME_SIZE]);

/* list.c: reading directories. */

bool affs_root(struct fs *fs, struct node *root, struct error *err);
bool affs_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err);
bool affs_get(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err);
bool affs_lookup(struct fs *fs, uint64_t dir, const char *name, struct node *node,
                 struct error *err);

/* chain.c: changing directories, and their caches with them. */

/* Whether the chain for the header's name, in the directory that it names, leads to it. */
bool affs_is_attached(struct affs *vol, const struct block *header);
/* Writes the header. */
bool affs_attach(struct affs *vol, uint32_t dir, struct block *header, struct error *err);
/* Leaves the header as it is, which is what lets a file be undeleted. */
bool affs_detach(struct affs *vol, const struct block *header, struct error *err);

/* cache.c: directory caches. The changes do nothing on a volume that has none. */

/* A place among the records of a block; {0} is before the first. */
struct record {
    size_t at, length;
    uint32_t index, header;
};

/* Returns the record's length. */
size_t affs_make_record(const struct affs *vol, const struct block *header,
                        uint8_t record[RECORD_MAX]);
/* False at the end, or at a malformed record: then `index` is short of the block's count. */
bool affs_next_record(const struct block *cache, struct record *record);
/* Gives a directory in memory an empty cache. */
bool affs_cache_create(struct affs *vol, struct block *dir, struct error *err);
bool affs_cache_release(struct affs *vol, const struct block *dir, struct error *err);
/* Adds or replaces the header's record. */
bool affs_cache_put(struct affs *vol, const struct block *header, struct error *err);
bool affs_cache_drop(struct affs *vol, const struct block *header, struct error *err);
/* Makes a new cache from the headers, without a look at the old one. */
bool affs_cache_rebuild(struct affs *vol, uint32_t dir, struct error *err);

/* file.c: contents. */

struct file_blocks {
    extent_list data, extensions;
};

void affs_file_blocks_free(struct file_blocks *blocks);
/* 0 once the list is used up. */
uint32_t affs_next_block(struct extent_cursor *cursor);
/* Appends up to `count` blocks. */
void affs_move_blocks(struct extent_cursor *from, uint64_t count, extent_list *to);
/* The bytes of a file that its block number `index` holds. */
uint32_t affs_data_length(const struct affs *vol, uint32_t size, uint32_t index);
uint32_t affs_data_count(const struct affs *vol, uint64_t size);
uint32_t affs_extension_count(const struct affs *vol, uint32_t data_count);
/* After ERR_DAMAGED, `blocks` holds those that come before the damage. */
bool affs_find_blocks(const struct affs *vol, const struct block *header,
                      struct file_blocks *blocks, struct error *err);
/* Whether this is the sound OFS data block number `index`, from 0, of a file. */
bool affs_is_data_of(const struct block *block, uint32_t header, uint64_t index);
/* Lists OFS data blocks by their own pointers. `whole` says that they end as a file should. */
bool affs_follow_data(const struct affs *vol, uint32_t header, uint32_t first, extent_list *data,
                      uint32_t *size, bool *whole, struct error *err);
/* Fills in the start of an OFS data block whose contents are in place. */
void affs_stamp_data(const struct affs *vol, const struct block *header, uint32_t index,
                     uint32_t next, uint8_t *bytes);
/* Sets the header's table in memory, and writes the extension blocks. */
bool affs_write_tables(const struct affs *vol, struct block *header,
                       const struct file_blocks *blocks, struct error *err);
/* Takes the blocks for a file as one run if it can, the header's first unless that is NULL. */
bool affs_take_file(struct affs *vol, uint64_t size, uint32_t *header, struct file_blocks *blocks,
                    struct error *err);
/* Writes everything but the header, which must have its size. */
bool affs_write_file(const struct affs *vol, struct block *header, const struct file_blocks *blocks,
                     struct reader *data, struct error *err);
bool affs_release_file(struct affs *vol, const struct block *header, struct error *err);
bool affs_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err);
bool affs_data_block_sound(struct fs *fs, const struct node *file, uint64_t index,
                           const uint8_t *block);

/* change.c: the driver's operations that write. */

bool affs_create(struct fs *fs, struct node *node, struct reader *data, struct error *err);
bool affs_link(struct fs *fs, const struct node *target, struct node *node, struct error *err);
bool affs_rewrite(struct fs *fs, struct node *node, uint64_t size, struct reader *data,
                  struct error *err);
bool affs_remove(struct fs *fs, const struct node *node, struct error *err);
bool affs_move(struct fs *fs, struct node *node, uint64_t dir, const char *name, struct error *err);
bool affs_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err);
bool affs_set_label(struct fs *fs, const char *label, struct error *err);
bool affs_adopt(struct fs *fs, struct node *node, struct error *err);

/* deleted.c */

bool affs_list_deleted(struct fs *fs, deleted_list *files, struct error *err);
bool affs_map_deleted(struct fs *fs, const struct node *file, extent_list *blocks,
                      struct error *err);

/* check.c */

extern const struct problem affs_problems[];

bool affs_check(struct fs *fs, struct check *check, struct error *err);
bool affs_mend(struct fs *fs, struct check *check, struct error *err);
