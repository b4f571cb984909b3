/* The RDB as core sees it: listing and checking, and the table of operations. */
#include "formats/table/rdb/rdb.h"

#include <inttypes.h>

static const struct problem problems[] = {
    LAYOUT_PROBLEMS,
    [RDB_HEADER] = {"rdb-header", PROBLEM_LOSSY, "the RDSK block is gone"},
    [RDB_CHECKSUM] = {"rdb-checksum", PROBLEM_SAFE, "a block of the RDB has a wrong checksum"},
    [RDB_LOOP] = {"rdb-loop", PROBLEM_SAFE, "a list of the RDB loops"},
    [RDB_LINK] = {"rdb-link", PROBLEM_LOSSY, "a list of the RDB leads to a wrong block"},
    [RDB_ENTRY] = {"rdb-entry", PROBLEM_LOSSY, "a partition has an impossible geometry"},
    [RDB_HANDLER] = {"rdb-handler", PROBLEM_LOSSY, "a handler's code is damaged"},
    [RDB_NAME] = {"rdb-name", PROBLEM_NOTE, "two partitions have the same name"},
    [RDB_BLOCKS] = {"rdb-block-layout", PROBLEM_SAFE,
                    "a partition's block size or reserved blocks are not its volume's"},
    {NULL},
};

static void list_blocks(const struct rdb *rdb, extent_list *structures)
{
    for (size_t i = 0; i < rdb->blocks.count; i++) {
        const uint64_t sector = rdb->blocks.items[i].sector;
        if (map_get(&rdb->used, sector, NULL))
            extents_add(structures, sector * rdb->sector_size, rdb->sector_size);
    }
}

static void list_loaded(const struct rdb *rdb, partition_list *partitions, extent_list *structures)
{
    for (size_t i = 0; i < rdb->partitions.count; i++)
        VEC_PUSH(partitions, rdb_entry_partition(rdb, rdb->partitions.items[i]));
    list_blocks(rdb, structures);
    layout_mark_covering(partitions, structures);
}

/* Damage in the other lists hides no partition, so it is left to the checker. */
static bool list(struct dev *dev, partition_list *partitions, struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    TRY(rdb_load_partitions(&rdb, err));
    const struct table_faults faults = rdb.faults;
    TRY(rdb_load_rest(&rdb, err));
    AUTO_FREE extent_list structures = {0};
    list_loaded(&rdb, partitions, &structures);
    return table_is_sound(&faults, err);
}

static bool describe(struct dev *dev, size_t index, fact_list *facts, struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    TRY(rdb_load_partitions(&rdb, err));
    const struct rdb_block entry = rdb.partitions.items[index];
    facts_number(facts, "priority", (int32_t)rdb_entry_field(entry, PART_PRIORITY));
    facts_flag(facts, "automount", !(rdb_get(entry, PART_FLAGS) & PART_NO_MOUNT));
    facts_number(facts, "buffers", rdb_entry_field(entry, PART_BUFFERS));
    facts_text(facts, "mask", "0x%" PRIX32, rdb_entry_field(entry, PART_MASK));
    facts_text(facts, "max_transfer", "0x%" PRIX32, rdb_entry_field(entry, PART_MAX_TRANSFER));
    facts_number(facts, "block_size", rdb_entry_partition(&rdb, entry).geometry.block_size);
    facts_number(facts, "low_cylinder", rdb_get(entry, PART_LOW_CYLINDER));
    facts_number(facts, "high_cylinder", rdb_get(entry, PART_HIGH_CYLINDER));
    facts_number(facts, "heads", rdb_get(entry, PART_SURFACES));
    facts_number(facts, "sectors_per_track", rdb_get(entry, PART_TRACK_SECTORS));
    return true;
}

static bool type_suits(const struct partition *partition, const struct fs_type *type)
{
    const uint32_t present = partition->geometry.dos_type, usual = rdb_dos_type_for(type);
    return present == usual || dos_type_serves(present, usual);
}

