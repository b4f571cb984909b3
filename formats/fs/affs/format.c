/* Making an empty volume. Only the boot block, the root and the bitmap are written. */
#include "core/fs/format.h"
#include "core/base/units.h"
#include "formats/fs/affs/volume.h"

#include <limits.h>

enum { OPTION_BLOCK_SIZE = 0, DD_SIZE = DD_BLOCKS * SECTOR_SIZE };

#define TYPE(name, variant)                                                                        \
    {                                                                                              \
        name, variant, DOS_TYPE_DOS0 + (variant)                                                   \
    }

/* The first eight are in the order of their variants, and are the names that `info` shows. */
const struct fs_type affs_types[] = {
    {"ofs", 0, DOS_TYPE_DOS0, ".adf .adz", DD_SIZE},
    TYPE("ffs", 1),
    TYPE("ofs+intl", 2),
    {"ffs+intl", 3, DOS_TYPE_DOS0 + 3, ".hdf .hdz"},
    TYPE("ofs+dircache", 4),
    TYPE("ffs+dircache", 5),
    TYPE("ofs+longnames", 6),
    TYPE("ffs+longnames", 7),
    TYPE("dos0", 0),
    TYPE("dos1", 1),
    TYPE("dos2", 2),
    TYPE("dos3", 3),
    TYPE("dos4", 4),
    TYPE("dos5", 5),
    TYPE("dos6", 6),
    TYPE("dos7", 7),
    TYPE("ofs+intl+dircache", 4),
    TYPE("ofs+dircache+intl", 4),
    TYPE("ffs+intl+dircache", 5),
    TYPE("ffs+dircache+intl", 5),
    TYPE("ofs+intl+longnames", 6),
    TYPE("ofs+longnames+intl", 6),
    TYPE("ffs+intl+longnames", 7),
    TYPE("ffs+longnames+intl", 7),
    {NULL},
};

const struct fs_option affs_options[] = {
    [OPTION_BLOCK_SIZE] = {"blocksize", "N: bytes in a block, a power of two from 512 to 32768"},
    {NULL},
};

static bool choose_block_size(const struct format_request *request, uint32_t *block_size,
                              struct error *err)
{
    const uint32_t given = request->geometry.block_size;
    int64_t size = given != 0 ? given : GREATER(request->geometry.sector_size, MIN_BLOCK_SIZE);
    TRY(format_option_integer(request, affs_options, OPTION_BLOCK_SIZE, MIN_BLOCK_SIZE,
                              MAX_BLOCK_SIZE, &size, err));
    if (!affs_is_block_size((uint64_t)size))
        return fail(err, ERR_USAGE, "blocksize: %" PRId64 " is not a power of two from %d to %d",
                    size, MIN_BLOCK_SIZE, MAX_BLOCK_SIZE);
    if (given != 0 && size != given)
        return fail(err, ERR_USAGE,
                    "blocksize: the partition table says %" PRIu32 ", and AmigaOS goes by that",
                    given);
    *block_size = (uint32_t)size;
    return true;
}

/* The root of an earlier volume with another geometry could be found before the new one. */
static bool erase_old_roots(struct affs *vol, const struct geometry *geometry, struct error *err)
{
    AUTO_FREE volume_layout_list layouts = {0};
    struct block block;
    affs_list_layouts(vol, geometry, &layouts);
    for (size_t i = 0; i < layouts.count; i++) {
        affs_set_layout(vol, layouts.items[i], vol->fs.dev->size);
        TRY(affs_peek(vol, vol->root, &block, err));
        if (affs_kind(&block) == BLOCK_ROOT)
            TRY(dev_zero(vol->fs.dev, affs_offset(vol, vol->root), block.size, err));
    }
    return true;
}

