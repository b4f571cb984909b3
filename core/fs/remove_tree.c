#include "core/fs/remove_tree.h"

#include "core/base/text.h"
#include "core/fs/dir_list.h"
#include "core/fs/path.h"

static bool remove_node(struct volume *volume, const struct node *dir, struct node *node,
                        const char *path, unsigned depth, const struct removal *how,
                        struct error *err);

static bool empty_directory(struct volume *volume, const struct node *dir, const char *path,
                            unsigned depth, const struct removal *how, struct error *err)
{
    if (depth > MAX_DEPTH)
        return fail(err, ERR_LIMIT, "%s%s: more than %d directories deep", volume->place, path,
                    MAX_DEPTH);
    AUTO(dir_list_free) struct dir_list list = {0};
    AUTO_FREE struct node *child = xmalloc(sizeof *child);
    TRY(dir_list_read(volume, dir->id, path, &list, err));
    for (size_t i = 0; i < dir_list_count(&list); i++) {
        dir_list_get(&list, i, child);
        AUTO_FREE char *child_path = path_join(path, child->name);
        /* Removing one name of an object can change what its other names are. */
        if (child->linked && !volume_refresh(volume, child, err))
            return fail_at(err, "%s%s", volume->place, child_path);
        TRY(remove_node(volume, dir, child, child_path, depth + 1, how, err));
    }
    return true;
}

static bool remove_node(struct volume *volume, const struct node *dir, struct node *node,
                        const char *path, unsigned depth, const struct removal *how,
                        struct error *err)
{
    const bool real_directory = node_is_real_directory(node);
    if (real_directory && !how->recursive && (!how->empty_directories || node->linked))
        return fail(err, ERR_WRONG_TYPE, "%s%s: is a directory; -r removes it", volume->place,
                    path);
    if (node->attrs.protection & PROTECT_NO_DELETE && !how->force)
        return fail(err, ERR_REFUSED, "%s%s: is protected from deletion; rm -f removes it",
                    volume->place, path);
    if (real_directory && how->recursive)
        TRY(empty_directory(volume, node, path, depth, how, err));
    if ((real_directory && !volume_refresh(volume, node, err)) ||
        !volume_remove(volume, dir, node, err))
        return fail_at(err, "%s%s", volume->place, path);
    if (how->verbose)
        notify(volume->context, NOTICE_STEP, "removed %s%s", volume->place, path);
    return true;
}

bool remove_tree(struct volume *volume, const char *path, const struct removal *how,
                 struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    if (!*path)
        return fail(err, ERR_REFUSED,
                    "%s: refusing to remove a volume's root; '%s*' is its contents", volume->place,
                    volume->place);
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    return remove_node(volume, trail_parent(&trail), trail_node(&trail), path, 0, how, err);
}
