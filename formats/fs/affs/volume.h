/* A mounted volume, and what the driver's files offer each other. */
#pragma once

#include "core/base/map.h"
#include "core/check/check.h"
#include "formats/fs/affs/block.h"
#include "formats/fs/affs/pairs.h"

#include <inttypes.h>

typedef VEC(uint32_t) block_list;

/* What is left of the root block. */
enum root_state {
    ROOT_PRESENT,
    ROOT_TAIL_ONLY, /* the label, the dates and the way to the bitmap are left */
    ROOT_HEAD_ONLY,
    ROOT_BLANK,
    ROOT_OVERWRITTEN,
};

/* The state of the DOS type, which is the first four bytes of the boot block. */
enum id_state {
    ID_RIGHT,
    ID_CONTRADICTED, /* a DOS type, but not the one that the contents have */
    ID_DAMAGED,      /* the remains of a DOS type */
    ID_LOST,
    ID_DELIBERATE, /* somebody has marked the disk as not for AmigaDOS */
};

struct affs {
    struct fs fs;

    uint32_t blocks, reserved, root;
    uint32_t present;    /* the blocks that the image holds; fewer if it is cut short */
    uint32_t table_size; /* slots in a header */
    uint32_t variant;
    bool ofs, intl, dircache, longnames;
    enum root_state root_state;
    uint32_t stored_id;
    enum id_state id_state;
    bool all_headers_sampled;  /* when `id_state` was decided */
    struct geometry geometry;  /* as a partition table gives it */
    struct restorer *restorer; /* NULL for a writer, which stops at a wrong checksum */

    block_list pages;      /* the bitmap blocks; 0 for one that is not known */
    block_list page_lists; /* likewise the bitmap extension blocks */

    /* Positions in long chains, remembered so that work on a large directory takes linear time. */
    struct map last_inserted;  /* directory and slot -> header */
    struct map predecessors;   /* header or cache block -> the one before it in its chain */
    struct map link_before;    /* hard link -> the header before it in its chain of links */
    struct map cache_tails;    /* directory -> its last cache block */
    struct map cache_block_of; /* header -> the cache block that holds its record */

