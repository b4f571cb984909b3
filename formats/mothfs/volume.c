/* The header: recognising, making and mounting a volume. */
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/names.h"
#include "formats/mothfs/internal.h"
#include "formats/mothfs/mothfs.h"

enum {
    HEADER_MAGIC = 4,
    HEADER_VERSION = 11,
    HEADER_SECTORS = 12,
    HEADER_DISK_OFFSET = 16,
    HEADER_LABEL = 20,
    HEADER_RESERVED = 35,
    HEADER_BITMAP_SECTORS = 36,
    HEADER_BOOT_CODE = 40,

    LABEL_LENGTH = 15,
    BOOT_CODE_SIZE = HEADER_SIGNATURE - HEADER_BOOT_CODE,
    MOST_RESERVED = UINT8_MAX,
    BITS_IN_SECTOR = 8 * SECTOR_SIZE,
    BITMAP_PAGE_SIZE = 4096,
};

static const uint8_t jump[] = {0xEB, 0x26, 0x00, 0x00};
static const char magic[] = "MOTHFS";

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

static bool has_magic(const uint8_t *header)
{
    return memcmp(header + HEADER_MAGIC, magic, sizeof magic) == 0;
}

static uint64_t root_of(const uint8_t *header)
{
    return UINT64_C(1) + header[HEADER_RESERVED] + get_le32(header + HEADER_BITMAP_SECTORS);
}

static bool sizes_agree(const uint8_t *header)
{
    const uint32_t sectors = get_le32(header + HEADER_SECTORS);
    return root_of(header) < sectors &&
           get_le32(header + HEADER_BITMAP_SECTORS) >= divide_up(sectors, BITS_IN_SECTOR);
}

/* The bitmap was made for this very device, and not for the stated size. */
static bool size_is_wrong(const struct dev *dev, const uint8_t *header)
{
    const uint32_t sectors = get_le32(header + HEADER_SECTORS);
    const uint32_t bitmap = get_le32(header + HEADER_BITMAP_SECTORS);
    return bitmap == divide_up(dev->size / SECTOR_SIZE, BITS_IN_SECTOR) &&
           bitmap != divide_up(sectors, BITS_IN_SECTOR) && bitmap != sectors / 8;
}

static void put_geometry(uint8_t *header, uint64_t sectors, size_t reserved, uint64_t bitmap,
                         const struct geometry *geometry)
{
    memcpy(header, jump, sizeof jump);
    memcpy(header + HEADER_MAGIC, magic, sizeof magic);
    header[HEADER_VERSION] = 0;
    put_le32(header + HEADER_SECTORS, (uint32_t)sectors);
    put_le32(header + HEADER_DISK_OFFSET, (uint32_t)(geometry->disk_offset / SECTOR_SIZE));
    header[HEADER_RESERVED] = (uint8_t)reserved;
    put_le32(header + HEADER_BITMAP_SECTORS, (uint32_t)bitmap);
    put_le16(header + HEADER_SIGNATURE, BOOT_SIGNATURE);
}

static const struct node_layout *layout_of(const uint8_t *root, uint32_t sector)
{
    return get_le32(root + NODE_PARENT) == sector ? &mothfs_parent_layout : &mothfs_perms_layout;
}

/* Whether a bitmap that begins with `bits` is followed, at `root`, by a root with a sound child. */
static bool layout_fits(struct dev *dev, uint32_t sectors, uint64_t root, const uint8_t *bits)
{
    for (uint64_t bit = 0; bit < LESSER(root, BITS_IN_SECTOR); bit++)
        if (!(bits[bit / 8] >> bit % 8 & 1))
            return false;
    const struct mothfs trial = {.fs.dev = dev, .sectors = sectors, .root = (uint32_t)root};
    struct error ignored;
    uint8_t node[SECTOR_SIZE];
    if (!mothfs_read(&trial, root, node, &ignored) || node[NODE_KIND] != KIND_DIR)
        return false;
    const struct node_layout *layout = layout_of(node, trial.root);
    const uint32_t child = get_le32(node + NODE_TABLE);
    return all_zero(node + layout->name, BASE_LENGTH) && mothfs_in_range(&trial, child, 1) &&
           mothfs_read(&trial, child, node, &ignored) && mothfs_faults(&trial, layout, node) == 0;
}

