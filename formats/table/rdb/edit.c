/* Adding, changing and removing the partitions of an RDB. */
#include "formats/table/rdb/rdb.h"

#include <stdio.h>

static uint64_t cylinder_size(const struct rdb *rdb)
{
    const uint64_t sectors =
        (uint64_t)rdb_get(rdb->header, RDSK_HEADS) * rdb_get(rdb->header, RDSK_TRACK_SECTORS);
    return sectors <= UINT32_MAX ? sectors * rdb->sector_size : 0;
}

/* The cylinders that the header offers, as far as they exist and hold no part of the table. */
static struct extent partitionable(const struct rdb *rdb, uint64_t cylinder)
{
    uint64_t last_own = rdb_get(rdb->header, RDSK_AREA_LAST);
    for (size_t i = 0; i < rdb->blocks.count; i++)
        last_own = GREATER(last_own, rdb->blocks.items[i].sector);
    const uint64_t low = GREATER(rdb_get(rdb->header, RDSK_LOW_CYLINDER),
                                 divide_up((last_own + 1) * rdb->sector_size, cylinder));
    const uint64_t end =
        LESSER(rdb_get(rdb->header, RDSK_HIGH_CYLINDER) + UINT64_C(1), rdb->dev->size / cylinder);
    return low < end ? (struct extent){low * cylinder, (end - low) * cylinder} : (struct extent){0};
}

static bool choose_range(const struct rdb *rdb, uint64_t cylinder,
                         const struct partition_request *request, struct extent *range,
                         struct error *err)
{
    AUTO_FREE extent_list used = {0};
    AUTO_FREE extent_list gaps = {0};
    AUTO_FREE room_list rooms = {0};
    for (size_t i = 0; i < rdb->partitions.count; i++)
        VEC_PUSH(&used, rdb_entry_extent(rdb->partitions.items[i]));
    layout_gaps(partitionable(rdb, cylinder), &used, &rdb->taken, &gaps);
    for (size_t i = 0; i < gaps.count; i++)
        VEC_PUSH(&rooms, (struct room){gaps.items[i], round_up(gaps.items[i].first, cylinder)});
    struct room chosen;
    return layout_choose(rdb->dev, &rooms, cylinder, request, &chosen, range, err);
}

static bool name_taken(const struct rdb *rdb, const char *name)
{
    for (size_t i = 0; i < rdb->partitions.count; i++)
        if (rdb_entry_is_named(rdb->partitions.items[i], name))
            return true;
    return false;
}

static bool make_entry(struct rdb *rdb, const struct partition_request *request,
                       struct rdb_block *entry, struct error *err)
{
    const uint64_t cylinder = cylinder_size(rdb);
    if (cylinder == 0)
        return fail(err, ERR_DAMAGED, "the RDB's header has an impossible geometry");
    struct extent range;
    uint32_t sector = 0;
    TRY(choose_range(rdb, cylinder, request, &range, err) && rdb_allocate(rdb, 1, &sector, err));
    *entry = rdb_make(rdb, sector, ID_PART, USUAL_LONGS);
    rdb_put(*entry, PART_SECTOR_LONGS, rdb->sector_size / LONG_SIZE);
    rdb_put(*entry, PART_SURFACES, rdb_get(rdb->header, RDSK_HEADS));
    rdb_put(*entry, PART_BLOCK_SECTORS, 1);
    rdb_put(*entry, PART_TRACK_SECTORS, rdb_get(rdb->header, RDSK_TRACK_SECTORS));
    rdb_put(*entry, PART_RESERVED, USUAL_BOOT_BLOCKS);
    rdb_put(*entry, PART_LOW_CYLINDER, (uint32_t)(range.first / cylinder));
    rdb_put(*entry, PART_HIGH_CYLINDER, (uint32_t)(extent_end(range) / cylinder - 1));

    char name[PARTITION_NAME_SIZE];
    unsigned number = 0;
    do
        snprintf(name, sizeof name, "DH%u", number++);
    while (name_taken(rdb, name));
    /* Setting the last field gives all the others their defaults. */
    const struct partition_changes defaults = {
        .values = {[SETTING_NAME] = name, [SETTING_PRIORITY] = "0"}};
    return rdb_entry_change(rdb, *entry, &defaults, err);
}

