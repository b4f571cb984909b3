/* Making and mounting a volume. */
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/names.h"
#include "formats/fs/fsfs/fsfs.h"
#include "formats/fs/fsfs/internal.h"

#include <inttypes.h>

enum { BOOT_AREA_SIZE = VOLUME_BLOCK * BLOCK_BYTES, BITMAP_PAGE_SIZE = 4096 };

static const struct limits limits = {
    .charset = CHARSET_UTF8,
    .name_max = NAME_LENGTH,
    .label_max = LABEL_LENGTH,
    .attributes = ATTR_MTIME | ATTR_MODE | ATTR_OWNER | ATTR_ACL | ATTR_ENCODING,
    .root_attributes = ATTR_MODE | ATTR_OWNER | ATTR_ACL | ATTR_ENCODING,
    .mode_mask = 0777,
    .owner_max = UINT16_MAX,
    .earliest = INT64_MIN,
    .latest = INT64_MAX,
    .time_step = 1,
    .file_max = (uint64_t)UINT32_MAX * BLOCK_BYTES,
    .link_syntax = LINKS_POSIX,
    .link_target_max = MAX_LINK_TARGET,
};

bool fsfs_flush(struct fs *fs, struct error *err)
{
    fsfs_of(fs)->volume.free += (uint32_t)bitmap_collect_change(fs->bitmap);
    return fsfs_volume_write(fsfs_of(fs), err) && bitmap_flush(fs->bitmap, err);
}

void fsfs_open_bitmap(struct fsfs *self)
{
    const struct bitmap_layout layout = {
        .unit = "block",
        .count = self->volume.total,
        .block_size = BLOCK_BYTES,
        .order = BITS_LOW_FIRST,
        .avoided = {self->volume.band, self->volume.band_length},
        .page_size = BITMAP_PAGE_SIZE,
        .plain_offset = (uint64_t)self->volume.bitmap * BLOCK_BYTES,
    };
    bitmap_close(self->fs.bitmap);
    self->fs.bitmap = bitmap_open(self->fs.dev, &layout);
    self->band_search_start = 0;
}

bool fsfs_take_folder_block(struct fsfs *self, uint32_t *block, struct error *err)
{
    const uint64_t end = (uint64_t)self->volume.band + self->volume.band_length;
    const uint64_t from = GREATER(self->band_search_start, self->volume.band);
    uint64_t taken = 0;
    const bool in_band =
        from < end &&
        bitmap_take_within(self->fs.bitmap, (struct extent){from, end - from}, &taken, err);
    TRY(in_band || from >= end || err->code == ERR_NO_SPACE);
    TRY(in_band || bitmap_take_run(self->fs.bitmap, 1, &taken, err));
    self->band_search_start = in_band ? taken + 1 : end;
    *block = (uint32_t)taken;
    return true;
}

bool fsfs_release_block(struct fsfs *self, uint32_t block, struct error *err)
{
    if (block >= self->volume.band)
        self->band_search_start = LESSER(self->band_search_start, block);
    if (block == self->gap_block)
        self->gap_folder = 0;
    map_remove(&self->open_page, block);
    map_remove(&self->previous, block);
    return bitmap_release(self->fs.bitmap, block, 1, err);
}

/* The bitmap follows the bad-block list as closely as it can, and the band follows the bitmap. */
static bool lay_out(struct fsfs *self, const struct bad_list *bad, struct error *err)
{
    struct volume_block *volume = &self->volume;
    uint64_t first = bad->end;
    for (uint64_t hit = 0;; first = hit + 1) {
        hit = bitset_find(&bad->blocks, first, first + volume->bitmap_length, true);
        if (hit == first + volume->bitmap_length)
            break;
    }
    const uint64_t band = first + volume->bitmap_length;
    if (!range_fits(band, GREATER(volume->band_length, 1), volume->total))
        return fail(err, ERR_NO_SPACE, "too small: this FSFS volume needs at least %s",
                    SIZE_TEXT((band + GREATER(volume->band_length, 1)) * BLOCK_BYTES));
    volume->bitmap = (uint32_t)first;
    volume->band = (uint32_t)band;
    volume->free = volume->total;
    TRY(dev_zero(self->fs.dev, first * BLOCK_BYTES, (band - first) * BLOCK_BYTES, err));
    fsfs_open_bitmap(self);
    TRY(bitmap_mark(self->fs.bitmap, first, volume->bitmap_length, true, err));
    TRY(fsfs_bad_list_mark(self, bad, err) && fsfs_bad_list_write(self, bad, err));
    TRY(fsfs_take_folder_block(self, &volume->root, err));
    TRY(fsfs_write_empty_folder(self, volume->root, volume->root, "", err));
    return fsfs_flush(&self->fs, err);
}

