/* Finding the volumes. */
#include "core/disk/disk.h"

#include "core/base/bytes.h"
#include "core/base/units.h"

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

static void add_volume(struct disk *disk, struct dev *image, const struct partition *partition,
                       bool partitioned, size_t table)
{
    const uint64_t left = image->size - LESSER(partition->offset, image->size);
    const struct disk_volume volume = {
        .number = (unsigned)disk->volumes.count + 1,
        .partitioned = partitioned,
        .table = table,
        .partition = *partition,
        .dev = dev_slice(image, partition->offset, partition->size),
        .present_size = LESSER(partition->size, left),
    };
    VEC_PUSH(&disk->volumes, volume);
}

static bool scan_area(struct disk *disk, struct dev *image, const struct partition *area,
                      size_t parent, unsigned depth, struct error *err);

static bool scan_table(struct disk *disk, struct dev *image, unsigned depth, struct error *err)
{
    const size_t position = disk->tables.count - 1;
    const struct disk_table table = disk->tables.items[position];
    AUTO_FREE partition_list partitions = {0};
    if (!table.driver->list(table.dev, &partitions, err)) {
        if (err->code != ERR_DAMAGED)
            return false;
        disk->tables.items[position].damage = xstrdup(err->message);
    }
    for (size_t i = 0; i < partitions.count; i++) {
        struct partition *partition = &partitions.items[i];
        partition->offset += table.offset;
        partition->geometry.disk_offset = partition->offset;
        if (partition->holds_table && depth + 1 < MAX_NESTING)
            TRY(scan_area(disk, image, partition, position, depth + 1, err));
        else
            add_volume(disk, image, partition, true, position);
    }
    return true;
}

static bool scan_area(struct disk *disk, struct dev *image, const struct partition *area,
                      size_t parent, unsigned depth, struct error *err)
{
    AUTO(dev_release) struct dev *dev = dev_slice(image, area->offset, area->size);
    const struct table_driver *driver = NULL;
    TRY(find_table(disk->context, dev, &driver, err));
    if (driver) {
        VEC_PUSH(&disk->tables, (struct disk_table){driver, area->offset, dev});
        dev = NULL;
        return scan_table(disk, image, depth, err);
    }
    /* A container that has no table yet is no volume, unless a file system stands in it bare. */
    const struct driver *bare = NULL;
    enum confidence confidence = MATCH_NONE;
    if (depth > 0)
        TRY(volume_probe(disk->context, dev, &area->geometry, &bare, &confidence, err));
    if (depth == 0 || bare)
        add_volume(disk, image, area, depth > 0, parent);
    return true;
}

bool disk_scan(const struct context *context, struct dev *image, struct disk *disk,
               struct error *err)
{
    *disk = (struct disk){context};
    return scan_area(disk, image, &(struct partition){.size = image->size}, 0, 0, err);
}

bool disk_scan_at(const struct context *context, struct dev *image, uint64_t offset,
                  struct disk *disk, struct error *err)
{
    *disk = (struct disk){context};
    if (offset >= image->size)
        return fail(err, ERR_NOT_FOUND, "the offset lies past the end of the image (%s)",
                    SIZE_TEXT(image->size));
    /* Some formats do not record their size, so take it from a table if one knows the place. */
    AUTO(disk_free) struct disk whole = {0};
    struct partition area = {
        .offset = offset, .size = image->size - offset, .geometry.disk_offset = offset};
    if (!disk_scan(context, image, &whole, err) && err->code != ERR_UNSUPPORTED)
        return false;
    for (size_t i = 0; i < whole.tables.count; i++)
        if (whole.tables.items[i].offset == offset)
            area.size = whole.tables.items[i].dev->size;
    for (size_t i = 0; i < whole.volumes.count; i++)
        if (whole.volumes.items[i].partition.offset == offset)
            area = whole.volumes.items[i].partition;
    return scan_area(disk, image, &area, 0, 0, err);
}

void disk_free(struct disk *disk)
{
    for (size_t i = 0; i < disk->tables.count; i++) {
        dev_close(disk->tables.items[i].dev);
        free(disk->tables.items[i].damage);
    }
    for (size_t i = 0; i < disk->volumes.count; i++)
        dev_close(disk->volumes.items[i].dev);
    free(disk->tables.items);
    free(disk->volumes.items);
    *disk = (struct disk){0};
}