/* Both tables may list the very same range. */
static bool clashes_with_other_table(const struct rdb *rdb, struct extent range)
{
    for (size_t i = 0; i < rdb->taken.count; i++)
        if (extents_equal(rdb->taken.items[i], range))
            return false;
    return layout_is_taken(&rdb->taken, range);
}

static bool is_restored_by(const struct rdb *rdb, struct rdb_block removed,
                           const struct partition_request *request)
{
    const char *name = request->changes.values[SETTING_NAME];
    const struct extent range = rdb_entry_extent(removed);
    if (range.count == 0 || !range_fits(range.first, range.count, rdb->dev->size) ||
        rdb_entry_overlapping(rdb, range) || clashes_with_other_table(rdb, range) ||
        !layout_holds_data(rdb->dev, range))
        return false;
    if ((request->start && request->start != range.first) ||
        (request->size && round_up(request->size, rdb_entry_cylinder_size(removed)) != range.count))
        return false;
    if (name)
        return rdb_entry_is_named(removed, name);
    char own[PARTITION_NAME_SIZE];
    rdb_entry_name(removed, own);
    return !name_taken(rdb, own);
}

/* A removed entry is worthless once its place is given away. */
static bool forget_overlapped(struct rdb *rdb, const rdb_chain *removed, struct rdb_block entry,
                              struct placement *placed, struct error *err)
{
    for (size_t i = 0; i < removed->count; i++) {
        const struct rdb_block old = removed->items[i];
        if (!extents_overlap(rdb_entry_extent(old), rdb_entry_extent(entry)))
            continue;
        placed->covers_data |= layout_holds_data(rdb->dev, rdb_entry_extent(old));
        if (old.sector != entry.sector)
            TRY(dev_zero(rdb->dev, (uint64_t)old.sector * rdb->sector_size, rdb->sector_size, err));
    }
    return true;
}

bool rdb_add(struct dev *dev, const struct partition_request *request, struct placement *placed,
             struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev, .taken = request->taken};
    AUTO_FREE rdb_chain removed = {0};
    TRY(rdb_load_sound(&rdb, err) && rdb_find_unlisted(&rdb, ID_REMOVED, &removed, err));

    struct rdb_block entry = {0};
    for (size_t i = 0; request->restore && i < removed.count && !entry.bytes; i++)
        if (is_restored_by(&rdb, removed.items[i], request))
            entry = removed.items[i];
    placed->remembered = entry.bytes != NULL;
    if (!placed->remembered)
        TRY(make_entry(&rdb, request, &entry, err));
    rdb_put(entry, AT_ID, ID_PART);
    TRY(rdb_entry_change(&rdb, entry, &request->changes, err));
    TRY(forget_overlapped(&rdb, &removed, entry, placed, err));

    /* In disk order, so that a partition that comes back has its old number. */
    placed->index = rdb.partitions.count;
    while (placed->index > 0 && rdb_entry_extent(rdb.partitions.items[placed->index - 1]).first >
                                    rdb_entry_extent(entry).first)
        placed->index--;
    return rdb_insert(&rdb, &rdb.partitions, RDSK_PARTITIONS, placed->index, entry, err);
}

bool rdb_set(struct dev *dev, size_t index, const struct partition_changes *changes,
             struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    TRY(rdb_load_sound(&rdb, err));
    const struct rdb_block entry = rdb.partitions.items[index];
    return rdb_entry_change(&rdb, entry, changes, err) && rdb_write(&rdb, entry, err);
}

bool rdb_remove(struct dev *dev, size_t index, struct error *err)
{
    AUTO(rdb_free) struct rdb rdb = {.dev = dev};
    TRY(rdb_load_sound(&rdb, err));
    const struct rdb_block entry = rdb.partitions.items[index];
    rdb_put(entry, AT_ID, ID_REMOVED);
    return rdb_write(&rdb, entry, err) &&
           rdb_unlink(&rdb, &rdb.partitions, RDSK_PARTITIONS, index, err);
}
