/* What is particular to MCFS and would be slow through the command line. */
#include "formats/mcfs/mcfs.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "tests/unit/support/scratch.h"

enum { CLUSTER = 32768, ENTRY = 128 };

static uint64_t free_clusters(struct scratch *scratch)
{
    struct fs_info info;
    ASSERT_OK(volume_describe(scratch->volume, &info, ERR));
    free(info.facts.items);
    return info.free_bytes / CLUSTER;
}

static struct node add_numbered(struct scratch *scratch, const struct node *dir, unsigned number,
                                uint64_t size)
{
    AUTO_FREE char *name = xasprintf("f%u", number);
    return scratch_add_file(scratch, dir, name, size, number);
}

static struct node find_numbered(struct scratch *scratch, uint64_t dir, unsigned number)
{
    AUTO_FREE char *name = xasprintf("f%u", number);
    struct node node;
    ASSERT_OK(volume_lookup(scratch->volume, dir, name, &node, ERR));
    return node;
}

/* The root begins at a cluster's start, one entry or less before its end, and in between. */
TEST(the_root_grows_and_shrinks_wherever_it_begins)
{
    enum { FILES = 600 };
    static const uint64_t sizes[] = {700, 8156, 8157, 8187, 8188, 8189, 20000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        unit_doing("%u clusters", (unsigned)sizes[i]);
        AUTO(scratch_free)
        struct scratch scratch = scratch_volume("mcfs", sizes[i] * CLUSTER, NULL);
        const uint64_t table = 16 + 4 * sizes[i];
        ASSERT_EQUAL(free_clusters(&scratch), sizes[i] - table / CLUSTER - 1);
        for (unsigned n = 0; n < FILES; n++)
            add_numbered(&scratch, &scratch.volume->root, n, n % 100 == 0);
        ASSERT_EQUAL(free_clusters(&scratch),
                     sizes[i] - divide_up(table + FILES * ENTRY, CLUSTER) - FILES / 100);
        scratch_assert_clean(&scratch);
        scratch_mount(&scratch, MOUNT_WRITE);
        for (unsigned n = 0; n < FILES; n++) {
            const struct node file = find_numbered(&scratch, scratch.volume->root.id, n);
            ASSERT(file_matches_seed(scratch.volume, &file, n));
            ASSERT_OK(volume_remove(scratch.volume, &scratch.volume->root, &file, ERR));
        }
        ASSERT_EQUAL(free_clusters(&scratch), sizes[i] - table / CLUSTER - 1);
        scratch_assert_clean(&scratch);
    }
}

TEST(zeros_and_noise_are_not_recognised)
{
    enum { SIZE = 4 * CLUSTER };
    AUTO(scratch_free) struct scratch scratch = scratch_disk(SIZE);
    AUTO_FREE uint8_t *bytes = xmalloc(SIZE);
    struct random random = {1};
    const struct geometry bare = {0};
    ASSERT_EQUAL(mcfs_driver.probe(scratch.dev, &bare), MATCH_NONE);
    for (int round = 0; round < 200; round++) {
        random_fill(&random, bytes, SIZE);
        ASSERT_OK(dev_write(scratch.dev, 0, bytes, SIZE, ERR));
        ASSERT_EQUAL(mcfs_driver.probe(scratch.dev, &bare), MATCH_NONE);
    }
}

static void repair(struct scratch *scratch)
{
    const struct mount_request request = {unit_context(), scratch->dev};
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_volume(scratch->driver, &request, REPAIR_ALL, &result, ERR));
    if (result.errors_remain)
        FAIL("%s", VEC_LAST(&result.findings).message);
}

