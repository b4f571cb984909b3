#include "core/disk/contents.h"

#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/dev/overlay.h"
#include "core/disk/data_search.h"
#include "core/disk/layout.h"

enum { TYPE_MARK_SIZE = sizeof(uint32_t) };

static const char *table_name(const struct context *context, struct dev *dev, enum confidence least)
{
    for (const struct table_driver *const *table = context->registry->tables; *table; table++)
        if ((*table)->probe(dev) >= least)
            return (*table)->name;
    return NULL;
}

const char *disk_recognise(const struct context *context, struct dev *dev,
                           const struct geometry *geometry)
{
    const struct registry *registry = context->registry;
    for (const struct driver *const *driver = registry->drivers; *driver; driver++)
        if ((*driver)->probe(dev, geometry) > MATCH_WEAK)
            return (*driver)->name;
    const char *table = table_name(context, dev, MATCH_LIKELY);
    return table || !registry->name_foreign ? table : registry->name_foreign(dev);
}

const char *disk_recognise_remains(const struct context *context, struct dev *dev,
                                   const struct geometry *geometry)
{
    const char *sure = disk_recognise(context, dev, geometry);
    if (sure)
        return sure;
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    struct error tie; /* a tie still leaves one of the two in `driver` */
    volume_probe(context, dev, geometry, &driver, &confidence, &tie);
    return driver ? driver->name : table_name(context, dev, MATCH_WEAK);
}

bool disk_holds_data(const struct context *context, struct dev *dev, bool *holds, struct error *err)
{
    const struct data_search search = {context, dev, {0, dev->size}, SEARCH_THOROUGH};
    return data_search_run(&search, holds, err);
}

static struct extent present_extent(const struct disk_volume *volume)
{
    return (struct extent){volume->partition.offset, volume->present_size};
}

/* Partitioning tools leave a bare DOS type at the start of a partition that is still empty. */
static size_t mark_size(const struct partition *partition)
{
    return partition->geometry.dos_type ? TYPE_MARK_SIZE : 0;
}

/*
 * A volume from before the disk was partitioned began at the start of the disk or of a partition.
 */
static bool partition_holds_data(const struct disk *disk, const struct disk_volume *volume,
                                 bool *holds, struct error *err)
{
    const struct disk_table *table = &disk->tables.items[volume->table];
    struct data_search search = {disk->context, table->dev, present_extent(volume), SEARCH_THOROUGH,
                                 mark_size(&volume->partition)};
    search.range.first -= table->offset;
    AUTO_FREE offset_list starts = {0};
    VEC_PUSH(&starts, 0);
    for (size_t i = 0; i < disk->volumes.count; i++) {
        const struct disk_volume *other = &disk->volumes.items[i];
        if (other->table == volume->table && other->partition.offset < volume->partition.offset)
            VEC_PUSH(&starts, other->partition.offset - table->offset);
    }
    search.former_starts = &starts;
    return data_search_run(&search, holds, err);
}

static bool type_is_ours(const struct disk *disk, const struct disk_volume *volume)
{
    const struct table_driver *table = disk->tables.items[volume->table].driver;
    for (const struct driver *const *driver = disk->context->registry->drivers; *driver; driver++)
        for (const struct fs_type *type = (*driver)->types; type->name; type++)
            if (!table->type_suits || table->type_suits(&volume->partition, type))
                return true;
    return false;
}

bool disk_volume_is_destroyed(const struct disk *disk, const struct disk_volume *volume,
                              bool *destroyed, struct error *err)
{
    *destroyed = false;
    return !volume->partitioned || !type_is_ours(disk, volume) || disk_foreign_name(disk, volume) ||
           table_name(disk->context, volume->dev, MATCH_LIKELY) ||
           partition_holds_data(disk, volume, destroyed, err);
}

static bool refuse_data(struct error *err)
{
    return fail(err, ERR_REFUSED, "holds data that platter does not recognise");
}

/* Refuses unless no probe recognises the area, and its first MiB holds only zeros. */
static bool check_start(const struct context *context, struct dev *disk,
                        const struct partition *area, struct error *err)
{
    AUTO(dev_release) struct dev *dev = dev_slice(disk, area->offset, area->size);
    const char *found = disk_recognise(context, dev, &area->geometry);
    if (found)
        return fail(err, ERR_REFUSED, "is formatted already (%s)", found);

    AUTO(dev_release) struct dev *unmarked = overlay_open(dev);
    TRY(dev_zero(unmarked, 0, LESSER(mark_size(area), dev->size), err));
    found = disk_recognise_remains(context, unmarked, &area->geometry);
    if (found)
        return fail(err, ERR_REFUSED, "is formatted already (%s, damaged)", found);

    const size_t length = (size_t)LESSER(dev->size, MIB);
    AUTO_FREE uint8_t *start = xmalloc(length + 1);
    TRY(dev_read(unmarked, 0, start, length, err));
    return all_zero(start, length) || refuse_data(err);
}

