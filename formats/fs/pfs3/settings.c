/*
 * Checks the root's layout against the blocks that it describes. One wrong field is likelier than
 * many wrong blocks, so a field is changed if that removes a mismatch and causes none.
 */
#include "formats/fs/pfs3/recovery.h"

/* The ways in which a root can disagree with the rest of the volume. */
enum root_mismatch {
    MISMATCH_EXTENSION = 1 << 0,
    MISMATCH_ROOT_DIR = 1 << 1,
    MISMATCH_FIRST_BITMAP = 1 << 2,
    MISMATCH_LAST_BITMAP = 1 << 3,
    MISMATCH_CLUSTER = 1 << 4,
    MISMATCH_RESERVED_END = 1 << 5,
    MISMATCH_RESERVED_COUNT = 1 << 6, /* formatters make it a multiple of 32 */
    MISMATCH_ALWAYS_FREE = 1 << 7,
    MISMATCH_DEVICE = 1 << 8,
    MISMATCH_ALL = (1 << 10) - 1, /* worse than any usable root can be */
};

bool pfs3_correct_field(struct pfs3 *self, const char *name, uint8_t *at, size_t size,
                        uint32_t value, struct error *err)
{
    const struct pfs3_correction correction = {name, field_get(at, size), value};
    if (self->fs.purpose == MOUNT_WRITE)
        return fail(err, ERR_DAMAGED, CORRECTION_TEXT(correction));
    VEC_PUSH(&self->corrections, correction);
    field_put(at, size, value);
    return true;
}

/* A separate volume to try a root on. It is set for writing, so a bad pointer starts no scan. */
static struct pfs3 start_trial(const struct pfs3 *self)
{
    struct pfs3 trial = {
        .fs = {.context = self->fs.context,
               .dev = self->fs.dev,
               .purpose = MOUNT_WRITE,
               .block_size = self->fs.block_size},
        .device_sector_size = self->device_sector_size,
    };
    memcpy(trial.root, self->root, ROOT_SIZE);
    return trial;
}

static void end_trial(struct pfs3 *trial)
{
    bitmap_close(trial->fs.bitmap);
    bitmap_close(trial->reserved);
    map_free(&trial->table_blocks);
}

static struct block_header header_at(struct pfs3 *trial, uint32_t block)
{
    struct error ignored;
    struct block_header found;
    pfs3_read_header(trial, block, &found, &ignored);
    return found;
}

static bool extension_fits(struct pfs3 *trial)
{
    struct error ignored;
    const uint32_t block = get_be32(trial->root + ROOT_EXTENSION);
    const bool present = header_at(trial, block).id == ID_EXTENSION &&
                         dev_read(trial->fs.dev, pfs3_offset(trial, block), trial->extension,
                                  EXTENSION_SIZE, &ignored);
    return trial->options & OPTION_EXTENSION ? present : block == 0;
}

static bool root_dir_fits(struct pfs3 *trial)
{
    struct error ignored;
    struct anode anode;
    TRY(pfs3_get_anode(trial, ROOT_ANODE, &anode, &ignored));
    const struct block_header found = header_at(trial, anode.first);
    return found.id == ID_DIRECTORY && found.key == ROOT_ANODE;
}

static bool has_bitmap_block(struct pfs3 *trial, uint32_t sequence)
{
    struct error ignored;
    uint32_t block = 0;
    return pfs3_locate(trial, TABLE_BITMAP, sequence, &block, &ignored) && block != 0;
}

/* Whether a reserved block is free or has a header, as all are but the root's own. */
static bool is_ordinary_block(struct pfs3 *trial, uint32_t index)
{
    struct error ignored;
    uint8_t header[DIR_ENTRIES];
    const uint32_t block = pfs3_reserved_block(trial, index);
    return pfs3_is_marked_free(trial, block) ||
           (dev_read(trial->fs.dev, pfs3_offset(trial, block), header, sizeof header, &ignored) &&
            pfs3_decode_header(header, block).id != 0);
}

static bool cluster_fits(struct pfs3 *trial)
{
    const uint32_t needed =
        pfs3_cluster_blocks(trial->reserved_count, trial->reserved_size, trial->fs.block_size) /
        trial->blocks_per_reserved;
    return pfs3_cluster_count(trial) == needed || !is_ordinary_block(trial, needed);
}

