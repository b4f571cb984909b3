/* The header: recognising a volume, and checking its fields against the bitmap and the root. */
#include "core/check/one_bit.h"
#include "formats/fs/mothfs/internal.h"

/* A version below this may be a real one. A higher one that is one bit from ours is damage. */
enum { LEAST_UNLIKELY_VERSION = 16 };

static const uint8_t jump[] = {0xEB, 0x26, 0x00, 0x00};
static const char magic[] = "MOTHFS";

struct placement {
    size_t reserved;
    uint64_t bitmap_sectors;
};

enum root_match { NO_ROOT, BLANK_ROOT, ROOT_WITH_CHILD };

static size_t wrong_magic_bytes(const uint8_t *header)
{
    size_t wrong = 0;
    for (size_t i = 0; i < sizeof magic; i++)
        wrong += header[HEADER_MAGIC + i] != (uint8_t)magic[i];
    return wrong;
}

static bool has_magic(const uint8_t *header)
{
    return wrong_magic_bytes(header) == 0;
}

bool mothfs_has_jump(const uint8_t *header)
{
    return memcmp(header, jump, 2) == 0;
}

static struct placement placement_of(const uint8_t *header)
{
    return (struct placement){header[HEADER_RESERVED], get_le32(header + HEADER_BITMAP_SECTORS)};
}

uint64_t mothfs_root_of(const uint8_t *header)
{
    return UINT64_C(1) + header[HEADER_RESERVED] + get_le32(header + HEADER_BITMAP_SECTORS);
}

static bool sizes_agree(const uint8_t *header)
{
    const uint32_t sectors = get_le32(header + HEADER_SECTORS);
    return mothfs_root_of(header) < sectors &&
           get_le32(header + HEADER_BITMAP_SECTORS) >= divide_up(sectors, BITS_IN_SECTOR);
}

uint32_t mothfs_stated_size(const uint8_t *header)
{
    return has_magic(header) && sizes_agree(header) ? get_le32(header + HEADER_SECTORS) : 0;
}

