/* The contents of files. A "table" is the list of data blocks in a header or an extension block. */
#pragma once

#include "formats/fs/affs/volume.h"

/* file.c */

struct file_blocks {
    extent_list data, extensions;
    enum checksum_state worst_checksum; /* of the tables that were read */
};

void affs_file_blocks_free(struct file_blocks *blocks);
void affs_swap_lists(extent_list *a, extent_list *b);
/* The next block's number, or 0 once the list is used up. */
uint32_t affs_next_block(struct extent_cursor *cursor);
/* Appends up to `count` blocks. */
void affs_move_blocks(struct extent_cursor *from, uint64_t count, extent_list *to);
/* How many bytes of a file of this size lie in its data block number `index`. */
uint32_t affs_data_length(const struct affs *vol, uint32_t size, uint32_t index);
uint32_t affs_data_count(const struct affs *vol, uint64_t size);
uint32_t affs_extension_count(const struct affs *vol, uint32_t data_count);
bool affs_lists_block(const extent_list *list, uint32_t number);
/* affs_find_blocks, for a file that is known to have `count` data blocks. */
bool affs_read_tables(const struct affs *vol, const struct block *header, uint32_t count,
                      struct file_blocks *blocks, struct error *err);
/* After ERR_DAMAGED, `blocks` holds those that come before the damage. */
bool affs_find_blocks(const struct affs *vol, const struct block *header,
                      struct file_blocks *blocks, struct error *err);
/* Whether this is the sound OFS data block number `index`, from 0, of a file. */
bool affs_is_data_of(const struct block *block, uint32_t header, uint64_t index);
/* Lists OFS data blocks by their own pointers. `whole` says that they end as a file should. */
bool affs_follow_data(const struct affs *vol, uint32_t header, uint32_t first, extent_list *data,
                      uint32_t *size, bool *whole, struct error *err);
/* Fills in the start of an OFS data block whose contents are in place. */
void affs_put_data_header(const struct affs *vol, const struct block *header, uint32_t index,
                          uint32_t next, uint8_t *bytes);
/* Sets the header's table in memory, and writes the extension blocks. */
bool affs_write_tables(const struct affs *vol, struct block *header,
                       const struct file_blocks *blocks, struct error *err);
/* Allocates a file's blocks, in one run if possible. Unless `header` is NULL, it gets the first. */
bool affs_take_file(struct affs *vol, uint64_t size, uint32_t *header, struct file_blocks *blocks,
                    struct error *err);
/* Writes everything but the header, which must have its size. */
bool affs_write_file(const struct affs *vol, struct block *header, const struct file_blocks *blocks,
                     struct reader *data, struct error *err);
bool affs_release_file(struct affs *vol, const struct block *header, struct error *err);
bool affs_data_block_sound(struct fs *fs, const struct node *file, uint64_t index,
                           const uint8_t *block);

/* map.c */

bool affs_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err);

/* holes.c: files whose tables are damaged. */

/* Fills `headers_by_parent` and `parts_by_file`, by reading the volume once. */
bool affs_index_by_owner(struct affs *vol, struct error *err);
/* Also true for a block in use that names another file, unless that file lists it. */
bool affs_is_extension_of(const struct affs *vol, const struct block *extension, uint32_t header);
/* Lists as many data blocks as the size needs, with holes for those that cannot be found. */
bool affs_find_blocks_past_damage(struct affs *vol, const struct block *header,
                                  struct file_blocks *blocks, struct error *err);
/* The size that an OFS file has by the last of its data blocks that can be found. */
bool affs_size_by_data(struct affs *vol, uint32_t header, uint32_t *size, struct error *err);

/* boot_data.c: blocks that a floppy's boot code may load without the file system. */

bool affs_loads_tracks(const struct affs *vol, bool *loads, struct error *err);
/* Whether the block holds something that is neither filler nor a part of the file system. */
bool affs_holds_raw_data(const struct affs *vol, uint32_t number, bool *raw, struct error *err);
/* Where the bitmap calls such blocks free, has the allocator take them last. */
bool affs_avoid_raw_data(struct affs *vol, struct error *err);
/*
 * Whether this is an OFS "pseudo-file", which only reserves raw blocks. Those have no data headers,
 * so its size counts whole blocks.
 */
bool affs_is_pseudo_file(const struct affs *vol, const struct block *header);
