/* The volume block: recognising it, reading and writing it, and doing without it. */
#include "core/check/one_bit.h"
#include "formats/fs/fsfs/internal.h"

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
    /* A version below this may be a real one. A higher one that is one bit from ours is damage. */
    LEAST_UNLIKELY_VERSION = 16,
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

bool fsfs_volume_write(struct fsfs *self, struct error *err)
{
    const struct volume_block *volume = &self->volume;
    uint8_t bytes[BLOCK_BYTES] = {0};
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
    return fsfs_write(self, VOLUME_BLOCK, bytes, err);
}

struct volume_block fsfs_sized_for(const struct dev *dev)
{
    const uint32_t total = (uint32_t)LESSER(dev->size / BLOCK_BYTES, UINT32_MAX);
    return (struct volume_block){
        .total = total,
        .band_length = (uint32_t)divide_up(total, BLOCKS_PER_BAND_BLOCK),
        .bitmap_length = (uint32_t)divide_up(total, BITS_IN_BLOCK),
    };
}

bool fsfs_places_agree(const struct fsfs *self)
{
    const struct volume_block *volume = &self->volume;
    return fsfs_in_range(self, volume->root, 1) &&
           fsfs_in_range(self, volume->bitmap, volume->bitmap_length) &&
           volume->bitmap_length >= divide_up(volume->total, BITS_IN_BLOCK) &&
           volume->root - volume->bitmap >= volume->bitmap_length &&
           range_fits(volume->band, volume->band_length, volume->total);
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
        else if (!volume->bitmap && fsfs_looks_like_bitmap(self, block))
            volume->bitmap = (uint32_t)block;
        volume->band = LESSER(volume->root, volume->total - volume->band_length);
        if (fsfs_places_agree(self) && fsfs_marks_used(self, volume->bitmap, volume->root))
            return true;
    }
    return fail(err, ERR_DAMAGED,
                "the FSFS volume block is damaged, and the root or the bitmap cannot be found");
}

/*
 * Whether the pointers lead to a root and a bitmap. The block is then accepted even without its
 * tag.
 */
static bool leads_to_structures(const struct fsfs *self)
{
    return fsfs_places_agree(self) && fsfs_is_root(self, self->volume.root) &&
           fsfs_looks_like_bitmap(self, self->volume.bitmap);
}

enum confidence fsfs_probe(struct dev *dev, const struct geometry *geometry)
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
    if (tagged && fsfs_places_agree(&trial))
        return MATCH_CERTAIN;
    return listed || leads_to_structures(&trial) ? MATCH_WEAK : MATCH_NONE;
}

/* A stated bitmap that can be used gives way only to one that lies where mkfs could have put it. */
static bool search_for_places(struct fsfs *self, bool tagged, struct error *err)
{
    const struct volume_block stated = self->volume;
    const bool usable = tagged && fsfs_places_agree(self);
    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    self->volume = fsfs_sized_for(self->fs.dev);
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
    return self->volume_rebuilt;
}

bool fsfs_read_settings(struct fsfs *self, bool force, struct error *err)
{
    uint8_t bytes[BLOCK_BYTES];
    TRY(fsfs_read(self, VOLUME_BLOCK, bytes, err));
    const uint32_t version = get_le32(bytes + VOLUME_VERSION);
    self->volume = decode_volume(bytes);
    bool accepted = has_tag(bytes, VOLUME_TAG);
    if (accepted && version != LAYOUT_VERSION) {
        if (!one_bit_apart(version, LAYOUT_VERSION) ||
            (version < LEAST_UNLIKELY_VERSION && !force) || !leads_to_structures(self))
            return fail(err, ERR_UNSUPPORTED,
                        "FSFS layout version %" PRIu32 " is not supported, only version %d",
                        version, LAYOUT_VERSION);
        self->wrong_setting = "version";
    } else if (!accepted && leads_to_structures(self)) {
        self->wrong_setting = "tag";
        accepted = true;
    }
    /* Repairing by a bitmap that is not one would overwrite whatever is really there. */
    if (!accepted || !fsfs_correct_settings(self))
        TRY(search_for_places(self, accepted, err));
    if (!self->wrong_setting && !self->volume_rebuilt)
        return true;
    if (self->fs.purpose == MOUNT_WRITE)
        return fail(err, ERR_DAMAGED, "the FSFS volume block is damaged");
    notify(self->fs.context, NOTICE_WARNING,
           "the FSFS volume block is damaged; reading without it");
    return true;
}

uint32_t fsfs_stated_total(const uint8_t *bytes)
{
    return has_tag(bytes, VOLUME_TAG) ? get_le32(bytes + VOLUME_TOTAL) : 0;
}
