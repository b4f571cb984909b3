/* What is particular to MCFS and would be slow through the command line. */
#include "formats/fs/mcfs/mcfs.h"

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

/* True if it took more than -p does. */
static bool repair(struct scratch *scratch)
{
    const struct mount_request request = {unit_context(), scratch->dev};
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_volume(scratch->driver, &request, REPAIR_ALL, &result, ERR));
    if (result.errors_remain)
        FAIL("%s", VEC_LAST(&result.findings).message);
    return result.lossy;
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

enum { FIRST = 0x38, SIZE_LOW = 0x3E, FLAGS = 0x42, FAT = 16, LINK = 4 };

static void put_number(struct dev *dev, uint64_t place, uint32_t value)
{
    uint8_t bytes[sizeof value];
    put_be32(bytes, value);
    ASSERT_OK(dev_write(dev, place, bytes, sizeof bytes, ERR));
}

static void assert_flip_is_put_back(const struct scratch *sound, uint64_t place, unsigned bit)
{
    unit_doing("flipping bit %u of byte %u", bit, (unsigned)place);
    AUTO(scratch_free) struct scratch damaged = {NULL, overlay_open(sound->dev), sound->driver};
    scratch_flip(damaged.dev, place, bit);
    /* Where a file's bytes change, the wrong ones may go to lost+found too. */
    const bool lossy = repair(&damaged);
    uint8_t was[SECTOR_SIZE];
    uint8_t is[SECTOR_SIZE];
    ASSERT_OK(dev_read(sound->dev, place, was, 1, ERR) && dev_read(damaged.dev, place, is, 1, ERR));
    ASSERT_EQUAL(is[0], was[0]);
    for (struct span span = {0}; !lossy && overlay_next(damaged.dev, SECTOR_SIZE, &span);) {
        ASSERT_OK(dev_read(sound->dev, span.offset, was, sizeof was, ERR));
        ASSERT_OK(dev_read(damaged.dev, span.offset, is, sizeof is, ERR));
        ASSERT(memcmp(was, is, sizeof is) == 0);
    }
}

/* Nothing tells a flip in the low 15 bits of a size, or which of two directories is the bent one.
 */
TEST(a_flipped_bit_in_a_pointer_a_size_or_a_flag_is_put_back)
{
    enum { CLUSTERS = 40, USED = 10 };
    AUTO(scratch_free) struct scratch sound = scratch_volume("mcfs", CLUSTERS * CLUSTER, NULL);
    const struct node dir = scratch_add_dir(&sound, &sound.volume->root, "dir");
    const struct node nodes[] = {dir, add_numbered(&sound, &dir, 1, 3 * CLUSTER + 100),
                                 add_numbered(&sound, &sound.volume->root, 2, 2 * CLUSTER + 900),
                                 add_numbered(&sound, &dir, 3, 5000),
                                 add_numbered(&sound, &dir, 4, 0)};
    scratch_unmount(&sound);
    for (unsigned bit = 0; bit < 8; bit++) {
        for (uint64_t place = FAT - LINK; place < FAT + USED * LINK; place++)
            assert_flip_is_put_back(&sound, place, bit);
        for (size_t i = 0; i < COUNT_OF(nodes); i++) {
            for (uint64_t field = FIRST; field < SIZE_LOW + 2; field++)
                assert_flip_is_put_back(&sound, nodes[i].entry + field, bit);
            assert_flip_is_put_back(&sound, nodes[i].entry + FLAGS, bit);
        }
        assert_flip_is_put_back(&sound, nodes[2].entry + ENTRY, bit);
    }
}

TEST(a_wrong_size_is_put_right_in_an_image_that_is_longer_than_its_volume)
{
    static const uint32_t sizes[] = {48, 300, 9000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        AUTO(scratch_free) struct scratch sound = scratch_disk((sizes[i] + 7ULL) * CLUSTER);
        const uint64_t whole = sound.dev->size;
        sound.dev->size = (uint64_t)sizes[i] * CLUSTER;
        ASSERT_OK(scratch_format(&sound, "mcfs", NULL));
        for (unsigned n = 0; n < 5; n++)
            add_numbered(&sound, &sound.volume->root, n, n * 1000ULL);
        scratch_unmount(&sound);
        sound.dev->size = whole;
        /* A size that is smaller by whole slots only takes free links for empty slots. */
        for (unsigned bit = 0; bit < 32; bit++)
            if (bit < 5 || !(sizes[i] >> bit & 1))
                assert_flip_is_put_back(&sound, FAT - 1 - bit / 8, bit % 8);
    }
}

