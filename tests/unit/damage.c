/*
 * Every type of volume, with one sector of its metadata overwritten by zeros or noise: reading
 * ends, one repair ends clean, and few files are lost. Select with `damage pfs3`; PLATTER_SEED and
 * PLATTER_TRIALS vary the run.
 */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "core/fs/walk.h"
#include "tests/unit/support/flavours.h"

#include <inttypes.h>
#include <stdio.h>

enum { DIRS = 10, FILES = 100, TRIALS_FOR_A_DRIVER = 300, LEAST_TRIALS = 50 };

/* Where a directory's block holds its entries, its loss takes the names of all below it. */
enum { LEAST_INTACT = 95, LEAST_IN_PLACE = 95, LEAST_IN_PLACE_WITHOUT_HEADERS = 85 }; /* per cent */

/* A file's size tells which one it is, wherever a repair has put it, and is its seed. */
struct sample {
    struct scratch scratch;
    struct map numbers; /* size -> number */
    char *paths[FILES];
    VEC(uint64_t) metadata; /* sectors */
};

struct survivors {
    uint64_t intact, in_place;
};

static void sample_free(struct sample *sample)
{
    scratch_free(&sample->scratch);
    map_free(&sample->numbers);
    free(sample->metadata.items);
    for (size_t i = 0; i < FILES; i++)
        free(sample->paths[i]);
}

static void populate(struct sample *sample)
{
    struct scratch *scratch = &sample->scratch;
    struct node dirs[DIRS] = {scratch->volume->root};
    AUTO(string_list_free) string_list dir_paths = {0};
    char name[NAME_SIZE];
    VEC_PUSH(&dir_paths, xstrdup(""));
    for (size_t i = 1; i < DIRS; i++) {
        snprintf(name, sizeof name, "DIR%zu", i);
        dirs[i] = scratch_add_dir(scratch, &dirs[i / 4], name);
        char *path = path_join(dir_paths.items[i / 4], name);
        VEC_PUSH(&dir_paths, path);
    }
    for (size_t i = 0; i < FILES; i++) {
        const uint64_t size = 1 + i * (i % 30 == 29 ? 811 : 23);
        snprintf(name, sizeof name, "FILE%zu.DAT", i);
        scratch_add_file(scratch, &dirs[i % DIRS], name, size, size);
        sample->paths[i] = path_join(dir_paths.items[i % DIRS], name);
        map_put(&sample->numbers, size, i);
    }
}

static struct sample make_sample(const struct flavour *flavour)
{
    struct sample sample = {flavour_volume(flavour, 3 * FILES, 600 * KIB)};
    populate(&sample);
    scratch_assert_clean(&sample.scratch);
    AUTO_FREE extent_list sectors = scratch_metadata(&sample.scratch);
    struct extent_cursor cursor = {.list = &sectors};
    for (struct extent one; (one = extents_next(&cursor, 1)).count > 0;)
        VEC_PUSH(&sample.metadata, one.first);
    scratch_unmount(&sample.scratch);
    return sample;
}

static struct survivors count_survivors(const struct sample *sample, struct dev *dev)
{
    struct survivors survivors = {0};
    const struct mount_request request = {unit_context(), dev, .purpose = MOUNT_READ};
    AUTO(volume_release) struct volume *volume = NULL;
    if (!volume_mount(sample->scratch.driver, &request, "", &volume, ERR))
        return survivors;
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    AUTO(map_free) struct map seen = {0};
    for (const struct walk_step *step; walk_next(walk, &step, ERR) && step;) {
        const struct node *node = &step->node;
        uint64_t number = 0;
        if (node->type == NODE_FILE && map_get(&sample->numbers, node->size, &number) &&
            file_matches_seed(volume, node, node->size)) {
            survivors.intact += map_add(&seen, number);
            survivors.in_place += strcmp(step->path, sample->paths[number]) == 0;
        }
    }
    return survivors;
}

