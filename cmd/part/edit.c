/* `part init`, `add`, `set` and `rm`. */
#include "cmd/cli/copy_args.h"
#include "cmd/part/part.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/disk/bad_blocks.h"
#include "core/ops/former_file.h"
#include "core/ops/volume_plan.h"

#include <inttypes.h>
#include <string.h>

/* `*size` is left alone if the option is absent. */
static bool size_option(const struct args *args, const char *name, uint64_t *size,
                        struct error *err)
{
    const char *text = args_value(args, name);
    TRY(!text || parse_size(text, size, err));
    return !text || *size > 0 || fail(err, ERR_USAGE, "--%s cannot be 0", name);
}

static bool create_disk(struct part *part, uint64_t size, const struct former_file *former,
                        struct dev **dev, struct error *err)
{
    const struct image_request request = {part->location.image, IMAGE_CREATE, size, former->exists};
    if (size == 0)
        return fail(err, ERR_USAGE, "%s: a new image needs a size, as in -s 500M", request.path);
    if (!former->blank)
        former_file_pass_on_bad_blocks(&part->session->workspace, request.path, NULL, request.path);
    TRY(workspace_open_image(&part->session->workspace, &request, &part->image, err));
    *dev = dev_slice(image_dev(part->image->image), 0, size);
    return true;
}

/* The device for a new table: the image as it is, a part of it, or a new and larger one. */
static bool open_for_init(struct part *part, struct dev **dev, struct error *err)
{
    struct session *session = part->session;
    const struct location *location = &part->location;
    const bool force = args_flag(&session->args, "force");
    uint64_t size = 0, present = 0;
    TRY(size_option(&session->args, "size", &size, err));
    TRY(part_locate(part, IMAGE_WRITE, &present, err));

    struct former_file former = {0};
    if (location->offset == 0)
        TRY(former_file_inspect(&session->workspace, location->image, force, &former, err));
    if (former.regular && (former.size == 0 || size > former.size))
        return create_disk(part, size, &former, dev, err);

    TRY(workspace_open_image(&session->workspace,
                             &(struct image_request){location->image, IMAGE_WRITE}, &part->image,
                             err));
    struct dev *whole = image_dev(part->image->image);
    if (present == 0)
        present = whole->size - LESSER(location->offset, whole->size);
    if (size && size != present)
        return fail(err, ERR_REFUSED, "%s: has %s, and init will not %s it; leave out -s",
                    location->disk_name, SIZE_TEXT(present), size < present ? "shrink" : "grow");
    *dev = dev_slice(whole, location->offset, present);
    if (force || former.regular ||
        table_check_blank(&session->workspace.context, whole,
                          (struct extent){location->offset, present}, err))
        return true;
    if (err->code == ERR_REFUSED)
        error_append(err, "--force overwrites it");
    return part_failed(part, err);
}

bool part_init(struct part *part, struct error *err)
{
    const struct context *context = &part->session->workspace.context;
    const struct table_driver *driver = NULL;
    AUTO(dev_release) struct dev *dev = NULL;
    TRY(table_driver_named(context, args_value(&part->session->args, "table"), &driver, err));
    TRY(open_for_init(part, &dev, err));
    bad_blocks_pass_on(context, dev, NULL, part->location.disk_name);
    TRY(driver->init(context, dev, err) || part_failed(part, err));
    if (part->session->workspace.verbose)
        notify(context, NOTICE_STEP, "%s: made an %s for %s", part->location.disk_name,
               driver->name, SIZE_TEXT(dev->size));
    return true;
}

/* "1" or "0" for the last of --NAME and --no-NAME; or NULL. */
static const char *toggle(const struct args *args, const char *negative)
{
    const char *value = NULL;
    for (size_t i = 0; i < args->options.count; i++) {
        const char *given = args->options.items[i].spec->name;
        if (strcmp(given, negative) == 0)
            value = "0";
        else if (strcmp(given, negative + strlen("no-")) == 0)
            value = "1";
    }
    return value;
}

