#include "core/ops/make_directory.h"

#include "core/base/text.h"
#include "core/fs/path.h"

#include <string.h>

bool make_directory(struct workspace *workspace, struct volume *volume, const char *path,
                    struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    AUTO_FREE char *name = NULL;
    struct node node = {.type = NODE_DIR};
    TRY(path_resolve_parent(volume, path, &trail, &name, err));
    if (!name)
        return fail(err, ERR_EXISTS, "%s%s: already exists", volume->place, path);
    if (!path_check_depth(trail.nodes.count, err) ||
        !volume_create(volume, trail_node(&trail), name, &node, NULL, err))
        return fail_at(err, "%s%s", volume->place, path);
    if (workspace->verbose)
        notify(&workspace->context, NOTICE_STEP, "created %s%s/", volume->place, path);
    return true;
}

bool make_directory_with_parents(struct workspace *workspace, struct volume *volume,
                                 const char *path, struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    for (size_t end = strspn(path, "/"); path[end]; end += strspn(path + end, "/")) {
        end += strcspn(path + end, "/");
        AUTO_FREE char *prefix = xstrndup(path, end);
        if (!path_resolve(volume, prefix, PATH_FOLLOW, &trail, err))
            TRY(err->code == ERR_NOT_FOUND && make_directory(workspace, volume, prefix, err));
        else if (trail_node(&trail)->type != NODE_DIR)
            return fail(err, ERR_EXISTS, "%s%s: exists, and is not a directory", volume->place,
                        prefix);
    }
    return true;
}
