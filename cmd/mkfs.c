#include "cmd/cli/command.h"
#include "cmd/cli/new_image.h"
#include "cmd/cli/volume_plan.h"
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/copy/fill.h"
#include "core/disk/contents.h"
#include "core/disk/edit.h"

#include <string.h>

struct making {
    struct session *session;
    struct location location;
    struct volume_plan plan;
    const struct fs_type *by_suffix; /* or NULL */
    const char *size;                /* as typed; or NULL */
    bool force;
    char *place;
};

static void making_free(struct making *self)
{
    location_free(&self->location);
    volume_plan_free(&self->plan);
    free(self->place);
}

/* `usual` serves if the user names no type. */
static bool start_plan(struct making *self, const struct fs_type *usual, struct error *err)
{
    const struct args *args = &self->session->args;
    const char *type =
        args_flag(args, "type") ? args_value(args, "type") : self->session->called_type;
    if (!type && !usual)
        return fail(err, ERR_USAGE,
                    "%s: the name does not tell the type; give one with -t, such as ffs or pfs3",
                    self->location.disk_name);
    TRY(volume_plan_start(self->session, type ? type : usual->name, &self->plan, err));
    self->plan.format.request.bootable = args_flag(args, "bootable");
    if (args_flag(args, "bootable") && args_flag(args, "boot"))
        return fail(err, ERR_USAGE, "--boot and --bootable exclude each other");
    return true;
}

static bool wants_fitted_size(const struct making *self, const struct site *site)
{
    if (self->size)
        return strcmp(self->size, "auto") == 0;
    return args_flag(&self->session->args, "from") && site->size == 0 && site->regular &&
           !(self->by_suffix && self->by_suffix->default_size);
}

