/* Making and mounting a volume. */
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/names.h"
#include "formats/fs/mothfs/internal.h"
#include "formats/fs/mothfs/mothfs.h"

enum {
    LABEL_LENGTH = 15,
    BOOT_CODE_SIZE = HEADER_SIGNATURE - HEADER_BOOT_CODE,
    BITMAP_PAGE_SIZE = 4096,
};

static const struct limits limits = {
    .charset = CHARSET_ASCII,
    .folding = FOLD_ASCII,
    .upper_case = true,
    .name_max = BASE_LENGTH,
    .extension_max = EXTENSION_LENGTH,
    .forbidden = " \"*+,:;<=>?[\\]|",
    .label_max = LABEL_LENGTH,
    .mode_mask = MODE_BITS,
    .file_max = (uint64_t)UINT32_MAX * SECTOR_SIZE,
};

static struct bitmap *open_bitmap(struct dev *dev, const uint8_t *header)
{
    const struct bitmap_layout layout = {
        .unit = "sector",
        .count = get_le32(header + HEADER_SECTORS),
        .block_size = SECTOR_SIZE,
        .order = BITS_LOW_FIRST,
        .avoided = {0, mothfs_root_of(header) +
                           1}, /* FoxDOS's formatter leaves the root marked free */
        .page_size = BITMAP_PAGE_SIZE,
        .plain_offset = (UINT64_C(1) + header[HEADER_RESERVED]) * SECTOR_SIZE,
    };
    return bitmap_open(dev, &layout);
}

static void put_label(uint8_t *header, const char *label)
{
    memset(header + HEADER_LABEL, 0, LABEL_LENGTH);
    memcpy(header + HEADER_LABEL, label, strnlen(label, LABEL_LENGTH));
}

/* The code is an image of the first sectors, unless it fits in the header and has no jump. */
static bool place_boot_code(const struct format_request *request, uint8_t *area, size_t *reserved,
                            struct error *err)
{
    const size_t size = request->boot_code_size;
    if (request->bootable && !request->boot_code)
        return fail(err, ERR_UNSUPPORTED, "MothFS has no standard boot code; give --boot FILE");
    if (size > (1 + MOST_RESERVED) * SECTOR_SIZE)
        return fail(err, ERR_LIMIT, "the boot code is too large: %s, where the limit is 128 KiB",
                    SIZE_TEXT(size));
    if (size == 0)
        return true;
    const bool bare = size <= BOOT_CODE_SIZE &&
                      (size <= HEADER_BOOT_CODE || !mothfs_has_jump(request->boot_code));
    memcpy(area + (bare ? HEADER_BOOT_CODE : 0), request->boot_code, size);
    *reserved = (size - 1) / SECTOR_SIZE;
    return true;
}

static bool format(struct dev *dev, const struct format_request *request, struct error *err)
{
    const char *layout = request->options[0] ? request->options[0] : "perms";
    const bool parents = strcmp(layout, "parent") == 0;
    if (!parents && strcmp(layout, "perms") != 0)
        return fail(err, ERR_USAGE, "the layout is 'perms' or 'parent', not '%s'", layout);
    if (dev->size > 2 * TIB || request->geometry.disk_offset >= 2 * TIB)
        return fail(err, ERR_LIMIT, "a MothFS volume can have, and begin at, no more than 2 TiB");
    char label[LABEL_SIZE];
    size_t reserved = 0;
    AUTO_FREE uint8_t *area = xcalloc(1 + MOST_RESERVED, SECTOR_SIZE);
    TRY(label_prepare(&limits, request->label ? request->label : "", label, err));
    TRY(place_boot_code(request, area, &reserved, err));

    const uint64_t sectors = LESSER(dev->size / SECTOR_SIZE, UINT32_MAX);
    const uint64_t bitmap_sectors = divide_up(GREATER(sectors, 1), BITS_IN_SECTOR);
    mothfs_put_geometry(area, sectors, reserved, bitmap_sectors, &request->geometry);
    put_label(area, label);
    const uint64_t root = mothfs_root_of(area);
    if (root >= sectors)
        return fail(err, ERR_NO_SPACE, "too small: this MothFS volume needs at least %s",
                    SIZE_TEXT((root + 1) * SECTOR_SIZE));
    uint8_t node[SECTOR_SIZE] = {0};
    mothfs_put_root(parents ? &mothfs_parent_layout : &mothfs_perms_layout, node, (uint32_t)root);
    TRY(dev_write(dev, 0, area, (1 + reserved) * SECTOR_SIZE, err));
    TRY(dev_zero(dev, (1 + reserved) * SECTOR_SIZE, bitmap_sectors * SECTOR_SIZE, err));
    TRY(dev_write(dev, root * SECTOR_SIZE, node, sizeof node, err));
    struct bitmap *bitmap = open_bitmap(dev, area);
    const bool done = bitmap_mark(bitmap, 0, root + 1, true, err) && bitmap_flush(bitmap, err);
    bitmap_close(bitmap);
    return done;
}

