#include "cmd/cli/command.h"
#include "core/ops/remove.h"

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const struct removal how = {
        .recursive = args_flag(args, "recursive") || args_flag(args, "RECURSIVE"),
        .empty_directories = args_flag(args, "dir"),
        .force = args_flag(args, "force"),
        .verbose = session->workspace.verbose,
    };
    if (args->operands.count == 0 && !how.force)
        return fail(err, ERR_USAGE, "missing operand; usage: platter rm %s", rm_command.synopsis);
    for (size_t i = 0; i < args->operands.count; i++) {
        struct volume_path at;
        TRY(session_open_path(session, args->operands.items[i], BARE_IS_PATH, IMAGE_WRITE, &at,
                              err));
        TRY(remove_matches(&at, &how, err));
    }
    return true;
}

static const struct option_spec options[] = {
    {"recursive", 'r', NULL, "remove directories and their contents"},
    {"RECURSIVE", 'R'},
    {"dir", 'd', NULL, "remove empty directories"},
    {"force", 'f', NULL, "remove delete-protected files too, and ignore missing ones"},
    {NULL},
};

const struct command rm_command = {
    .name = "rm",
    .summary = "remove files from an image",
    .synopsis = "[OPTION]... LOC...",
    .details = "If one file cannot be removed, none is.\n\n"
               "Examples:\n"
               "  platter rm 'work.adf::*.info'\n"
               "  platter rm -rf -i hd.hdf DH1:Games/Old\n",
    .options = {options, writing_options, image_options, time_options},
    .run = run,
};
