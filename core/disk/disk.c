/* Finding the volumes. */
#include "core/disk/disk.h"

#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/check/run.h"
#include "core/dev/overlay.h"
#include "core/disk/find_table.h"
#include "core/disk/layout.h"
#include "core/disk/neighbour.h"

enum { MAX_NESTING = 2 };

/* Where the scan has come to. */
struct area {
    struct partition partition;
    unsigned depth;
    size_t table, entry;
    const char *hazard;
    bool secondary;
};

static char *copy_if_set(const char *text)
{
    return text ? xstrdup(text) : NULL;
}

static void add_volume(struct disk *disk, struct dev *image, const struct area *area)
{
    const struct partition *partition = &area->partition;
    const uint64_t left = image->size - LESSER(partition->offset, image->size);
    const struct disk_volume volume = {
        .number = (unsigned)disk->volumes.count + 1,
        .partitioned = area->depth > 0,
        .table = area->table,
        .entry = area->entry,
        .partition = *partition,
        .dev = dev_slice(image, partition->offset, partition->size),
        .present_size = LESSER(partition->size, left),
        .hazard = copy_if_set(area->hazard),
    };
    VEC_PUSH(&disk->volumes, volume);
}

static char *find_hazard(const struct disk_table *table, const partition_list *partitions,
                         size_t index, const struct table_space *beside)
{
    const struct partition *own = &partitions->items[index];
    if (table->hazard)
        return xstrdup(table->hazard);
    if (table->damage)
        return xasprintf("the partition table is damaged (%s)", table->damage);
    if (own->covers_table)
        return xstrdup("the partition overlaps the partition table");
    for (size_t i = 0; i < partitions->count; i++) {
        const struct partition *other = &partitions->items[i];
        if (i != index && extents_overlap(partition_extent(own), partition_extent(other)))
            return xasprintf("the partition overlaps %s", other->name[0] ? other->name : "another");
    }
    const struct table_relation relation = table_space_relation(beside, own);
    if (relation.clashes || own->encloses_table)
        return xasprintf("the partition overlaps %s the %s",
                         relation.with ? "one that is listed in" : "the space of", beside->name);
    if (!range_fits(own->offset, own->size, table->dev->size))
        return xstrdup("the partition reaches past the end of its disk");
    return NULL;
}

static bool scan_area(struct disk *disk, struct dev *image, const struct area *area,
                      struct error *err);

/*
 * Takes over `found->dev`. A damaged table is repaired in memory by a full check, since only its
 * volumes may show which bit has flipped.
 */
static bool open_table(const struct context *context, const struct area *area,
                       struct found_table *found, struct disk_table *table,
                       struct table_space *space, struct error *err)
{
    *table = (struct disk_table){found->driver,
                                 area->partition.offset,
                                 found->dev,
                                 overlay_open(found->dev),
                                 area->depth > 0,
                                 area->secondary,
                                 .hazard = copy_if_set(area->hazard)};
    found->dev = NULL;
    AUTO_FREE partition_list listed = {0};
    if (!table->driver->list(table->dev, &listed, err)) {
        TRY(err->code == ERR_DAMAGED);
        table->damage = xstrdup(err->message);
        AUTO(check_result_free) struct check_result result = {0};
        TRY(check_table(context, table->driver, table->readable, REPAIR_SAFE, &result, err) ||
            err->code != ERR_INTERRUPTED);
    }
    return table_space_load(table->driver, table->readable, false, space, err);
}

static bool scan_table(struct disk *disk, struct dev *image, size_t position, unsigned depth,
                       const struct table_space *own, const struct table_space *beside,
                       struct error *err)
{
    const struct disk_table table = disk->tables.items[position];
    for (size_t i = 0; i < own->partitions.count; i++) {
        const struct partition *listed = &own->partitions.items[i];
        if (table.secondary &&
            (listed->encloses_table || table_space_relation(beside, listed).same_range))
            continue;
        AUTO_FREE char *hazard = find_hazard(&table, &own->partitions, i, beside);
        struct area area = {*listed, depth + 1, position, i, hazard, table.secondary};
        area.partition.offset += table.offset;
        area.partition.geometry.disk_offset = image->start + area.partition.offset;
        if (area.partition.holds_table && area.depth < MAX_NESTING)
            TRY(scan_area(disk, image, &area, err));
        else
            add_volume(disk, image, &area);
    }
    return true;
}

