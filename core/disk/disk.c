/* Finding the volumes. */
#include "core/disk/disk.h"

#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/disk/layout.h"

enum { MAX_NESTING = 2 };

/* NULL if there is no table, or if a file system matches better. */
static bool find_table(const struct context *context, struct dev *dev,
                       const struct table_driver **table, struct error *err)
{
    enum confidence best = MATCH_NONE;
    const char *rival = NULL;
    *table = NULL;
    for (const struct table_driver *const *each = context->registry->tables; *each; each++) {
        const enum confidence match = (*each)->probe(dev);
        if (match > best) {
            best = match;
            *table = *each;
            rival = NULL;
        } else if (match == best && match != MATCH_NONE) {
            rival = (*each)->name;
        }
    }
    if (!*table)
        return true;

    const struct driver *driver = NULL;
    enum confidence bare = MATCH_NONE;
    if (!volume_probe(context, dev, &(struct geometry){0}, &driver, &bare, err) && bare > best)
        return false;
    if (bare > best)
        *table = NULL;
    else if (bare == best || rival)
        return fail(err, ERR_UNSUPPORTED, "cannot tell whether this is %s or %s", (*table)->name,
                    rival ? rival : driver->name);
    return true;
}

/* Where the scan has come to. */
struct area {
    struct partition partition;
    unsigned depth;
    size_t table, entry;
    const char *hazard;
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
                         size_t index)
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
    if (!range_fits(own->offset, own->size, table->dev->size))
        return xstrdup("the partition reaches past the end of its disk");
    return NULL;
}

static bool scan_area(struct disk *disk, struct dev *image, const struct area *area,
                      struct error *err);

static bool scan_table(struct disk *disk, struct dev *image, unsigned depth, struct error *err)
{
    const size_t position = disk->tables.count - 1;
    struct disk_table table = disk->tables.items[position];
    AUTO_FREE partition_list partitions = {0};
    if (!table.driver->list(table.dev, &partitions, err)) {
        if (err->code != ERR_DAMAGED)
            return false;
        disk->tables.items[position].damage = table.damage = xstrdup(err->message);
    }
    for (size_t i = 0; i < partitions.count; i++) {
        AUTO_FREE char *hazard = find_hazard(&table, &partitions, i);
        struct area area = {partitions.items[i], depth + 1, position, i, hazard};
        area.partition.offset += table.offset;
        area.partition.geometry.disk_offset = area.partition.offset;
        if (area.partition.holds_table && area.depth < MAX_NESTING)
            TRY(scan_area(disk, image, &area, err));
        else
            add_volume(disk, image, &area);
    }
    return true;
}

static bool scan_area(struct disk *disk, struct dev *image, const struct area *area,
                      struct error *err)
{
    const struct partition *bounds = &area->partition;
    AUTO(dev_release) struct dev *dev = dev_slice(image, bounds->offset, bounds->size);
    const struct table_driver *driver = NULL;
    TRY(find_table(disk->context, dev, &driver, err));
    if (driver) {
        VEC_PUSH(&disk->tables,
                 (struct disk_table){driver, bounds->offset, dev, NULL, copy_if_set(area->hazard)});
        dev = NULL;
        return scan_table(disk, image, area->depth, err);
    }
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

bool disk_scan(const struct context *context, struct dev *image, struct disk *disk,
               struct error *err)
{
    *disk = (struct disk){context};
    return scan_area(disk, image, &(struct area){.partition.size = image->size}, err);
}

/* Some formats do not record their size, so it comes from a table if one knows the place. */
static struct area area_at(const struct disk *whole, uint64_t offset, uint64_t end)
{
    for (size_t i = 0; i < whole->volumes.count; i++) {
        const struct disk_volume *volume = &whole->volumes.items[i];
        if (volume->partition.offset == offset && !(offset == 0 && volume->partitioned))
            return (struct area){volume->partition, .hazard = volume->hazard};
    }
    struct area area = {{.offset = offset, .size = end - offset, .geometry.disk_offset = offset}};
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
    return area_at(disk, offset, offset).hazard;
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
    const struct area area = area_at(&whole, offset, image->size);
    return scan_area(disk, image, &area, err);
}

void disk_free(struct disk *disk)
{
    for (size_t i = 0; i < disk->tables.count; i++) {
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
