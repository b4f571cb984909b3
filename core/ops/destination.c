#include "core/ops/destination.h"

#include "core/base/text.h"
#include "core/fs/path.h"

#include <errno.h>
#include <string.h>

bool destination_in_volume(const struct volume_path *at, unsigned flags,
                           struct destination *destination, struct error *err)
{
    destination->at = *at;
    AUTO_FREE struct trail trail = {0};
    const bool found = path_resolve(at->volume, at->path, PATH_FOLLOW, &trail, err);
    if (!found && err->code != ERR_NOT_FOUND && err->code != ERR_LIMIT)
        return false;
    const bool directory = found && trail_node(&trail)->type == NODE_DIR;
    destination->exists = found && !directory;
    destination->must_be_directory = !found && text_ends_with(at->path, "/");
    if (destination->exists && flags & DESTINATION_THROUGH_LINK) {
        destination->name = xstrdup(trail_node(&trail)->name);
        trail.nodes.count--;
    } else if (!directory || flags & DESTINATION_IS_NAME) {
        TRY(path_resolve_parent(at->volume, at->path, &trail, &destination->name, err));
    }
    destination->directory = trail_path(&trail);
    return true;
}

bool destination_on_host(const char *path, struct destination *destination, struct error *err)
{
    struct os_status status;
    destination->at.typed = path;
    const bool found = os_path_status(path, &status);
    if (!found && (errno != ENOENT || !*path))
        return fail_errno(err, "%s", path);
    if (found && status.kind == OS_FOLDER) {
        destination->directory = xstrdup(path);
        return true;
    }
    destination->exists = found;
    destination->must_be_directory = text_ends_with(path, "/");
    AUTO_FREE char *trimmed = path_trimmed(path);
    const char *name = path_name(trimmed);
    destination->name = xstrdup(name);
    destination->directory =
        name == trimmed ? xstrdup(".") : xstrndup(trimmed, (size_t)(name - trimmed));
    return true;
}

void destination_free(struct destination *destination)
{
    free(destination->directory);
    free(destination->name);
}

bool destination_accepts(const struct destination *destination, size_t count, bool directory,
                         struct error *err)
{
    if (!destination->name || (count <= 1 && (directory || !destination->must_be_directory)))
        return true;
    return fail(err, ERR_WRONG_TYPE, "%s: %s", destination->at.typed,
                destination->exists ? "not a directory" : "no such directory");
}

char *destination_prefix(const struct destination *destination)
{
    const struct volume *volume = destination->at.volume;
    const char *directory = destination->directory;
    if (!volume && strcmp(directory, ".") == 0)
        directory = "";
    return xasprintf("%s%s%s", volume ? volume->place : "", directory,
                     *directory && !text_ends_with(directory, "/") ? "/" : "");
}

bool destination_make_directory(struct destination *destination, struct error *err)
{
    struct volume *volume = destination->at.volume;
    AUTO_FREE struct trail parent = {0};
    struct node node = {.type = NODE_DIR};
    if (!destination->name)
        return true;
    if (destination->exists)
        return fail(err, ERR_WRONG_TYPE, "%s%s: not a directory", volume->place,
                    destination->at.path);
    TRY(path_resolve(volume, destination->directory, PATH_EXACT, &parent, err));
    if (!path_check_depth(parent.nodes.count, err) ||
        !volume_create(volume, trail_node(&parent), destination->name, &node, NULL, err))
        return fail_at(err, "%s%s", volume->place, destination->at.path);
    char *path = path_join(destination->directory, node.name);
    destination_free(destination);
    destination->directory = path;
    destination->name = NULL;
    return true;
}
