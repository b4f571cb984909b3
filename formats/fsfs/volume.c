/* The volume block: recognising, making and mounting a volume. */
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/names.h"
#include "formats/fsfs/fsfs.h"
#include "formats/fsfs/internal.h"

#include <inttypes.h>

enum {
    VOLUME_ROOT = 0x04,
    VOLUME_BAND = 0x08,
    VOLUME_BAND_LENGTH = 0x0C,
    VOLUME_TOTAL = 0x10,
    VOLUME_VERSION = 0x14,
    VOLUME_BITMAP = 0x18,
    VOLUME_BITMAP_LENGTH = 0x1C,
    VOLUME_FREE = 0x20,
    VOLUME_CREATED = 0x24,
    VOLUME_LABEL_LENGTH = 0x2C,
    VOLUME_LABEL = 0x2D,

    LAYOUT_VERSION = 1,
    LABEL_LENGTH = 63,
    BOOT_AREA_SIZE = VOLUME_BLOCK * BLOCK_BYTES,
    BITS_IN_BLOCK = 8 * BLOCK_BYTES,
    BLOCKS_PER_BAND_BLOCK = 1000,
    BITMAP_PAGE_SIZE = 4096,
};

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

static struct volume_block decode_volume(const uint8_t *bytes)
{
    struct volume_block volume = {
        .root = get_le32(bytes + VOLUME_ROOT),
        .band = get_le32(bytes + VOLUME_BAND),
        .band_length = get_le32(bytes + VOLUME_BAND_LENGTH),
        .total = get_le32(bytes + VOLUME_TOTAL),
        .bitmap = get_le32(bytes + VOLUME_BITMAP),
        .bitmap_length = get_le32(bytes + VOLUME_BITMAP_LENGTH),
        .free = get_le32(bytes + VOLUME_FREE),
        .created = (int64_t)get_le64(bytes + VOLUME_CREATED),
    };
    memcpy(volume.label, bytes + VOLUME_LABEL, LESSER(bytes[VOLUME_LABEL_LENGTH], LABEL_LENGTH));
    return volume;
}

bool fsfs_flush(struct fs *fs, struct error *err)
{
    struct volume_block *volume = &fsfs_of(fs)->volume;
    uint8_t bytes[BLOCK_BYTES] = {0};
    volume->free += (uint32_t)bitmap_collect_change(fs->bitmap);
    put_tag(bytes, VOLUME_TAG);
    put_le32(bytes + VOLUME_ROOT, volume->root);
    put_le32(bytes + VOLUME_BAND, volume->band);
    put_le32(bytes + VOLUME_BAND_LENGTH, volume->band_length);
    put_le32(bytes + VOLUME_TOTAL, volume->total);
    put_le32(bytes + VOLUME_VERSION, LAYOUT_VERSION);
    put_le32(bytes + VOLUME_BITMAP, volume->bitmap);
    put_le32(bytes + VOLUME_BITMAP_LENGTH, volume->bitmap_length);
    put_le32(bytes + VOLUME_FREE, volume->free);
    put_le64(bytes + VOLUME_CREATED, (uint64_t)volume->created);
    bytes[VOLUME_LABEL_LENGTH] = (uint8_t)strlen(volume->label);
    memcpy(bytes + VOLUME_LABEL, volume->label, bytes[VOLUME_LABEL_LENGTH]);
    return fsfs_write(fsfs_of(fs), VOLUME_BLOCK, bytes, err) && bitmap_flush(fs->bitmap, err);
}

/* The sizes that go with a device; the places are left to the caller. */
static struct volume_block sized_for(const struct dev *dev)
{
    const uint32_t total = (uint32_t)LESSER(dev->size / BLOCK_BYTES, UINT32_MAX);
    return (struct volume_block){
        .total = total,
        .band_length = (uint32_t)divide_up(total, BLOCKS_PER_BAND_BLOCK),
        .bitmap_length = (uint32_t)divide_up(total, BITS_IN_BLOCK),
    };
}

static bool places_agree(const struct fsfs *self)
{
    const struct volume_block *volume = &self->volume;
    return fsfs_in_range(self, volume->root, 1) &&
           fsfs_in_range(self, volume->bitmap, volume->bitmap_length) &&
           volume->bitmap_length >= divide_up(volume->total, BITS_IN_BLOCK) &&
           volume->root - volume->bitmap >= volume->bitmap_length &&
           range_fits(volume->band, volume->band_length, volume->total);
}

/* The band and the bitmap were made for this very device, and not for the stated size. */
static bool total_is_wrong(const struct fsfs *self)
{
    const struct volume_block *volume = &self->volume;
    const struct volume_block whole = sized_for(self->fs.dev);
    return volume->band_length == whole.band_length &&
           volume->bitmap_length == whole.bitmap_length &&
           volume->band_length != divide_up(volume->total, BLOCKS_PER_BAND_BLOCK);
}

static bool marks_used(const struct fsfs *self, uint64_t bitmap, uint64_t block)
{
    struct error ignored;
    uint8_t byte = 0;
    return dev_read(self->fs.dev, bitmap * BLOCK_BYTES + block / 8, &byte, 1, &ignored) &&
           byte >> block % 8 & 1;
}

/* A bitmap marks the fixed blocks, and itself. */
static bool looks_like_bitmap(const struct fsfs *self, uint64_t block, const uint8_t *bytes)
{
    const unsigned fixed = (2U << BAD_LIST_BLOCK) - 1;
    return (get_le16(bytes) & fixed) == fixed && marks_used(self, block, block) &&
           marks_used(self, block, block + self->volume.bitmap_length - 1);
}