static bool format(struct dev *dev, const struct format_request *request, struct error *err)
{
    struct fsfs self = {.fs = {.context = request->context, .dev = dev},
                        .volume = fsfs_sized_for(dev)};
    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    if (dev->size > 4 * TIB)
        return fail(err, ERR_LIMIT, "too large: an FSFS volume can have no more than 4 TiB");
    if (request->bootable && !request->boot_code)
        return fail(err, ERR_UNSUPPORTED, "FSFS has no standard boot code; give --boot FILE");
    if (request->boot_code_size > BOOT_AREA_SIZE)
        return fail(err, ERR_LIMIT, "the boot code is too large: %zu bytes, where the limit is %d",
                    request->boot_code_size, BOOT_AREA_SIZE);
    TRY(label_prepare(&limits, request->label ? request->label : "", self.volume.label, err));
    TRY(fsfs_bad_list_start(&self, request->options[0], &request->former_bad_blocks, &bad, err));
    self.volume.created = request->context->now.seconds;
    const bool done = lay_out(&self, &bad, err);
    bitmap_close(self.fs.bitmap);
    return done && dev_write(dev, 0, request->boot_code, request->boot_code_size, err);
}

static bool mount(struct fs *fs, const struct mount_request *request, struct error *err)
{
    struct fsfs *self = fsfs_of(fs);
    TRY(fsfs_read_settings(self, request->force, err));
    if (fs->purpose == MOUNT_WRITE && self->volume.total > fs->dev->size / BLOCK_BYTES)
        return fail(err, ERR_DAMAGED,
                    "the volume is larger than its image, which is probably truncated");
    fs->limits = limits;
    fs->block_size = BLOCK_BYTES;
    fsfs_open_bitmap(self);
    return true;
}

static void unmount(struct fs *fs)
{
    struct fsfs *self = fsfs_of(fs);
    for (size_t i = 0; i < self->pending_tables.count; i++) {
        fsfs_table_free(&self->pending_tables.items[i].table);
        free(self->pending_tables.items[i].name);
    }
    free(self->pending_tables.items);
    headless_list_free(&self->headless);
    map_free(&self->open_page);
    map_free(&self->previous);
}

static bool describe(struct fs *fs, struct fs_info *info, struct error *err)
{
    const struct volume_block *volume = &fsfs_of(fs)->volume;
    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    AUTO_FREE uint8_t *boot_area = xmalloc(BOOT_AREA_SIZE);
    TRY(dev_read(fs->dev, 0, boot_area, BOOT_AREA_SIZE, err));
    text_copy(info->type, sizeof info->type, fs->driver->name);
    text_copy(info->label, sizeof info->label, volume->label);
    info->total_bytes = (uint64_t)volume->total * BLOCK_BYTES;
    info->free_bytes = (uint64_t)LESSER(volume->free, volume->total) * BLOCK_BYTES;
    facts_date(&info->facts, "created", (struct stamp){volume->created});
    facts_number(&info->facts, "folder_band_blocks", volume->band_length);
    if (fsfs_bad_list_read(fsfs_of(fs), &bad, err))
        facts_number(&info->facts, "bad_blocks", (int64_t)bad.count);
    facts_flag(&info->facts, "bootable", !all_zero(boot_area, BOOT_AREA_SIZE));
    return true;
}

static bool read_boot_code(struct fs *fs, uint8_t **code, size_t *size, struct error *err)
{
    uint8_t area[BOOT_AREA_SIZE];
    TRY(dev_read(fs->dev, 0, area, sizeof area, err));
    *size = all_zero(area, sizeof area) ? 0 : sizeof area;
    *code = *size ? xmemdup(area, *size) : NULL;
    return true;
}

/* Whatever the bitmap says, a bad block is never handed out. */
static bool prepare(struct fs *fs, struct error *err)
{
    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    return fsfs_bad_list_read(fsfs_of(fs), &bad, err) && fsfs_bad_list_mark(fsfs_of(fs), &bad, err);
}

static bool set_label(struct fs *fs, const char *label, struct error *err)
{
    text_copy(fsfs_of(fs)->volume.label, LABEL_SIZE, label);
    return true;
}

static const struct fs_type types[] = {{"fsfs"}, {NULL}};

static const struct fs_option options[] = {
    {"badblocks", "FILE: blocks never to use, as badblocks(8) lists them"},
    {NULL},
};

const struct driver fsfs_driver = {
    .name = "fsfs",
    .fs_size = sizeof(struct fsfs),
    .types = types,
    .options = options,
    .problems = fsfs_problems,
    .size_step = BLOCK_BYTES,
    .probe = fsfs_probe,
    .find_bad_blocks = fsfs_find_bad_blocks,
    .format = format,
    .mount = mount,
    .unmount = unmount,
    .describe = describe,
    .read_boot_code = read_boot_code,
    .root = fsfs_root,
    .list = fsfs_list,
    .get = fsfs_get,
    .map = fsfs_map,
    .read_acl = fsfs_read_acl,
    .prepare = prepare,
    .create = fsfs_create,
    .remove = fsfs_remove,
    .move = fsfs_move,
    .set_attrs = fsfs_set_attrs,
    .set_label = set_label,
    .add_bad_blocks = fsfs_add_bad_blocks,
    .flush = fsfs_flush,
    .check = fsfs_check,
    .mend = fsfs_mend,
    .adopt = fsfs_adopt,
};
