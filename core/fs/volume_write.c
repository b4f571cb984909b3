/* Changing a volume: what must hold before, and be kept in step after, a driver's operation. */
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/link_target.h"
#include "core/fs/names.h"
#include "core/fs/volume.h"

#include <string.h>

bool volume_begin_change(struct volume *volume, struct error *err)
{
    struct fs *fs = volume->fs;
    if (fs->purpose == MOUNT_READ)
        return fail(err, ERR_REFUSED, "the volume is open for reading only");
    TRY(progress(volume->context, 0, err));
    if (volume->changed)
        return true;
    volume->changed = true;
    return !fs->driver->prepare || fs->driver->prepare(fs, err);
}

unsigned volume_cannot_hold(const struct volume *volume, const struct attrs *attrs)
{
    const struct limits *limits = &volume->fs->limits;
    unsigned lacking = ~limits->attributes;
    if (attrs->uid > limits->owner_max || attrs->gid > limits->owner_max)
        lacking |= ATTR_OWNER;
    for (size_t i = 0; attrs->acl && i < attrs->acl->count; i++)
        if (attrs->acl->items[i].id > limits->owner_max)
            lacking |= ATTR_ACL;
    return attrs->present & lacking;
}

struct stamp volume_fit_time(const struct volume *volume, struct stamp stamp)
{
    if (volume->context->reproducible && stamp_compare(stamp, volume->context->now) > 0)
        stamp = volume->context->now;
    return limits_fit_time(&volume->fs->limits, stamp);
}

static bool fit_attrs(const struct volume *volume, struct attrs *attrs, struct error *err)
{
    const struct limits *limits = &volume->fs->limits;
    attrs_keep(attrs, ~volume_cannot_hold(volume, attrs));
    if (attrs->present & ATTR_MTIME)
        attrs->mtime = volume_fit_time(volume, attrs->mtime);
    if (attrs->present & ATTR_ATIME)
        attrs->atime = volume_fit_time(volume, attrs->atime);
    if (attrs->present & ATTR_BIRTH)
        attrs->birth = volume_fit_time(volume, attrs->birth);
    attrs->mode &= limits->mode_mask;
    return !attrs->comment[0] ||
           text_prepare(limits, "comment", attrs->comment, limits->comment_max, attrs->comment,
                        sizeof attrs->comment, err);
}

static void fill_defaults(const struct volume *volume, struct node *node)
{
    struct attrs *attrs = &node->attrs;
    if (!(attrs->present & ATTR_MTIME))
        attrs->mtime = volume->context->now;
    if (!(attrs->present & ATTR_ATIME))
        attrs->atime = attrs->mtime;
    if (!(attrs->present & ATTR_BIRTH))
        attrs->birth = attrs->mtime;
    attrs->mode = attrs_host_mode(attrs, node->type == NODE_DIR);
    attrs->present |=
        ATTR_MTIME | ATTR_ATIME | ATTR_BIRTH | ATTR_MODE | ATTR_PROTECTION | ATTR_COMMENT;
    if (!attrs->acl)
        attrs->present &= ~(unsigned)ATTR_ACL;
}

bool volume_set_attrs(struct volume *volume, struct node *node, const struct attrs *changes,
                      struct error *err)
{
    struct fs *fs = volume->fs;
    const bool root = volume_is_root(volume, node);
    struct attrs fitted = *changes;
    if (root)
        attrs_keep(&fitted, fs->limits.root_attributes);
    TRY(fit_attrs(volume, &fitted, err));
    if (node->type == NODE_DIR && fitted.present & ATTR_MTIME)
        map_add(&volume->dated_dirs, node->id);

    const struct attrs before = node->attrs;
    attrs_merge(&node->attrs, &fitted);
    const unsigned changed = attrs_differences(&before, &node->attrs);
    if (changed == 0)
        return true;
    TRY(volume_begin_change(volume, err));
    TRY(fs->driver->set_attrs(fs, node, changed, err));
    node->attrs.acl = NULL;
    if (root)
        volume->root = *node;
    else
        name_index_add(&volume->index, fs, node);
    return true;
}

