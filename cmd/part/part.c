/* `part`: its options, and finding the action and the disk that it works on. */
#include "cmd/part/part.h"

#include "core/base/text.h"
#include "core/base/units.h"

#include <inttypes.h>
#include <string.h>

static const struct option_spec options[] = {
    {"size", 's', "SIZE", "of the disk, or of the partition (default: the rest)"},
    {"table", 0, "rdb|mbr", "the table that init makes, or add adds to (default: rdb)"},
    {"in", 0, "N", "work on the RDB in the Nth 0x76 partition of an MBR"},
    {"type", 't', "TYPE", "the file system (default: dos3); in an MBR, also rdb"},
    {"no-format", 0, NULL, "write only the entry; this restores one that was removed"},
    {"start", 0, "OFFSET", "where the partition begins (default: the first place that fits)"},
    {"primary", 0, NULL, "in an MBR, make a primary partition"},
    {"logical", 0, NULL, "in an MBR, make a logical partition"},
    {"name", 0, "NAME", "the drive's name, such as DH0"},
    {"bootable", 0, NULL, "set the boot flag"},
    {"no-bootable", 0, NULL, "clear the boot flag"},
    {"automount", 0, NULL, "have the Amiga mount it at start-up"},
    {"no-automount", 0, NULL, "have the Amiga leave it unmounted"},
    {"priority", 0, "N", "the boot priority, from -128 to 127"},
    {"dos-type", 0, "TYPE", "the type in an RDB: DOS3, 'PDS\\3' or 0x50465303"},
    {"mbr-type", 0, "HEX", "the type in an MBR, such as 0x0c"},
    {"buffers", 0, "N", "the number of buffers (default: 30)"},
    {"mask", 0, "N", "the address mask (default: 0x7FFFFFFE)"},
    {"max-transfer", 0, "N", "the largest transfer (default: 0x1FE00)"},
    {"force", 'f', NULL, "overwrite what holds data"},
    {NULL},
};

#define SETTINGS                                                                                   \
    "name bootable no-bootable automount no-automount priority dos-type mbr-type buffers mask "    \
    "max-transfer "

static const struct action {
    const char *name;
    const char *operands;
    size_t least, most;
    enum image_access access;
    const char *options; /* of those above, the format options and --json, besides --in; each ends
                            with a blank */
    part_action *run;
} actions[] = {
    {"init", "", 0, 0, IMAGE_CREATE, "size table force ", part_init},
    {"add", " [NAME]", 0, 1, IMAGE_WRITE,
     SETTINGS "size table type label option boot from no-format start primary logical force ",
     part_add},
    {"set", " VOLUME", 1, 1, IMAGE_WRITE, SETTINGS "force ", part_set},
    {"rm", " VOLUME", 1, 1, IMAGE_WRITE, "force ", part_rm},
    {"list", "", 0, 0, IMAGE_READ, "json ", part_list},
    {"driver add", " FILE", 1, 1, IMAGE_WRITE, "type dos-type force ", part_driver_add},
    {"driver rm", " TYPE|NUMBER", 1, 1, IMAGE_WRITE, "force ", part_driver_rm},
    {"driver list", "", 0, 0, IMAGE_READ, "json ", part_driver_list},
    {"driver get", " TYPE|NUMBER [FILE]", 1, 2, IMAGE_READ, "force ", part_driver_get},
};

bool part_failed(const struct part *part, struct error *err)
{
    return fail_at(err, "%s", part->location.disk_name);
}

static bool check_options(const struct args *args, const struct action *action,
                          const struct option_spec *specs, struct error *err)
{
    AUTO_FREE char *allowed = xasprintf(" in %s", action->options);
    for (; specs->name; specs++) {
        AUTO_FREE char *word = xasprintf(" %s ", specs->name);
        if (args_flag(args, specs->name) && !strstr(allowed, word))
            return fail(err, ERR_USAGE, "%s does not take --%s", action->name, specs->name);
    }
    return true;
}

static bool find_action(struct part *part, const struct action **found, struct error *err)
{
    const struct args *args = &part->session->args;
    const char *const *words = args->operands.items + 1;
    const size_t used = strcmp(words[0], "driver") == 0 && args->operands.count > 2 ? 2 : 1;
    AUTO_FREE char *name = used == 2 ? xasprintf("%s %s", words[0], words[1]) : xstrdup(words[0]);
    AUTO_FREE char *known = NULL;
    part->operands = words + used;
    part->operand_count = args->operands.count - 1 - used;
    for (const struct action *action = actions; action < actions + COUNT_OF(actions); action++) {
        text_append(&known, ", ", "%s", action->name);
        if (strcmp(action->name, name) != 0)
            continue;
        *found = action;
        if (part->operand_count < action->least || part->operand_count > action->most)
            return fail(err, ERR_USAGE, "usage: platter part IMAGE %s%s [OPTION]...", action->name,
                        action->operands);
        return check_options(args, action, options, err) &&
               check_options(args, action, format_options, err) &&
               check_options(args, action, json_options, err);
    }
    return fail(err, ERR_USAGE, "unknown action '%s'; after the image comes one of %s", name,
                known);
}

