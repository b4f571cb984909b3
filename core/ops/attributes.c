#include "core/ops/attributes.h"

#include "core/fs/path.h"
#include "core/fs/walk.h"
#include "core/ops/mode.h"

static bool change_volume(struct volume *volume, const struct attribute_changes *changes,
                          struct error *err)
{
    struct fs *fs = volume->fs;
    TRY(!changes->label || volume_set_label(volume, changes->label, err));
    if (changes->name_max == 0)
        return true;
    if (!fs->driver->set_name_max)
        return fail(err, ERR_UNSUPPORTED, "the length of names is fixed on %s", fs->driver->name);
    return volume_begin_change(volume, err) &&
           fs->driver->set_name_max(fs, (uint32_t)changes->name_max, err);
}

/* A copy drops what the volume has no place for. Here it was asked for, so we refuse. */
static bool check_storable(const struct volume *volume, const struct attribute_changes *changes,
                           bool root, struct error *err)
{
    const struct limits *limits = &volume->fs->limits;
    const struct attrs *attrs = &changes->attrs;
    unsigned lacking = volume_cannot_hold(volume, attrs);
    if (attrs->mode & ~limits->mode_mask)
        lacking |= ATTR_MODE;
    const bool only_root = !lacking && root && !changes->recursive;
    if (only_root)
        lacking = attrs->present & ~limits->root_attributes;
    AUTO_FREE char *names = attrs_names(lacking);
    if (lacking)
        return fail(err, ERR_UNSUPPORTED, "%s%s has no place for %s%s",
                    only_root ? "the root of " : "", volume->fs->driver->name,
                    lacking & limits->attributes && !only_root ? "such " : "", names);
    if (attrs->present & ATTR_MTIME &&
        (attrs->mtime.seconds < limits->earliest || attrs->mtime.seconds > limits->latest))
        notify(volume->context, NOTICE_WARNING, "%s: the date is clamped to %s", volume->place,
               stamp_plain(volume_fit_time(volume, attrs->mtime)).text);
    return true;
}

static bool change_node(struct volume *volume, const struct attribute_changes *changes,
                        struct node node, struct error *err)
{
    struct attrs attrs = changes->attrs;
    TRY(!node.linked || volume_refresh(volume, &node, err));
    if (changes->protect) {
        attrs.protection = node.attrs.protection;
        TRY(protection_parse(changes->protect, &attrs.protection, err));
    }
    if (changes->mode) {
        attrs.mode = attrs_host_mode(&node.attrs, node.type == NODE_DIR);
        TRY(mode_parse(changes->mode, node.type == NODE_DIR, &attrs.mode, err));
    }
    return volume_set_attrs(volume, &node, &attrs, err);
}

bool change_attributes(struct workspace *workspace, struct volume *volume, const char *path,
                       const struct attribute_changes *changes, struct error *err)
{
    if (!check_storable(volume, changes, !*path, err) || !change_volume(volume, changes, err))
        return fail_at(err, "%s%s", volume->place, path);
    AUTO_FREE struct trail trail = {0};
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    AUTO(walk_release) struct walk *walk = walk_open(volume, trail_node(&trail), path, false);
    for (const struct walk_step *step = NULL;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            return true;
        if (!change_node(volume, changes, step->node, err))
            return fail_at(err, "%s%s", volume->place, step->path);
        if (workspace->verbose)
            notify(&workspace->context, NOTICE_STEP, "changed %s%s", volume->place, step->path);
        if (!changes->recursive)
            return true;
    }
}