    /* Sorted pairs of an owner and a sound block in use, listed only once damage is met. */
    pair_list headers_by_parent; /* a directory and a header in it */
    pair_list parts_by_file;     /* a file and an extension block or OFS data block */
    bool owners_indexed;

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
static inline bool affs_in_range(const struct affs *vol, uint32_t number)
{
    return number >= vol->reserved && number < vol->present;
}

static inline bool affs_has_root_tail(const struct affs *vol)
{
    return vol->root_state == ROOT_PRESENT || vol->root_state == ROOT_TAIL_ONLY;
}

/* How many bytes of contents a data block holds. */
static inline uint32_t affs_payload(const struct affs *vol)
{
    return vol->fs.block_size - vol->fs.data_header;
}

/* Whether to go on after this failure. Only a writer stops at damage. */
static inline bool affs_tolerates(const struct affs *vol, const struct error *err)
{
    return err->code == ERR_DAMAGED && vol->fs.purpose != MOUNT_WRITE;
}

/* affs.c */

/* Frees what the structure holds. */
void affs_free(struct affs *vol);
/* Sets the variant, and the limits that follow from it. */
void affs_set_variant(struct affs *vol, uint32_t variant);
/* ERR_DAMAGED if the image is truncated. */
bool affs_verify_whole(const struct affs *vol, struct error *err);

/* block.c */

enum affs_block_kind {
    BLOCK_OTHER,
    BLOCK_ROOT,
    BLOCK_ENTRY, /* the header of a file, a directory or a link */
    BLOCK_EXTENSION,
    BLOCK_CACHE,
    BLOCK_COMMENT,
    BLOCK_DATA, /* of OFS */
};

/* Goes by the block's type and its own number, and ignores the checksum. */
enum affs_block_kind affs_kind(const struct block *block);
/* An entry's parent, or the header that owns an extension, cache, comment or data block. */
uint32_t affs_owner(const struct block *block);
/* Whether it is of this kind and has a right checksum. */
bool affs_is_sound(const struct block *block, enum affs_block_kind kind);
/* Whether it is sound and holds its own number, and so is not part of an image in a file. */
bool affs_names_itself(const struct block *block);
/* Whether it holds only zeros, or the filler that stands for a sector which could not be dumped. */
bool affs_is_blank(const struct block *block);

/* ERR_DAMAGED, with the reason, unless affs_in_range. */
bool affs_check_number(const struct affs *vol, uint32_t number, struct error *err);
bool affs_read(const struct affs *vol, uint32_t number, struct block *block, struct error *err);
/* As affs_read, but a block that is out of range comes back blank. */
bool affs_peek(const struct affs *vol, uint32_t number, struct block *block, struct error *err);
/* The two above pass the block through affs_restore. This does not. */
bool affs_peek_as_stored(const struct affs *vol, uint32_t number, struct block *block,
                         struct error *err);
/*
 * Reads a block, and fails on a wrong kind, on a wrong owner unless `owner` is 0, and for a writer
 * on a wrong checksum.
 */
bool affs_load(const struct affs *vol, uint32_t number, enum affs_block_kind kind, uint32_t owner,
               struct block *block, struct error *err);
/* The root or any other header. */
bool affs_load_header(const struct affs *vol, uint32_t number, struct block *block,
                      struct error *err);
bool affs_load_dir(const struct affs *vol, uint64_t id, struct block *block, struct error *err);
/* Sets ERR_DAMAGED and returns false if the checksum on the disk is wrong. */
bool affs_verify_sum(const struct block *block, struct error *err);
/* A blank block that has its type and its own number. */
void affs_start_block(const struct affs *vol, uint32_t number, enum block_type type,
                      struct block *block);
/* Sets the checksum and writes. The checksum is left wrong by `sum_error`, to keep the evidence. */
bool affs_write(const struct affs *vol, struct block *block, struct error *err);
/* Changes one long on the disk. A checksum that was wrong stays wrong. */
bool affs_patch(const struct affs *vol, uint32_t number, int offset, uint32_t value,
                struct error *err);

/* locate.c: finding the block size, the size and the root, none of which a volume records. */

struct volume_layout {
    uint32_t block_size, blocks, root;
};

typedef VEC(struct volume_layout) volume_layout_list;

bool affs_is_block_size(uint64_t size);
/* Sets `reserved`, and lists the layouts that a device of this size could have, likeliest first. */
void affs_list_layouts(struct affs *vol, const struct geometry *geometry,
                       volume_layout_list *layouts);
/* `readable` is the length of the image in bytes. */
void affs_set_layout(struct affs *vol, struct volume_layout layout, uint64_t readable);
bool affs_is_floppy(const struct affs *vol);
/* False for a floppy dump that only lacks its last cylinder. */
bool affs_is_truncated(const struct affs *vol);
bool affs_finds_remains(struct dev *dev, const struct geometry *geometry);
enum confidence affs_probe(struct dev *dev, const struct geometry *geometry);
bool affs_locate(struct affs *vol, const struct mount_request *request, struct error *err);

/* visit_headers.c: a plain walk over the headers as they are stored, for evidence about the volume.
 */

struct header_visitor {
    /* Called for the root, then for each header that a directory lists in hash chain `slot`. */
    bool (*meet)(struct header_visitor *self, const struct block *header, uint32_t slot,
                 struct error *err);
    bool done; /* set it to end the walk */
};

bool affs_visit_headers(const struct affs *vol, struct header_visitor *visitor, struct error *err);

/* restore.c: finding the field that a wrong checksum comes from, and putting it right in memory. */

/* Turns affs_restore on, and forgets any earlier results. */
void affs_start_restoring(struct affs *vol);
void affs_stop_restoring(struct affs *vol);
/* Sets `checksum` in a block that was just read, and restores the changed long if it is found. */
void affs_restore(const struct affs *vol, struct block *block);
/*
 * A header has three fixed fields: its type, its own number and its subtype. If just one is wrong,
 * this puts it right in memory and returns true.
 */
bool affs_restore_fixed_field(const struct affs *vol, struct block *header);

/* dos_type.c */

bool affs_is_dos_type(uint32_t id);
/* Whether something else has been put over a volume, whose root may well have survived. */
bool affs_has_other_signature(const uint8_t sector[SECTOR_SIZE]);
/* Sets `id_state`, and the variant that the contents show: a sample, or with `thorough` all. */
bool affs_infer_type(struct affs *vol, bool thorough, struct error *err);
/* ERR_DAMAGED, with the reason, unless the boot block has the right DOS type. */
bool affs_verify_type(const struct affs *vol, struct error *err);
bool affs_write_type(const struct affs *vol, struct error *err);

/* guess_bitmap.c: working out what a lost root said. */

/* Fills `pages` if the bitmap can be recognised. */
bool affs_guess_pages(struct affs *vol, struct error *err);

/* space.c: the bitmap. */

uint32_t affs_blocks_per_page(const struct affs *vol);
/* Gives `pages` and `page_lists` their lengths, with every block unknown. */
void affs_size_page_lists(struct affs *vol);
bool affs_open_bitmap(struct affs *vol, struct error *err);
/* Writes the bitmap extension blocks, and the root's share of the list. */
bool affs_write_page_lists(const struct affs *vol, struct error *err);
bool affs_take_block(struct affs *vol, uint32_t *number, struct error *err);
bool affs_release(struct affs *vol, const extent_list *blocks, struct error *err);
/* Whether the bitmap calls them all free. Both are false where it is unreadable. */
bool affs_is_free(const struct affs *vol, uint32_t first, uint32_t count);
bool affs_is_marked_used(const struct affs *vol, uint32_t number);
/* Goes by the block in `pages`, whatever its checksum says. */
bool affs_page_calls_used(const struct affs *vol, uint32_t number, bool *used, struct error *err);
/* As affs_is_free, but false while the bitmap is flagged invalid or is not open yet. */
bool affs_is_marked_free(const struct affs *vol, uint32_t number);

/* boot.c */

enum boot_code { BOOT_NO_CODE, BOOT_STANDARD_CODE, BOOT_OWN_CODE };

bool affs_is_filler(const uint8_t *bytes, size_t length);
/* UINT32_MAX if the boot block's checksum is right. */
uint32_t affs_boot_sum(const uint8_t boot[BOOT_SIZE]);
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

uint32_t affs_hash(struct latin1_text name, bool intl, uint32_t table_size);
bool affs_same_name(const struct affs *vol, struct latin1_text a, struct latin1_text b);
struct latin1_text affs_name(const struct affs *vol, const struct block *header);
void affs_name_text(const struct affs *vol, const struct block *header, char name[NAME_SIZE]);
/* The hash table slot in which the header belongs. */
uint32_t affs_slot(const struct affs *vol, const struct block *header);
struct latin1_text affs_inline_comment(const struct affs *vol, const struct block *header);
/* 0 if there is none. */
uint32_t affs_comment_block(const struct affs *vol, const struct block *header);
int affs_date_offset(const struct affs *vol, const struct block *header);
struct latin1_text affs_link_target(const struct affs *vol, const struct block *header);

/* Describes an entry of `dir`. A lost comment is no failure; it goes into `flaw`, if given. */
bool affs_node(const struct affs *vol, uint32_t dir, const struct block *header, struct node *node,
               struct error *flaw, struct error *err);
/* A header in memory, with no name yet. */
void affs_start_header(const struct affs *vol, uint32_t number, enum subtype subtype,
                       struct block *header);
/* Changes the header in memory, and its comment block on the disk. A NULL text stays as it is. */
bool affs_put_texts(struct affs *vol, struct block *header, const char *name, const char *comment,
                    struct error *err);
/* Changes the header in memory. The comment is left to affs_put_texts. */
void affs_put_attrs(const struct affs *vol, struct block *header, const struct attrs *attrs,
                    unsigned which);
bool affs_put_label(struct block *root, const char *label, struct error *err);
/* The name of an object whose header is lost: "dir-882". */
void affs_invent_name(enum node_type type, uint32_t number, char name[NAME_SIZE]);

/* list.c: reading directories. */

bool affs_root(struct fs *fs, struct node *root, struct error *err);
bool affs_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err);
bool affs_get(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err);
bool affs_lookup(struct fs *fs, uint64_t dir, const char *name, struct node *node,
                 struct error *err);

