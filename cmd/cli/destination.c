#include "cmd/cli/destination.h"

#include "core/base/text.h"
#include "core/fs/path.h"

#include <errno.h>
#include <string.h>

bool destination_in_volume(struct session *session, const char *operand, enum bare_operand bare,
                           unsigned flags, struct destination *destination, struct error *err)
{
    struct spot *spot = &destination->spot;
    AUTO_FREE struct trail trail = {0};
    TRY(session_open_spot(session, operand, bare, IMAGE_WRITE, spot, err));
    const bool found = path_resolve(spot->volume, spot->path, PATH_FOLLOW, &trail, err);
    if (!found && err->code != ERR_NOT_FOUND && err->code != ERR_LIMIT)
        return false;
    const bool directory = found && trail_node(&trail)->type == NODE_DIR;
    destination->exists = found && !directory;
    destination->must_be_directory = !found && text_ends_with(spot->path, "/");
    if (destination->exists && flags & DESTINATION_THROUGH_LINK) {
        destination->name = xstrdup(trail_node(&trail)->name);
        trail.nodes.count--;
    } else if (!directory || flags & DESTINATION_IS_NAME) {
        TRY(path_resolve_parent(spot->volume, spot->path, &trail, &destination->name, err));
    }
    destination->directory = trail_path(&trail);
    return true;
}

bool destination_on_host(const char *operand, struct destination *destination, struct error *err)
{
    struct stat status;
    const bool found = stat(operand, &status) == 0;
    if (!found && (errno != ENOENT || !*operand))
        return fail_errno(err, "%s", operand);
    if (found && S_ISDIR(status.st_mode)) {
        destination->directory = xstrdup(operand);
        return true;
    }
    destination->exists = found;
    destination->must_be_directory = text_ends_with(operand, "/");
    AUTO_FREE char *path = path_trimmed(operand);
    const char *name = path_name(path);
    destination->name = xstrdup(name);
    destination->directory = name == path ? xstrdup(".") : xstrndup(path, (size_t)(name - path));
    return true;
}

void destination_free(struct destination *destination)
{
    free(destination->directory);
    free(destination->name);
}

bool destination_accepts(const struct destination *destination, const char *operand, size_t count,
                         bool directory, struct error *err)
{
    if (!destination->name || (count <= 1 && (directory || !destination->must_be_directory)))
        return true;
    return fail(err, ERR_WRONG_TYPE, "%s: %s", operand,
                destination->exists ? "not a directory" : "no such directory");
}

char *destination_prefix(const struct destination *destination)
{
    const struct volume *volume = destination->spot.volume;
    const char *directory = destination->directory;
    if (!volume && strcmp(directory, ".") == 0)
        directory = "";
    return xasprintf("%s%s%s", volume ? volume->place : "", directory,
                     *directory && !text_ends_with(directory, "/") ? "/" : "");
}

bool destination_make_directory(struct destination *destination, struct error *err)
{
    struct volume *volume = destination->spot.volume;
    AUTO_FREE struct trail parent = {0};
    struct node node = {.type = NODE_DIR};
    if (!destination->name)
        return true;
    if (destination->exists)
        return fail(err, ERR_WRONG_TYPE, "%s%s: not a directory", volume->place,
                    destination->spot.path);
    TRY(path_resolve(volume, destination->directory, PATH_EXACT, &parent, err));
    if (!path_check_depth(parent.nodes.count, err) ||
        !volume_create(volume, trail_node(&parent), destination->name, &node, NULL, err))
        return fail_at(err, "%s%s", volume->place, destination->spot.path);
    char *path = path_join(destination->directory, node.name);
    destination_free(destination);
    destination->directory = path;
    destination->name = NULL;
    return true;
}
