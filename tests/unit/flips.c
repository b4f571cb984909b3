/*
 * Every type of volume, with one bit flipped: each bit of its settings, and a sample of its other
 * metadata. No repair may put anything out of reach, and most must end with every file exact.
 * Select with `flips pfs3`. PLATTER_SEED and PLATTER_TRIALS vary the sample, and PLATTER_VERBOSE=1
 * lists the flips that end with a file not exact.
 */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "tests/unit/support/flavours.h"
#include "tests/unit/support/marked.h"

#include <inttypes.h>
#include <stdio.h>

enum { FILES = 12, TRIALS_FOR_A_DRIVER = 600, LEAST_TRIALS = 100 };

enum origin { AT_START, AT_ROOT, AT_ROOT_END, AT_PFS3_ROOT, AT_PFS3_EXTENSION };

/* The fields that govern a whole volume, as its page in the manual places them. */
static const struct {
    const char *driver;
    enum origin origin;
    int32_t first, end;
} settings[] = {
    {"affs", AT_START, 0, 4},
    {"affs", AT_ROOT, 0, 24},
    {"affs", AT_ROOT_END, -200, -192},
    {"affs", AT_ROOT_END, -96, -92},
    {"affs", AT_ROOT_END, -16, 0},
    {"pfs3", AT_START, 0, 4},
    {"pfs3", AT_PFS3_ROOT, 0, 0x0C},
    {"pfs3", AT_PFS3_ROOT, 0x34, 0x64},
    {"pfs3", AT_PFS3_ROOT, 0x74, 0x78},
    {"pfs3", AT_PFS3_EXTENSION, 0, 4},
    {"pfs3", AT_PFS3_EXTENSION, 0x1C, 0x20},
    {"pfs3", AT_PFS3_EXTENSION, 0x2C, 0x3A},
    {"mothfs", AT_START, 4, 20},
    {"mothfs", AT_START, 35, 40},
    {"mothfs", AT_START, 510, 512},
    {"fsfs", AT_START, 11 * 1024, 11 * 1024 + 0x24},
    {"mcfs", AT_START, 0, 16},
};

struct sample {
    struct scratch scratch;
    struct marked_files marked;
    extent_list settings;   /* bytes */
    VEC(uint64_t) metadata; /* sectors */
    VEC(uint64_t) nonzero;  /* bytes in those */
};

struct tally {
    uint64_t flips, exact, harmful;
};

static void sample_free(struct sample *sample)
{
    scratch_free(&sample->scratch);
    marked_free(&sample->marked);
    free(sample->settings.items);
    free(sample->metadata.items);
    free(sample->nonzero.items);
}

static uint64_t find_origin(const struct volume *volume, enum origin origin)
{
    enum { PFS3_ROOT_BLOCK = 2, PFS3_EXTENSION_POINTER = 0x58 };
    const uint64_t block_size = volume->fs->block_size;
    uint8_t pointer[sizeof(uint32_t)];
    if (origin == AT_START)
        return 0;
    if (origin == AT_ROOT || origin == AT_ROOT_END)
        return (volume->root.id + (origin == AT_ROOT_END)) * block_size;
    if (origin == AT_PFS3_ROOT)
        return PFS3_ROOT_BLOCK * block_size;
    ASSERT_OK(dev_read(volume->fs->dev, PFS3_ROOT_BLOCK * block_size + PFS3_EXTENSION_POINTER,
                       pointer, sizeof pointer, ERR));
    return get_be32(pointer) * block_size;
}

static void find_settings(struct sample *sample)
{
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        if (strcmp(settings[i].driver, sample->scratch.driver->name) != 0)
            continue;
        const uint64_t origin = find_origin(sample->scratch.volume, settings[i].origin);
        extents_add(&sample->settings, origin + (uint64_t)(int64_t)settings[i].first,
                    (uint64_t)(settings[i].end - settings[i].first));
    }
    ASSERT(sample->settings.count > 0);
}

static void find_metadata(struct sample *sample)
{
    AUTO_FREE extent_list sectors = scratch_metadata(&sample->scratch);
    struct extent_cursor cursor = {.list = &sectors};
    for (struct extent one; (one = extents_next(&cursor, 1)).count > 0;) {
        uint8_t bytes[SECTOR_SIZE];
        ASSERT_OK(dev_read(sample->scratch.dev, one.first * SECTOR_SIZE, bytes, sizeof bytes, ERR));
        VEC_PUSH(&sample->metadata, one.first);
        for (size_t i = 0; i < sizeof bytes; i++)
            if (bytes[i] != 0 && bytes[i] != UINT8_MAX)
                VEC_PUSH(&sample->nonzero, one.first * SECTOR_SIZE + i);
    }
}

/* The large file needs more than one table of blocks, or more than one cluster. */
static struct sample make_sample(const struct flavour *flavour)
{
    static const char *const dir_paths[] = {"", "DIR", "DIR/INNER"};
    struct sample sample = {flavour_volume(flavour, 4 * FILES, 200 * KIB)};
    struct scratch *scratch = &sample.scratch;
    struct node dirs[COUNT_OF(dir_paths)] = {scratch->volume->root};
    for (size_t i = 1; i < COUNT_OF(dirs); i++)
        dirs[i] = scratch_add_dir(scratch, &dirs[i - 1], path_name(dir_paths[i]));
    for (size_t i = 0; i < FILES; i++) {
        AUTO_FREE char *name = xasprintf("FILE%zu.DAT", i);
        AUTO_FREE char *path = path_join(dir_paths[i % COUNT_OF(dirs)], name);
        marked_add(&sample.marked, scratch, &dirs[i % COUNT_OF(dirs)], path,
                   i == FILES / 2 ? 40001 : i * 301);
    }
    scratch_assert_clean(scratch);
    find_settings(&sample);
    find_metadata(&sample);
    scratch_unmount(scratch);
    return sample;
}

