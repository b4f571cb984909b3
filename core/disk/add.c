/* Adding a partition: the entry, and then what goes into it. */
#include "core/base/units.h"
#include "core/check/run.h"
#include "core/disk/bad_blocks.h"
#include "core/disk/contents.h"
#include "core/disk/edit.h"
#include "core/disk/layout.h"

static bool check_request(const struct table_driver *driver,
                          const struct partition_request *request, struct error *err)
{
    if (request->place != PLACE_ANY && !driver->has_logical)
        return fail(err, ERR_USAGE, "an %s has no primary or logical partitions", driver->name);
    if (request->changes.holds_table && !driver->nested)
        return fail(err, ERR_USAGE, "an %s partition cannot hold a table", driver->name);
    return table_check_settings(driver, &request->changes, err);
}

bool addition_check_vacant(const struct addition *add, struct error *err)
{
    const struct disk_table *table = add->entry.table;
    struct partition added = add->entry.partition;
    added.offset -= table->offset;
    added.geometry = add->geometry;
    if (disk_check_vacant(add->context, table->dev, &added, err)) {
        if (!add->placed.covers_data)
            return true;
        error_set(err, ERR_REFUSED, "holds part of a partition that was removed");
    }
    error_prefix(err, "the space at %s", SIZE_TEXT(add->entry.partition.offset));
    return err->code == ERR_REFUSED &&
           fail_hint(err, "--no-format brings a partition back, and --force overwrites it");
}

/* Takes the type from the volume, unless the user gave one, and the block size too. */
static bool read_volume_settings(const struct addition *add, const struct driver *driver,
                                 struct partition_changes *found, struct error *err)
{
    const struct context muted = context_muted(add->context);
    const struct mount_request request = {&muted, add->dev, add->geometry, MOUNT_READ};
    AUTO(volume_release) struct volume *volume = NULL;
    AUTO(format_plan_free) struct format_plan plan = {0};
    struct fs_info info;
    TRY(volume_mount(driver, &request, "", &volume, err) && volume_describe(volume, &info, err));
    free(info.facts.items);
    TRY(format_plan_start(add->context, info.type, &plan, err));
    found->contents = found->contents ? found->contents : plan.request.type;
    /* Only the file systems that a table knows by type take their block size from it. */
    found->block_size = plan.request.type->dos_type ? volume->fs->block_size : 0;
    return true;
}

/* A wrong size leaves a volume unreadable, or worse, readable but about to be damaged. */
static void warn_of_wrong_size(const struct addition *add, const struct driver *driver,
                               enum confidence confidence)
{
    const struct mount_request request = {add->context, add->dev, add->geometry, MOUNT_CHECK};
    struct error err;
    if (confidence == MATCH_WEAK)
        error_set(&err, ERR_DAMAGED, "the volume there does not fit the partition, or is damaged");
    if (confidence == MATCH_WEAK || !check_before_writing(driver, &request, false, &err))
        notify(add->context, NOTICE_WARNING, "%s; is %s the size that the partition had?",
               err.message, SIZE_TEXT(add->dev->size));
}

bool addition_finish(struct addition *add, struct error *err)
{
    if (add->entry.partition.holds_table)
        return true;
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    struct partition_changes found = add->request.changes;
    const bool restore = add->request.restore;
    TRY(volume_probe(add->context, add->dev, &add->geometry, &driver, &confidence, err));
    if (driver && !add->placed.remembered) {
        if (read_volume_settings(add, driver, &found, err))
            TRY(partition_set(&add->entry, &found, err));
        else if (!restore || err->code == ERR_IO)
            return false;
    }
    if (driver && restore)
        warn_of_wrong_size(add, driver, confidence);

    const bool untyped = !found.contents && !found.values[SETTING_TYPE];
    const struct table_driver *nested = NULL;
    const char *kind = add->entry.table->driver->nested;
    if (!driver && untyped && kind && table_driver_named(add->context, kind, &nested, err) &&
        nested->probe(add->dev) > MATCH_WEAK)
        TRY(partition_set(&add->entry, &(struct partition_changes){.holds_table = true}, err));
    return true;
}

/*
 * A partition that is restored, and so not formatted, may have the same range as one in the other
 * table.
 */
static bool write_entry(const struct disk *disk, const struct disk_table *table,
                        struct addition *add, struct error *err)
{
    struct partition_request request = add->request;
    AUTO_FREE extent_list taken = {0};
    TRY(table_find_taken(disk, table, request.force, &taken, err));
    request.taken = (extent_list){taken.items};
    for (size_t i = 0; i < taken.count; i++)
        if (!request.restore ||
            !extents_equal(taken.items[i], (struct extent){request.start, request.size}))
            taken.items[request.taken.count++] = taken.items[i];
    return table->driver->add(table->dev, &request, &add->placed, err);
}

bool addition_begin(const struct disk *disk, const struct disk_table *table,
                    const struct partition_request *request, struct addition *add,
                    struct error *err)
{
    const struct context *context = disk->context;
    *add = (struct addition){context, *request};
    TRY(check_request(table->driver, request, err));
    TRY(write_entry(disk, table, add, err));
    add->entry = (struct table_entry){table, add->placed.index};
    TRY(table_entry_reload(&add->entry, err));

    const struct partition *partition = &add->entry.partition;
    add->dev = dev_slice(table->dev, partition->offset - table->offset, partition->size);
    add->geometry = partition->geometry;
    /* The block size is the volume's to choose, and the entry follows. */
    if (!add->placed.remembered)
        add->geometry.block_size = 0;
    if (request->restore)
        return true;
    if (partition->holds_table && request->changes.contents)
        return fail(err, ERR_USAGE, "a partition of type %s holds a table, not a file system",
                    partition->type);
    TRY(request->force || addition_check_vacant(add, err));
    const struct table_driver *nested = NULL;
    if (!partition->holds_table)
        return true;
    bad_blocks_pass_on(context, add->dev, NULL, "the new partition");
    return table_driver_named(context, table->driver->nested, &nested, err) &&
           nested->init(context, add->dev, err);
}

void addition_free(struct addition *add)
{
    dev_close(add->dev);
}
