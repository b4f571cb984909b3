#include "cmd/cli/command.h"
#include "cmd/cli/copy_args.h"

static bool run(struct session *session, struct error *err)
{
    const char *archive = session->args.operands.items[0];
    const char *place = session->args.operands.items[1];
    if (is_location(archive))
        return fail(err, ERR_USAGE, "%s: the archive comes first, and is on the host", archive);
    AUTO(transfer_free) struct transfer transfer = {0};
    AUTO(destination_free) struct destination destination = {0};
    TRY(start_transfer(session, &transfer, err));
    TRY(open_destination(session, place, BARE_IS_LOCATION, 0, &destination, err));
    TRY(transfer_add_archive(&transfer, archive, false, err));
    TRY(destination_make_directory(&destination, err));
    return transfer_run(&transfer, &destination, err);
}

static const struct option_spec options[] = {
    {CONTAINER_FORCE_ROW(0)},
    {NULL},
};

const struct command import_command = {
    .name = "import",
    .summary = "unpack an archive into an image",
    .synopsis = "[OPTION]... ARCHIVE LOC",
    .details =
        "ARCHIVE is tar (plain or compressed), zip, cpio, 7z, ISO or LHA; '-' is standard input.\n"
        "LOC is a directory; it is made if only it is missing.\n\n"
        "Examples:\n"
        "  platter import game.lha hd.hdf::DH1:Games\n"
        "  tar c -C build . | platter import - work.adf::\n",
    .options = {options, overwriting_options, copying_options, writing_options, image_options,
                time_options},
    .least_operands = 2,
    .most_operands = 2,
    .run = run,
};