bool disk_check_vacant(const struct context *context, struct dev *disk,
                       const struct partition *added, struct error *err)
{
    /* Whoever made the table gave up the volume that had filled the disk. */
    const offset_list starts = {(uint64_t[]){0}, 1, 1};
    const struct data_search search = {
        context, disk, partition_extent(added), SEARCH_BRIEF, mark_size(added), &starts};
    bool holds = false;
    TRY(check_start(context, disk, added, err) && data_search_run(&search, &holds, err));
    return !holds || refuse_data(err);
}

/* Without a table, a file system may fill only the start of its image. */
static uint64_t bare_volume_size(const struct disk *disk, const struct disk_volume *where)
{
    struct error unknown;
    if (!disk_recognise_remains(disk->context, where->dev, &where->partition.geometry))
        return 0;
    AUTO(volume_release) struct volume *volume = NULL;
    struct fs_info info = {0};
    const bool measured = disk_mount(disk, where, MOUNT_READ, "", &volume, &unknown) &&
                          volume_describe(volume, &info, &unknown);
    free(info.facts.items);
    return measured ? info.total_bytes : where->partition.size;
}

static bool refuse_unclear(struct error *err)
{
    return fail(err, ERR_REFUSED, "lies on a disk whose contents are unclear");
}

static bool refuse_overlap(uint64_t start, struct error *err)
{
    return fail(err, ERR_REFUSED, "overlaps the file system at byte %ju", (uintmax_t)start);
}

static bool check_outside_hidden(const struct context *context, const struct disk_table *table,
                                 struct extent range, struct error *err)
{
    AUTO_FREE extent_list hidden = {0};
    if (!table->driver->list_hidden(table->dev, &hidden, err))
        return err->code == ERR_DAMAGED && refuse_unclear(err);
    for (size_t i = 0; i < hidden.count; i++) {
        const struct extent taken = {table->offset + hidden.items[i].first, hidden.items[i].count};
        const struct data_search search = {context, table->dev, hidden.items[i], SEARCH_BRIEF};
        bool in_use = false;
        TRY(!extents_overlap(taken, range) || data_search_run(&search, &in_use, err));
        if (in_use)
            return refuse_overlap(taken.first, err);
    }
    return true;
}

/* Zeros may be a volume's free blocks, or the contents of one of its files. */
static bool check_outside_volume(const struct disk *disk, const struct disk_volume *volume,
                                 struct extent range, struct error *err)
{
    struct extent taken = partition_extent(&volume->partition);
    if (!extents_overlap(taken, range))
        return true;
    if (volume->partition.hides_table)
        return check_outside_hidden(disk->context, &disk->tables.items[volume->table], range, err);
    bool in_use = true;
    if (volume->partitioned)
        TRY(partition_holds_data(disk, volume, &in_use, err));
    else
        taken.count = bare_volume_size(disk, volume);
    return !in_use || taken.count == 0 || !extents_overlap(taken, range) ||
           refuse_overlap(taken.first, err);
}

static bool check_outside_table(const struct disk_table *table, struct extent range,
                                struct error *err)
{
    AUTO_FREE extent_list own = {0};
    TRY(!table->driver->own_space || table->driver->own_space(table->dev, false, &own, err));
    for (size_t i = 0; i < own.count; i++) {
        own.items[i].first += table->offset;
        if (extents_overlap(own.items[i], range))
            return fail(err, ERR_REFUSED, "overlaps the %s at byte %ju", table->driver->name,
                        (uintmax_t)table->offset);
    }
    return true;
}

bool disk_check_blank(const struct context *context, struct dev *disk, const struct partition *area,
                      struct error *err)
{
    const struct context muted = context_muted(context);
    const struct extent range = partition_extent(area);
    TRY(check_start(&muted, disk, area, err));

    AUTO(disk_free) struct disk scanned = {0};
    if (!disk_scan(&muted, disk, &scanned, err))
        return err->code == ERR_UNSUPPORTED && refuse_unclear(err);
    bool holds = false;
    for (size_t i = 0; i < scanned.volumes.count; i++) {
        const struct disk_volume *volume = &scanned.volumes.items[i];
        if (volume->partitioned && extents_equal(partition_extent(&volume->partition), range))
            return partition_holds_data(&scanned, volume, &holds, err) &&
                   (!holds || refuse_data(err));
    }
    for (size_t i = 0; i < scanned.volumes.count; i++)
        TRY(check_outside_volume(&scanned, &scanned.volumes.items[i], range, err));
    for (size_t i = 0; i < scanned.tables.count; i++)
        TRY(check_outside_table(&scanned.tables.items[i], range, err));
    const struct data_search search = {&muted, disk, range, SEARCH_BRIEF, mark_size(area)};
    return data_search_run(&search, &holds, err) && (!holds || refuse_data(err));
}
