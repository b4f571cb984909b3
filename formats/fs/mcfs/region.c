/* The format region: recognising, making and mounting a volume. */
#include "core/base/units.h"
#include "core/check/one_bit.h"
#include "core/fs/format.h"
#include "formats/fs/mcfs/internal.h"

#include <inttypes.h>

enum { OPTION_X, OPTION_Z, OPTION_HEIGHT };
enum { COORDINATE_SIGN = 1 << 23 };

const struct fs_option mcfs_options[] = {
    [OPTION_X] = {"x", "N: the X of the first chunk"},
    [OPTION_Z] = {"z", "N: the Z of the first chunk"},
    [OPTION_HEIGHT] = {"y", "N: the height above the world's floor, 0 to 127"},
    {NULL},
};

static int32_t get_coordinate(const uint8_t *at)
{
    return ((at[0] << 16 | get_be16(at + 1)) ^ COORDINATE_SIGN) - COORDINATE_SIGN;
}

static void put_coordinate(uint8_t *at, int64_t value)
{
    at[0] = (uint8_t)((uint64_t)value >> 16);
    put_be16(at + 1, (uint16_t)value);
}

static void set_size(struct mcfs *self, uint64_t clusters)
{
    self->clusters = (uint32_t)LESSER(clusters, UINT32_MAX);
    self->root_cluster = (uint32_t)(link_place(self->clusters) / CLUSTER_SIZE);
}

static void fill_region(struct mcfs *self)
{
    put_be32(self->region + REGION_ENCODING, ENCODING_NIBBLES);
    self->region[REGION_ADDRESSING] = ADDRESSING_Z_ORDER;
    put_be32(self->region + REGION_CLUSTERS, self->clusters);
}

/* Whether the links in the first sector are possible, and the first chain begins as it must. */
static bool fat_begins_well(struct mcfs *self)
{
    uint32_t links[(SECTOR_SIZE - REGION_SIZE) / LINK_SIZE];
    const size_t count = LESSER(COUNT_OF(links), self->clusters);
    struct error ignored;
    TRY(count > 0 && mcfs_fat_read(self, 0, count, links, &ignored));
    for (size_t i = 0; i < count; i++) {
        const bool possible = links[i] == LINK_END || is_data_cluster(self, links[i]) ||
                              (links[i] == LINK_FREE && i != self->root_cluster);
        TRY(i < self->root_cluster ? links[i] == i + 1 : possible);
    }
    return true;
}

/* Whether an entry that owns clusters stands near where the root would begin. */
static bool root_is_there(struct mcfs *self)
{
    enum { SLOTS_TRIED = 64 };
    struct error ignored;
    for (uint64_t slot = 0; slot < SLOTS_TRIED; slot++) {
        struct entry entry;
        TRY(dev_read(self->fs.dev, link_place(self->clusters) + slot * ENTRY_SIZE, entry.bytes,
                     ENTRY_SIZE, &ignored));
        if (mcfs_entry_is_convincing(self, &entry))
            return true;
    }
    return false;
}

/* Whether the links beyond the first sector, which may be lost with the region, are possible. */
static bool fat_ends_well(struct mcfs *self)
{
    enum { FIRST_TRIED = (SECTOR_SIZE - REGION_SIZE) / LINK_SIZE };
    uint32_t links[SECTOR_SIZE];
    const size_t count =
        LESSER(COUNT_OF(links), GREATER(self->clusters, FIRST_TRIED) - FIRST_TRIED);
    struct error ignored;
    TRY(mcfs_fat_read(self, self->clusters - count, count, links, &ignored));
    for (size_t i = 0; i < count; i++)
        TRY(links[i] == LINK_END || links[i] < self->clusters);
    return true;
}

/* Without the region, all rests on finding the root where the device's size puts it. */
static bool recover_region(struct mcfs *self, bool position_known)
{
    struct mcfs guess = {.fs.dev = self->fs.dev};
    set_size(&guess, self->fs.dev->size / CLUSTER_SIZE);
    TRY(fat_ends_well(&guess) && root_is_there(&guess));
    set_size(self, guess.clusters);
    if (!position_known)
        memset(self->region, 0, REGION_SIZE);
    fill_region(self);
    self->region_lost = true;
    return true;
}

