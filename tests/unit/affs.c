/* What the OFS/FFS suites cannot see from outside: the cost of large directories, and many faults.
 */
#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "core/fs/walk.h"
#include "tests/unit/support/affs_floppy.h"

#include <inttypes.h>
#include <stdio.h>

struct counter {
    struct dev dev;
    struct dev *parent;
    uint64_t reads;
};

static bool counted_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                         struct error *err)
{
    struct counter *counter = (struct counter *)dev;
    counter->reads++;
    return dev_read(counter->parent, offset, buffer, length, err);
}

static bool counted_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                          struct error *err)
{
    return dev_write(((struct counter *)dev)->parent, offset, buffer, length, err);
}

/* The chains have 110 entries each, so walking them would take several times the allowance. */
TEST(work_on_a_large_directory_is_linear)
{
    enum { FILES = 8000, READS_FOR_A_FILE = 20, STRIDE = 4999 };
    static const struct dev_ops ops = {.read = counted_read, .write = counted_write};
    AUTO(scratch_free) struct scratch scratch = scratch_volume("dos5", 5 * MIB, NULL);
    struct counter counter = {{&ops, scratch.dev->size}, scratch.dev};
    const uint64_t free_bytes = scratch_free_bytes(&scratch);
    char name[NAME_SIZE];
    scratch.dev = &counter.dev;
    scratch_mount(&scratch, MOUNT_WRITE);
    for (int i = 0; i < FILES; i++) {
        snprintf(name, sizeof name, "file %d", i);
        scratch_add_file(&scratch, &scratch.volume->root, name, 0, 0);
    }
    ASSERT(counter.reads < FILES * READS_FOR_A_FILE);

    scratch_mount(&scratch, MOUNT_WRITE);
    AUTO(check_result_free) struct check_result result = {0};
    const struct mount_request request = {unit_context(), scratch.dev};
    ASSERT_OK(check_volume(scratch.driver, &request, REPAIR_NONE, &result, ERR));
    ASSERT_EQUAL(result.findings.count, 0); /* not even the note on the order of chains */

    counter.reads = 0;
    for (int i = 0; i < FILES; i++) {
        struct node node;
        snprintf(name, sizeof name, "file %d", i * STRIDE % FILES);
        ASSERT_OK(volume_lookup(scratch.volume, scratch.volume->root.id, name, &node, ERR));
        ASSERT_OK(volume_remove(scratch.volume, &scratch.volume->root, &node, ERR));
    }
    ASSERT(counter.reads < FILES * READS_FOR_A_FILE);
    ASSERT_EQUAL(scratch_free_bytes(&scratch), free_bytes);
    scratch_assert_clean(&scratch);
    scratch_unmount(&scratch);
    scratch.dev = counter.parent;
}

typedef VEC(uint32_t) number_list;

/* One of every structure, with chains, links, and deleted files among them. */
static void populate(struct scratch *scratch)
{
    static const char *const names[] = {"file_1a", "file_24", "file_5u", "other"};
    struct volume *volume = scratch->volume;
    struct node dir = volume->root;
    struct node first = {0};
    for (uint64_t depth = 0; depth < 3; depth++) {
        struct node file = {0};
        for (size_t i = 0; i < COUNT_OF(names); i++)
            file = scratch_add_file(scratch, &dir, names[i], i == depth ? 80000 : 700 * i, i);
        if (depth == 0)
            first = file;
        else
            ASSERT_OK(volume_remove(volume, &dir, &file, ERR));
        ASSERT_OK(volume_link(volume, &dir, "hard", &first, &(struct node){0}, ERR));
        ASSERT_OK(volume_symlink(volume, &dir, "soft", "file_1a", &(struct node){0}, ERR));
        char name[NAME_SIZE] = {0};
        memset(name, 'd', volume->fs->limits.name_max);
        struct node child = scratch_add_dir(scratch, &dir, name);
        const struct attrs comment = {ATTR_COMMENT, .comment = "about this directory"};
        ASSERT_OK(volume_set_attrs(volume, &child, &comment, ERR));
        ASSERT_OK(volume_link(volume, &dir, "to dir", &child, &(struct node){0}, ERR));
        dir = child;
    }
    scratch_unmount(scratch);
}

static void list_structures(struct dev *dev, number_list *structures)
{
    uint8_t bytes[SECTOR_SIZE];
    for (uint32_t number = FLOPPY_ROOT; number < DD_BLOCKS; number++) {
        ASSERT_OK(dev_read(dev, number * SECTOR_SIZE, bytes, sizeof bytes, ERR));
        const bool inner_data = get_be32(bytes) == TYPE_DATA && get_be32(bytes + DATA_POSITION) > 2;
        if (!all_zero(bytes, sizeof bytes) && !inner_data &&
            sum_be32(bytes, sizeof bytes / LONG_SIZE) == 0)
            VEC_PUSH(structures, number);
    }
}

