/* Checking where a table's partitions lie. */
#include "core/base/units.h"
#include "core/check/run.h"
#include "core/disk/contents.h"
#include "core/disk/find_table.h"
#include "core/disk/layout.h"
#include "core/disk/neighbour.h"

#include <inttypes.h>
#include <stdio.h>

struct partition_title {
    char text[PARTITION_NAME_SIZE + 32];
};

static uint64_t first_sector(const struct partition *partition)
{
    return partition->offset / GREATER(partition->geometry.sector_size, SECTOR_SIZE);
}

static struct partition_title title_of(const struct partition *partition)
{
    struct partition_title title;
    if (partition->name[0])
        snprintf(title.text, sizeof title.text, "partition %s", partition->name);
    else
        snprintf(title.text, sizeof title.text, "the partition at sector %" PRIu64,
                 first_sector(partition));
    return title;
}

/* The first thing that a partition runs into. */
struct obstacle {
    uint64_t offset;
    int problem;
    struct partition_title title;
};

static struct obstacle first_obstacle(const struct layout *layout, size_t index)
{
    const struct extent own = partition_extent(&layout->partitions.items[index]);
    struct obstacle first = {layout->dev->size, LAYOUT_PAST_END, {"the end of the disk"}};
    for (size_t i = 0; i < layout->structures.count; i++) {
        const struct extent block = layout->structures.items[i];
        if (extents_overlap(own, block) && block.first < first.offset)
            first = (struct obstacle){block.first, LAYOUT_OVERLAP, {"the partition table"}};
    }
    for (size_t i = 0; i < layout->partitions.count; i++) {
        const struct partition *other = &layout->partitions.items[i];
        const bool follows = other->offset > own.first || (other->offset == own.first && i > index);
        if (follows && other->offset < first.offset)
            first = (struct obstacle){other->offset, LAYOUT_OVERLAP, title_of(other)};
    }
    return first;
}

enum layout_fit layout_fit(const struct context *context, struct dev *dev,
                           const struct partition *partition)
{
    if (partition->offset >= dev->size)
        return FIT_NONE;
    AUTO(dev_release) struct dev *slice = dev_slice(dev, partition->offset, partition->size);
    const struct mount_request request = {context, slice, partition->geometry, MOUNT_CHECK};
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    AUTO(check_result_free) struct check_result result = {0};
    struct error ignored;
    if (volume_probe(context, slice, &partition->geometry, &driver, &confidence, &ignored) &&
        confidence > MATCH_WEAK && check_volume(driver, &request, REPAIR_NONE, &result, &ignored) &&
        !result.errors_remain)
        return FIT_EXACT;
    if (disk_recognise(context, slice, &partition->geometry))
        return FIT_SURE_MATCH;
    return driver ? FIT_WEAK_MATCH : FIT_NONE;
}

bool layout_find_better_geometry(const struct context *context, struct dev *dev,
                                 const struct partition *partition, struct geometry *geometry)
{
    AUTO(dev_release) struct dev *slice = dev_slice(dev, partition->offset, partition->size);
    AUTO(volume_release) struct volume *volume = NULL;
    const struct mount_request request = {context, slice, partition->geometry, MOUNT_READ};
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    struct error ignored;
    if (!volume_probe(context, slice, &request.geometry, &driver, &confidence, &ignored) ||
        confidence <= MATCH_WEAK || !volume_mount(driver, &request, "", &volume, &ignored) ||
        !volume->fs->bitmap)
        return false;
    struct partition fitted = *partition;
    fitted.geometry.block_size = volume->fs->block_size;
    fitted.geometry.reserved_blocks = (uint32_t)bitmap_layout(volume->fs->bitmap)->first;
    *geometry = fitted.geometry;
    return (geometry->block_size != request.geometry.block_size ||
            geometry->reserved_blocks != request.geometry.reserved_blocks) &&
           layout_fit(context, dev, &fitted) == FIT_EXACT &&
           layout_fit(context, dev, partition) != FIT_EXACT;
}

static bool check_partition(const struct layout *layout, size_t index, struct check *check,
                            struct error *err)
{
    const struct partition *partition = &layout->partitions.items[index];
    const struct obstacle obstacle = first_obstacle(layout, index);
    if (range_fits(partition->offset, partition->size, obstacle.offset))
        return true;