/* False if the sector was all that said that there is a file system. */
static bool repair(const struct sample *sample, struct scratch *damaged, bool *was_noticed)
{
    const struct mount_request request = {unit_context(), damaged->dev};
    enum confidence confidence = MATCH_NONE;
    ASSERT_OK(volume_probe(unit_context(), damaged->dev, &request.geometry, &damaged->driver,
                           &confidence, ERR));
    TRY(damaged->driver);
    ASSERT_TEXT(damaged->driver->name, sample->scratch.driver->name);

    AUTO(check_result_free) struct check_result result = {0};
    if (!check_volume(damaged->driver, &request, REPAIR_NONE, &result, ERR)) {
        ASSERT(ERR->code == ERR_NO_FS || ERR->code == ERR_UNSUPPORTED || ERR->code == ERR_DAMAGED);
        return false;
    }
    ASSERT(!result.repaired);
    *was_noticed = result.errors_remain;
    check_result_free(&result);
    ASSERT_OK(check_volume(damaged->driver, &request, REPAIR_ALL, &result, ERR));
    assert_no_errors(&result);
    scratch_assert_clean(damaged);
    return true;
}

static void one_bad_sector(const void *argument)
{
    const struct flavour *flavour = argument;
    const uint64_t seed = unit_setting("PLATTER_SEED", 1);
    const uint64_t trials = unit_setting(
        "PLATTER_TRIALS", GREATER(TRIALS_FOR_A_DRIVER / flavour->siblings, LEAST_TRIALS));
    AUTO(sample_free) struct sample sample = make_sample(flavour);
    ASSERT_EQUAL(count_survivors(&sample, sample.scratch.dev).in_place, FILES);

    struct random random = {hash_text(seed, flavour->type)};
    struct survivors total = {0};
    uint64_t uncheckable = 0;
    for (uint64_t trial = 0; trial < trials; trial++) {
        const uint64_t sector = sample.metadata.items[random_below(&random, sample.metadata.count)];
        uint8_t bytes[SECTOR_SIZE] = {0};
        if (trial % 2)
            random_fill(&random, bytes, sizeof bytes);
        unit_doing("seed %" PRIu64 ", trial %" PRIu64 ": %s in sector %" PRIu64, seed, trial,
                   trial % 2 ? "noise" : "zeros", sector);
        AUTO(scratch_free) struct scratch damaged = {.dev = overlay_open(sample.scratch.dev)};
        ASSERT_OK(dev_write(damaged.dev, sector * SECTOR_SIZE, bytes, sizeof bytes, ERR));

        const struct survivors before = count_survivors(&sample, damaged.dev);
        bool was_noticed = false;
        if (!repair(&sample, &damaged, &was_noticed)) {
            /* Only the loss of what identifies the volume may keep the checker out. */
            ASSERT(sector <= sample.metadata.items[1]);
            uncheckable++;
            continue;
        }
        const struct survivors after = count_survivors(&sample, damaged.dev);
        ASSERT(after.intact >= before.intact);
        ASSERT(after.in_place >= before.in_place);
        ASSERT(was_noticed || after.intact == FILES);
        total.intact += after.intact;
        total.in_place += after.in_place;
    }
    unit_doing("adding up");
    unit_remark("%s: %" PRIu64 " trials on %zu sectors: %.1f%% intact, %.1f%% at their own path; "
                "%" PRIu64 " left no file system",
                flavour->type, trials, sample.metadata.count,
                100.0 * (double)total.intact / FILES / (double)trials,
                100.0 * (double)total.in_place / FILES / (double)trials, uncheckable);
    const char *driver = sample.scratch.driver->name;
    const bool headers = strcmp(driver, "pfs3") != 0 && strcmp(driver, "mcfs") != 0;
    ASSERT(total.intact * 100 >= LEAST_INTACT * FILES * trials);
    const uint64_t least_in_place = headers ? LEAST_IN_PLACE : LEAST_IN_PLACE_WITHOUT_HEADERS;
    ASSERT(total.in_place * 100 >= least_in_place * FILES * trials);
}

BEFORE_TESTS(add_damage_tests)
{
    add_for_each_flavour("one_bad_sector", one_bad_sector);
}