/* Variants are numbered from 1 up, so our own number with one high bit added is damage. */
static bool has_flipped_variant(const uint8_t *region)
{
    enum { LEAST_STRAY_BIT = 0x10 };
    const uint32_t encoding = get_be32(region + REGION_ENCODING) ^ ENCODING_NIBBLES;
    const uint32_t addressing = region[REGION_ADDRESSING] ^ ADDRESSING_Z_ORDER;
    const uint32_t wrong_bits = encoding | addressing;
    return (encoding == 0 || addressing == 0) && wrong_bits >= LEAST_STRAY_BIT &&
           has_one_bit(wrong_bits);
}

static enum confidence correct_region(struct mcfs *self, uint64_t clusters)
{
    set_size(self, clusters);
    fill_region(self);
    self->region_lost = true;
    return MATCH_WEAK;
}

static enum confidence read_region(struct mcfs *self)
{
    struct error ignored;
    if (!dev_read(self->fs.dev, 0, self->region, REGION_SIZE, &ignored))
        return MATCH_NONE;
    set_size(self, get_be32(self->region + REGION_CLUSTERS));
    const bool nibbles = get_be32(self->region + REGION_ENCODING) == ENCODING_NIBBLES;
    const bool z_order = self->region[REGION_ADDRESSING] == ADDRESSING_Z_ORDER;
    const uint64_t room = self->fs.dev->size / CLUSTER_SIZE;
    const bool fits = self->clusters > 0 && self->clusters <= room;
    if (!nibbles || !z_order) {
        const bool variant = (nibbles || z_order) && fits && fat_begins_well(self);
        if (!variant || !has_flipped_variant(self->region))
            return variant || recover_region(self, false) ? MATCH_WEAK : MATCH_NONE;
        correct_region(self, self->clusters);
    }
    /* An image may be longer or shorter than its volume, but so it seems if the count is wrong. */
    if (self->clusters != room) {
        const uint64_t fitting = mcfs_size_from_structure(self->fs.dev, self->clusters);
        if (fitting != 0 && fitting != self->clusters)
            return correct_region(self, fitting);
        if (fitting == 0 && recover_region(self, true))
            return MATCH_WEAK;
    }
    if (self->region_lost)
        return MATCH_WEAK;
    return fat_begins_well(self) ? MATCH_LIKELY : fits ? MATCH_WEAK : MATCH_NONE;
}

enum confidence mcfs_probe(struct dev *dev, const struct geometry *geometry)
{
    return read_region(&(struct mcfs){.fs.dev = dev});
}

static bool refuse_variants(const uint8_t *region, struct error *err)
{
    const uint32_t encoding = get_be32(region + REGION_ENCODING);
    if (encoding != ENCODING_NIBBLES)
        return fail(err, ERR_UNSUPPORTED,
                    "MCFS block encoding %" PRIu32 " (%s) is not supported; only 3 is", encoding,
                    encoding == ENCODING_BITS ? "one block to a bit" : "unknown");
    return region[REGION_ADDRESSING] == ADDRESSING_Z_ORDER ||
           fail(err, ERR_UNSUPPORTED,
                "MCFS chunk addressing %u is not supported; only 1, the Z-order curve, is",
                region[REGION_ADDRESSING]);
}

bool mcfs_mount(struct fs *fs, const struct mount_request *request, struct error *err)
{
    struct mcfs *self = mcfs_of(fs);
    if (read_region(self) == MATCH_NONE)
        return fail(err, ERR_NO_FS, "no MCFS format region");
    TRY(refuse_variants(self->region, err));
    if (link_place(self->clusters) > fs->dev->size ||
        (fs->purpose == MOUNT_WRITE && cluster_place(self->clusters) > fs->dev->size))
        return fail(err, ERR_DAMAGED,
                    "the volume of %s ends after %s, so the image is probably truncated",
                    SIZE_TEXT(cluster_place(self->clusters)), SIZE_TEXT(fs->dev->size));
    if (self->region_lost && fs->purpose == MOUNT_WRITE)
        return fail(err, ERR_DAMAGED, "the format region is damaged");
    if (self->region_lost && fs->purpose == MOUNT_READ)
        notify(fs->context, NOTICE_WARNING,
               "the MCFS format region is damaged; reading the volume as one of %" PRIu32
               " clusters; see 'platter fsck'",
               self->clusters);
    fs->limits = (struct limits){.charset = CHARSET_UTF8,
                                 .name_max = ENTRY_NAME_SIZE - 1,
                                 .attributes = ATTR_BIRTH | ATTR_MTIME | ATTR_ATIME,
                                 .earliest = INT64_MIN,
                                 .latest = INT64_MAX,
                                 .time_step = NANOS_PER_SECOND,
                                 .file_max = (UINT64_C(1) << 48) - 1};
    fs->block_size = CLUSTER_SIZE;
    fs->bitmap = mcfs_fat_open_bitmap(self);
    return true;
}

