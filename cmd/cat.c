#include "cmd/cli/command.h"
#include "cmd/cli/output.h"

static bool run(struct session *session, struct error *err)
{
    return read_matches(session, print_file, NULL, err);
}

const struct command cat_command = {
    .name = "cat",
    .summary = "print files from an image",
    .synopsis = "[OPTION]... LOC...",
    .details = "Links are followed.\n\n"
               "Example:\n"
               "  platter cat work.adf::s/startup-sequence\n",
    .options = {image_options, time_options},
    .least_operands = 1,
    .run = run,
};
