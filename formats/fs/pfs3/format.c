/* Making a volume, laid out as the handler would. */
#include "core/fs/format.h"
#include "core/base/units.h"
#include "core/fs/names.h"
#include "formats/fs/pfs3/pfs3.h"
#include "formats/fs/pfs3/volume.h"

enum { FORMAT_NAMELEN, FORMAT_DELDIR, FORMAT_RESERVED, FORMAT_BLOCKSIZE };

const struct fs_option pfs3_options[] = {
    [FORMAT_NAMELEN] = {"namelen", "N: the longest name, from 30 to 106 (106)"},
    [FORMAT_DELDIR] = {"deldir", "N: deldir blocks of 31 deleted files each, from 0 to 32 (2)"},
    [FORMAT_RESERVED] = {"reserved", "N: reserved blocks, which hold all directories and anodes"},
    [FORMAT_BLOCKSIZE] = {"blocksize", "N: 512, or for handler 20 and later 1024, 2048 or 4096"},
    {NULL},
};

enum { USUAL_DELDIR_BLOCKS = 2, FEWEST_RESERVED = 64, ROOT_PROTECTION_BITS = 0xF0 };

/* How many blocks so many bitmap index blocks can map. */
static uint64_t blocks_mapped(uint32_t indexes, uint32_t reserved_size)
{
    const uint64_t pointers = (reserved_size - HEADER_SIZE) / POINTER_SIZE;
    return indexes * pointers * pointers * WORD_BITS;
}

/* The share of the volume that is reserved falls in steps as it grows. */
static uint32_t usual_reserved_count(uint64_t units)
{
    static const struct {
        uint64_t width, divisor;
    } bands[] = {{20480, 20},   {51200, 30},    {512000, 40},
                 {1048567, 50}, {10000000, 70}, {UINT64_MAX, 80}};
    uint64_t count = 10;
    for (size_t i = 0; i < COUNT_OF(bands); i++) {
        const uint64_t part = LESSER(units, bands[i].width);
        count += part / bands[i].divisor;
        units -= part;
    }
    return (uint32_t)LESSER(GREATER(count, FEWEST_RESERVED), MOST_RESERVED);
}

static uint32_t usual_reserved_size(uint64_t blocks, uint32_t block_size)
{
    uint32_t size = GREATER(block_size, SMALLEST_RESERVED);
    while (size < LARGEST_BLOCK && blocks > blocks_mapped(SUPER_BITMAP_INDEXES, size))
        size *= 2;
    return size;
}

bool pfs3_plan_root(struct pfs3 *self, uint32_t reserved_size, uint32_t reserved_count,
                    struct error *err)
{
    const uint32_t block_size = self->fs.block_size;
    const uint64_t sectors = self->fs.dev->size / self->device_sector_size;
    const uint64_t blocks = self->fs.dev->size / block_size;
    const uint32_t size = reserved_size ? reserved_size : usual_reserved_size(blocks, block_size);
    const uint64_t most = LESSER(blocks_mapped(SUPER_BITMAP_INDEXES, size) * block_size,
                                 (uint64_t)UINT32_MAX * self->device_sector_size);
    if (self->fs.dev->size > most)
        return fail(err, ERR_LIMIT, "a PFS3 volume can have at most %s", SIZE_TEXT(most));
    const uint32_t ratio = size / block_size;
    const uint32_t count = (uint32_t)round_up(
        reserved_count ? reserved_count : usual_reserved_count(blocks / ratio), WORD_BITS);
    const uint32_t data_start = ROOT_BLOCK + count * ratio;
    const bool large_units = size > SMALLEST_RESERVED || block_size > self->device_sector_size;
    const bool super = large_units || blocks > blocks_mapped(SMALL_BITMAP_INDEXES, size);
    const uint32_t cluster = pfs3_cluster_blocks(count, size, block_size);
    const uint32_t data_blocks = (uint32_t)(blocks - LESSER(blocks, data_start));

    uint8_t *root = memset(self->root, 0, ROOT_SIZE);
    put_be32(root + ROOT_ID, large_units ? ID_PFS2 : ID_PFS1);
    put_be32(root + ROOT_OPTIONS, OPTIONS_AFTER_FORMAT | (super ? OPTION_SUPER : 0U));
    pfs3_put_date(self, root + ROOT_CREATED, self->fs.context->now);
    put_be16(root + ROOT_PROTECTION, ROOT_PROTECTION_BITS);
    put_be32(root + ROOT_LAST_RESERVED, data_start - 1);
    put_be32(root + ROOT_FIRST_RESERVED, ROOT_BLOCK);
    put_be32(root + ROOT_RESERVED_FREE, count);
    put_be16(root + ROOT_RESERVED_SIZE, (uint16_t)size);
    put_be16(root + ROOT_CLUSTER, (uint16_t)cluster);
    put_be32(root + ROOT_BLOCKS_FREE, data_blocks);
    put_be32(root + ROOT_ALWAYS_FREE, data_blocks / ALWAYS_FREE_SHARE);
    put_be32(root + ROOT_DISK_SIZE, (uint32_t)sectors);
    if (data_blocks > 0 && pfs3_take_layout(self))
        return true;
    return fail(err, ERR_NO_SPACE, "%s is too small for PFS3 with %u reserved blocks",
                SIZE_TEXT(self->fs.dev->size), count);
}

