#include "core/ops/link.h"

#include "core/base/text.h"
#include "core/fs/link_target.h"
#include "core/fs/path.h"

/* A link that took the place of the file that it names would be all that is left of it. */
static bool check_not_circular(const struct destination *destination, const char *name,
                               struct error *err)
{
    AUTO_FREE char *path = path_join(destination->directory, name);
    return !path_is_circular(destination->at.volume, path) ||
           fail(err, ERR_REFUSED, "it is that file already");
}

/* `object` is what a hard link names, and NULL for a symbolic link to `target`. */
static bool make_link(const struct destination *destination, const char *target,
                      struct node *object, const char *name, bool replace, struct error *err)
{
    struct volume *volume = destination->at.volume;
    AUTO_FREE struct trail trail = {0};
    TRY(path_resolve(volume, destination->directory, PATH_EXACT, &trail, err));
    const struct node *dir = trail_node(&trail);
    struct node node = {0};
    bool replaces_file = false;
    if (replace && volume_lookup(volume, dir->id, name, &node, err)) {
        if (node_is_real_directory(&node))
            return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
        if (object && node.type == object->type && node.id == object->id)
            return fail(err, ERR_REFUSED, "it is that file already");
        TRY(volume_remove(volume, dir, &node, err));
        replaces_file = node.type == NODE_FILE;
    }
    node = (struct node){0};
    if (object) {
        node.attrs = object->attrs;
        return volume_link(volume, dir, name, object, &node, err);
    }
    /* Taken in the volume's own syntax, where "." and ".." navigate as they do everywhere. */
    AUTO_FREE char *posix =
        link_to_posix(*target ? volume->fs->limits.link_syntax : LINKS_POSIX, target);
    TRY(volume_symlink(volume, dir, name, posix, &node, err));
    return !replaces_file || check_not_circular(destination, node.name, err);
}

static bool link_to(struct workspace *workspace, const struct destination *destination,
                    const char *target, struct node *object, bool replace, struct error *err)
{
    AUTO_FREE char *trimmed = path_trimmed(target);
    AUTO_FREE char *prefix = destination_prefix(destination);
    const char *name = destination->name ? destination->name : path_name(trimmed);
    if (path_is_dots(name))
        return fail(err, ERR_EXISTS, "%s%s: already exists", prefix, name);
    if (!make_link(destination, target, object, name, replace, err))
        return fail_at(err, "%s%s", prefix, name);
    if (workspace->verbose)
        notify(&workspace->context, NOTICE_STEP, "%s%s %s %s", prefix, name, object ? "=>" : "->",
               target);
    return true;
}

bool make_symbolic_link(struct workspace *workspace, const struct destination *destination,
                        const char *target, bool replace, struct error *err)
{
    return link_to(workspace, destination, target, NULL, replace, err);
}

bool make_hard_links(struct workspace *workspace, const struct destination *destination,
                     const struct volume_path *at, bool replace, struct error *err)
{
    AUTO(string_list_free) string_list paths = {0};
    AUTO_FREE struct trail trail = {0};
    if (at->volume != destination->at.volume)
        return fail(err, ERR_UNSUPPORTED, "%s: a hard link cannot lead to another volume",
                    at->typed);
    TRY(path_expand(at->volume, at->path, &paths, err));
    TRY(destination_accepts(destination, paths.count, false, err));
    for (size_t i = 0; i < paths.count; i++) {
        TRY(path_resolve(at->volume, paths.items[i], PATH_EXACT, &trail, err));
        TRY(link_to(workspace, destination, paths.items[i], trail_node(&trail), replace, err));
    }
    return true;
}