/* One more than the last bit that is set in the reserved bitmap, from bit `from` on; or 0. */
static uint32_t end_of_free_bits(const struct pfs3 *self, uint32_t from, uint32_t cluster)
{
    struct error ignored;
    const size_t start = ROOT_SIZE + HEADER_SIZE + from / 8;
    const size_t end = (size_t)LESSER(cluster, LARGEST_CLUSTER) * self->fs.block_size;
    if (start >= end)
        return 0;
    size_t length = end - start;
    AUTO_FREE uint8_t *bits = xmalloc(length);
    if (!dev_read(self->fs.dev, pfs3_offset(self, ROOT_BLOCK) + start, bits, length, &ignored))
        return 0;
    bits[0] &= (uint8_t)(UINT8_MAX >> from % 8);
    while (length > 0 && bits[length - 1] == 0)
        length--;
    if (length == 0)
        return 0;
    return (uint32_t)(from / 8 + length) * 8 - (uint32_t)__builtin_ctz(bits[length - 1]);
}

static bool reserved_end_fits(struct pfs3 *trial)
{
    const uint32_t count = trial->reserved_count;
    const uint32_t cluster = pfs3_cluster_blocks(count, trial->reserved_size, trial->fs.block_size);
    return !trial->lost.reserved_bitmap && is_ordinary_block(trial, count - 1) &&
           end_of_free_bits(trial, count, cluster) == 0;
}

static unsigned find_mismatches(struct pfs3 *trial)
{
    struct error ignored;
    if (!pfs3_take_layout(trial))
        return MISMATCH_ALL;
    pfs3_find_reserved_bitmap(trial, &ignored);
    const uint32_t pages = pfs3_bitmap_blocks(trial, trial->block_count);
    const uint32_t data_blocks = trial->block_count - trial->data_start;
    unsigned fits = extension_fits(trial) ? MISMATCH_EXTENSION : 0;
    fits |= root_dir_fits(trial) ? MISMATCH_ROOT_DIR : 0;
    fits |= has_bitmap_block(trial, 0) ? MISMATCH_FIRST_BITMAP : 0;
    if (has_bitmap_block(trial, pages - 1) && !has_bitmap_block(trial, pages))
        fits |= MISMATCH_LAST_BITMAP;
    fits |= cluster_fits(trial) ? MISMATCH_CLUSTER : 0;
    fits |= reserved_end_fits(trial) ? MISMATCH_RESERVED_END : 0;
    if ((trial->data_start - ROOT_BLOCK) % (WORD_BITS * trial->blocks_per_reserved) == 0)
        fits |= MISMATCH_RESERVED_COUNT;
    if (get_be32(trial->root + ROOT_ALWAYS_FREE) == data_blocks / ALWAYS_FREE_SHARE)
        fits |= MISMATCH_ALWAYS_FREE;
    if (get_be32(trial->root + ROOT_DISK_SIZE) == trial->fs.dev->size / trial->sector_size)
        fits |= MISMATCH_DEVICE;
    return ~fits & MISMATCH_ALL >> 1;
}

static bool free_count_fits(struct pfs3 *trial)
{
    struct error ignored;
    uint64_t free_count = 0;
    pfs3_open_bitmaps(trial);
    return bitmap_count_free(trial->fs.bitmap, 0, trial->block_count, &free_count, &ignored) &&
           free_count == get_be32(trial->root + ROOT_BLOCKS_FREE);
}

/* An image may be padded or cut, so the device's size alone proves nothing. */
static bool size_is_proven(struct pfs3 *stated, struct pfs3 *trial, unsigned before, unsigned after)
{
    TRY(trial->options & OPTION_DISK_SIZE && !(after & MISMATCH_LAST_BITMAP));
    if (!(after & MISMATCH_DEVICE) &&
        before & ~after & (MISMATCH_LAST_BITMAP | MISMATCH_ALWAYS_FREE))
        return true;
    /* Cutting off blocks that are in use leaves the count as it was. */
    return free_count_fits(trial) &&
           (before == MISMATCH_ALL || trial->block_count > stated->block_count ||
            !free_count_fits(stated));
}

struct root_setting {
    const char *name;
    enum root_field field;
    size_t size;
    unsigned must_fit; /* the mismatches that a new value must not have */
};

struct setting_search {
    struct pfs3 *volume; /* a trial of the root as it stands */
    unsigned before, best;
    const struct root_setting *setting; /* with `value`, the best change so far; or NULL */
    uint32_t value;
};