void mothfs_put_geometry(uint8_t *header, uint64_t sectors, size_t reserved, uint64_t bitmap,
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

static uint32_t sectors_in(const struct dev *dev)
{
    return (uint32_t)LESSER(dev->size / SECTOR_SIZE, UINT32_MAX);
}

/* A root is a directory without a name. */
static enum root_match match_root(struct dev *dev, uint64_t root)
{
    const struct mothfs trial = {.fs.dev = dev, .sectors = sectors_in(dev), .root = (uint32_t)root};
    struct error ignored;
    uint8_t node[SECTOR_SIZE];
    if (root >= trial.sectors || !mothfs_read(&trial, root, node, &ignored) ||
        node[NODE_KIND] != KIND_DIR)
        return NO_ROOT;
    const struct node_layout *layout = mothfs_stated_layout(node, root);
    if (!all_zero(node + layout->name, BASE_LENGTH))
        return NO_ROOT;
    if (all_zero(node + NODE_TABLE, SECTOR_SIZE - NODE_TABLE))
        return BLANK_ROOT;
    return mothfs_is_sound_node(&trial, layout, get_le32(node + NODE_TABLE), node) ? ROOT_WITH_CHILD
                                                                                   : NO_ROOT;
}

/* The same, but only behind a bitmap that marks all that comes before the root. */
static enum root_match match_placement(struct dev *dev, struct placement placement)
{
    const uint64_t root = 1 + placement.reserved + placement.bitmap_sectors;
    struct error ignored;
    uint8_t bits[SECTOR_SIZE];
    if (placement.bitmap_sectors == 0 ||
        !dev_read(dev, (1 + placement.reserved) * SECTOR_SIZE, bits, sizeof bits, &ignored))
        return NO_ROOT;
    for (uint64_t bit = 0; bit < LESSER(root, BITS_IN_SECTOR); bit++)
        if (!(bits[bit / 8] >> bit % 8 & 1))
            return NO_ROOT;
    return match_root(dev, root);
}

/* A header further on begins a partition, whose bitmap and root would follow. */
static bool may_be_reserved(struct dev *dev, size_t reserved)
{
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    return dev_read(dev, (1 + reserved) * SECTOR_SIZE, bytes, sizeof bytes, &ignored) &&
           !has_magic(bytes);
}

/* Works a header out from where the bitmap and the root lie, for a volume that fills its device. */
static bool rebuild_header(struct dev *dev, const struct geometry *geometry, uint8_t *header)
{
    const uint32_t sectors = sectors_in(dev);
    const uint64_t bitmaps[] = {divide_up(sectors, BITS_IN_SECTOR), sectors / 8 /* FoxDOS's */};
    for (size_t reserved = 0; reserved <= MOST_RESERVED && may_be_reserved(dev, reserved);
         reserved++) {
        for (size_t i = 0; i < COUNT_OF(bitmaps); i++) {
            if (match_placement(dev, (struct placement){reserved, bitmaps[i]}) != ROOT_WITH_CHILD)
                continue;
            if (!has_magic(header) && get_le16(header + HEADER_SIGNATURE) != BOOT_SIGNATURE)
                memset(header, 0, SECTOR_SIZE);
            mothfs_put_geometry(header, sectors, reserved, bitmaps[i], geometry);
            return true;
        }
    }
    return false;
}

static bool fits_without_magic(struct dev *dev, const uint8_t *header)
{
    return sizes_agree(header) && match_placement(dev, placement_of(header)) != NO_ROOT;
}

enum confidence mothfs_probe(struct dev *dev, const struct geometry *geometry)
{
    struct error ignored;
    uint8_t header[SECTOR_SIZE];
    if (!dev_read(dev, 0, header, sizeof header, &ignored))
        return MATCH_NONE;
    if (has_magic(header))
        return sizes_agree(header) ? MATCH_CERTAIN : MATCH_LIKELY;
    if (!fits_without_magic(dev, header))
        return MATCH_NONE;
    /* A magic that is all gone may have been wiped on purpose. */
    return wrong_magic_bytes(header) <= sizeof magic / 2 ? MATCH_LIKELY : MATCH_WEAK;
}

bool mothfs_finds_remains(struct dev *dev, const struct geometry *geometry)
{
    uint8_t header[SECTOR_SIZE] = {0};
    return rebuild_header(dev, geometry, header);
}

static bool find_bitmap_length(struct dev *dev, uint8_t *header)
{
    const struct placement stated = placement_of(header);
    const uint32_t sectors = get_le32(header + HEADER_SECTORS);
    uint64_t lengths[2 + WORD_BITS] = {divide_up(sectors, BITS_IN_SECTOR), sectors / 8};
    if (mothfs_is_usual_bitmap(stated.bitmap_sectors, sectors))
        return false;
    for (unsigned bit = 0; bit < WORD_BITS; bit++)
        lengths[2 + bit] = stated.bitmap_sectors ^ UINT64_C(1) << bit;
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        if (lengths[i] >= lengths[0] &&
            match_placement(dev, (struct placement){stated.reserved, lengths[i]}) != NO_ROOT) {
            put_le32(header + HEADER_BITMAP_SECTORS, (uint32_t)lengths[i]);
            return true;
        }
    }
    return false;
}

static bool find_reserved(struct dev *dev, uint8_t *header)
{
    struct placement other = placement_of(header);
    for (other.reserved = 0;
         other.reserved <= MOST_RESERVED && may_be_reserved(dev, other.reserved);
         other.reserved++) {
        if (match_placement(dev, other) != NO_ROOT) {
            header[HEADER_RESERVED] = (uint8_t)other.reserved;
            return true;
        }
    }
    return false;
}