static bool scan_tables(struct disk *disk, struct dev *image, const struct area *area,
                        struct table_pair *pair, struct error *err)
{
    AUTO(table_space_free) struct table_space first = {0};
    AUTO(table_space_free) struct table_space second = {0};
    const size_t position = disk->tables.count;
    const bool has_second = pair->second.driver && area->depth == 0;
    VEC_PUSH(&disk->tables, (struct disk_table){0});
    TRY(open_table(disk->context, area, &pair->first, &VEC_LAST(&disk->tables), &first, err));
    if (has_second) {
        VEC_PUSH(&disk->tables, (struct disk_table){0});
        TRY(open_table(disk->context, area, &pair->second, &VEC_LAST(&disk->tables), &second, err));
        VEC_LAST(&disk->tables).secondary = true;
        table_spaces_mark_enclosing(disk->context, VEC_LAST(&disk->tables).dev, &first, &second);
    }
    return scan_table(disk, image, position, area->depth, &first, &second, err) &&
           (!has_second ||
            scan_table(disk, image, position + 1, area->depth, &second, &first, err));
}

static bool scan_area(struct disk *disk, struct dev *image, const struct area *area,
                      struct error *err)
{
    const struct partition *bounds = &area->partition;
    AUTO(dev_release) struct dev *dev = dev_slice(image, bounds->offset, bounds->size);
    AUTO(table_pair_free) struct table_pair pair = {0};
    TRY(tables_find(disk->context, image, partition_extent(bounds), &pair, err));
    if (pair.first.driver)
        return scan_tables(disk, image, area, &pair, err);
    /* A container that has no table yet is no volume, unless a file system stands in it bare. */
    const struct driver *bare = NULL;
    enum confidence confidence = MATCH_NONE;
    if (area->depth > 0)
        TRY(volume_probe(disk->context, dev, &bounds->geometry, &bare, &confidence, err));
    if (area->depth == 0 || bare)
        add_volume(disk, image, area);
    else
        VEC_PUSH(&disk->vacancies,
                 (struct disk_vacancy){partition_extent(bounds), copy_if_set(area->hazard)});
    return true;
}

static struct partition range_of(const struct dev *image, uint64_t offset, uint64_t size)
{
    return (struct partition){
        .offset = offset,
        .size = size,
        .geometry = {.disk_offset = image->start + offset, .sector_size = image->sector_size}};
}

bool disk_scan(const struct context *context, struct dev *image, struct disk *disk,
               struct error *err)
{
    *disk = (struct disk){context};
    return scan_area(disk, image, &(struct area){range_of(image, 0, image->size)}, err);
}

/* Some formats do not record their size, so it comes from a table if one knows the place. */
static struct area area_at(const struct disk *whole, struct partition rest)
{
    const uint64_t offset = rest.offset;
    for (size_t i = 0; i < whole->volumes.count; i++) {
        const struct disk_volume *volume = &whole->volumes.items[i];
        if (volume->partition.offset == offset && !(offset == 0 && volume->partitioned))
            return (struct area){volume->partition, .hazard = volume->hazard};
    }
    struct area area = {rest};
    for (size_t i = 0; i < whole->tables.count; i++) {
        if (whole->tables.items[i].offset == offset) {
            area.partition.size = whole->tables.items[i].dev->size;
            area.hazard = whole->tables.items[i].hazard;
        }
    }
    for (size_t i = 0; i < whole->vacancies.count; i++) {
        if (whole->vacancies.items[i].range.first == offset) {
            area.partition.size = whole->vacancies.items[i].range.count;
            area.hazard = whole->vacancies.items[i].hazard;
        }
    }
    return area;
}

const char *disk_hazard_at(const struct disk *disk, uint64_t offset)
{
    return area_at(disk, (struct partition){.offset = offset}).hazard;
}

bool disk_scan_at(const struct context *context, struct dev *image, uint64_t offset,
                  struct disk *disk, struct error *err)
{
    *disk = (struct disk){context};
    if (offset >= image->size)
        return fail(err, ERR_NOT_FOUND, "the offset lies past the end of the image (%s)",
                    SIZE_TEXT(image->size));
    AUTO(disk_free) struct disk whole = {0};
    if (!disk_scan(context, image, &whole, err) && err->code != ERR_UNSUPPORTED)
        return false;
    const struct area area = area_at(&whole, range_of(image, offset, image->size - offset));
    return scan_area(disk, image, &area, err);
}

void disk_free(struct disk *disk)
{
    for (size_t i = 0; i < disk->tables.count; i++) {
        dev_close(disk->tables.items[i].readable);
        dev_close(disk->tables.items[i].dev);
        free(disk->tables.items[i].damage);
        free(disk->tables.items[i].hazard);
    }
    for (size_t i = 0; i < disk->volumes.count; i++) {
        dev_close(disk->volumes.items[i].dev);
        free(disk->volumes.items[i].hazard);
    }
    for (size_t i = 0; i < disk->vacancies.count; i++)
        free(disk->vacancies.items[i].hazard);
    free(disk->vacancies.items);
    free(disk->tables.items);
    free(disk->volumes.items);
    *disk = (struct disk){0};
}
