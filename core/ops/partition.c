#include "core/ops/partition.h"

#include "core/amiga/names.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/disk/bad_blocks.h"
#include "core/ops/target_file.h"

#include <inttypes.h>
#include <string.h>

void partitioning_free(struct partitioning *self)
{
    location_free(&self->location);
}

bool partitioning_failed(const struct partitioning *self, struct error *err)
{
    return fail_at(err, "%s", self->location.disk_name);
}

static bool choose_holder(const struct partitioning *self, const table_entry_list *holders,
                          const struct table_entry **chosen, struct error *err)
{
    const char *number = self->nested;
    int64_t position = 0;
    if (number && self->location.has_offset)
        return fail(err, ERR_USAGE, "give --in or @@OFFSET, not both");
    TRY(!number || parse_integer("--in", number, 1, INT32_MAX, &position, err));
    for (size_t i = 0; i < holders->count; i++) {
        *chosen = &holders->items[i];
        if (number ? (size_t)position == i + 1
                   : (*chosen)->partition.offset == self->location.offset)
            return true;
    }
    if (number)
        return fail(err, ERR_NOT_FOUND, "--in %s: the disk has %zu partition%s for a nested table",
                    number, holders->count, plural(holders->count));
    return fail(err, ERR_NOT_FOUND, "no partition for a nested table begins there");
}

/*
 * Points the location at the partition that holds the nested table, and gives its size. That is 0
 * for the whole image, and for an offset that no table lists.
 */
static bool locate(struct partitioning *self, enum image_access access, uint64_t *size,
                   struct error *err)
{
    struct location *location = &self->location;
    const bool numbered = self->nested != NULL;
    *size = 0;
    if (!numbered && location->offset == 0)
        return true;

    const struct location whole = {location->image, .disk_name = location->image};
    struct open_image *image = NULL;
    const struct disk *disk = NULL;
    TRY(workspace_open_disk(self->workspace, &whole, access, &image, &disk, err));
    if (!numbered && disk->tables.count == 0)
        return true;

    AUTO_FREE table_entry_list holders = {0};
    const struct table_entry *chosen = NULL;
    if (!disk_containers(disk, &holders, err) || !choose_holder(self, &holders, &chosen, err))
        return partitioning_failed(self, err);
    const char *hazard = disk_hazard_at(disk, chosen->partition.offset);
    if (hazard && access != IMAGE_READ)
        return fail(err, ERR_DAMAGED, "%s: %s; see 'platter fsck'", location->disk_name, hazard);
    location->has_offset = true;
    location->offset = chosen->partition.offset;
    *size = chosen->partition.size;
    return true;
}

bool partitioning_open(struct partitioning *self, enum image_access access, struct error *err)
{
    uint64_t size = 0;
    TRY(locate(self, access, &size, err));
    TRY(workspace_open_disk(self->workspace, &self->location, access, &self->image, &self->disk,
                            err));
    return self->disk->tables.count > 0 ||
           fail(err, ERR_NOT_FOUND, "%s: no partition table; init makes one",
                self->location.disk_name);
}

static bool create_disk(struct partitioning *self, uint64_t size, const struct target_file *target,
                        struct dev **dev, struct error *err)
{
    const struct image_request request = {self->location.image, IMAGE_CREATE, size, target->exists};
    if (size == 0)
        return fail(err, ERR_USAGE, "%s: a new image needs a size, as in -s 500M", request.path);
    if (!target->blank)
        target_file_pass_on_bad_blocks(self->workspace, request.path, NULL, request.path);
    TRY(workspace_open_image(self->workspace, &request, &self->image, err));
    *dev = dev_slice(image_dev(self->image->image), 0, size);
    return true;
}

/* The device for a new table: the image as it is, a part of it, or a new and larger one. */
static bool open_for_init(struct partitioning *self, uint64_t size, bool force, struct dev **dev,
                          struct error *err)
{
    const struct location *location = &self->location;
    uint64_t present = 0;
    TRY(locate(self, IMAGE_WRITE, &present, err));

    struct target_file target = {0};
    if (location->offset == 0)
        TRY(target_file_inspect(self->workspace, location->image, force, &target, err));
    if (target.regular && (target.size == 0 || size > target.size))
        return create_disk(self, size, &target, dev, err);

    TRY(workspace_open_image(self->workspace, &(struct image_request){location->image, IMAGE_WRITE},
                             &self->image, err));
    struct dev *whole = image_dev(self->image->image);
    if (present == 0)
        present = whole->size - LESSER(location->offset, whole->size);
    if (size && size != present)
        return fail(err, ERR_REFUSED, "%s: has %s, and init will not %s it; leave out -s",
                    location->disk_name, SIZE_TEXT(present), size < present ? "shrink" : "grow");
    *dev = dev_slice(whole, location->offset, present);
    if (force || target.regular ||
        table_check_blank(&self->workspace->context, whole,
                          (struct extent){location->offset, present}, err))
        return true;
    if (err->code == ERR_REFUSED)
        error_append(err, "--force overwrites it");
    return partitioning_failed(self, err);
}