/* Dates a directory whose entries change, unless this command has given it a date already. */
static bool begin_change_in(struct volume *volume, const struct node *dir, struct error *err)
{
    if (dir->type != NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "not a directory");
    TRY(volume_begin_change(volume, err));
    volume->originals_known = false;
    if (volume->fs->purpose == MOUNT_CHECK) /* a checker also moves entries by itself */
        map_free(&volume->originals);
    if (!(volume->fs->limits.attributes & ATTR_MTIME) || !map_add(&volume->dated_dirs, dir->id))
        return true;
    struct node current = *dir;
    TRY(volume_refresh(volume, &current, err));
    const struct attrs changes = {
        .present = ATTR_MTIME | (current.attrs.present & ATTR_PROTECTION),
        .mtime = volume->context->now,
        .protection = current.attrs.protection & ~(uint32_t)PROTECT_ARCHIVED,
    };
    return volume_set_attrs(volume, &current, &changes, err);
}

/* The name may be `owner`'s own, in another case. */
static bool check_name_free(struct volume *volume, uint64_t dir, const char *name,
                            const struct node *owner, struct error *err)
{
    struct node existing;
    if (owner && owner->parent == dir && names_equal(&volume->fs->limits, owner->name, name))
        return true;
    if (volume_lookup(volume, dir, name, &existing, err))
        return fail(err, ERR_EXISTS, "already exists");
    return err->code == ERR_NOT_FOUND;
}

static bool begin_entry(struct volume *volume, const struct node *dir, const char *name,
                        struct node *node, struct error *err)
{
    TRY(name_prepare(&volume->fs->limits, name, node->name, err));
    fill_defaults(volume, node);
    TRY(fit_attrs(volume, &node->attrs, err));
    TRY(begin_change_in(volume, dir, err));
    node->parent = dir->id;
    return check_name_free(volume, dir->id, node->name, NULL, err);
}

static bool check_file_size(const struct volume *volume, uint64_t size, struct error *err)
{
    const uint64_t most = volume->fs->limits.file_max;
    if (size <= most)
        return true;
    return fail(err, ERR_LIMIT, "the file is too large: %s, where the limit is %ju bytes",
                SIZE_TEXT(size), (uintmax_t)most);
}

bool volume_create(struct volume *volume, const struct node *dir, const char *name,
                   struct node *node, struct reader *data, struct error *err)
{
    struct fs *fs = volume->fs;
    node->id = node->entry = 0;
    node->linked = node->hard_link = node->deleted = false;
    TRY(check_file_size(volume, node->size, err));
    TRY(begin_entry(volume, dir, name, node, err));
    TRY(fs->driver->create(fs, node, data, err));
    node->attrs.acl = NULL;
    name_index_add(&volume->index, fs, node);
    if (node->type == NODE_DIR) {
        name_index_add_empty_dir(&volume->index, node->id);
        map_add(&volume->dated_dirs, node->id);
    }
    return true;
}

bool volume_symlink(struct volume *volume, const struct node *dir, const char *name,
                    const char *target, struct node *node, struct error *err)
{
    const struct limits *limits = &volume->fs->limits;
    if (limits->link_syntax == LINKS_NONE)
        return fail(err, ERR_UNSUPPORTED, "%s cannot store a symbolic link",
                    volume->fs->driver->name);
    if (!*target)
        return fail(err, ERR_NAME, "the link's target is empty");
    AUTO_FREE char *translated = link_from_posix(limits->link_syntax, target);
    const size_t room = 2 * strlen(translated) + 1;
    AUTO_FREE char *text = xmalloc(room);
    TRY(text_prepare(limits, "link's target", translated, limits->link_target_max, text, room,
                     err));
    size_t length = strlen(text);
    AUTO_FREE uint8_t *stored = xmemdup(text, length);
    if (limits->charset == CHARSET_LATIN1)
        utf8_to_latin1(text, stored, length, &length);

    AUTO(reader_release) struct reader *data = reader_of_bytes(stored, length);
    node->type = NODE_SYMLINK;
    node->size = length;
    return volume_create(volume, dir, name, node, data, err);
}

