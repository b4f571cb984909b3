#include "core/ops/format.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/copy/fill.h"
#include "core/disk/contents.h"
#include "core/disk/edit.h"
#include "core/ops/target_file.h"

#include <string.h>

struct formatting {
    struct workspace *workspace;
    const struct location *location;
    const struct format_settings *settings;
    struct volume_plan plan;
    const struct fs_type *by_suffix; /* the type that the image's name implies; or NULL */
    char *place;
};

static void formatting_free(struct formatting *self)
{
    volume_plan_free(&self->plan);
    free(self->place);
}

/* `usual` serves if the user names no type. */
static bool start_plan(struct formatting *self, const struct fs_type *usual, struct error *err)
{
    const struct format_settings *settings = self->settings;
    const char *type = settings->type;
    if (!type && !usual)
        return fail(err, ERR_USAGE,
                    "%s: the name does not tell the type; give one with -t, such as ffs or pfs3",
                    self->location->disk_name);
    TRY(volume_plan_start(self->workspace, type ? type : usual->name, &settings->volume,
                          &self->plan, err));
    self->plan.format.request.bootable = settings->bootable;
    if (settings->bootable && settings->volume.boot_file)
        return fail(err, ERR_USAGE, "--boot and --bootable exclude each other");
    return true;
}

static bool has_sources(const struct formatting *self)
{
    return self->settings->volume.sources.count > 0;
}

/* Whether the image is to be just large enough for its sources. */
static bool wants_fitted_size(const struct formatting *self, const struct target_file *target)
{
    if (self->settings->size)
        return strcmp(self->settings->size, "auto") == 0;
    return has_sources(self) && target->size == 0 && target->regular &&
           !(self->by_suffix && self->by_suffix->default_size);
}

static bool choose_size(struct formatting *self, const struct target_file *target, uint64_t *size,
                        struct error *err)
{
    const uint64_t usual = self->by_suffix ? self->by_suffix->default_size : 0;
    const char *path = self->location->image;
    if (wants_fitted_size(self, target)) {
        const uint64_t floppies[] = {usual, 2 * usual};
        if (!has_sources(self))
            return fail(err, ERR_USAGE, "-s auto needs --from, to know what must fit");
        return fill_find_size(&self->plan.contents.job, &self->plan.format, self->place, floppies,
                              usual ? COUNT_OF(floppies) : 0, size, err);
    }
    if (self->settings->size)
        TRY(parse_size(self->settings->size, size, err));
    else if (target->size > 0 && target->regular && (!usual || target->size % usual == 0))
        *size = target->size;
    else if (usual)
        *size = usual;
    else
        return fail(err, ERR_USAGE, "%s: give the size with -s, such as -s 20M", path);
    const uint64_t step = GREATER(self->plan.format.driver->size_step, SECTOR_SIZE);
    if (*size < step)
        return fail(err, ERR_NO_SPACE, "%s: %s is too small for %s", path, SIZE_TEXT(*size),
                    self->plan.format.request.type->name);
    *size -= *size % step;
    return true;
}

static bool carry_out(struct formatting *self, struct dev *dev, struct image *image,
                      struct error *err)
{
    TRY(volume_plan_carry_out(&self->plan, dev, image, self->place, err));
    if (self->workspace->verbose)
        notify(&self->workspace->context, NOTICE_STEP, "formatted %s as %s, %s", self->place,
               self->plan.format.request.type->name, SIZE_TEXT(dev->size));
    return true;
}

/* All of the type's options as one "K=V,K=V"; or NULL. */
static char *joined_options(const string_list *options)
{
    char *joined = NULL;
    for (size_t i = 0; i < options->count; i++)
        text_append(&joined, ",", "%s", options->items[i]);
    return joined;
}

static bool make_image(struct formatting *self, const struct target_file *target, struct error *err)
{
    struct image_request request = {self->location->image, IMAGE_CREATE, .replace = target->exists};
    struct open_image *image = NULL;
    TRY(start_plan(self, self->by_suffix, err));
    self->plan.replaces_data = self->settings->force && !target->blank;
    if (target->regular && !target->blank)
        target_file_pass_on_bad_blocks(self->workspace, request.path, &self->plan.format,
                                       self->place);
    TRY(volume_plan_open_sources(&self->plan, wants_fitted_size(self, target), err));
    TRY(choose_size(self, target, &request.size, err));
    AUTO_FREE char *options = joined_options(&self->settings->volume.options);
    request.settings = options;
    TRY(workspace_open_image(self->workspace, &request, &image, err));
    return carry_out(self, image_dev(image->image), image->image, err);
}

