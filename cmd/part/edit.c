/* `part init`, `add`, `set` and `rm`. */
#include "cmd/cli/copy_args.h"
#include "cmd/part/part.h"
#include "core/base/units.h"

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

bool part_init(struct part *part, struct error *err)
{
    const struct args *args = &part->session->args;
    const struct table_driver *driver = NULL;
    uint64_t size = 0;
    TRY(table_driver_named(&part->session->workspace.context, args_value(args, "table"), &driver,
                           err));
    TRY(size_option(args, "size", &size, err));
    return partitioning_init(part->target, driver, size, args_flag(args, "force"), err);
}

/* `negative` is "no-NAME". Returns "1" or "0" for the later of --NAME and --no-NAME; or NULL. */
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

static struct partition_changes read_changes(const struct args *args)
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
               part->target->location.disk_name, verb, name, partition->type,
               partition->offset - entry->table->offset, partition->size);
    if (warn && partition->warning)
        notify(context, NOTICE_WARNING, "%s: %s (%s): %s; see 'part driver add'",
               part->target->location.disk_name, name, partition->type, partition->warning);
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
        .changes = read_changes(args),
    };
    if (args_flag(args, "primary") && args_flag(args, "logical"))
        return fail(err, ERR_USAGE, "give --primary or --logical, not both");
    return size_option(args, "size", &request->size, err) &&
           size_option(args, "start", &request->start, err);
}

/* -t names a file system, or the kind of table that the partition is to hold. */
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

static bool format_partition(const struct part *part, const struct addition *add, struct error *err)
{
    AUTO(volume_settings_free) struct volume_settings settings = {0};
    return read_volume_settings(part->session, &settings, err) &&
           partitioning_format(part->target, add, &settings,
                               part->operand_count > 0 ? part->operands[0] : NULL, err);
}

bool part_add(struct part *part, struct error *err)
{
    const struct args *args = &part->session->args;
    const struct disk_table *table = NULL;
    struct partition_request request;
    TRY(partitioning_choose_table(part->target, args_value(args, "table"), &table, err));
    TRY(read_request(args, &request, err) && read_type(part, table->driver, &request, err));
    if (part->operand_count > 0 && table->driver->settings & 1U << SETTING_NAME)
        request.changes.values[SETTING_NAME] = part->operands[0];

    AUTO(addition_free) struct addition add = {0};
    if (!addition_begin(part->target->disk, table, &request, &add, err)) {
        const struct disk_table *last = &VEC_LAST(&part->target->disk->tables);
        if (err->code == ERR_NO_SPACE && last->nested)
            error_append(err, "--in N adds to a nested table");
        else if (err->code == ERR_NO_SPACE && last->secondary)
            error_append(err, "the disk has two tables, and neither takes the other's space");
        return partitioning_failed(part->target, err);
    }
    if (request.restore)
        TRY(refuse_format_options(args, "--no-format was given", err));
    else if (add.entry.partition.holds_table)
        TRY(refuse_format_options(args, "the partition is to hold a table", err));
    else
        TRY(format_partition(part, &add, err));
    TRY(addition_finish(&add, err) || partitioning_failed(part->target, err));
    report(part, &add.entry, "added", true);
    return true;
}

bool part_set(struct part *part, struct error *err)
{
    const struct partition_changes changes = read_changes(&part->session->args);
    size_t given = 0;
    for (size_t i = 0; i < SETTING_COUNT; i++)
        given += changes.values[i] != NULL;
    if (given == 0)
        return fail(err, ERR_USAGE, "nothing to set; see 'platter part --help'");
    struct table_entry entry;
    if (!partitioning_find_entry(part->target, part->operands[0], &entry, err) ||
        !partition_set(&entry, &changes, err))
        return partitioning_failed(part->target, err);
    report(part, &entry, "changed",
           changes.values[SETTING_TYPE] || changes.values[SETTING_AUTOMOUNT]);
    return true;
}

bool part_rm(struct part *part, struct error *err)
{
    struct table_entry entry;
    if (!partitioning_find_entry(part->target, part->operands[0], &entry, err) ||
        !entry.table->driver->remove(entry.table->dev, entry.index, err))
        return partitioning_failed(part->target, err);
    report(part, &entry, "removed", false);
    return true;
}