static struct partition_changes read_settings(const struct args *args)
{
    const char *dos_type = args_value(args, "dos-type");
    return (struct partition_changes){{
        [SETTING_NAME] = args_value(args, "name"),
        [SETTING_TYPE] = dos_type ? dos_type : args_value(args, "mbr-type"),
        [SETTING_BOOTABLE] = toggle(args, "no-bootable"),
        [SETTING_AUTOMOUNT] = toggle(args, "no-automount"),
        [SETTING_PRIORITY] = args_value(args, "priority"),
        [SETTING_BUFFERS] = args_value(args, "buffers"),
        [SETTING_MASK] = args_value(args, "mask"),
        [SETTING_MAX_TRANSFER] = args_value(args, "max-transfer"),
    }};
}

static void report(const struct part *part, const struct table_entry *entry, const char *verb,
                   bool warn)
{
    const struct context *context = &part->session->workspace.context;
    const struct partition *partition = &entry->partition;
    const char *name = partition->name[0] ? partition->name : "a partition";
    if (part->session->workspace.verbose)
        notify(context, NOTICE_STEP, "%s: %s %s: type %s, --start %" PRIu64 " -s %" PRIu64,
               part->location.disk_name, verb, name, partition->type,
               partition->offset - entry->table->offset, partition->size);
    if (warn && partition->warning)
        notify(context, NOTICE_WARNING, "%s: %s (%s): %s; see 'part driver add'",
               part->location.disk_name, name, partition->type, partition->warning);
}

static bool read_request(const struct args *args, struct partition_request *request,
                         struct error *err)
{
    *request = (struct partition_request){
        .place = args_flag(args, "primary")   ? PLACE_PRIMARY
                 : args_flag(args, "logical") ? PLACE_LOGICAL
                                              : PLACE_ANY,
        .restore = args_flag(args, "no-format"),
        .force = args_flag(args, "force"),
        .changes = read_settings(args),
    };
    if (args_flag(args, "primary") && args_flag(args, "logical"))
        return fail(err, ERR_USAGE, "give --primary or --logical, not both");
    return size_option(args, "size", &request->size, err) &&
           size_option(args, "start", &request->start, err);
}

/* -t names a file system, or the kind of table that a container is to hold. */
static bool read_type(const struct part *part, const struct table_driver *table,
                      struct partition_request *request, struct error *err)
{
    const struct context *context = &part->session->workspace.context;
    const char *type = args_value(&part->session->args, "type");
    const struct table_driver *nested = NULL;
    if (!type) {
        if (!request->restore && !request->changes.values[SETTING_TYPE])
            request->changes.contents = format_type_for(context, ".hdf");
        return true;
    }
    if (table_driver_named(context, type, &nested, err)) {
        request->changes.holds_table = true;
        return !table->nested || strcmp(nested->name, table->nested) == 0 ||
               fail(err, ERR_USAGE, "only an %s can be nested", table->nested);
    }
    AUTO(format_plan_free) struct format_plan plan = {0};
    TRY(format_plan_start(context, type, &plan, err));
    request->changes.contents = plan.request.type;
    return true;
}

static bool refuse_format_options(const struct args *args, const char *reason, struct error *err)
{
    for (const struct option_spec *spec = format_options; spec->name; spec++)
        if (args_flag(args, spec->name))
            return fail(err, ERR_USAGE, "--%s is for formatting, but %s", spec->name, reason);
    return true;
}