/* Only the Overworld has room for a volume above its floor. */
static void describe_position(const uint8_t *region, fact_list *facts)
{
    enum { CHUNK_SIDE = 16, OVERWORLD_FLOOR = -64 };
    const int32_t x = get_coordinate(region + REGION_X);
    const int32_t z = get_coordinate(region + REGION_Z);
    const int height = region[REGION_HEIGHT];
    facts_number(facts, "x", x);
    facts_number(facts, "z", z);
    facts_number(facts, "y", height);
    facts_text(facts, "first_block", "X=%" PRId32 " Y=%d%s Z=%" PRId32, x * CHUNK_SIDE,
               OVERWORLD_FLOOR + height, height == 0 ? " (0 in the Nether and the End)" : "",
               z * CHUNK_SIDE);
}

bool mcfs_describe(struct fs *fs, struct fs_info *info, struct error *err)
{
    const struct mcfs *self = mcfs_of(fs);
    uint64_t free_clusters = 0;
    TRY(bitmap_count_free(fs->bitmap, 0, self->clusters, &free_clusters, err));
    *info = (struct fs_info){.type = "mcfs",
                             .total_bytes = cluster_place(self->clusters),
                             .free_bytes = cluster_place(free_clusters)};
    facts_number(&info->facts, "clusters", self->clusters);
    describe_position(self->region, &info->facts);
    return true;
}

static bool set_position(const struct format_request *request, uint8_t *region, struct error *err)
{
    int64_t values[OPTION_HEIGHT + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        const bool height = i == OPTION_HEIGHT;
        TRY(format_option_integer(request, mcfs_options, i, height ? 0 : -COORDINATE_SIGN,
                                  height ? MAX_HEIGHT : COORDINATE_SIGN - 1, &values[i], err));
    }
    put_coordinate(region + REGION_X, values[OPTION_X]);
    put_coordinate(region + REGION_Z, values[OPTION_Z]);
    region[REGION_HEIGHT] = (uint8_t)values[OPTION_HEIGHT];
    return true;
}

bool mcfs_format(struct dev *dev, const struct format_request *request, struct error *err)
{
    struct mcfs self = {.fs = {.context = request->context, .dev = dev}};
    if (request->label && *request->label && !request->label_implied)
        return fail(err, ERR_UNSUPPORTED, "mcfs has no label");
    if (request->boot_code || request->bootable)
        return fail(err, ERR_UNSUPPORTED, "mcfs has no place for boot code");
    TRY(set_position(request, self.region, err));
    if (dev->size < CLUSTER_SIZE)
        return fail(err, ERR_NO_SPACE, "mcfs needs at least %s", SIZE_TEXT(CLUSTER_SIZE));
    if (dev->size / CLUSTER_SIZE > UINT32_MAX)
        return fail(err, ERR_LIMIT, "mcfs holds less than 128 TiB");
    set_size(&self, dev->size / CLUSTER_SIZE);
    fill_region(&self);

    struct extent system = {0, self.root_cluster + 1};
    TRY(dev_allocate(dev, 0, cluster_place(system.count), err));
    TRY(mcfs_blank_clusters(&self.fs, 0, system.count, err));
    TRY(dev_write(dev, 0, self.region, REGION_SIZE, err));
    TRY(mcfs_fat_link(&self, &(extent_list){&system, 1, 1}, err));
    return dev_write(dev, link_place(self.clusters), &(uint8_t){SLOT_END}, 1, err);
}