static bool check_source_is_elsewhere(const struct formatting *self, const struct open_image *image,
                                      uint64_t offset, uint64_t size, struct error *err)
{
    for (size_t i = 0; i < image->mounts.count; i++) {
        const struct partition *source = &image->mounts.items[i].where->partition;
        if (source->offset < offset + size && offset < source->offset + source->size)
            return fail(err, ERR_REFUSED, "%s: cannot be filled from itself", self->place);
    }
    return true;
}

/* With `force` the answer matters only if there is a source, which may turn out unreadable. */
static bool check_blank(struct formatting *self, struct dev *whole, const struct partition *area,
                        struct error *err)
{
    if ((self->settings->force && !has_sources(self)) ||
        disk_check_blank(&self->workspace->context, whole, area, err))
        return true;
    self->plan.replaces_data = true;
    if (self->settings->force && err->code != ERR_INTERRUPTED)
        return true;
    error_prefix(err, "%s", self->place);
    return err->code == ERR_REFUSED && fail_hint(err, "--force replaces it");
}

/* Formats a partition, a block device, or what begins at an offset. */
static bool format_in_place(struct formatting *self, struct error *err)
{
    const struct location *location = self->location;
    const struct context *context = &self->workspace->context;
    struct open_image *image = NULL;
    const struct disk *disk = NULL;
    const struct disk_volume *where = NULL;
    TRY(workspace_open_disk(self->workspace, location, IMAGE_WRITE, &image, &disk, err));
    struct dev *whole = image_dev(image->image);
    struct partition area = {.size = whole->size, .geometry = {whole->start, whole->sector_size}};
    if (is_location(location->typed) || location->has_offset) {
        if (!disk_select(disk, location->volume, &where, err) ||
            !disk_check_writable(disk, where, err))
            return fail_at(err, "%s", location->disk_name);
        area = where->partition;
    }
    if (self->settings->size &&
        ((where && where->partitioned) || strcmp(self->settings->size, "auto") == 0))
        return fail(err, ERR_USAGE, "%s: its size is given already; leave out -s", self->place);
    const uint64_t room = area.size;
    TRY(!self->settings->size || parse_size(self->settings->size, &area.size, err));
    if (area.size > room)
        return fail(err, ERR_NO_SPACE, "%s: there is room for only %s", self->place,
                    SIZE_TEXT(room));

    const struct fs_type *listed = format_type_with_id(context, area.geometry.dos_type);
    AUTO(dev_release) struct dev *dev = dev_slice(whole, area.offset, area.size);
    TRY(start_plan(self, listed ? listed : self->by_suffix, err));
    TRY(check_blank(self, whole, &area, err));
    self->plan.format.request.geometry = area.geometry;
    TRY(volume_plan_open_sources(&self->plan, false, err));
    TRY(check_source_is_elsewhere(self, image, area.offset, area.size, err));
    TRY(carry_out(self, dev, NULL, err));
    if (area.offset == 0 && disk->tables.count > 0)
        image_reread_table_at_commit(image->image, false);
    return partition_follow_format(context, whole, (struct extent){area.offset, area.size},
                                   self->plan.format.request.type, err) ||
           fail_at(err, "%s", self->place);
}

/* On a disk that has partitions, "IMAGE::" names one of them, and never the whole disk. */
static bool has_partitions(struct formatting *self, bool is_folder, bool *found, struct error *err)
{
    struct open_image *image = NULL;
    const struct disk *disk = NULL;
    const bool opened =
        workspace_open_disk(self->workspace, self->location, IMAGE_READ, &image, &disk, err);
    *found = opened && disk->tables.count > 0;
    workspace_close_images(self->workspace);
    /* A folder is never replaced, and may have no volume yet. */
    return opened || is_folder || err->code == ERR_NO_FS;
}

bool format_location(struct workspace *workspace, const struct location *location,
                     const struct format_settings *settings, struct error *err)
{
    AUTO(formatting_free) struct formatting self = {workspace, location, settings};
    self.by_suffix = format_type_for(&workspace->context, location->image);
    self.place = location_place(location);

    struct os_status status;
    const bool exists = os_path_status(location->image, &status);
    bool in_place =
        location->volume || location->has_offset || (exists && status.kind == OS_BLOCK_DEVICE);
    if (!in_place && exists && is_location(location->typed) && status.size > 0) {
        in_place = true;
        TRY(!settings->size || has_partitions(&self, status.kind == OS_FOLDER, &in_place, err));
    }
    if (in_place)
        return format_in_place(&self, err);
    struct target_file target;
    return target_file_inspect(workspace, location->image, settings->force, &target, err) &&
           make_image(&self, &target, err);
}