static bool own_space(struct dev *dev, bool with_spare, extent_list *space, struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    TRY(rdb_load_partitions(&rdb, err) && rdb_load_rest(&rdb, err));
    list_blocks(&rdb, space);
    if (with_spare)
        VEC_PUSH(space, (struct extent){0, rdb_area_end(&rdb) * rdb.sector_size});
    return true;
}

static uint64_t measure_bad_blocks(struct dev *dev)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    struct error unreadable;
    return rdb_load_partitions(&rdb, &unreadable) && rdb_load_rest(&rdb, &unreadable)
               ? rdb.bad_sectors * rdb.sector_size
               : 0;
}

static uint64_t unit_of(void *owner, size_t index)
{
    const struct rdb *rdb = owner;
    return rdb_entry_cylinder_size(rdb->partitions.items[index]);
}

static bool shorten(void *owner, size_t index, uint64_t size, struct error *err)
{
    struct rdb *rdb = owner;
    const struct rdb_block entry = rdb->partitions.items[index];
    const uint32_t cylinders = (uint32_t)(size / rdb_entry_cylinder_size(entry));
    rdb_put(entry, PART_HIGH_CYLINDER, rdb_get(entry, PART_LOW_CYLINDER) + cylinders - 1);
    return rdb_write(rdb, entry, err);
}

static void check_names(const struct rdb *rdb, const partition_list *partitions)
{
    for (size_t later = 1; later < partitions->count; later++) {
        const char *name = partitions->items[later].name;
        size_t first = 0;
        while (first < later && !rdb_entry_is_named(rdb->partitions.items[first], name))
            first++;
        if (first < later)
            check_report(rdb->faults.check, &problems[RDB_NAME],
                         rdb->partitions.items[later].sector, "more than one partition is named %s",
                         name);
    }
}

/* OFS and FFS record neither their block size nor their reserved blocks: the entry decides. */
static bool check_block_layout(struct rdb *rdb, struct rdb_block entry, struct error *err)
{
    const struct partition partition = rdb_entry_partition(rdb, entry);
    const struct geometry *stated = &partition.geometry;
    struct geometry found;
    if (!dos_type_same_family(stated->dos_type, DOS_TYPE_DOS0) ||
        !layout_find_better_geometry(rdb->context, rdb->dev, &partition, &found) ||
        found.block_size % stated->sector_size != 0 ||
        !check_report(rdb->faults.check, &problems[RDB_BLOCKS], entry.sector,
                      "partition %s has blocks of %" PRIu32 " bytes, %" PRIu32
                      " of them reserved, but its entry says %" PRIu32 " and %" PRIu32,
                      partition.name, found.block_size, found.reserved_blocks, stated->block_size,
                      stated->reserved_blocks))
        return true;
    rdb_put(entry, PART_BLOCK_SECTORS, found.block_size / stated->sector_size);
    rdb_put(entry, PART_RESERVED, found.reserved_blocks);
    return rdb_write(rdb, entry, err);
}

static bool check_rdb(const struct context *context, struct dev *dev, struct check *check,
                      struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev, .faults.check = check, .context = context};
    TRY(rdb_load_partitions(&rdb, err) && rdb_load_rest(&rdb, err));
    for (size_t i = 0; i < rdb.partitions.count; i++)
        TRY(check_block_layout(&rdb, rdb.partitions.items[i], err));

    AUTO(layout_free)
    struct layout layout = {context,           dev, &rdb_table, .owner = &rdb, .unit_of = unit_of,
                            .shorten = shorten};
    list_loaded(&rdb, &layout.partitions, &layout.structures);
    check_names(&rdb, &layout.partitions);
    return layout_check(&layout, check, err);
}

const struct table_driver rdb_table = {
    .name = "rdb",
    .problems = problems,
    .settings = (1U << SETTING_COUNT) - 1,
    .probe = rdb_probe,
    .list = list,
    .describe = describe,
    .type_suits = type_suits,
    .own_space = own_space,
    .measure_bad_blocks = measure_bad_blocks,
    .check = check_rdb,
    .init = rdb_init,
    .add = rdb_add,
    .set = rdb_set,
    .remove = rdb_remove,
    .list_handlers = rdb_list_handlers,
    .add_handler = rdb_add_handler,
    .remove_handler = rdb_remove_handler,
};
