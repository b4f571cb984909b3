#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"
#include "core/ops/format.h"

#include <string.h>

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    AUTO(location_free) struct location location = {0};
    AUTO(volume_settings_free) struct volume_settings volume = {0};
    TRY(session_parse_image(session, args->operands.items[0], &location, err));
    TRY(read_volume_settings(session, &volume, err));
    const struct format_settings settings = {
        .type = args_flag(args, "type") ? args_value(args, "type") : session->called_type,
        .size = args_value(args, "size"),
        .bootable = args_flag(args, "bootable"),
        .force = args_flag(args, "force"),
        .volume = volume,
    };
    return format_location(&session->workspace, &location, &settings, err);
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