/* chain.c: changing directories, and their caches with them. */

/* Whether a header that does not fit this chain is attached elsewhere, or has been deleted. */
bool affs_is_stray(struct affs *vol, uint32_t dir, uint32_t slot, const struct block *header);
/* Puts the header into its chain in `dir`, and writes it. */
bool affs_attach(struct affs *vol, uint32_t dir, struct block *header, struct error *err);
/* Leaves the header as it is, which is what lets a file be undeleted. */
bool affs_detach(struct affs *vol, const struct block *header, struct error *err);

/* cache.c: directory caches. The changes do nothing on a volume that has none. */

/* A place among the records of a block; {0} is before the first. */
struct cache_record {
    size_t at, length;
    uint32_t index, header;
};

/* Returns the record's length. */
size_t affs_make_record(const struct affs *vol, const struct block *header,
                        uint8_t record[RECORD_MAX]);
/* False at the end, or at a malformed record: then `index` is short of the block's count. */
bool affs_next_record(const struct block *cache, struct cache_record *record);
/* Gives a directory in memory an empty cache. */
bool affs_cache_create(struct affs *vol, struct block *dir, struct error *err);
bool affs_cache_release(struct affs *vol, const struct block *dir, struct error *err);
/* Adds or replaces the header's record. */
bool affs_cache_put(struct affs *vol, const struct block *header, struct error *err);
bool affs_cache_drop(struct affs *vol, const struct block *header, struct error *err);
/* Makes a new cache from the headers, without a look at the old one. */
bool affs_cache_rebuild(struct affs *vol, uint32_t dir, struct error *err);
/* Fills in the fields of a header that the cache of `dir` repeats. */
bool affs_fill_from_cache(const struct affs *vol, uint32_t dir, struct block *header, bool *found,
                          struct error *err);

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
