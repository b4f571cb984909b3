#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"
#include "core/ops/move.h"

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    AUTO(copy_settings_free) struct copy_settings settings = {0};
    AUTO(move_free) struct move move = {0};
    struct volume_path at;
    TRY(read_copy_settings(args, &settings, err));
    TRY(session_open_path(session, VEC_LAST(&args->operands), BARE_IS_PATH, IMAGE_WRITE, &at, err));
    TRY(move_start(&session->workspace, &at, settings.overwrite, &move, err));
    for (size_t i = 0; i + 1 < args->operands.count; i++) {
        TRY(session_open_path(session, args->operands.items[i], BARE_IS_PATH, IMAGE_WRITE, &at,
                              err));
        TRY(move_add(&move, &at, err));
    }
    return move_run(&move, err);
}

static const struct option_spec options[] = {
    {NO_CLOBBER_ROW('n')},
    {CONTAINER_FORCE_ROW('f')},
    {NULL},
};

const struct command mv_command = {
    .name = "mv",
    .summary = "move or rename files in images",
    .synopsis = "[OPTION]... LOC... DEST",
    .details = "Between volumes, a file is copied and then removed.\n\n"
               "Examples:\n"
               "  platter mv work.adf::readme work.adf::ReadMe.txt\n"
               "  platter mv -i hd.hdf 'DH0:*.lha' DH1:Archives\n",
    .options = {options, overwriting_options, writing_options, image_options, time_options},
    .least_operands = 2,
    .run = run,
};