static bool choose_container(const struct part *part, const table_entry_list *containers,
                             const struct table_entry **chosen, struct error *err)
{
    const char *number = args_value(&part->session->args, "in");
    int64_t position = 0;
    if (number && part->location.has_offset)
        return fail(err, ERR_USAGE, "give --in or @@OFFSET, not both");
    TRY(!number || parse_integer("--in", number, 1, INT32_MAX, &position, err));
    for (size_t i = 0; i < containers->count; i++) {
        *chosen = &containers->items[i];
        if (number ? (size_t)position == i + 1
                   : (*chosen)->partition.offset == part->location.offset)
            return true;
    }
    if (number)
        return fail(err, ERR_NOT_FOUND, "--in %s: the disk has %zu partition%s for a nested table",
                    number, containers->count, plural(containers->count));
    return fail(err, ERR_NOT_FOUND, "no partition for a nested table begins there");
}

bool part_locate(struct part *part, enum image_access access, uint64_t *size, struct error *err)
{
    struct location *location = &part->location;
    const bool numbered = args_flag(&part->session->args, "in");
    *size = 0;
    if (!numbered && location->offset == 0)
        return true;

    const struct location whole = {location->image, .disk_name = location->image};
    struct open_image *image = NULL;
    const struct disk *disk = NULL;
    TRY(workspace_open_disk(&part->session->workspace, &whole, access, &image, &disk, err));
    if (!numbered && disk->tables.count == 0)
        return true;

    AUTO_FREE table_entry_list containers = {0};
    const struct table_entry *chosen = NULL;
    if (!disk_containers(disk, &containers, err) ||
        !choose_container(part, &containers, &chosen, err))
        return part_failed(part, err);
    const char *hazard = disk_hazard_at(disk, chosen->partition.offset);
    if (hazard && access != IMAGE_READ)
        return fail(err, ERR_DAMAGED, "%s: %s; see 'platter fsck'", location->disk_name, hazard);
    location->has_offset = true;
    location->offset = chosen->partition.offset;
    *size = chosen->partition.size;
    return true;
}

static bool open_disk(struct part *part, enum image_access access, struct error *err)
{
    uint64_t size = 0;
    TRY(part_locate(part, access, &size, err));
    TRY(workspace_open_disk(&part->session->workspace, &part->location, access, &part->image,
                            &part->disk, err));
    return part->disk->tables.count > 0 ||
           fail(err, ERR_NOT_FOUND, "%s: no partition table; init makes one",
                part->location.disk_name);
}

/* A partition's node would otherwise keep its old range, and a write to it hit a neighbour. */
static void tell_kernel(const struct part *part)
{
    struct image *image = part->image->image;
    const struct context muted = context_muted(&part->session->workspace.context);
    AUTO(disk_free) struct disk disk = {0};
    struct error unreadable;
    if (!image_medium(image).is_device || part->location.offset != 0)
        return;
    disk_scan(&muted, image_dev(image), &disk, &unreadable);
    image_reread_table_at_commit(image, disk.tables.count > 0 &&
                                            disk.volumes.count + disk.vacancies.count > 0);
}

static void part_free(struct part *part)
{
    location_free(&part->location);
}

static bool run(struct session *session, struct error *err)
{
    AUTO(part_free) struct part part = {session};
    const struct action *action = NULL;
    const char *image = session->args.operands.items[0];
    TRY(find_action(&part, &action, err));
    TRY(session_parse(session, image, BARE_IS_IMAGE, &part.location, err));
    if (part.location.volume || *part.location.path)
        return fail(err, ERR_USAGE, "%s: name the image alone; a volume goes after the action",
                    image);
    TRY(action->access == IMAGE_CREATE || open_disk(&part, action->access, err));
    TRY(action->run(&part, err));
    if (action->run == part_init || action->run == part_add || action->run == part_rm)
        tell_kernel(&part);
    return true;
}

const struct command part_command = {
    .name = "part",
    .summary = "make and change partition tables",
    .synopsis = "IMAGE init|add|set|rm|list|driver ...\n"
                "IMAGE init [-s SIZE] [--table rdb|mbr]\n"
                "IMAGE add [NAME] [-s SIZE] [-t TYPE] [OPTION]...\n"
                "IMAGE set VOLUME OPTION...\n"
                "IMAGE rm VOLUME\n"
                "IMAGE list [--json]\n"
                "IMAGE driver add FILE | rm TYPE | list | get TYPE [FILE]",
    .details =
        "VOLUME is a number, a partition's name, a label or @@OFFSET. rm leaves the contents\n"
        "alone. A driver is a file-system handler that the Amiga loads from the RDB.\n\n"
        "Examples:\n"
        "  platter part hd.hdf init -s 2G\n"
        "  platter part hd.hdf driver add pfs3aio\n"
        "  platter part hd.hdf add DH0 -s 500M -t pfs3 --bootable\n"
        "  platter part sd.img add -t rdb && platter part sd.img --in 1 add SDH0\n",
    .options = {options, format_options, json_options, writing_options, copying_options,
                time_options},
    .least_operands = 2,
    .run = run,
};
