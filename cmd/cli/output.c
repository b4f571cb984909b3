#include "cmd/cli/output.h"

#include "core/fs/path.h"

bool output_is_image(const struct session *session)
{
    struct os_status output;
    return os_file_status(os_standard_output(), &output) &&
           workspace_has_image(&session->workspace, &output, false);
}

bool print_file(struct session *session, const struct volume_path *at, const char *path, void *data,
                struct error *err)
{
    if (output_is_image(session))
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