void mothfs_set_layout(struct mothfs *self, const struct node_layout *layout)
{
    self->layout = layout;
    self->fs.limits.attributes = layout->has_parent ? 0 : ATTR_MODE;
    self->fs.limits.root_attributes = self->fs.limits.attributes;
}

static bool mount(struct fs *fs, const struct mount_request *request, struct error *err)
{
    struct mothfs *self = mothfs_of(fs);
    TRY(mothfs_read_settings(self, request, err));
    if (fs->purpose == MOUNT_WRITE && self->sectors > fs->dev->size / SECTOR_SIZE)
        return fail(err, ERR_DAMAGED,
                    "the volume is larger than its image, which is probably truncated");
    fs->limits = limits;
    fs->block_size = SECTOR_SIZE;
    fs->bitmap = open_bitmap(fs->dev, self->header);
    mothfs_set_layout(self, self->layout);
    return true;
}

static void unmount(struct fs *fs)
{
    struct mothfs *self = mothfs_of(fs);
    for (size_t i = 0; i < self->tables.count; i++)
        mothfs_table_free(&self->tables.items[i]);
    free(self->tables.items);
    free(self->files_with_holes.items);
    headless_list_free(&self->headless);
    map_free(&self->table_of);
    map_free(&self->slot_of);
}

static bool describe(struct fs *fs, struct fs_info *info, struct error *err)
{
    const struct mothfs *self = mothfs_of(fs);
    const uint8_t *label = self->header + HEADER_LABEL;
    uint64_t free_sectors = 0;
    TRY(bitmap_count_free(fs->bitmap, self->root + UINT64_C(1), self->sectors, &free_sectors, err));
    text_copy(info->type, sizeof info->type, fs->driver->name);
    latin1_to_utf8(label, strnlen((const char *)label, LABEL_LENGTH), info->label, LABEL_SIZE);
    info->total_bytes = (uint64_t)self->sectors * SECTOR_SIZE;
    info->free_bytes = free_sectors * SECTOR_SIZE;
    facts_text(&info->facts, "layout", "%s", self->layout->has_parent ? "parent" : "perms");
    facts_number(&info->facts, "reserved_sectors", self->header[HEADER_RESERVED]);
    facts_flag(&info->facts, "bootable",
               !all_zero(self->header + HEADER_BOOT_CODE, BOOT_CODE_SIZE));
    return true;
}

/* The first sectors, whole: `format` writes its own fields over those of this header. */
static bool read_boot_code(struct fs *fs, uint8_t **code, size_t *size, struct error *err)
{
    const uint8_t *header = mothfs_of(fs)->header;
    const size_t length = (1 + (size_t)header[HEADER_RESERVED]) * SECTOR_SIZE;
    AUTO_FREE uint8_t *area = xmalloc(length);
    TRY(dev_read(fs->dev, 0, area, length, err));
    memcpy(area, header, SECTOR_SIZE);
    const bool blank = length == SECTOR_SIZE && all_zero(header + HEADER_BOOT_CODE, BOOT_CODE_SIZE);
    *size = blank ? 0 : length;
    *code = blank ? NULL : xmemdup(area, length);
    return true;
}

static bool set_label(struct fs *fs, const char *label, struct error *err)
{
    put_label(mothfs_of(fs)->header, label);
    return mothfs_write(mothfs_of(fs), 0, mothfs_of(fs)->header, err);
}

static bool flush(struct fs *fs, struct error *err)
{
    TRY(bitmap_mark(fs->bitmap, mothfs_of(fs)->root, 1, true, err));
    return bitmap_flush(fs->bitmap, err);
}

static const struct fs_type types[] = {{"mothfs"}, {NULL}};

static const struct fs_option options[] = {
    {"layout", "perms|parent: whether a node holds permissions or its parent"},
    {NULL},
};

const struct driver mothfs_driver = {
    .name = "mothfs",
    .fs_size = sizeof(struct mothfs),
    .types = types,
    .options = options,
    .problems = mothfs_problems,
    .size_step = SECTOR_SIZE,
    .lost_and_found = "LOST.FND",
    .probe = mothfs_probe,
    .finds_remains = mothfs_finds_remains,
    .format = format,
    .mount = mount,
    .unmount = unmount,
    .describe = describe,
    .read_boot_code = read_boot_code,
    .root = mothfs_root,
    .list = mothfs_list,
    .get = mothfs_get,
    .map = mothfs_map,
    .create = mothfs_create,
    .rewrite = mothfs_rewrite,
    .remove = mothfs_remove,
    .move = mothfs_move,
    .set_attrs = mothfs_set_attrs,
    .set_label = set_label,
    .flush = flush,
    .check = mothfs_check,
    .mend = mothfs_mend,
    .adopt = mothfs_adopt,
};
