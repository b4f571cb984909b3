#include "cmd/cat.h"

#include "cmd/cli/command.h"
#include "core/fs/path.h"

bool print_file(struct session *session, const struct volume_path *at, const char *path, void *data,
                struct error *err)
{
    if (session_output_is_image(session))
        return fail(err, ERR_REFUSED, "standard output is the image %s itself", at->image->path);
    AUTO_FREE struct trail trail = {0};
    AUTO(reader_release) struct reader *contents = NULL;
    TRY(path_resolve(at->volume, path, PATH_EXACT | PATH_FOLLOW, &trail, err));
    const struct node *file = trail_node(&trail);
    if (!volume_read(at->volume, file, path, &contents, err) ||
        (!session->workspace.context.dry_run &&
         !reader_to_file(&session->workspace.context, contents, file->size, os_standard_output(),
                         "standard output", err)))
        return fail_at(err, "%s%s", at->volume->place, path);
    return true;
}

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