/* Looks near the start of a volume that fills its device for the bitmap and the root. */
static bool rebuild_volume(struct fsfs *self, const struct bad_list *bad, struct error *err)
{
    enum { SLACK = 64 * 1024 };
    struct volume_block *volume = &self->volume;
    const uint64_t reach = bad->end + volume->bitmap_length + volume->band_length + SLACK;
    for (uint64_t block = bad->end; block < LESSER(reach, volume->total); block++) {
        uint8_t bytes[BLOCK_BYTES];
        if (bitset_has(&bad->blocks, block))
            continue;
        TRY(progress(self->fs.context, 0, err) && fsfs_read(self, block, bytes, err));
        if (!volume->root && fsfs_head_is_root(bytes, block))
            volume->root = (uint32_t)block;
        else if (!volume->bitmap && looks_like_bitmap(self, block, bytes))
            volume->bitmap = (uint32_t)block;
        volume->band = LESSER(volume->root, volume->total - volume->band_length);
        if (places_agree(self) && marks_used(self, volume->bitmap, volume->root))
            return true;
    }
    return fail(err, ERR_DAMAGED,
                "the FSFS volume block is damaged, and the root or the bitmap cannot be found");
}

/* Repairing by a bitmap that is not one would overwrite whatever is really there. */
static bool bitmap_is_misplaced(const struct fsfs *self)
{
    struct error ignored;
    uint8_t bytes[BLOCK_BYTES];
    return self->fs.purpose == MOUNT_CHECK &&
           fsfs_read(self, self->volume.bitmap, bytes, &ignored) &&
           !looks_like_bitmap(self, self->volume.bitmap, bytes);
}

static bool read_volume(struct fsfs *self, struct error *err)
{
    uint8_t bytes[BLOCK_BYTES];
    TRY(fsfs_read(self, VOLUME_BLOCK, bytes, err));
    const bool tagged = has_tag(bytes, VOLUME_TAG);
    if (tagged && get_le32(bytes + VOLUME_VERSION) != LAYOUT_VERSION)
        return fail(err, ERR_UNSUPPORTED,
                    "FSFS layout version %" PRIu32 " is not supported, only version %d",
                    get_le32(bytes + VOLUME_VERSION), LAYOUT_VERSION);
    const struct volume_block stated = self->volume = decode_volume(bytes);
    const bool usable = tagged && places_agree(self) && !total_is_wrong(self);
    if (usable && !bitmap_is_misplaced(self))
        return true;
    if (self->fs.purpose == MOUNT_WRITE)
        return fail(err, ERR_DAMAGED, "the FSFS volume block is damaged");

    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    self->volume = sized_for(self->fs.dev);
    if (tagged) {
        self->volume.created = stated.created;
        memcpy(self->volume.label, stated.label, sizeof stated.label);
    }
    fsfs_bad_list_read(self, &bad, err); /* what it could read will do */
    self->volume_rebuilt = rebuild_volume(self, &bad, err);
    if (usable && (!self->volume_rebuilt || self->volume.bitmap > stated.root ||
                   self->volume.bitmap - stated.bitmap < stated.bitmap_length)) {
        self->volume = stated;
        self->volume_rebuilt = false;
        return true;
    }
    TRY(self->volume_rebuilt);
    notify(self->fs.context, NOTICE_WARNING,
           "the FSFS volume block is damaged; reading without it");
    return true;
}

static enum confidence probe(struct dev *dev, const struct geometry *geometry)
{
    struct fsfs trial = {.fs.dev = dev};
    struct error ignored;
    uint8_t bytes[BLOCK_BYTES];
    if (!fsfs_read(&trial, VOLUME_BLOCK, bytes, &ignored))
        return MATCH_NONE;
    trial.volume = decode_volume(bytes);
    const bool tagged = has_tag(bytes, VOLUME_TAG);
    const bool listed =
        fsfs_read(&trial, BAD_LIST_BLOCK, bytes, &ignored) && has_tag(bytes, BAD_LIST_TAG);
    if (tagged && places_agree(&trial))
        return MATCH_CERTAIN;
    return listed ? MATCH_WEAK : MATCH_NONE;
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
    self->band_rover = 0;
}

bool fsfs_take_folder_block(struct fsfs *self, uint32_t *block, struct error *err)
{
    const uint64_t end = (uint64_t)self->volume.band + self->volume.band_length;
    const uint64_t from = GREATER(self->band_rover, self->volume.band);
    uint64_t taken = 0;
    const bool in_band =
        from < end &&
        bitmap_take_within(self->fs.bitmap, (struct extent){from, end - from}, &taken, err);
    TRY(in_band || from >= end || err->code == ERR_NO_SPACE);
    TRY(in_band || bitmap_take_run(self->fs.bitmap, 1, &taken, err));
    self->band_rover = in_band ? taken + 1 : end;
    *block = (uint32_t)taken;
    return true;
}

bool fsfs_release_block(struct fsfs *self, uint32_t block, struct error *err)
{
    if (block >= self->volume.band)
        self->band_rover = LESSER(self->band_rover, block);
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
    struct fsfs self = {.fs = {.context = request->context, .dev = dev}, .volume = sized_for(dev)};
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
    TRY(read_volume(self, err));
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
    map_free(&fsfs_of(fs)->open_page);
    map_free(&fsfs_of(fs)->previous);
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
    .probe = probe,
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
