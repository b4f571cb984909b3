/* Every kind of partition table under random edits, and under random damage. */
#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "core/disk/layout.h"
#include "tests/unit/support/scratch.h"

#include <inttypes.h>

static partition_list list_of(const struct table_driver *table, struct dev *dev)
{
    partition_list partitions = {0};
    ASSERT_OK(table->list(dev, &partitions, ERR));
    return partitions;
}

static void assert_table_clean(const struct table_driver *table, struct dev *dev)
{
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT(table->probe(dev) > MATCH_WEAK);
    ASSERT_OK(check_table(unit_context(), table, dev, REPAIR_NONE, &result, ERR));
    assert_no_errors(&result);
}

/* `longer` is `shorter` with one more at `index`. */
static void assert_differ_by(const partition_list *shorter, const partition_list *longer,
                             size_t index)
{
    ASSERT_EQUAL(longer->count, shorter->count + 1);
    for (size_t i = 0; i < shorter->count; i++) {
        const struct partition *a = &shorter->items[i], *b = &longer->items[i + (i >= index)];
        ASSERT(a->offset == b->offset && a->size == b->size && strcmp(a->name, b->name) == 0);
    }
}

static void edit_once(const struct table_driver *table, struct dev *dev, struct random *random)
{
    AUTO_FREE partition_list before = list_of(table, dev);
    AUTO_FREE partition_list after = {0};
    AUTO(dev_release) struct dev *trial = overlay_open(dev);
    if (random_below(random, 9) < LESSER(before.count, 4)) {
        const size_t index = random_below(random, before.count);
        ASSERT_OK(table->remove(trial, index, ERR));
        after = list_of(table, trial);
        assert_differ_by(&after, &before, index);
    } else {
        const struct partition_request request = {
            .size = random_below(random, 20) ? 1 + random_below(random, 6 * MIB) : 0,
            .start = random_below(random, 4) ? 0 : random_below(random, 256) * 256 * KIB,
            .place = (enum partition_kind)random_below(random, table->has_logical ? 3 : 1),
            .force = true};
        struct placement placed = {0};
        if (!table->add(trial, &request, &placed, ERR)) {
            ASSERT_EQUAL(ERR->code, ERR_NO_SPACE);
            return;
        }
        after = list_of(table, trial);
        assert_differ_by(&before, &after, placed.index);
        const struct partition *added = &after.items[placed.index];
        ASSERT(!request.size || added->size - request.size < 16 * KIB);
        ASSERT(!request.start || added->offset == request.start);
        /* As formatting would, this wipes out whatever old records lay there. */
        ASSERT_OK(dev_zero(trial, added->offset, LESSER(added->size, 64 * KIB), ERR));
    }
    assert_table_clean(table, trial);
    ASSERT_OK(overlay_apply(trial, ERR));
}

static struct scratch edited_disk(const struct table_driver *table, uint64_t seed, int steps)
{
    struct scratch disk = scratch_disk(64 * MIB + 1234);
    struct random random = {seed};
    ASSERT_OK(table->init(unit_context(), disk.dev, ERR));
    for (int step = 0; step < steps; step++) {
        unit_doing("seed %" PRIu64 ", step %d", seed, step);
        edit_once(table, disk.dev, &random);
    }
    return disk;
}

static void random_edits(const void *table)
{
    for (uint64_t seed = 0; seed < unit_setting("PLATTER_TRIALS", 8); seed++) {
        struct scratch disk = edited_disk(table, seed, 60);
        scratch_free(&disk);
    }
}

/* Overwrites one word of a table's sector, mostly one that is in use. */
static void scribble(struct dev *dev, uint64_t offset, struct random *random)
{
    static const uint32_t values[] = {0, 1, 2, 5, 0x05000000, 0x80000000, UINT32_MAX};
    uint8_t bytes[SECTOR_SIZE];
    ASSERT_OK(dev_read(dev, offset, bytes, sizeof bytes, ERR));
    size_t at = 0;
    do
        at = 4 * random_below(random, sizeof bytes / 4);
    while (get_be32(bytes + at) == 0 && random_below(random, 50));
    const uint64_t choice = random_below(random, COUNT_OF(values) + 2);
    put_be32(bytes + at,
             choice < COUNT_OF(values) ? values[choice] : (uint32_t)random_next(random));
    ASSERT_OK(dev_write(dev, offset, bytes, sizeof bytes, ERR));
}

