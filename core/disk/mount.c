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
