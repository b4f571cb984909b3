/* Recognising and mounting one volume of a disk. */
#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/check/run.h"
#include "core/disk/disk.h"

const char *disk_foreign_name(const struct disk *disk, const struct disk_volume *volume)
{
    const struct registry *registry = disk->context->registry;
    return registry->name_foreign ? registry->name_foreign(volume->dev) : NULL;
}

bool disk_identify(const struct disk *disk, const struct disk_volume *volume,
                   const struct driver **driver, struct error *err)
{
    enum confidence confidence = MATCH_NONE;
    TRY(volume_probe(disk->context, volume->dev, &volume->partition.geometry, driver, &confidence,
                     err));
    const char *foreign = confidence <= MATCH_WEAK ? disk_foreign_name(disk, volume) : NULL;
    if (foreign)
        return fail(err, ERR_UNSUPPORTED, "holds %s, which platter has no driver for", foreign);
    if (*driver)
        return true;
    /* A probe cannot tell us that it failed to read. */
    uint8_t first = 0;
    if (!dev_read(volume->dev, 0, &first, 1, err) && err->code != ERR_DAMAGED)
        return false;
    return fail(err, ERR_NO_FS, "%s",
                volume->partitioned ? "the partition holds no file system that platter knows"
                                    : "no file system or partition table that platter knows");
}

struct mount_request disk_mount_request(const struct disk *disk, const struct disk_volume *volume,
                                        enum mount_purpose purpose)
{
    return (struct mount_request){disk->context, volume->dev, volume->partition.geometry, purpose};
}

bool disk_check_writable(const struct disk *disk, const struct disk_volume *volume,
                         struct error *err)
{
    const struct partition *own = &volume->partition;
    if (volume->present_size < own->size)
        return fail(err, ERR_DAMAGED,
                    "the last %s of the partition are missing, so the image is probably truncated",
                    SIZE_TEXT(own->size - volume->present_size));
    return !volume->hazard || fail(err, ERR_DAMAGED, "%s", volume->hazard);
}

bool disk_mount(const struct disk *disk, const struct disk_volume *volume,
                enum mount_purpose purpose, const char *place, struct volume **mounted,
                struct error *err)
{
    return disk_mount_remembered(disk, volume, purpose, place, NULL, mounted, err);
}

bool disk_mount_remembered(const struct disk *disk, const struct disk_volume *volume,
                           enum mount_purpose purpose, const char *place,
                           const struct earlier_checks *earlier, struct volume **mounted,
                           struct error *err)
{
    const struct mount_request request = disk_mount_request(disk, volume, purpose);
    const struct driver *driver = NULL;
    AUTO(volume_release) struct volume *self = NULL;
    TRY(disk_identify(disk, volume, &driver, err));
    if (purpose == MOUNT_WRITE)
        TRY(disk_check_writable(disk, volume, err));
    TRY(volume_mount(driver, &request, place, &self, err));
    if (purpose == MOUNT_WRITE && self->fs->unvalidated) {
        volume_release(&self);
        TRY(check_before_writing(driver, &request, true, err));
        TRY(volume_mount(driver, &request, place, &self, err));
    } else if (purpose == MOUNT_WRITE && !(earlier && earlier->cover(earlier, volume, self))) {
        /* A wrong bitmap makes any write destructive. */
        TRY(check_before_writing(driver, &request, false, err));
    }
    self->present_size = volume->present_size;
    *mounted = self;
    self = NULL;
    return true;
}

const char *disk_recognise(const struct context *context, struct dev *dev,
                           const struct geometry *geometry)
{
    const struct registry *registry = context->registry;
    for (const struct driver *const *driver = registry->drivers; *driver; driver++)
        if ((*driver)->probe(dev, geometry) > MATCH_WEAK)
            return (*driver)->name;
    for (const struct table_driver *const *table = registry->tables; *table; table++)
        if ((*table)->probe(dev) > MATCH_WEAK)
            return (*table)->name;
    return registry->name_foreign ? registry->name_foreign(dev) : NULL;
}

bool disk_check_blank(const struct context *context, struct dev *dev,
                      const struct geometry *geometry, struct error *err)
{
    const char *found = disk_recognise(context, dev, geometry);
    if (found)
        return fail(err, ERR_REFUSED, "is formatted already (%s)", found);

    /* Partitioning tools leave a bare DOS type at the start of a partition that is still empty. */
    const size_t mark = geometry->dos_type ? sizeof geometry->dos_type : 0;
    const size_t length = (size_t)LESSER(dev->size, MIB);
    AUTO_FREE uint8_t *start = xmalloc(length);
    TRY(dev_read(dev, 0, start, length, err));
    return length <= mark || all_zero(start + mark, length - mark) ||
           fail(err, ERR_REFUSED, "holds data that platter does not recognise");
}
