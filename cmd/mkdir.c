#include "cmd/cli/command.h"
#include "core/ops/make_directory.h"

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    for (size_t i = 0; i < args->operands.count; i++) {
        struct volume_path at;
        TRY(session_open_path(session, args->operands.items[i], BARE_IS_PATH, IMAGE_WRITE, &at,
                              err));
        TRY((args_flag(args, "parents") ? make_directory_with_parents : make_directory)(
            &session->workspace, at.volume, at.path, err));
    }
    return true;
}

static const struct option_spec options[] = {
    {"parents", 'p', NULL, "make missing parents, and accept a directory that exists"},
    {CONTAINER_FORCE_ROW(0)},
    {NULL},
};

const struct command mkdir_command = {
    .name = "mkdir",
    .summary = "make directories in an image",
    .synopsis = "[OPTION]... LOC...",
    .details = "Example:\n"
               "  platter mkdir -p work.adf::devs/keymaps\n",
    .options = {options, writing_options, image_options, time_options},
    .least_operands = 1,
    .run = run,
};