bool volume_link(struct volume *volume, const struct node *dir, const char *name,
                 const struct node *target, struct node *node, struct error *err)
{
    struct fs *fs = volume->fs;
    if (!fs->driver->link)
        return fail(err, ERR_UNSUPPORTED, "%s has no hard links", fs->driver->name);
    if (target->type == NODE_SYMLINK || volume_is_root(volume, target))
        return fail(err, ERR_UNSUPPORTED, "a hard link cannot name a symbolic link or the root");
    struct node object = *target;
    node->type = object.type;
    node->size = object.size;
    node->deleted = false;
    TRY(begin_entry(volume, dir, name, node, err));
    TRY(volume_refresh(volume, &object, err));
    TRY(fs->driver->link(fs, &object, node, err));
    node->linked = node->hard_link = true;
    name_index_add(&volume->index, fs, node);
    return true;
}

bool volume_rewrite(struct volume *volume, struct node *file, uint64_t size, struct reader *data,
                    struct error *err)
{
    TRY(check_file_size(volume, size, err));
    TRY(volume_begin_change(volume, err));
    TRY(volume->fs->driver->rewrite(volume->fs, file, size, data, err));
    name_index_add(&volume->index, volume->fs, file);
    return true;
}

static bool refuse_entry(struct listing *listing, const struct node *node, struct error *err)
{
    return fail(err, ERR_NOT_EMPTY, "the directory is not empty");
}

static bool refuse_damage(struct listing *listing, bool lost, struct error *err)
{
    return false;
}

/*
 * Forgets the path of an entry that is leaving its place. A directory's contents outdate all paths.
 */
static void forget_original(struct volume *volume, const struct node *node, bool has_contents)
{
    if (node->hard_link)
        return;
    if (has_contents)
        map_free(&volume->originals);
    map_remove(&volume->originals, node->id);
}

bool volume_remove(struct volume *volume, const struct node *dir, const struct node *node,
                   struct error *err)
{
    struct fs *fs = volume->fs;
    struct listing emptiness = {refuse_entry, refuse_damage};
    if (volume_is_root(volume, node))
        return fail(err, ERR_REFUSED, "a volume's root cannot be removed");
    if (node->type == NODE_DIR && !node->linked)
        TRY(fs->driver->list(fs, node->id, &emptiness, err));
    TRY(begin_change_in(volume, dir, err));
    forget_original(volume, node, node->type == NODE_DIR && node->linked);
    fs->heir.name[0] = '\0';
    TRY(fs->driver->remove(fs, node, err));
    name_index_remove(&volume->index, fs, node);
    if (fs->heir.name[0])
        name_index_add(&volume->index, fs, &fs->heir);
    else if (node->linked && !node->hard_link)
        name_index_clear(&volume->index);
    return true;
}

bool volume_move(struct volume *volume, const struct node *from, struct node *node,
                 const struct node *to, const char *name, struct error *err)
{
    struct fs *fs = volume->fs;
    char stored[NAME_SIZE];
    if (volume_is_root(volume, node))
        return fail(err, ERR_REFUSED, "a volume's root cannot be moved");
    TRY(name_prepare(&fs->limits, name, stored, err));
    TRY(begin_change_in(volume, from, err));
    TRY(begin_change_in(volume, to, err));
    TRY(check_name_free(volume, to->id, stored, node, err));
    TRY(volume_refresh(volume, node, err));
    name_index_remove(&volume->index, fs, node);
    forget_original(volume, node, node->type == NODE_DIR);
    TRY(fs->driver->move(fs, node, to->id, stored, err));
    name_index_add(&volume->index, fs, node);
    return true;
}

bool volume_set_label(struct volume *volume, const char *label, struct error *err)
{
    char stored[LABEL_SIZE];
    TRY(label_prepare(&volume->fs->limits, label, stored, err));
    TRY(volume_begin_change(volume, err));
    return volume->fs->driver->set_label(volume->fs, stored, err);
}