/* The bitmap follows the root, and then the root's cache. `end` is the first block after them. */
static bool lay_out(struct affs *vol, uint32_t block_size, uint32_t *end, struct error *err)
{
    const uint64_t size = vol->fs.dev->size;
    const uint64_t blocks = size / block_size;
    if (blocks > UINT32_MAX)
        return fail(err, ERR_UNSUPPORTED,
                    "%s is too large for blocks of %" PRIu32 " bytes; raise -O blocksize",
                    SIZE_TEXT(size), block_size);
    if (blocks > vol->reserved) {
        const uint32_t root = (uint32_t)((blocks - 1 + vol->reserved) / 2);
        affs_set_layout(vol, (struct volume_layout){block_size, (uint32_t)blocks, root}, size);
        affs_size_page_lists(vol);
        *end = root + 1;
        for (size_t i = 0; i < vol->pages.count; i++)
            vol->pages.items[i] = (*end)++;
        for (size_t i = 0; i < vol->page_lists.count; i++)
            vol->page_lists.items[i] = (*end)++;
        *end += vol->dircache;
        if (*end <= blocks)
            return true;
    }
    return fail(err, ERR_NO_SPACE, "%s is too small for a file system", SIZE_TEXT(size));
}

/* Marks the blocks from `from` to `to` used, as far as the page that starts at `base` has them. */
static void mark_used(const struct affs *vol, struct block *page, uint64_t base, uint64_t from,
                      uint64_t to)
{
    const uint64_t end = LESSER(to, base + affs_blocks_per_page(vol));
    for (uint64_t number = GREATER(from, base); number < end; number++) {
        const uint64_t bit = number - base;
        const uint64_t byte = (bit / CHAR_BIT) ^ (LONG_SIZE - 1); /* the longs are big-endian */
        page->bytes[PAGE_BITS + byte] &= (uint8_t) ~(1U << bit % CHAR_BIT);
    }
}

static bool write_pages(const struct affs *vol, uint32_t end, struct error *err)
{
    struct block page;
    for (size_t i = 0; i < vol->pages.count; i++) {
        const uint64_t base = vol->reserved + (uint64_t)i * affs_blocks_per_page(vol);
        memset(page.bytes, UINT8_MAX, vol->fs.block_size);
        mark_used(vol, &page, base, vol->root, end);
        mark_used(vol, &page, base, vol->blocks, UINT64_MAX);
        amiga_set_checksum(page.bytes, vol->fs.block_size, PAGE_SUM);
        TRY(dev_write(vol->fs.dev, affs_offset(vol, vol->pages.items[i]), page.bytes,
                      vol->fs.block_size, err));
    }
    return true;
}

bool affs_start_root(const struct affs *vol, const char *label, struct block *root,
                     struct error *err)
{
    const struct datestamp now = stamp_to_datestamp(vol->fs.context, vol->fs.context->now);
    affs_start_header(vol, vol->root, SUBTYPE_ROOT, root);
    block_set(root, AT_SELF, 0);
    block_set(root, ROOT_TABLE_SIZE, vol->table_size);
    block_set(root, ROOT_BITMAP_FLAG, BITMAP_VALID);
    block_set_date(root, AT_DATE, now);
    block_set_date(root, ROOT_CHANGED, now);
    block_set_date(root, ROOT_CREATED, now);
    if (vol->longnames)
        block_set(root, ROOT_DOS_TYPE, DOS_TYPE_DOS0 + vol->variant);
    return affs_put_label(root, label, err);
}

static bool write_root(const struct affs *vol, const char *label, uint32_t end, struct error *err)
{
    struct block block;
    TRY(affs_start_root(vol, label ? label : "Empty", &block, err));
    if (vol->longnames)
        block_set(&block, ROOT_BLOCKS_USED, end - vol->root);
    if (!vol->dircache)
        return affs_write(vol, &block, err);
    block_set(&block, AT_EXTENSION, end - 1);
    TRY(affs_write(vol, &block, err));
    affs_start_block(vol, end - 1, TYPE_CACHE, &block);
    block_set(&block, CACHE_DIR, vol->root);
    return affs_write(vol, &block, err);
}

bool affs_format(struct dev *dev, const struct format_request *request, struct error *err)
{
    AUTO(affs_free) struct affs vol = {.fs = {.context = request->context, .dev = dev}};
    uint32_t block_size = 0;
    uint32_t end = 0;
    affs_set_variant(&vol, request->type->variant);
    TRY(choose_block_size(request, &block_size, err));
    TRY(erase_old_roots(&vol, &request->geometry, err));
    TRY(lay_out(&vol, block_size, &end, err));
    TRY(affs_write_boot(&vol, request, err));
    TRY(write_root(&vol, request->label, end, err));
    TRY(write_pages(&vol, end, err));
    return affs_write_page_lists(&vol, err);
}