/* Works a header out from where the bitmap and the root lie, for a volume that fills its device. */
static bool rebuild_header(struct dev *dev, const struct geometry *geometry, uint8_t *header)
{
    const uint32_t sectors = (uint32_t)LESSER(dev->size / SECTOR_SIZE, UINT32_MAX);
    const uint64_t bitmaps[] = {divide_up(sectors, BITS_IN_SECTOR), sectors / 8 /* FoxDOS's */};
    struct error ignored;
    uint8_t bits[SECTOR_SIZE];
    for (size_t reserved = 0; reserved <= MOST_RESERVED; reserved++) {
        /* A header further on begins a partition, whose bitmap and root these would be. */
        if (!dev_read(dev, (1 + reserved) * SECTOR_SIZE, bits, sizeof bits, &ignored) ||
            has_magic(bits))
            return false;
        for (size_t i = 0; i < COUNT_OF(bitmaps); i++) {
            if (!layout_fits(dev, sectors, 1 + reserved + bitmaps[i], bits))
                continue;
            if (!has_magic(header) && get_le16(header + HEADER_SIGNATURE) != BOOT_SIGNATURE)
                memset(header, 0, SECTOR_SIZE);
            put_geometry(header, sectors, reserved, bitmaps[i], geometry);
            return true;
        }
    }
    return false;
}

static enum confidence probe(struct dev *dev, const struct geometry *geometry)
{
    struct error ignored;
    uint8_t header[SECTOR_SIZE];
    if (!dev_read(dev, 0, header, sizeof header, &ignored) || !has_magic(header))
        return MATCH_NONE;
    return sizes_agree(header) ? MATCH_CERTAIN : MATCH_LIKELY;
}

static bool finds_remains(struct dev *dev, const struct geometry *geometry)
{
    uint8_t header[SECTOR_SIZE] = {0};
    return rebuild_header(dev, geometry, header);
}

static struct bitmap *open_bitmap(struct dev *dev, const uint8_t *header)
{
    const struct bitmap_layout layout = {
        .unit = "sector",
        .count = get_le32(header + HEADER_SECTORS),
        .block_size = SECTOR_SIZE,
        .order = BITS_LOW_FIRST,
        .avoided = {0, root_of(header) + 1}, /* FoxDOS's formatter leaves the root marked free */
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
                      (size <= HEADER_BOOT_CODE || memcmp(request->boot_code, jump, 2) != 0);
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
    put_geometry(area, sectors, reserved, bitmap_sectors, &request->geometry);
    put_label(area, label);
    const uint64_t root = root_of(area);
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

static bool read_header(struct mothfs *self, const struct geometry *geometry, struct error *err)
{
    uint8_t *header = self->header;
    uint8_t root[SECTOR_SIZE];
    TRY(mothfs_read(self, 0, header, err));
    if (has_magic(header) && header[HEADER_VERSION] != 0)
        return fail(err, ERR_UNSUPPORTED, "MothFS version %u is not supported, only version 0",
                    header[HEADER_VERSION]);
    const bool usable = has_magic(header) && sizes_agree(header);
    if (usable && !size_is_wrong(self->fs.dev, header) &&
        mothfs_read(self, root_of(header), root, err) && root[NODE_KIND] == KIND_DIR)
        return true;
    self->header_rebuilt = rebuild_header(self->fs.dev, geometry, header);
    if (!self->header_rebuilt)
        return usable || fail(err, ERR_DAMAGED, "the sizes in the MothFS header are impossible");
    if (self->fs.purpose == MOUNT_WRITE)
        return fail(err, ERR_DAMAGED, "the MothFS header is damaged");
    notify(self->fs.context, NOTICE_WARNING, "the MothFS header is damaged; reading without it");
    return true;
}

static bool mount(struct fs *fs, const struct mount_request *request, struct error *err)
{
    struct mothfs *self = mothfs_of(fs);
    uint8_t root[SECTOR_SIZE];
    TRY(read_header(self, &request->geometry, err));
    self->sectors = get_le32(self->header + HEADER_SECTORS);
    self->root = (uint32_t)root_of(self->header);
    if (fs->purpose == MOUNT_WRITE && self->sectors > fs->dev->size / SECTOR_SIZE)
        return fail(err, ERR_DAMAGED,
                    "the volume is larger than its image, which is probably truncated");
    TRY(mothfs_read(self, self->root, root, err));
    fs->limits = limits;
    fs->block_size = SECTOR_SIZE;
    fs->bitmap = open_bitmap(fs->dev, self->header);
    mothfs_set_layout(self, layout_of(root, self->root));
    return true;
}

static void unmount(struct fs *fs)
{
    struct mothfs *self = mothfs_of(fs);
    for (size_t i = 0; i < self->tables.count; i++)
        mothfs_table_free(&self->tables.items[i]);
    free(self->tables.items);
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
    .probe = probe,
    .finds_remains = finds_remains,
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
    .adopt = mothfs_adopt,
};