/* Files of several clusters and a directory of two, so that every sector holds real links. */
TEST(any_one_sector_of_the_fat_is_rebuilt)
{
    enum { CLUSTERS = 508, FILES = 300, FAT_SECTORS = 4 };
    for (unsigned trial = 0; trial < 2 * FAT_SECTORS; trial++) {
        unit_doing("trial %u", trial);
        AUTO(scratch_free)
        struct scratch scratch = scratch_volume("mcfs", CLUSTERS * CLUSTER, NULL);
        const struct node dir = scratch_add_dir(&scratch, &scratch.volume->root, "dir");
        for (unsigned n = 0; n < FILES; n++)
            add_numbered(&scratch, &dir, n, n % 8 == 1 ? 4 * CLUSTER + n : n);
        const uint64_t free_before = free_clusters(&scratch);
        scratch_unmount(&scratch);

        uint8_t sector[SECTOR_SIZE] = {0};
        if (trial % 2)
            random_fill(&(struct random){trial}, sector, sizeof sector);
        ASSERT_OK(dev_write(scratch.dev, trial / 2 * SECTOR_SIZE, sector, sizeof sector, ERR));
        repair(&scratch);
        scratch_mount(&scratch, MOUNT_WRITE);
        for (unsigned n = 0; n < FILES; n++) {
            const struct node file = find_numbered(&scratch, dir.id, n);
            ASSERT_EQUAL(file.size, n % 8 == 1 ? 4 * CLUSTER + n : n);
            ASSERT(file_matches_seed(scratch.volume, &file, n));
        }
        ASSERT_EQUAL(free_clusters(&scratch), free_before);
        scratch_assert_clean(&scratch);
    }
}

/* Plausible values do more harm than noise: they cross chains and lead tables into contents. */
static void plant_fault(struct scratch *scratch, struct random *random, const struct node *nodes,
                        size_t count, uint32_t clusters)
{
    enum { FIRST = 0x38, SIZE_LOW = 0x3E, FLAGS = 0x42 };
    const uint64_t entry = nodes[random_below(random, count)].entry;
    const uint64_t link = 16 + 4 * random_below(random, clusters);
    const uint32_t cluster = (uint32_t)random_below(random, clusters);
    const uint32_t noise = (uint32_t)random_next(random);
    const struct {
        uint64_t place;
        uint32_t value;
    } faults[] = {
        {link, cluster},
        {link, 0},
        {link, UINT32_MAX},
        {link, noise},
        {entry, 0},
        {entry, UINT32_MAX},
        {entry, noise},
        {entry + FIRST, cluster},
        {entry + FIRST, noise},
        {entry + SIZE_LOW, noise % (4 * CLUSTER)},
        {entry + FLAGS, noise % 2 << 24},
    };
    const size_t choice = (size_t)random_below(random, COUNT_OF(faults));
    uint8_t bytes[4];
    put_be32(bytes, faults[choice].value);
    ASSERT_OK(dev_write(scratch->dev, faults[choice].place, bytes, sizeof bytes, ERR));
}

TEST(many_faults_at_once_end_clean)
{
    enum { NODES = 24, BUSY_CLUSTERS = 48 };
    AUTO(scratch_free) struct scratch sound = scratch_volume("mcfs", 200 * CLUSTER, NULL);
    AUTO_FREE struct node *nodes = xcalloc(NODES, sizeof *nodes);
    for (unsigned n = 0; n < NODES; n++) {
        const struct node *dir = n < 6 ? &sound.volume->root : &nodes[n / 6 * 3];
        AUTO_FREE char *name = xasprintf("d%u", n);
        nodes[n] = n % 3 == 0 ? scratch_add_dir(&sound, dir, name)
                              : add_numbered(&sound, dir, n, n % 5 * (CLUSTER - 1000));
    }
    scratch_unmount(&sound);
    for (uint64_t trial = 0; trial < unit_setting("PLATTER_TRIALS", 300); trial++) {
        unit_doing("trial %u", (unsigned)trial);
        AUTO(scratch_free) struct scratch damaged = {NULL, overlay_open(sound.dev), sound.driver};
        struct random random = {trial};
        for (uint64_t n = 0; n <= trial % 12; n++)
            plant_fault(&damaged, &random, nodes, NODES, BUSY_CLUSTERS);
        repair(&damaged);
        scratch_mount(&damaged, MOUNT_WRITE);
        scratch_assert_clean(&damaged);
    }
}
