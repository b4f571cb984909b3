#include "core/check/lost_found.h"

#include "core/base/bytes.h"
#include "core/check/blocks.h"
#include "core/fs/names.h"

#include <inttypes.h>

enum { BLOCKS_PER_TABLE = 60 };
#define LARGEST_RESCUED_FILE GIB

const char *lost_found_name(const struct volume *volume)
{
    const char *name = volume->fs->driver->lost_and_found;
    return name ? name : "lost+found";
}

/* With `existing`, a directory of that name will do. */
static bool find_name(struct volume *volume, uint64_t dir, const char *wanted,
                      struct node *existing, char name[NAME_SIZE], struct error *err)
{
    const struct limits *limits = &volume->fs->limits;
    uint32_t number = 0;
    if (!name_prepare(limits, wanted, name, err))
        name_fit(limits, wanted, ++number, name);
    for (struct node found; volume_lookup(volume, dir, name, &found, err);) {
        if (existing && found.type == NODE_DIR) {
            *existing = found;
            return true;
        }
        name_fit(limits, wanted, ++number, name);
    }
    return err->code == ERR_NOT_FOUND;
}

bool lost_found_free_name(struct volume *volume, uint64_t dir, const char *wanted,
                          char name[NAME_SIZE], struct error *err)
{
    return find_name(volume, dir, wanted, NULL, name, err);
}

bool lost_found_open(struct volume *volume, struct node *dir, struct error *err)
{
    char name[NAME_SIZE];
    TRY(dir->type == NODE_DIR ||
        find_name(volume, volume->root.id, lost_found_name(volume), dir, name, err));
    if (dir->type == NODE_DIR)
        return true;
    dir->type = NODE_DIR;
    return volume_create(volume, &volume->root, name, dir, NULL, err);
}

static uint64_t blocks_needed(const struct fs *fs, uint64_t blocks)
{
    const uint64_t data = divide_up(blocks * fs->block_size, fs->block_size - fs->data_header);
    return data + data / BLOCKS_PER_TABLE + BLOCKS_FOR_AN_ENTRY;
}

/* Cuts `count` to the blocks that there is room for. */
static bool fit_in_room(struct rescue *self, uint64_t *count, struct error *err)
{
    const struct fs *fs = self->to->fs;
    if (blocks_needed(fs, *count) > self->room)
        TRY(blocks_count_room(fs->bitmap, &self->room, err));
    while (*count > 0 && blocks_needed(fs, *count) > self->room)
        --*count;
    self->room -= *count > 0 ? blocks_needed(fs, *count) : 0;
    return true;
}

static bool rescue_piece(struct rescue *self, struct extent blocks, struct error *err)
{
    const struct bitmap_layout *layout = bitmap_layout(self->from->fs->bitmap);
    struct extent kept = blocks;
    TRY(!self->release || bitmap_release(self->to->fs->bitmap, blocks.first, blocks.count, err));
    TRY(fit_in_room(self, &kept.count, err));
    self->blocks_lost += blocks.count - kept.count;
    if (kept.count == 0)
        return true;

    /* The new file may come to lie on these very blocks. */
    struct extent bytes = layout_bytes_of(layout, kept);
    AUTO(reader_release)
    struct reader *data = volume_read_extents(self->from, &(extent_list){&bytes, 1});
    AUTO(reader_release) struct reader *copy = NULL;
    TRY(reader_spool(self->to->context, data, bytes.count, &copy, err));

    AUTO_FREE char *wanted = xasprintf("%" PRIu64 ".blk", blocks.first);
    char name[NAME_SIZE];
    struct node file = {.type = NODE_FILE, .size = bytes.count};
    TRY(lost_found_open(self->to, &self->dir, err));
    TRY(lost_found_free_name(self->to, self->dir.id, wanted, name, err));
    return volume_create(self->to, &self->dir, name, &file, copy, err);
}

bool rescue_blocks(struct rescue *rescue, struct extent blocks, struct error *err)
{
    const struct fs *fs = rescue->to->fs;
    const uint64_t most = LESSER(LARGEST_RESCUED_FILE, fs->limits.file_max) / fs->block_size;
    struct extent_cursor cursor = {.list = &(extent_list){&blocks, 1}};
    for (struct extent piece; (piece = extents_next(&cursor, most)).count > 0;)
        TRY(rescue_piece(rescue, piece, err));
    return true;
}