/* What is within reach after the repair, which is made on a copy. */
static struct reach repair_copy(const struct sample *sample, struct dev *dev,
                                enum repair_policy policy)
{
    AUTO(dev_release) struct dev *copy = overlay_open(dev);
    AUTO(check_result_free) struct check_result result = {0};
    const struct driver *driver = scratch_probe(copy);
    if (driver)
        check_volume(driver, &(struct mount_request){unit_context(), copy}, policy, &result, ERR);
    return marked_reach(&sample->marked, copy);
}

static const char *find_harm(const struct sample *sample, const struct reach *before,
                             const struct reach *preened, const struct reach *repaired)
{
    if (reach_path_lost(before, preened))
        return "-p lost a name";
    if (reach_words_lost(&sample->marked, before, preened) > 0 || preened->exact < before->exact)
        return "-p lost contents";
    if (reach_words_lost(&sample->marked, preened, repaired) > 0)
        return "-y put contents out of reach";
    return NULL;
}

static void try_flip(const struct sample *sample, uint64_t offset, unsigned bit,
                     struct tally *tally)
{
    unit_doing("flipping bit %u of byte %" PRIu64, bit, offset);
    AUTO(dev_release) struct dev *dev = overlay_open(sample->scratch.dev);
    scratch_flip(dev, offset, bit);
    AUTO(reach_free) struct reach before = marked_reach(&sample->marked, dev);
    AUTO(reach_free) struct reach preened = repair_copy(sample, dev, REPAIR_SAFE);
    AUTO(reach_free) struct reach repaired = repair_copy(sample, dev, REPAIR_ALL);
    const char *harm = find_harm(sample, &before, &preened, &repaired);
    tally->flips++;
    tally->exact += repaired.exact == FILES;
    tally->harmful += harm != NULL;
    if (harm || (repaired.exact != FILES && unit_setting("PLATTER_VERBOSE", 0)))
        unit_remark("sector %" PRIu64 ", byte 0x%03" PRIx64 ", bit %u: %s; exact files: %zu at "
                    "first, %zu after -p, %zu after -y",
                    offset / SECTOR_SIZE, offset % SECTOR_SIZE, bit, harm ? harm : "no harm",
                    before.exact, preened.exact, repaired.exact);
}

static double percent_exact(const struct tally *tally)
{
    return 100.0 * (double)tally->exact / (double)tally->flips;
}

static void one_flipped_bit(const void *argument)
{
    const struct flavour *flavour = argument;
    const uint64_t trials = unit_setting(
        "PLATTER_TRIALS", GREATER(TRIALS_FOR_A_DRIVER / flavour->siblings, LEAST_TRIALS));
    struct random random = {hash_text(unit_setting("PLATTER_SEED", 1), flavour->type)};
    AUTO(sample_free) struct sample sample = make_sample(flavour);
    struct tally governing = {0};
    struct tally anywhere = {0};
    struct tally in_use = {0};

    struct extent_cursor cursor = {.list = &sample.settings};
    for (struct extent byte; (byte = extents_next(&cursor, 1)).count > 0;)
        for (unsigned bit = 0; bit < 8; bit++)
            try_flip(&sample, byte.first, bit, &governing);
    for (uint64_t trial = 0; trial < trials; trial++) {
        const uint64_t sector = sample.metadata.items[random_below(&random, sample.metadata.count)];
        const uint64_t offset = sector * SECTOR_SIZE + random_below(&random, SECTOR_SIZE);
        try_flip(&sample, offset, (unsigned)random_below(&random, 8), &anywhere);
    }
    /* Most bits of metadata are padding. These are not, but many are in names that no sum guards.
     */
    for (uint64_t trial = 0; trial < trials / 2; trial++) {
        const uint64_t offset = sample.nonzero.items[random_below(&random, sample.nonzero.count)];
        try_flip(&sample, offset, (unsigned)random_below(&random, 8), &in_use);
    }

    unit_doing("adding up");
    unit_remark("%s: every file exact after %.1f%% of %" PRIu64
                " flips in settings, %.1f%% of %" PRIu64 " in any metadata, %.1f%% of %" PRIu64
                " in bytes that are in use",
                flavour->type, percent_exact(&governing), governing.flips, percent_exact(&anywhere),
                anywhere.flips, percent_exact(&in_use), in_use.flips);
    const char *driver = sample.scratch.driver->name;
    const double least = strcmp(driver, "affs") == 0 || strcmp(driver, "pfs3") == 0 ? 95 : 85;
    ASSERT_EQUAL(governing.harmful + anywhere.harmful + in_use.harmful, 0);
    ASSERT(percent_exact(&governing) >= least);
    ASSERT(percent_exact(&anywhere) >= least);
}

BEFORE_TESTS(add_flip_tests)
{
    add_for_each_flavour("one_flipped_bit", one_flipped_bit);
}