static bool format_partition(struct part *part, const struct addition *add, struct error *err)
{
    enum { AMIGA_LABEL_MAX = 30 };
    struct session *session = part->session;
    const struct partition *partition = &add->entry.partition;
    const struct fs_type *type = add->request.changes.contents;
    if (!type && !(type = format_type_with_id(add->context, add->geometry.dos_type)))
        return fail(err, ERR_USAGE,
                    "no file system follows from the type %s; give -t or --no-format",
                    partition->type);

    AUTO(volume_settings_free) struct volume_settings settings = {0};
    AUTO(volume_plan_free) struct volume_plan plan = {0};
    TRY(read_volume_settings(session, &settings, err));
    TRY(volume_plan_start(&session->workspace, type->name, &settings, &plan, err));
    if (add->request.force && args_flag(&session->args, "from"))
        plan.replaces_data = !addition_check_vacant(add, err);
    const char **label = &plan.format.request.label;
    plan.format.request.label_implied = !*label;
    plan.format.request.geometry = add->geometry;
    if (!*label && !partition->name[0] && part->operand_count > 0)
        *label = part->operands[0];
    TRY(volume_plan_open_sources(&plan, false, err));
    if (!*label && partition->name[0] && type->dos_type &&
        utf8_count(partition->name) <= AMIGA_LABEL_MAX)
        *label = partition->name;

    /* With --force, the free blocks may hold something that a failure should leave as it was. */
    struct image *image = add->request.force ? NULL : part->image->image;
    AUTO_FREE char *place = xasprintf("%s@@%" PRIu64 "::", part->location.image, partition->offset);
    return volume_plan_carry_out(&plan, add->dev, image, place, err);
}

static bool choose_table(const struct part *part, const struct disk_table **table,
                         struct error *err)
{
    const char *name = args_value(&part->session->args, "table");
    const struct table_driver *driver = NULL;
    TRY(table_driver_named(&part->session->workspace.context, name, &driver, err));
    for (size_t i = 0; i < part->disk->tables.count; i++) {
        *table = &part->disk->tables.items[i];
        if (!name || ((*table)->driver == driver && !(*table)->nested))
            return true;
    }
    return fail(err, ERR_NOT_FOUND, "%s: the disk has no %s", part->location.disk_name,
                driver->name);
}

bool part_add(struct part *part, struct error *err)
{
    const struct args *args = &part->session->args;
    const struct disk_table *table = NULL;
    struct partition_request request;
    TRY(choose_table(part, &table, err));
    TRY(read_request(args, &request, err) && read_type(part, table->driver, &request, err));
    if (part->operand_count > 0 && table->driver->settings & 1U << SETTING_NAME)
        request.changes.values[SETTING_NAME] = part->operands[0];

    AUTO(addition_free) struct addition add = {0};
    if (!addition_begin(part->disk, table, &request, &add, err)) {
        const struct disk_table *last = &VEC_LAST(&part->disk->tables);
        if (err->code == ERR_NO_SPACE && last->nested)
            error_append(err, "--in N adds to a nested table");
        else if (err->code == ERR_NO_SPACE && last->secondary)
            error_append(err, "the disk has two tables, and neither takes the other's space");
        return part_failed(part, err);
    }
    if (request.restore)
        TRY(refuse_format_options(args, "--no-format was given", err));
    else if (add.entry.partition.holds_table)
        TRY(refuse_format_options(args, "the partition is to hold a table", err));
    else
        TRY(format_partition(part, &add, err));
    TRY(addition_finish(&add, err) || part_failed(part, err));
    report(part, &add.entry, "added", true);
    return true;
}

static bool find_entry(const struct part *part, struct table_entry *entry, struct error *err)
{
    const struct disk *disk = part->disk;
    const char *name = part->operands[0];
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

bool part_set(struct part *part, struct error *err)
{
    const struct partition_changes changes = read_settings(&part->session->args);
    size_t given = 0;
    for (size_t i = 0; i < SETTING_COUNT; i++)
        given += changes.values[i] != NULL;
    if (given == 0)
        return fail(err, ERR_USAGE, "nothing to set; see 'platter part --help'");
    struct table_entry entry;
    if (!find_entry(part, &entry, err) || !partition_set(&entry, &changes, err))
        return part_failed(part, err);
    report(part, &entry, "changed",
           changes.values[SETTING_TYPE] || changes.values[SETTING_AUTOMOUNT]);
    return true;
}

bool part_rm(struct part *part, struct error *err)
{
    struct table_entry entry;
    if (!find_entry(part, &entry, err) ||
        !entry.table->driver->remove(entry.table->dev, entry.index, err))
        return part_failed(part, err);
    report(part, &entry, "removed", false);
    return true;
}
