/* What is particular to MCFS and would be slow through the command line. */
#include "formats/mcfs/mcfs.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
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
    ASSERT(!result.errors_remain);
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