/* Another program may empty a slot by its first byte alone. */
TEST(an_emptied_slot_that_keeps_its_bytes_is_no_part_of_the_fat)
{
    enum { CLUSTERS = 64, ROOT = FAT + CLUSTERS * LINK };
    AUTO(scratch_free) struct scratch sound = scratch_volume("mcfs", CLUSTERS * CLUSTER, NULL);
    add_numbered(&sound, &sound.volume->root, 0, 0);
    add_numbered(&sound, &sound.volume->root, 1, 1000);
    scratch_unmount(&sound);
    ASSERT_OK(dev_write(sound.dev, ROOT, (char[ENTRY]){"\0older"}, ENTRY, ERR));
    assert_flip_is_put_back(&sound, FAT - 1, 5);

    ASSERT_OK(dev_write(sound.dev, ROOT, (char[ENTRY]){"\0old"}, ENTRY, ERR));
    AUTO(scratch_free) struct scratch longer = scratch_disk((CLUSTERS + 7) * CLUSTER);
    uint8_t bytes[2 * CLUSTER];
    ASSERT_OK(dev_read(sound.dev, 0, bytes, sizeof bytes, ERR) &&
              dev_write(longer.dev, 0, bytes, sizeof bytes, ERR));
    longer.driver = sound.driver;
    scratch_assert_clean(&longer);
}

static void read_file(struct scratch *scratch, unsigned number, uint8_t *bytes, size_t size)
{
    AUTO(reader_release) struct reader *data = NULL;
    scratch_mount(scratch, MOUNT_READ);
    const struct node file = find_numbered(scratch, scratch->volume->root.id, number);
    ASSERT_EQUAL(file.size, size);
    ASSERT_OK(volume_read(scratch->volume, &file, "", &data, ERR));
    ASSERT_OK(reader_read(data, bytes, size, ERR));
    scratch_unmount(scratch);
}

TEST(what_follows_lost_links_stays_in_place)
{
    enum { LENGTH = 7 * CLUSTER + 123 };
    AUTO(scratch_free) struct scratch scratch = scratch_volume("mcfs", 40 * CLUSTER, NULL);
    AUTO_FREE uint8_t *wanted = xmalloc(LENGTH);
    AUTO_FREE uint8_t *got = xmalloc(LENGTH);
    add_numbered(&scratch, &scratch.volume->root, 1, LENGTH);
    read_file(&scratch, 1, wanted, LENGTH);

    put_number(scratch.dev, FAT + 2 * LINK, 0);
    put_number(scratch.dev, FAT + 3 * LINK, 0);
    put_number(scratch.dev, FAT + 6 * LINK, 0);
    repair(&scratch);
    read_file(&scratch, 1, got, LENGTH);
    ASSERT(memcmp(got, wanted, LENGTH) == 0);

    /* Now the third cluster is another file's, so that a hole must take its place. */
    scratch_mount(&scratch, MOUNT_WRITE);
    const struct node other = add_numbered(&scratch, &scratch.volume->root, 2, 0);
    scratch_unmount(&scratch);
    put_number(scratch.dev, other.entry + FIRST, 3);
    put_number(scratch.dev, other.entry + SIZE_LOW, CLUSTER);
    put_number(scratch.dev, FAT + 2 * LINK, 0);
    put_number(scratch.dev, FAT + 3 * LINK, UINT32_MAX);
    repair(&scratch);
    read_file(&scratch, 1, got, LENGTH);
    memset(wanted + 2 * CLUSTER, 0, CLUSTER);
    ASSERT(memcmp(got, wanted, LENGTH) == 0);
}

/* Plausible values do more harm than noise: they cross chains and lead tables into contents. */
static void plant_fault(struct scratch *scratch, struct random *random, const struct node *nodes,
                        size_t count, uint32_t clusters)
{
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
    put_number(scratch->dev, faults[choice].place, faults[choice].value);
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
