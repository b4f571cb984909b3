#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"
#include "core/ops/link.h"

static bool link_to(struct session *session, const struct destination *destination,
                    const char *target, struct error *err)
{
    const bool replace = args_flag(&session->args, "force");
    if (args_flag(&session->args, "symbolic"))
        return make_symbolic_link(&session->workspace, destination, target, replace, err);
    struct volume_path at;
    return session_open_path(session, target, BARE_IS_PATH, IMAGE_READ, &at, err) &&
           make_hard_links(&session->workspace, destination, &at, replace, err);
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const char *last = VEC_LAST(&args->operands);
    const unsigned flags =
        args_flag(args, "no-target-directory") || args_flag(args, "N") ? DESTINATION_IS_NAME : 0;
    AUTO(destination_free) struct destination destination = {0};
    TRY(open_destination(session, last, BARE_IS_LOCATION, flags, &destination, err));
    TRY(destination_accepts(&destination, args->operands.count - 1, false, err));
    for (size_t i = 0; i + 1 < args->operands.count; i++)
        TRY(link_to(session, &destination, args->operands.items[i], err));
    return true;
}

static const struct option_spec options[] = {
    {"symbolic", 's', NULL, "make a symbolic link; TARGET is then plain text"},
    {"force", 'f', NULL, "replace what has the link's name"},
    {"no-target-directory", 'T', NULL, "take LINK as the link's name, even if it is a directory"},
    {"N", 'n'},
    {NULL},
};

const struct command ln_command = {
    .name = "ln",
    .summary = "make links in an image",
    .synopsis = "[OPTION]... TARGET... LINK",
    .details =
        "On an Amiga volume, a symbolic link's target is an Amiga path; '../x' becomes '/x'.\n\n"
        "Examples:\n"
        "  platter ln -i work.adf c/list c/ls\n"
        "  platter ln -s Work:Tools hd.hdf::DH0:Tools\n",
    .options = {options, writing_options, image_options, time_options},
    .least_operands = 2,
    .run = run,
};
