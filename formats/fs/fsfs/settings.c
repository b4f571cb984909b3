/* Checking each field of the volume block against the others, and against what they point to. */
#include "core/check/one_bit.h"
#include "formats/fs/fsfs/internal.h"

/* A count of free blocks that is this close to a bitmap's still confirms that bitmap. */
enum { FEW_BLOCKS = 64 };
enum { SHORT_BITMAP = 128 };

bool fsfs_marks_used(const struct fsfs *self, uint64_t bitmap, uint64_t block)
{
    struct error ignored;
    uint8_t byte = 0;
    return dev_read(self->fs.dev, bitmap * BLOCK_BYTES + block / 8, &byte, 1, &ignored) &&
           byte >> block % 8 & 1;
}

bool fsfs_looks_like_bitmap(const struct fsfs *self, uint64_t block)
{
    const unsigned fixed = (2U << BAD_LIST_BLOCK) - 1;
    struct error ignored;
    uint8_t start[sizeof(uint16_t)];
    return block > BAD_LIST_BLOCK &&
           dev_read(self->fs.dev, block * BLOCK_BYTES, start, sizeof start, &ignored) &&
           (get_le16(start) & fixed) == fixed && fsfs_marks_used(self, block, block) &&
           fsfs_marks_used(self, block, block + self->volume.bitmap_length - 1);
}

bool fsfs_is_root(const struct fsfs *self, uint64_t block)
{
    struct error ignored;
    uint8_t head[BLOCK_BYTES];
    return block > BAD_LIST_BLOCK && fsfs_read(self, block, head, &ignored) &&
           fsfs_head_is_root(head, block);
}

static void correct(struct fsfs *self, uint32_t *field, uint64_t value, const char *name)
{
    if (*field != value)
        self->wrong_setting = name;
    *field = (uint32_t)value;
}

static uint64_t band_length_for(uint64_t total)
{
    return divide_up(total, BLOCKS_PER_BAND_BLOCK);
}

struct marks {
    uint64_t count, end; /* `end` is one more than the last */
};

static struct marks count_marks(const struct fsfs *self, uint64_t bitmap)
{
    const uint64_t length =
        LESSER(self->volume.bitmap_length, fsfs_sized_for(self->fs.dev).bitmap_length + 1);
    struct marks marks = {0};
    struct error ignored;
    uint8_t bits[BLOCK_BYTES];
    for (uint64_t i = 0; i < length && fsfs_read(self, bitmap + i, bits, &ignored); i++) {
        for (size_t at = all_zero(bits, sizeof bits) ? sizeof bits : 0; at < sizeof bits; at++) {
            marks.count += (uint64_t)__builtin_popcount(bits[at]);
            if (bits[at])
                marks.end =
                    i * BITS_IN_BLOCK + at * 8 + WORD_BITS - (uint64_t)__builtin_clz(bits[at]);
        }
    }
    return marks;
}

/*
 * A volume need not fill its device, and an image may be truncated. But the free blocks and the
 * marked ones add up to the true size, and the lengths of the band and the bitmap follow from it.
 */
static void correct_total(struct fsfs *self)
{
    struct volume_block *volume = &self->volume;
    const struct volume_block device = fsfs_sized_for(self->fs.dev);
    if (volume->total == device.total)
        return;
    const bool band_agrees = volume->band_length == band_length_for(volume->total);
    const bool made_for_device =
        volume->band_length == device.band_length && volume->bitmap_length == device.bitmap_length;
    /* A reader does not count a long bitmap unless there is a reason to doubt the size. */
    if (band_agrees && self->fs.purpose == MOUNT_READ && volume->bitmap_length > SHORT_BITMAP &&
        !one_bit_apart(volume->total, device.total))
        return;
    const struct marks marks = count_marks(self, volume->bitmap);
    const uint64_t sum = marks.count + volume->free;
    if (sum == volume->total)
        return;
    const bool possible =
        sum <= device.total && sum >= marks.end && volume->band_length == band_length_for(sum);
    const bool stated_is_impossible =
        !band_agrees || volume->total > device.total || volume->total < marks.end;
    if (possible && (sum == device.total ||
                     (stated_is_impossible && one_bit_apart((uint32_t)sum, volume->total))))
        correct(self, &volume->total, sum, "count of blocks");
    else if (made_for_device && !band_agrees)
        correct(self, &volume->total, device.total, "count of blocks");
}