static void try_value(struct setting_search *self, const struct root_setting *setting,
                      uint32_t value)
{
    AUTO(end_trial) struct pfs3 trial = start_trial(self->volume);
    field_put(trial.root + setting->field, setting->size, value);
    const unsigned after = find_mismatches(&trial);
    const unsigned must_fit = setting->must_fit | (~self->before & ~(unsigned)MISMATCH_DEVICE) |
                              (self->before == MISMATCH_ALL ? MISMATCH_ROOT_DIR : 0U);
    if (after & must_fit || __builtin_popcount(after) >= __builtin_popcount(self->best) ||
        (setting->field == ROOT_DISK_SIZE &&
         !size_is_proven(self->volume, &trial, self->before, after)))
        return;
    *self = (struct setting_search){self->volume, self->before, after, setting, value};
}

static void try_flips(struct setting_search *self, const struct root_setting *setting)
{
    const uint32_t stored = field_get(self->volume->root + setting->field, setting->size);
    for (unsigned bit = 0; bit < setting->size * 8; bit++)
        try_value(self, setting, stored ^ UINT32_C(1) << bit);
}

static void try_all_settings(struct setting_search *self)
{
    static const struct root_setting id = {"the root's id", ROOT_ID, 4};
    static const struct root_setting options = {"the set of options", ROOT_OPTIONS, 4};
    static const struct root_setting first = {"the start of the reserved area", ROOT_FIRST_RESERVED,
                                              4};
    static const struct root_setting last = {"the end of the reserved area", ROOT_LAST_RESERVED, 4,
                                             MISMATCH_RESERVED_END | MISMATCH_RESERVED_COUNT};
    static const struct root_setting unit = {"the size of reserved blocks", ROOT_RESERVED_SIZE, 2};
    static const struct root_setting cluster = {"the size of the root cluster", ROOT_CLUSTER, 2};
    static const struct root_setting disk = {"the number of sectors", ROOT_DISK_SIZE, 4};
    const struct pfs3 *volume = self->volume;
    const uint8_t *root = volume->root;
    const uint32_t block_size = volume->fs.block_size;
    const uint32_t flags = get_be32(root + ROOT_OPTIONS);
    const uint32_t size = GREATER(get_be16(root + ROOT_RESERVED_SIZE), block_size);
    const bool second_id = size > SMALLEST_RESERVED || block_size > volume->device_sector_size ||
                           flags & OPTION_LARGE_FILES;

    try_value(self, &id, second_id ? ID_PFS2 : ID_PFS1);
    try_value(self, &options, flags | OPTION_HARD_DISK);
    try_value(self, &options, flags | OPTION_EXTENSION);
    try_value(self, &options, flags | OPTION_DISK_SIZE);
    try_value(self, &options, flags ^ OPTION_SUPER);
    try_value(self, &first, ROOT_BLOCK);
    for (uint32_t other = SMALLEST_RESERVED; other <= LARGEST_BLOCK; other *= 2)
        try_value(self, &unit, other);

    const uint32_t ratio = size / block_size;
    const uint32_t stated = (get_be32(root + ROOT_LAST_RESERVED) + 1 - ROOT_BLOCK) / ratio;
    const uint32_t mapped = end_of_free_bits(volume, 0, get_be16(root + ROOT_CLUSTER));
    try_value(self, &cluster, pfs3_cluster_blocks(stated, size, block_size));
    try_flips(self, &last);
    try_value(self, &last, ROOT_BLOCK + (uint32_t)round_up(mapped, WORD_BITS) * ratio - 1);

    /* The first value that fits best wins, and the size also fits in units of larger sectors. */
    const uint32_t sectors = (uint32_t)(volume->fs.dev->size / volume->device_sector_size);
    if (!one_bit_apart(sectors, get_be32(root + ROOT_DISK_SIZE)))
        try_flips(self, &disk);
    try_value(self, &disk, sectors);
    try_flips(self, &disk);
}

bool pfs3_correct_layout(struct pfs3 *self, struct error *err)
{
    for (;;) {
        AUTO(end_trial) struct pfs3 stated = start_trial(self);
        const unsigned mismatches = find_mismatches(&stated);
        struct setting_search search = {&stated, mismatches, mismatches};
        if (mismatches != 0)
            try_all_settings(&search);
        const struct root_setting *wrong = search.setting;
        if (!wrong)
            return true;
        TRY(pfs3_correct_field(self, wrong->name, self->root + wrong->field, wrong->size,
                               search.value, err));
        VEC_LAST(&self->corrections).of_disk_size = wrong->field == ROOT_DISK_SIZE;
    }
}