bool partitioning_init(struct partitioning *self, const struct table_driver *driver, uint64_t size,
                       bool force, struct error *err)
{
    const struct context *context = &self->workspace->context;
    AUTO(dev_release) struct dev *dev = NULL;
    TRY(open_for_init(self, size, force, &dev, err));
    bad_blocks_pass_on(context, dev, NULL, self->location.disk_name);
    TRY(driver->init(context, dev, err) || partitioning_failed(self, err));
    if (self->workspace->verbose)
        notify(context, NOTICE_STEP, "%s: made an %s for %s", self->location.disk_name,
               driver->name, SIZE_TEXT(dev->size));
    return true;
}

bool partitioning_choose_table(const struct partitioning *self, const char *name,
                               const struct disk_table **table, struct error *err)
{
    const struct table_driver *driver = NULL;
    TRY(table_driver_named(&self->workspace->context, name, &driver, err));
    for (size_t i = 0; i < self->disk->tables.count; i++) {
        *table = &self->disk->tables.items[i];
        if (!name || ((*table)->driver == driver && !(*table)->nested))
            return true;
    }
    return fail(err, ERR_NOT_FOUND, "%s: the disk has no %s", self->location.disk_name,
                driver->name);
}

bool partitioning_find_entry(const struct partitioning *self, const char *name,
                             struct table_entry *entry, struct error *err)
{
    const struct disk *disk = self->disk;
    uint64_t offset = 0;
    if (strncmp(name, "@@", 2) != 0) {
        AUTO_FREE char *bare = xstrndup(name, strcspn(name, ":"));
        const struct disk_volume *volume = NULL;
        if (!*bare)
            return fail(err, ERR_USAGE, "'%s' names no volume", name);
        return disk_select(disk, bare, &volume, err) && table_entry_of(disk, volume, entry, err);
    }
    TRY(parse_size(name + 2, &offset, err));
    for (size_t table = 0; table < disk->tables.count; table++) {
        AUTO_FREE table_entry_list entries = {0};
        TRY(table_entries(&disk->tables.items[table], &entries, err));
        for (size_t i = 0; i < entries.count; i++) {
            *entry = entries.items[i];
            if (entry->partition.offset == offset)
                return true;
        }
    }
    return fail(err, ERR_NOT_FOUND, "no partition begins at %s", name);
}

bool partitioning_format(const struct partitioning *self, const struct addition *add,
                         const struct volume_settings *settings, const char *name,
                         struct error *err)
{
    const struct partition *partition = &add->entry.partition;
    const struct fs_type *type = add->request.changes.contents;
    if (!type && !(type = format_type_with_id(add->context, add->geometry.dos_type)))
        return fail(err, ERR_USAGE,
                    "no file system follows from the type %s; give -t or --no-format",
                    partition->type);

    AUTO(volume_plan_free) struct volume_plan plan = {0};
    TRY(volume_plan_start(self->workspace, type->name, settings, &plan, err));
    if (add->request.force && settings->sources.count > 0)
        plan.replaces_data = !addition_check_vacant(add, err);
    const char **label = &plan.format.request.label;
    plan.format.request.label_implied = !*label;
    plan.format.request.geometry = add->geometry;
    if (!*label && !partition->name[0])
        *label = name;
    TRY(volume_plan_open_sources(&plan, false, err));
    if (!*label && partition->name[0] && type->dos_type &&
        utf8_count(partition->name) <= AMIGA_NAME_MAX)
        *label = partition->name;

    /* With `force`, the free blocks may hold something that a failure should leave as it was. */
    struct image *image = add->request.force ? NULL : self->image->image;
    AUTO_FREE char *place = xasprintf("%s@@%" PRIu64 "::", self->location.image, partition->offset);
    return volume_plan_carry_out(&plan, add->dev, image, place, err);
}

void partitioning_tell_kernel(const struct partitioning *self)
{
    struct image *image = self->image->image;
    const struct context muted = context_muted(&self->workspace->context);
    AUTO(disk_free) struct disk disk = {0};
    struct error unreadable;
    if (!image_medium(image).is_device || self->location.offset != 0)
        return;
    disk_scan(&muted, image_dev(image), &disk, &unreadable);
    image_reread_table_at_commit(image, disk.tables.count > 0 &&
                                            disk.volumes.count + disk.vacancies.count > 0);
}