    const uint64_t unit = layout->unit_of(layout->owner, index);
    const uint64_t room = obstacle.offset - LESSER(partition->offset, obstacle.offset);
    const uint64_t size = room / unit * unit;
    struct partition shortened = *partition;
    shortened.size = size;
    /* Only a volume that is flawless within it shows which of two entries is the wrong one. */
    const bool repairable =
        size > 0 && layout_fit(layout->context, layout->dev, &shortened) == FIT_EXACT;
    const bool repair = check_report(
        check, &layout->driver->problems[repairable ? LAYOUT_TOO_LONG : obstacle.problem],
        first_sector(partition), "%s %s %s by %s", title_of(partition).text,
        obstacle.problem == LAYOUT_OVERLAP ? "overlaps" : "reaches past", obstacle.title.text,
        SIZE_TEXT(partition->size - room));
    return !repair || layout->shorten(layout->owner, index, size, err);
}

void layout_mark_covering(partition_list *partitions, const extent_list *structures)
{
    for (size_t i = 0; i < partitions->count; i++)
        for (size_t n = 0; n < structures->count; n++)
            if (extents_overlap(partition_extent(&partitions->items[i]), structures->items[n]))
                partitions->items[i].covers_table = true;
}

static bool load_neighbour(const struct layout *layout, struct table_space *space,
                           struct error *err)
{
    AUTO(table_pair_free) struct table_pair pair = {0};
    if (!tables_find(layout->context, layout->dev, (struct extent){0, layout->dev->size}, &pair,
                     err))
        return err->code == ERR_UNSUPPORTED;
    const struct found_table *other =
        pair.first.driver == layout->driver ? &pair.second : &pair.first;
    return !pair.second.driver || table_space_load(other->driver, other->dev, false, space, err);
}

/* Of two partitions that clash, the one that runs into the other is reported, by its own table. */
static void check_beside(const struct layout *layout, const struct table_space *other,
                         const struct partition *own, struct check *check)
{
    const struct problem *problem = &layout->driver->problems[LAYOUT_OVERLAP];
    const struct extent range = partition_extent(own);
    if (!table_space_relation(other, own).clashes)
        return;
    if (layout_is_taken(&other->blocks, range))
        check_report(check, problem, first_sector(own), "%s overlaps the blocks of the %s",
                     title_of(own).text, other->name);
    for (size_t i = 0; i < other->partitions.count; i++) {
        const struct partition *each = &other->partitions.items[i];
        const bool follows =
            each->offset > own->offset || (each->offset == own->offset && each->size < own->size);
        if (follows && !each->encloses_table && extents_overlap(range, partition_extent(each))) {
            check_report(
                check, problem, first_sector(own),
                "%s overlaps %s in the %s; if one of them is stale, 'platter part rm' removes it",
                title_of(own).text, title_of(each).text, other->name);
            return;
        }
    }
}

static bool check_container(const struct layout *layout, const struct partition *partition,
                            struct check *check, struct error *err)
{
    const uint64_t present = layout->dev->size - LESSER(partition->offset, layout->dev->size);
    AUTO(dev_release)
    struct dev *dev = dev_slice(layout->dev, partition->offset, LESSER(partition->size, present));
    bool holds_data = false;
    if (!disk_recognise_remains(layout->context, dev, &partition->geometry))
        TRY(disk_holds_data(layout->context, dev, &holds_data, err));
    if (holds_data)
        check_report(check, layout->table_lost, first_sector(partition),
                     "%s holds data, but its table is gone", title_of(partition).text);
    return true;
}

bool check_table(const struct context *context, const struct table_driver *table, struct dev *dev,
                 enum repair_policy policy, struct check_result *result, struct error *err)
{
    return check_structure(context, table->check, dev, policy, result, err);
}

bool layout_check(struct layout *layout, struct check *check, struct error *err)
{
    struct table_space own = {layout->driver->name, layout->partitions, layout->structures};
    AUTO(table_space_free) struct table_space other = {0};
    TRY(load_neighbour(layout, &other, err));
    table_spaces_mark_enclosing(layout->context, layout->dev, &own, &other);
    for (size_t i = 0; i < layout->partitions.count; i++) {
        const struct partition *partition = &layout->partitions.items[i];
        TRY(check_partition(layout, i, check, err));
        check_beside(layout, &other, partition, check);
        if (partition->holds_table && !partition->encloses_table)
            TRY(check_container(layout, partition, check, err));
    }
    return true;
}

void layout_free(struct layout *layout)
{
    free(layout->partitions.items);
    free(layout->structures.items);
}