/* Changes one long, mostly to a number that looks right, and mostly mends the checksum. */
static void mutate(struct dev *dev, const number_list *structures, struct random *random)
{
    static const int fields[] = {
        AT_TYPE,  AT_SELF,     AT_COUNT,     DATA_LENGTH,      AT_FIRST_DATA, AT_FIRST_SLOT,
        AT_OWNER, AT_SIZE,     AT_COMMENT,   AT_NAME,          AT_PARENT,     AT_COMMENT_BLOCK,
        AT_BODY,  AT_ORIGINAL, AT_NEXT_LINK, AT_NEXT_IN_CHAIN, AT_EXTENSION,  AT_SUBTYPE,
    };
    struct block block = {structures->items[random_below(random, structures->count)], SECTOR_SIZE};
    const uint64_t offset = (uint64_t)block.number * SECTOR_SIZE;
    const uint32_t values[] = {
        0,
        structures->items[random_below(random, structures->count)],
        structures->items[random_below(random, structures->count)],
        (uint32_t)random_below(random, DD_BLOCKS),
        (uint32_t)random_below(random, 10) - 4,
        (uint32_t)random_next(random),
    };
    ASSERT_OK(dev_read(dev, offset, block.bytes, block.size, ERR));
    block_set(&block,
              random_below(random, 4) != 0 ? fields[random_below(random, COUNT_OF(fields))]
                                           : (int)random_below(random, SECTOR_SIZE / 4) * 4,
              values[random_below(random, COUNT_OF(values))]);
    if (random_below(random, 8) != 0)
        amiga_set_checksum(block.bytes, block.size,
                           block.number == FLOPPY_ROOT + 1 ? PAGE_SUM : AT_SUM);
    if (block.number != FLOPPY_ROOT && random_below(random, 8) == 0)
        memset(block.bytes, 0, block.size);
    ASSERT_OK(dev_write(dev, offset, block.bytes, block.size, ERR));
}

static void read_all(struct scratch *scratch)
{
    const struct mount_request request = {unit_context(), scratch->dev, .purpose = MOUNT_READ};
    AUTO(volume_release) struct volume *volume = NULL;
    AUTO_FREE deleted_list deleted = {0};
    ASSERT_OK(volume_mount(scratch->driver, &request, "", &volume, ERR));
    ASSERT_OK(scratch->driver->list_deleted(volume->fs, &deleted, ERR));
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (const struct walk_step *step; walk_next(walk, &step, ERR) && step;)
        if (step->node.type == NODE_FILE)
            (void)file_matches_seed(volume, &step->node, 0);
}

static void repair(struct scratch *scratch, enum repair_policy policy)
{
    const struct mount_request request = {unit_context(), scratch->dev, .force = true};
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_volume(scratch->driver, &request, policy, &result, ERR));
    /* Errors that stay keep an unreadable bitmap from offering any block for the other repairs. */
    const struct finding *last = result.errors_remain ? &VEC_LAST(&result.findings) : NULL;
    if (last && (policy == REPAIR_ALL ||
                 (last->problem->kind == PROBLEM_STUCK && !strstr(last->message, "no space"))))
        assert_no_errors(&result);
}

static void several_wrong_fields(const void *type)
{
    const uint64_t seed = unit_setting("PLATTER_SEED", 1);
    AUTO(scratch_free) struct scratch sample = scratch_volume(type, DD_BLOCKS * SECTOR_SIZE, NULL);
    AUTO_FREE number_list structures = {0};
    populate(&sample);
    list_structures(sample.dev, &structures);
    for (uint64_t trial = seed; trial < seed + unit_setting("PLATTER_TRIALS", 100); trial++) {
        struct random random = {trial};
        AUTO(scratch_free)
        struct scratch damaged = {.dev = overlay_open(sample.dev), .driver = sample.driver};
        unit_doing("seed %" PRIu64, trial);
        for (uint64_t faults = 1 + trial % 8; faults > 0; faults--)
            mutate(damaged.dev, &structures, &random);
        read_all(&damaged);
        if (random_below(&random, 2) == 0)
            repair(&damaged, REPAIR_SAFE);
        repair(&damaged, REPAIR_ALL);
        scratch_assert_clean(&damaged);
    }
}

BEFORE_TESTS(add_mutation_tests)
{
    unit_add_case("dos0/several_wrong_fields", several_wrong_fields, "dos0");
    unit_add_case("dos5/several_wrong_fields", several_wrong_fields, "dos5");
    unit_add_case("dos7/several_wrong_fields", several_wrong_fields, "dos7");
}
