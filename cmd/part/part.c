/* `part`: its options, and finding the action and the disk that it works on. */
#include "cmd/part/part.h"

#include "core/base/text.h"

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
    /* Which of `options`, format_options and json_options it takes, each followed by a blank. */
    const char *options;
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

static bool check_options(const struct args *args, const struct action *action,
                          const struct option_spec *specs, struct error *err)
{
    AUTO_FREE char *allowed = xasprintf(" in %s", action->options); /* every action takes --in */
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

static bool run(struct session *session, struct error *err)
{
    AUTO(partitioning_free)
    struct partitioning target = {&session->workspace, .nested = args_value(&session->args, "in")};
    struct part part = {session, &target};
    const struct action *action = NULL;
    const char *image = session->args.operands.items[0];
    TRY(find_action(&part, &action, err));
    TRY(session_parse(session, image, BARE_IS_IMAGE, &target.location, err));
    if (target.location.volume || *target.location.path)
        return fail(err, ERR_USAGE, "%s: name the image alone; a volume goes after the action",
                    image);
    TRY(action->access == IMAGE_CREATE || partitioning_open(&target, action->access, err));
    TRY(action->run(&part, err));
    if (action->run == part_init || action->run == part_add || action->run == part_rm)
        partitioning_tell_kernel(&target);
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
