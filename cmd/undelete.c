#include "core/ops/undelete.h"
#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"
#include "cmd/cli/image_option.h"
#include "cmd/cli/output.h"
#include "cmd/view/entry_view.h"
#include "core/copy/deleted_source.h"

#include <string.h>

static void list(const struct session *session, const struct deleted_files *found)
{
    enum { SIZE_DIGITS = 9 };
    const bool coloured = colour_wanted();
    for (size_t i = 0; i < found->chosen.count; i++) {
        const struct deleted_entry *file = &found->chosen.items[i];
        if (args_flag(&session->args, "json")) {
            struct json json = {0};
            json_open(&json, NULL, '{');
            entry_to_json(&json, found->at.volume, &file->node, file->path);
            json_flag(&json, "overwritten", file->overwritten);
            json_close(&json, '}');
            continue;
        }
        AUTO_FREE char *shown =
            xasprintf("%s%s", file->path, file->overwritten ? "  (may be overwritten)" : "");
        print_long_entry(found->at.volume, &file->node, file->path, shown, SIZE_DIGITS, coloured);
    }
}

static bool print_contents(struct session *session, const struct deleted_files *found,
                           struct error *err)
{
    const struct context *context = &session->workspace.context;
    if (output_is_image(session))
        return fail(err, ERR_REFUSED, "standard output is the image itself");
    for (size_t i = 0; i < found->chosen.count; i++) {
        const struct deleted_entry *file = &found->chosen.items[i];
        AUTO(reader_release) struct reader *data = NULL;
        if (!deleted_open(found->at.volume, file, &data, err))
            TRY(workspace_skip(&session->workspace, err));
        else if (!context->dry_run)
            TRY(reader_to_file(context, data, file->node.size, os_standard_output(),
                               "standard output", err));
    }
    return true;
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const bool listing = args_flag(args, "list");
    const char *target = args->operands.count > 1 ? args->operands.items[1] : NULL;
    if (listing ? target != NULL : args_flag(args, "json"))
        return fail(err, ERR_USAGE, "--list takes no destination, and --json needs --list");
    AUTO(copy_settings_free) struct copy_settings settings = {0};
    AUTO(destination_free) struct destination destination = {0};
    AUTO(deleted_files_free) struct deleted_files found = {0};
    struct volume_path at;
    TRY(read_copy_settings(args, &settings, err));
    TRY(!target || open_destination_anywhere(session, target, 0, &destination, err));
    TRY(session_open_path(session, args->operands.items[0], BARE_IS_LOCATION,
                          target || listing ? IMAGE_READ : IMAGE_WRITE, &at, err));
    TRY(image_option_check(session, err));
    TRY(undelete_find(&at, listing, &found, err));
    if (listing) {
        list(session, &found);
        return true;
    }
    if (target && strcmp(target, "-") == 0)
        return print_contents(session, &found, err);
    return undelete_restore(&session->workspace, &found, target ? &destination : NULL, &settings,
                            err);
}

static const struct option_spec options[] = {
    {"list", 'l', NULL, "only show what could be brought back"},
    {"meta", 0, "auto|uaem|none", "with uaem, write sidecars on the host"},
    {NULL},
};

const struct command undelete_command = {
    .name = "undelete",
    .summary = "bring back deleted files",
    .synopsis = "[OPTION]... LOC [DEST]\n--list [--json] LOC",
    .details =
        "LOC is a deleted file's path or name, a pattern, or a directory that held such files.\n"
        "They go to DEST, or without it back where they were. Nothing is overwritten: a file\n"
        "whose name is taken gets a number. Works on OFS, FFS and PFS3.\n\n"
        "Examples:\n"
        "  platter undelete --list work.adf\n"
        "  platter undelete work.adf::s/startup-sequence\n"
        "  platter undelete hd.hdf::DH1: rescued\n",
    .options = {options, json_options, writing_options, image_options, time_options},
    .least_operands = 1,
    .most_operands = 2,
    .run = run,
};