/* What is left after a repair is only what has none, and every operation still ends. */
static void assert_survives(const struct table_driver *table, struct dev *dev)
{
    AUTO_FREE partition_list partitions = {0};
    AUTO(check_result_free) struct check_result result = {0};
    /* A reader sees the table after the repairs that lose nothing. */
    AUTO(dev_release) struct dev *readable = overlay_open(dev);
    ASSERT_OK(check_table(unit_context(), table, readable, REPAIR_SAFE, &result, ERR));
    check_result_free(&result);
    ASSERT(table->list(readable, &partitions, ERR) || ERR->code == ERR_DAMAGED);
    ASSERT_OK(check_table(unit_context(), table, dev, REPAIR_ALL, &result, ERR));
    for (size_t i = 0; i < result.findings.count; i++) {
        const struct finding *finding = &result.findings.items[i];
        const bool of_layout =
            strncmp(finding->problem->id, "partition-", strlen("partition-")) == 0;
        if (!finding->repaired && problem_is_error(finding->problem) && !of_layout)
            FAIL("%s: %s", finding->problem->id, finding->message);
    }
    AUTO_FREE partition_list repaired = list_of(table, dev);
    ASSERT_EQUAL(repaired.count, partitions.count);

    struct placement placed = {0};
    if (table->add(dev, &(struct partition_request){MIB, .force = true}, &placed, ERR)) {
        AUTO_FREE partition_list grown = list_of(table, dev);
        assert_differ_by(&repaired, &grown, placed.index);
        for (size_t i = 0; i < repaired.count; i++)
            ASSERT(!extents_overlap(partition_extent(&repaired.items[i]),
                                    partition_extent(&grown.items[placed.index])));
        ASSERT_OK(table->remove(dev, 0, ERR));
    }
}

static void random_damage(const void *argument)
{
    const struct table_driver *table = argument;
    AUTO(scratch_free) struct scratch disk = edited_disk(table, 1, 0);
    struct placement placed = {0};
    for (int i = 0; i < 7; i++)
        ASSERT_OK(table->add(disk.dev, &(struct partition_request){MIB}, &placed, ERR));
    static const uint8_t code[1000] = {1};
    const struct handler_request handler = {code, sizeof code, "XYZ0"};
    ASSERT_OK(!table->add_handler || table->add_handler(unit_context(), disk.dev, &handler, ERR));

    AUTO_FREE VEC(uint64_t) offsets = {0};
    for (uint64_t offset = 0; offset < 16 * MIB; offset += offset < MIB ? SECTOR_SIZE : MIB)
        if (layout_holds_data(disk.dev, (struct extent){offset, SECTOR_SIZE}))
            VEC_PUSH(&offsets, offset);
    ASSERT(offsets.count > 4);

    for (uint64_t seed = 0; seed < unit_setting("PLATTER_TRIALS", 400); seed++) {
        unit_doing("seed %" PRIu64, seed);
        struct random random = {seed};
        AUTO(dev_release) struct dev *dev = overlay_open(disk.dev);
        for (uint64_t n = 1 + random_below(&random, 3); n > 0; n--)
            scribble(dev, offsets.items[random_below(&random, offsets.count)], &random);
        if (table->probe(dev) != MATCH_NONE)
            assert_survives(table, dev);
    }
}

BEFORE_TESTS(add_table_tests)
{
    for (const struct table_driver *const *each = unit_context()->registry->tables; *each; each++) {
        if ((*each)->settings == 0) /* a container's own list of volumes, which is not edited */
            continue;
        AUTO_FREE char *edits = xasprintf("%s/random_edits", (*each)->name);
        AUTO_FREE char *damage = xasprintf("%s/random_damage", (*each)->name);
        unit_add_case(edits, random_edits, *each);
        unit_add_case(damage, random_damage, *each);
    }
}
