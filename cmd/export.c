#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"
#include "cmd/cli/image_option.h"
#include "core/archive/archive.h"

#include <string.h>

static bool run(struct session *session, struct error *err)
{
    const char *archive = session->args.operands.items[1];
    if (is_location(archive))
        return fail(err, ERR_USAGE, "%s: the archive comes last, and is on the host", archive);
    session->console.output_is_data = strcmp(archive, "-") == 0;
    AUTO(transfer_free) struct transfer transfer = {0};
    AUTO(sink_release) struct sink *sink = NULL;
    struct volume_path at;
    TRY(start_transfer(session, &transfer, err));
    TRY(session_open_path(session, session->args.operands.items[0], BARE_IS_LOCATION, IMAGE_READ,
                          &at, err));
    TRY(transfer_add_matches(&transfer, &at, err));
    TRY(image_option_check(session, err));
    TRY(session->console.output_is_data || check_not_an_image(&session->workspace, archive, err));
    TRY(archive_sink_open(&transfer.job.options, archive, &sink, err));
    copy_announce_size(&transfer.job);
    return copy_run(&transfer.job, sink, err);
}

static const struct option_spec options[] = {
    {EXCLUDE_ROW},
    {DEREFERENCE_ROW(0)},
    {NULL},
};

const struct command export_command = {
    .name = "export",
    .summary = "pack a tree from an image into an archive",
    .synopsis = "[OPTION]... LOC ARCHIVE",
    .details =
        "The archive holds the contents of the directory LOC, or the files that LOC matches.\n"
        "It is pax tar unless its suffix says otherwise (.tar.gz, .tar.xz, .zip); '-' is\n"
        "standard output. Amiga protection bits and comments travel in tar as attributes.\n\n"
        "Examples:\n"
        "  platter export work.adf:: work.tar\n"
        "  platter export hd.hdf::DH0:S - | tar t\n",
    .options = {options, writing_options, image_options, time_options},
    .least_operands = 2,
    .most_operands = 2,
    .run = run,
};