void pfs3_blank_extension(struct pfs3 *self, uint32_t name_max)
{
    uint8_t *extension = memset(self->extension, 0, EXTENSION_SIZE);
    put_be16(extension + HEADER_ID, ID_EXTENSION);
    put_be32(extension + EXTENSION_VERSION, HANDLER_VERSION);
    memcpy(extension + EXTENSION_ROOT_DATE, self->root + ROOT_CREATED, DATE_SIZE);
    put_be16(extension + EXTENSION_NAME_SIZE, (uint16_t)(name_max + 1));
}

struct settings {
    int64_t name_max, deldir_blocks, reserved_count, block_size;
    char label[LABEL_SIZE];
};

static bool read_settings(const struct format_request *request, struct settings *settings,
                          struct error *err)
{
    static const struct limits label_limits = {.charset = CHARSET_LATIN1,
                                               .forbidden = ":",
                                               .label_max = LONGEST_LABEL,
                                               .link_syntax = LINKS_AMIGA};
    const struct geometry *geometry = &request->geometry;
    const uint32_t sector_size = GREATER(geometry->sector_size, SECTOR_SIZE);
    const uint32_t partition_block = GREATER(geometry->block_size, sector_size);
    *settings = (struct settings){LONGEST_NAME, USUAL_DELDIR_BLOCKS, 0, partition_block};
    if (request->boot_code || request->bootable)
        return fail(err, ERR_UNSUPPORTED, "PFS3 has no boot code; its partition is what boots");
    TRY(format_option_integer(request, pfs3_options, FORMAT_NAMELEN, SHORTEST_NAME_MAX + 1,
                              LONGEST_NAME, &settings->name_max, err));
    TRY(format_option_integer(request, pfs3_options, FORMAT_DELDIR, 0, MOST_DELDIR_BLOCKS,
                              &settings->deldir_blocks, err));
    TRY(format_option_integer(request, pfs3_options, FORMAT_RESERVED, WORD_BITS, MOST_RESERVED,
                              &settings->reserved_count, err));
    TRY(format_option_integer(request, pfs3_options, FORMAT_BLOCKSIZE, SECTOR_SIZE, LARGEST_BLOCK,
                              &settings->block_size, err));
    const int64_t size = settings->block_size;
    if (size & (size - 1) || size > LARGEST_BLOCK)
        return fail(err, ERR_USAGE, "PFS3 blocks have 512, 1024, 2048 or 4096 bytes");
    if (geometry->block_size != 0 && size != partition_block && size != sector_size)
        return fail(err, ERR_USAGE, "the partition's blocks have %u bytes", partition_block);
    return label_prepare(&label_limits, request->label ? request->label : "Empty", settings->label,
                         err);
}

static bool write_boot_blocks(struct pfs3 *self, struct error *err)
{
    uint8_t id[sizeof(uint32_t)];
    put_be32(id, ID_PFS1);
    return dev_zero(self->fs.dev, 0, pfs3_offset(self, ROOT_BLOCK), err) &&
           dev_write(self->fs.dev, 0, id, sizeof id, err);
}

static bool start_reserved_area(struct pfs3 *self, struct error *err)
{
    AUTO_FREE uint8_t *all_free = xmalloc(self->reserved_count / 8);
    memset(all_free, UINT8_MAX, self->reserved_count / 8);
    TRY(pfs3_store_reserved_bits(self, 0, all_free, err));
    pfs3_open_bitmaps(self);
    return bitmap_mark(self->reserved, 0, pfs3_cluster_count(self), true, err);
}

static bool make_tables(struct pfs3 *self, enum table table, uint64_t count, struct error *err)
{
    uint32_t block = 0;
    for (uint32_t sequence = 0; sequence < count; sequence++)
        TRY(progress(self->fs.context, 0, err) &&
            pfs3_open_table(self, table, sequence, &block, err));
    return true;
}

static bool build(struct pfs3 *self, const struct settings *settings, struct error *err)
{
    uint32_t root = ROOT_ANODE;
    TRY(pfs3_plan_root(self, 0, (uint32_t)settings->reserved_count, err));
    TRY(pfs3_set_label(&self->fs, settings->label, err));
    TRY(write_boot_blocks(self, err));
    TRY(start_reserved_area(self, err));
    TRY(pfs3_prepare(&self->fs, err));
    pfs3_blank_extension(self, (uint32_t)settings->name_max);
    put_be16(self->extension + EXTENSION_DELDIR_BLOCKS, (uint16_t)settings->deldir_blocks);

    TRY(make_tables(self, TABLE_BITMAP, pfs3_bitmap_blocks(self, self->block_count), err));
    for (uint32_t number = 0; number < ROOT_ANODE; number++)
        TRY(pfs3_put_anode(self, number, (struct anode){0, NO_EXTENT, 0}, err));
    TRY(pfs3_new_dir_block(self, 0, 0, &root, err));
    TRY(make_tables(self, TABLE_DELDIR, pfs3_deldir_blocks(self), err));
    return pfs3_flush(&self->fs, err);
}

bool pfs3_format(struct dev *dev, const struct format_request *request, struct error *err)
{
    struct settings settings;
    TRY(read_settings(request, &settings, err));
    struct pfs3 self = {
        .fs = {&pfs3_driver, request->context, dev, MOUNT_WRITE},
        .device_sector_size = GREATER(request->geometry.sector_size, SECTOR_SIZE),
    };
    self.fs.block_size = (uint32_t)settings.block_size;
    const bool built = build(&self, &settings, err);
    pfs3_driver.unmount(&self.fs);
    bitmap_close(self.fs.bitmap);
    return built;
}