static bool choose_size(struct making *self, const struct site *site, uint64_t *size,
                        struct error *err)
{
    const uint64_t usual = self->by_suffix ? self->by_suffix->default_size : 0;
    const char *path = self->location.image;
    if (wants_fitted_size(self, site)) {
        const uint64_t floppies[] = {usual, 2 * usual};
        if (!args_flag(&self->session->args, "from"))
            return fail(err, ERR_USAGE, "-s auto needs --from, to know what must fit");
        return fill_find_size(&self->plan.contents.job, &self->plan.format, self->place, floppies,
                              usual ? COUNT_OF(floppies) : 0, size, err);
    }
    if (self->size)
        TRY(parse_size(self->size, size, err));
    else if (site->size > 0 && site->regular && (!usual || site->size % usual == 0))
        *size = site->size;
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

static bool carry_out(struct making *self, struct dev *dev, struct image *image, struct error *err)
{
    TRY(volume_plan_carry_out(&self->plan, dev, image, self->place, err));
    if (self->session->verbose)
        notify(&self->session->context, NOTICE_STEP, "formatted %s as %s, %s", self->place,
               self->plan.format.request.type->name, SIZE_TEXT(dev->size));
    return true;
}

/* Every -O, as one "K=V,K=V"; or NULL. */
static char *joined_options(const struct args *args)
{
    char *joined = NULL;
    size_t position = 0;
    for (const char *text = NULL; (text = args_next_value(args, "option", &position)) != NULL;)
        text_append(&joined, ",", "%s", text);
    return joined;
}

static bool make_image(struct making *self, const struct site *site, struct error *err)
{
    struct image_request request = {self->location.image, IMAGE_CREATE, .replace = site->exists};
    struct open_image *image = NULL;
    TRY(start_plan(self, self->by_suffix, err));
    self->plan.replaces_data = self->force && !site->blank;
    if (site->regular && !site->blank)
        site_pass_on_bad_blocks(self->session, request.path, &self->plan.format, self->place);
    TRY(volume_plan_open_source(&self->plan, wants_fitted_size(self, site), err));
    TRY(choose_size(self, site, &request.size, err));
    AUTO_FREE char *settings = joined_options(&self->session->args);
    request.settings = settings;
    TRY(session_open_image(self->session, &request, &image, err));
    return carry_out(self, image_dev(image->image), image->image, err);
}

static bool check_source_is_elsewhere(const struct making *self, const struct open_image *image,
                                      uint64_t offset, uint64_t size, struct error *err)
{
    for (size_t i = 0; i < image->mounts.count; i++) {
        const struct partition *source = &image->mounts.items[i].where->partition;
        if (source->offset < offset + size && offset < source->offset + source->size)
            return fail(err, ERR_REFUSED, "%s: cannot be filled from itself", self->place);
    }
    return true;
}

/* Under --force, only a source that may turn out unreadable makes the answer matter. */
static bool check_blank(struct making *self, struct dev *whole, const struct partition *area,
                        struct error *err)
{
    if ((self->force && !args_flag(&self->session->args, "from")) ||
        disk_check_blank(&self->session->context, whole, area, err))
        return true;
    self->plan.replaces_data = true;
    if (self->force && err->code != ERR_INTERRUPTED)
        return true;
    error_prefix(err, "%s", self->place);
    return err->code == ERR_REFUSED && fail_hint(err, "--force replaces it");
}

/* Formats a partition, a block device, or what begins at an offset. */
static bool format_in_place(struct making *self, struct error *err)
{
    const struct location *location = &self->location;
    const struct context *context = &self->session->context;
    struct open_image *image = NULL;
    const struct disk *disk = NULL;
    const struct disk_volume *where = NULL;
    TRY(session_open_disk(self->session, location, IMAGE_WRITE, &image, &disk, err));
    struct dev *whole = image_dev(image->image);
    struct partition area = {.size = whole->size, .geometry = {whole->start, whole->sector_size}};
    if (is_location(self->session->args.operands.items[0]) || location->has_offset) {
        if (!disk_select(disk, location->volume, &where, err) ||
            !disk_check_writable(disk, where, err))
            return fail_at(err, "%s", location->disk_name);
        area = where->partition;
    }
    if (self->size && ((where && where->partitioned) || strcmp(self->size, "auto") == 0))
        return fail(err, ERR_USAGE, "%s: its size is given already; leave out -s", self->place);
    const uint64_t room = area.size;
    TRY(!self->size || parse_size(self->size, &area.size, err));
    if (area.size > room)
        return fail(err, ERR_NO_SPACE, "%s: there is room for only %s", self->place,
                    SIZE_TEXT(room));

    const struct fs_type *listed = format_type_with_id(context, area.geometry.dos_type);
    AUTO(dev_release) struct dev *dev = dev_slice(whole, area.offset, area.size);
    TRY(start_plan(self, listed ? listed : self->by_suffix, err));
    TRY(check_blank(self, whole, &area, err));
    self->plan.format.request.geometry = area.geometry;
    TRY(volume_plan_open_source(&self->plan, false, err));
    TRY(check_source_is_elsewhere(self, image, area.offset, area.size, err));
    TRY(carry_out(self, dev, NULL, err));
    if (area.offset == 0 && disk->tables.count > 0)
        image_reread_table_at_commit(image->image, false);
    return partition_follow_format(context, whole, (struct extent){area.offset, area.size},
                                   self->plan.format.request.type, err) ||
           fail_at(err, "%s", self->place);
}

/* "IMAGE::" is then one of them, and never the whole disk. */
static bool has_partitions(struct making *self, bool is_folder, bool *found, struct error *err)
{
    struct open_image *image = NULL;
    const struct disk *disk = NULL;
    const bool opened =
        session_open_disk(self->session, &self->location, IMAGE_READ, &image, &disk, err);
    *found = opened && disk->tables.count > 0;
    session_close_images(self->session);
    /* A folder is never replaced, and may have no volume yet. */
    return opened || is_folder || err->code == ERR_NO_FS;
}

static bool run(struct session *session, struct error *err)
{
    const char *operand = session->args.operands.items[0];
    AUTO(making_free) struct making self = {session};
    self.size = args_value(&session->args, "size");
    self.force = args_flag(&session->args, "force");
    TRY(session_parse_image(session, operand, &self.location, err));
    const struct location *location = &self.location;
    self.by_suffix = format_type_for(&session->context, location->image);
    self.place = location_place(location);

    struct stat status;
    const bool exists = stat(location->image, &status) == 0;
    bool in_place = location->volume || location->has_offset || (exists && S_ISBLK(status.st_mode));
    if (!in_place && exists && is_location(operand) && status.st_size > 0) {
        in_place = true;
        TRY(!self.size || has_partitions(&self, S_ISDIR(status.st_mode), &in_place, err));
    }
    if (in_place)
        return format_in_place(&self, err);
    struct site site;
    return site_inspect(session, location->image, self.force, &site, err) &&
           make_image(&self, &site, err);
}

static const struct option_spec options[] = {
    {"type", 't', "TYPE", "the file system; .adf means dos0 and .hdf dos3 without it"},
    {"size", 's', "SIZE", "880K, 20M, 2G, 2048s, dd, hd, or auto to fit --from"},
    {"bootable", 0, NULL, "install a minimal standard Amiga boot block"},
    {"force", 'f', NULL, "replace a file system, or a file that is no image"},
    {NULL},
};

static void print_types(const struct registry *registry)
{
    enum { LINE_WIDTH = 76 };
    printf("\nTypes, and their settings for -O:");
    for (const struct driver *const *driver = registry->drivers; *driver; driver++) {
        int column = LINE_WIDTH;
        for (const struct fs_type *type = (*driver)->types; type->name; type++) {
            if (strchr(type->name, '+') != strrchr(type->name, '+'))
                continue;
            if (column + (int)strlen(type->name) >= LINE_WIDTH)
                column = printf("\n ");
            column += printf(" %s", type->name);
        }
        for (const struct fs_option *option = (*driver)->options; option && option->key; option++)
            printf("\n      %s=%s", option->key, option->help);
    }
    putchar('\n');
}

const struct command mkfs_command = {
    .name = "mkfs",
    .summary = "make an image, or format a partition",
    .synopsis = "[OPTION]... IMAGE\n[OPTION]... IMAGE::VOLUME:",
    .details = "Examples:\n"
               "  platter mkfs --bootable -L Demo demo.adf --from build/disk\n"
               "  platter mkfs -t pfs3 -s auto games.hdf --from games.lha\n"
               "  platter mkfs -t ffs+intl --force hd.hdf::DH1:\n",
    .more_help = print_types,
    .options = {options, format_options, copying_options, writing_options, image_options,
                time_options},
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
