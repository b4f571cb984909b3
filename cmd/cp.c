#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"
#include "cmd/cli/image_option.h"
#include "cmd/cli/output.h"
#include "core/host/host.h"
#include "core/ops/copy.h"

#include <string.h>

static bool add_source(struct session *session, struct copying *copying, const char *operand,
                       struct error *err)
{
    if (!is_location(operand))
        return copying_add_host_path(copying, operand, err);
    AUTO(location_free) struct location location = {0};
    return session_parse(session, operand, BARE_IS_LOCATION, &location, err) &&
           copying_add_location(copying, &location, err);
}

static bool add_sources(struct session *session, struct copying *copying, struct error *err)
{
    const char *const *operands = (const char *const *)session->args.operands.items;
    const size_t count = session->args.operands.count - 1;
    AUTO_FREE bool *sidecar = xcalloc(count, sizeof *sidecar);
    host_mark_sidecars(&copying->transfer.job.options, operands, count, sidecar);
    for (size_t i = 0; i < count; i++)
        if (!sidecar[i] && !add_source(session, copying, operands[i], err))
            TRY(err->code != ERR_NO_SPACE && workspace_skip(&session->workspace, err));
    return true;
}

static bool suggest_location(const struct args *args, struct error *err)
{
    const char *first = args->operands.items[0];
    const char *last = VEC_LAST(&args->operands);
    struct os_status status;
    if (args_flag(args, "image"))
        return fail(err, ERR_USAGE, "no operand is in the image; did you mean '::%s'?",
                    strcmp(first, "-") == 0 || os_link_status(first, &status) ? last : first);
    for (size_t i = 0; i < args->operands.count; i++) {
        AUTO_FREE char *meant = location_meant_by(args->operands.items[i]);
        if (meant)
            return fail(err, ERR_USAGE, "no operand is in an image; did you mean '%s'?", meant);
    }
    const bool outwards =
        strcmp(last, "-") == 0 || (os_path_status(last, &status) && status.kind == OS_FOLDER);
    return fail(err, ERR_USAGE, "no operand is in an image; did you mean '%s::'?",
                outwards ? first : last);
}

static bool check_usage(const struct args *args, struct error *err)
{
    if (args_flag(args, "N"))
        return fail(err, ERR_USAGE,
                    "-n means 'do not overwrite' to cp but 'overwrite without asking' to mcopy; "
                    "use --no-clobber, or leave it out to overwrite");
    for (size_t i = 0; i < args->operands.count; i++)
        if (is_location(args->operands.items[i]))
            return true;
    return suggest_location(args, err);
}

static bool copy_to_output(struct session *session, struct error *err)
{
    session->args.operands.count--;
    for (size_t i = 0; i < session->args.operands.count; i++)
        if (!is_location(session->args.operands.items[i]))
            return fail(err, ERR_USAGE, "%s: only files in an image can go to standard output",
                        session->args.operands.items[i]);
    return read_matches(session, print_file, NULL, err);
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    const char *last = VEC_LAST(&args->operands);
    TRY(check_usage(args, err));
    if (strcmp(last, "-") == 0)
        return copy_to_output(session, err);

    const bool recursive = args_flag(args, "recursive") || args_flag(args, "RECURSIVE") ||
                           args_flag(args, "SUBDIRECTORIES") || args_flag(args, "ARCHIVE");
    AUTO(copying_free)
    struct copying copying = {&session->workspace, recursive, args_flag(args, "force")};
    TRY(start_transfer(session, &copying.transfer, err));
    TRY(open_destination_anywhere(session, last, DESTINATION_THROUGH_LINK, &copying.destination,
                                  err));
    TRY(add_sources(session, &copying, err));
    TRY(image_option_check(session, err));
    return copying_run(&copying, err);
}

static const struct option_spec options[] = {
    {"recursive", 'r', NULL, "copy directories; DIR/. is a directory's contents"},
    {DEREFERENCE_ROW('L')},
    {"force", 'f', NULL, "overwrite a disk image on the host"},
    /* Letters from cp and mcopy that ask for what we do anyway, or for -r. */
    {"RECURSIVE", 'R'},
    {"ARCHIVE", 'a'},
    {"SUBDIRECTORIES", 's'},
    {"OVERWRITE", 'o'},
    {"PRESERVE", 'p'},
    {"MTIME", 'm'},
    {"N", 'n'},
    {NULL},
};

const struct command cp_command = {
    .name = "cp",
    .summary = "copy files into, out of, within and between images",
    .synopsis = "[OPTION]... SRC... DEST",
    .details =
        "An operand with '::' is in an image, '-' is standard input or output, and any other is\n"
        "on the host. Dates and attributes are kept, and files that exist are overwritten.\n"
        "mcopy's -s, -o, -p and -m are accepted.\n\n"
        "Examples:\n"
        "  platter cp game work.adf::c/\n"
        "  platter cp -r work.adf:: unpacked\n"
        "  platter cp -r 'old.hdf::DH0:Prefs/*' new.hdf::DH0:Prefs\n",
    .options = {options, overwriting_options, copying_options, writing_options, image_options,
                time_options},
    .least_operands = 2,
    .run = run,
};