/* A bitmap may be longer than it has to be, but then the rest is its own, and holds nothing. */
static void correct_bitmap_length(struct fsfs *self)
{
    struct volume_block *volume = &self->volume;
    const uint64_t needed = divide_up(volume->total, BITS_IN_BLOCK);
    const uint64_t last = (uint64_t)volume->bitmap + volume->bitmap_length - 1;
    struct error ignored;
    uint8_t bytes[BLOCK_BYTES];
    if (volume->bitmap_length == needed || volume->band_length != band_length_for(volume->total))
        return;
    if (volume->bitmap_length < needed ||
        !fsfs_in_range(self, volume->bitmap, volume->bitmap_length) ||
        volume->root - volume->bitmap < volume->bitmap_length ||
        !fsfs_marks_used(self, volume->bitmap, last) || !fsfs_read(self, last, bytes, &ignored) ||
        memcmp(bytes, bytes + 1, sizeof bytes - 1) != 0)
        correct(self, &volume->bitmap_length, needed, "length of the bitmap");
}

/*
 * A root has a tag, an empty name, and itself as its container. It is still accepted if one of the
 * three is wrong.
 */
static bool resembles_root(const struct fsfs *self, uint64_t block)
{
    struct error ignored;
    uint8_t head[BLOCK_BYTES];
    if (!fsfs_in_range(self, block, 1) || !fsfs_read(self, block, head, &ignored))
        return false;
    return get_le32(head + HEAD_CONTAINER) == block ||
           (has_tag(head, FOLDER_TAG) && all_zero(head + HEAD_NAME_LENGTH, 2));
}

/*
 * A root that was moved off a bad block, or formatted over, leaves an old copy, which must be
 * passed over.
 */
static void correct_root(struct fsfs *self)
{
    struct volume_block *volume = &self->volume;
    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    struct error ignored;
    if (resembles_root(self, volume->root))
        return;
    fsfs_bad_list_read(self, &bad, &ignored);
    const uint64_t band_length = LESSER(volume->band_length, band_length_for(volume->total));
    for (uint64_t i = 0; i < WORD_BITS + band_length; i++) {
        const uint64_t block =
            i < WORD_BITS ? volume->root ^ UINT32_C(1) << i : volume->band + (i - WORD_BITS);
        if (fsfs_in_range(self, block, 1) && !bitset_has(&bad.blocks, block) &&
            fsfs_marks_used(self, volume->bitmap, block) && fsfs_is_root(self, block)) {
            correct(self, &volume->root, block, "pointer to the root");
            return;
        }
    }
}

static uint64_t distance_from_count(const struct fsfs *self, uint64_t bitmap)
{
    const uint64_t sum = count_marks(self, bitmap).count + self->volume.free;
    return GREATER(sum, self->volume.total) - LESSER(sum, self->volume.total);
}

/* Any block of ones looks like a bitmap, so another is accepted only if it has the exact count. */
static bool correct_bitmap_pointer(struct fsfs *self)
{
    struct volume_block *volume = &self->volume;
    const uint32_t before_band = volume->band - volume->bitmap_length;
    const bool plausible = fsfs_looks_like_bitmap(self, volume->bitmap);
    if (volume->bitmap == before_band || (plausible && self->fs.purpose != MOUNT_CHECK))
        return true;
    if (fsfs_in_range(self, volume->bitmap, volume->bitmap_length) &&
        distance_from_count(self, volume->bitmap) <= FEW_BLOCKS &&
        (plausible || fsfs_marks_used(self, volume->bitmap, volume->bitmap)))
        return true;
    for (unsigned i = 0; i <= WORD_BITS; i++) {
        const uint32_t block = i == 0 ? before_band : volume->bitmap ^ UINT32_C(1) << (i - 1);
        if (fsfs_in_range(self, block, volume->bitmap_length) &&
            fsfs_looks_like_bitmap(self, block) && distance_from_count(self, block) == 0) {
            correct(self, &volume->bitmap, block, "pointer to the bitmap");
            return true;
        }
    }
    return plausible;
}

/* The band is only a preference, so nothing but mkfs's own layout can show that it has moved. */
static void correct_band(struct fsfs *self)
{
    struct volume_block *volume = &self->volume;
    const uint32_t length = (uint32_t)band_length_for(volume->total);
    const bool as_made = volume->bitmap == BAD_LIST_BLOCK + 1 &&
                         volume->root == volume->bitmap + volume->bitmap_length;
    if (!range_fits(volume->band, length, volume->total) ||
        (as_made && one_bit_apart(volume->band, volume->root)))
        correct(self, &volume->band, LESSER(volume->root, volume->total - length),
                "start of the band");
    if (one_bit_apart(volume->band_length, length) ||
        !range_fits(volume->band, volume->band_length, volume->total))
        correct(self, &volume->band_length, length, "length of the band");
}

bool fsfs_correct_settings(struct fsfs *self)
{
    correct_total(self);
    correct_bitmap_length(self);
    const bool bitmap_found = correct_bitmap_pointer(self);
    correct_root(self);
    correct_band(self);
    return bitmap_found && fsfs_places_agree(self);
}