/* A root that is not found anywhere else is destroyed, which is for the checker to repair. */
static void correct_placement(struct mothfs *self, const struct geometry *geometry)
{
    struct dev *dev = self->fs.dev;
    if (match_placement(dev, placement_of(self->header)) != NO_ROOT)
        return;
    if (find_bitmap_length(dev, self->header))
        self->wrong_setting = "count of bitmap sectors";
    else if (match_root(dev, mothfs_root_of(self->header)) == ROOT_WITH_CHILD)
        return; /* it is the bitmap that is damaged */
    else if (find_reserved(dev, self->header))
        self->wrong_setting = "count of reserved sectors";
    else
        self->header_rebuilt = rebuild_header(dev, geometry, self->header);
}

/*
 * One word of the root decides how every node is read, so it is checked against the root's
 * children.
 */
static const struct node_layout *choose_layout(const struct mothfs *self, const uint8_t *root)
{
    enum { VOTERS = 16 };
    const struct node_layout *stated = mothfs_stated_layout(root, self->root);
    const int agreement = stated->has_parent ? 1 : -1;
    int lead = 0;
    for (size_t i = 0; i < VOTERS && lead * agreement <= 0; i++)
        lead += mothfs_layout_vote(self, get_le32(root + NODE_TABLE + i * DIR_SLOT_SIZE));
    if (lead == 0)
        return stated;
    return lead > 0 ? &mothfs_parent_layout : &mothfs_perms_layout;
}

static bool check_magic_and_version(struct mothfs *self, const struct mount_request *request,
                                    struct error *err)
{
    uint8_t *header = self->header;
    const uint8_t version = header[HEADER_VERSION];
    if (has_magic(header) && version != 0) {
        if (!has_one_bit(version) || (version < LEAST_UNLIKELY_VERSION && !request->force) ||
            match_placement(self->fs.dev, placement_of(header)) == NO_ROOT)
            return fail(err, ERR_UNSUPPORTED, "MothFS version %u is not supported, only version 0",
                        version);
        self->wrong_setting = "version";
    } else if (!has_magic(header) && fits_without_magic(self->fs.dev, header)) {
        self->wrong_setting = "magic";
    } else if (!has_magic(header)) {
        self->header_rebuilt = rebuild_header(self->fs.dev, &request->geometry, header);
        if (!self->header_rebuilt)
            return fail(err, ERR_DAMAGED, "the MothFS header is destroyed");
    }
    memcpy(header + HEADER_MAGIC, magic, sizeof magic);
    header[HEADER_VERSION] = 0;
    return true;
}

static bool warn_or_refuse(const struct mothfs *self, const char *damage, struct error *err)
{
    if (self->fs.purpose == MOUNT_WRITE)
        return fail(err, ERR_DAMAGED, "the MothFS %s", damage);
    notify(self->fs.context, NOTICE_WARNING, "the MothFS %s; reading without it", damage);
    return true;
}

bool mothfs_read_settings(struct mothfs *self, const struct mount_request *request,
                          struct error *err)
{
    uint8_t root[SECTOR_SIZE];
    TRY(mothfs_read(self, 0, self->header, err) && check_magic_and_version(self, request, err));
    correct_placement(self, &request->geometry);
    if (mothfs_root_of(self->header) >= UINT32_MAX)
        return fail(err, ERR_DAMAGED, "the sizes in the MothFS header are impossible");
    self->root = (uint32_t)mothfs_root_of(self->header);
    self->sectors = mothfs_true_size(self);
    if (self->sectors != get_le32(self->header + HEADER_SECTORS))
        self->wrong_setting = "count of sectors";
    put_le32(self->header + HEADER_SECTORS, self->sectors);
    if (!sizes_agree(self->header))
        return fail(err, ERR_DAMAGED, "the sizes in the MothFS header are impossible");
    if (self->header_rebuilt || self->wrong_setting)
        TRY(warn_or_refuse(self, "header is damaged", err));
    TRY(mothfs_read(self, self->root, root, err));
    self->layout = choose_layout(self, root);
    return self->layout == mothfs_stated_layout(root, self->root) ||
           warn_or_refuse(self, "root's word for the layout is damaged", err);
}
