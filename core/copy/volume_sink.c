#include "core/base/text.h"
#include "core/copy/placer.h"
#include "core/copy/volume_ends.h"
#include "core/fs/link_target.h"
#include "core/fs/path.h"

#include <inttypes.h>
#include <string.h>

/* A hard link to a directory waits for the end, when its target is there. */
struct waiting_link {
    char *path, *target;
    struct attrs attrs;
};

/* A hard link to a file that this copy made. */
struct made_link {
    char *path;
    size_t earlier; /* the one before it to the same file, counting from 1; or 0 */
};

struct volume_sink {
    struct sink sink;
    const struct copy_options *options;
    struct volume *volume;
    struct placer placer;
    VEC(struct waiting_link) waiting;
    VEC(struct made_link) made_links;
    struct map last_link; /* a file's id -> its latest in `made_links`, counting from 1 */
    struct map spared;    /* the ids of files that were not to be overwritten */

    unsigned dropped; /* enum attr */
    uint64_t dropped_from, clamped, links_copied;
};

/* A host's directories often inherit set-GID, which is no news on a volume without modes. */
static bool drops_special_mode(const struct limits *limits, const struct entry *entry)
{
    const uint32_t special = entry->attrs.mode & (S_ISUID | S_ISGID | S_ISVTX);
    if (limits->attributes & ATTR_MODE)
        return (special & ~limits->mode_mask) != 0;
    return special != 0 && entry->type != ENTRY_DIR;
}

static struct attrs attrs_for(struct volume_sink *self, const struct entry *entry)
{
    const struct limits *limits = &self->volume->fs->limits;
    struct attrs attrs = entry->attrs;
    /* Where protection bits are the rule, a host's user ids mean nothing. */
    if (limits->attributes & ATTR_PROTECTION)
        attrs_keep(&attrs, ~(entry->incidental & ATTR_OWNER));

    unsigned lost = volume_cannot_hold(self->volume, &attrs);
    lost &= attrs_notable(&attrs, entry->type == ENTRY_DIR) & ~entry->incidental;
    if (entry->type == ENTRY_SYMLINK)
        lost &= ~(unsigned)ATTR_MODE;
    else if (drops_special_mode(limits, entry))
        lost |= ATTR_SPECIAL_MODE;
    self->dropped |= lost;
    self->dropped_from += lost != 0;
    if (attrs.present & limits->attributes & ATTR_MTIME)
        self->clamped +=
            attrs.mtime.seconds < limits->earliest || attrs.mtime.seconds > limits->latest;
    return attrs;
}

static bool may_overwrite(const struct volume_sink *self, const struct entry *entry,
                          const struct node *old)
{
    if (self->options->overwrite != OVERWRITE_OLDER)
        return self->options->overwrite == OVERWRITE_ALWAYS;
    if (!(entry->attrs.present & old->attrs.present & ATTR_MTIME))
        return true;
    return stamp_compare(volume_fit_time(self->volume, entry->attrs.mtime), old->attrs.mtime) > 0;
}

static bool vacate(struct volume_sink *self, const struct place *place, struct error *err)
{
    if (!place->taken)
        return true;
    if (place->occupant.type == NODE_DIR && !place->occupant.hard_link)
        return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
    return volume_remove(self->volume, &place->dir, &place->occupant, err);
}

static bool update_dir(struct volume_sink *self, const struct entry *entry, struct node *dir,
                       struct error *err)
{
    if (dir->type != NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "a file is in the way of this directory");
    if (self->options->overwrite == OVERWRITE_NEVER)
        return true;
    struct attrs attrs = attrs_for(self, entry);
    TRY(volume_refresh(self->volume, dir, err));
    return volume_set_attrs(self->volume, dir, &attrs, err);
}

static bool put_dir(struct volume_sink *self, const struct entry *entry, struct place *place,
                    struct error *err)
{
    if (place->taken && (place->occupant.hard_link || place->occupant.type == NODE_SYMLINK))
        return fail(err, ERR_WRONG_TYPE, "a link is in the way of this directory");
    if (place->taken)
        return update_dir(self, entry, &place->occupant, err);
    struct node node = {.type = NODE_DIR, .attrs = attrs_for(self, entry)};
    return volume_create(self->volume, &place->dir, place->name, &node, NULL, err);
}

static bool put_file(struct volume_sink *self, const struct entry *entry, struct place *place,
                     struct reader *data, struct error *err)
{
    struct node node = {.type = NODE_FILE, .size = entry->size, .attrs = attrs_for(self, entry)};
    struct node *old = &place->occupant;
    if (place->taken && old->linked && old->type == NODE_FILE && self->options->through_links) {
        TRY(volume_rewrite(self->volume, old, entry->size, data, err));
        return volume_set_attrs(self->volume, old, &node.attrs, err);
    }
    TRY(vacate(self, place, err));
    return volume_create(self->volume, &place->dir, place->name, &node, data, err);
}

static bool put_symlink(struct volume_sink *self, const struct entry *entry, struct place *place,
                        struct error *err)
{
    struct node node = {.attrs = attrs_for(self, entry)};
    TRY(vacate(self, place, err));
    if (volume_symlink(self->volume, &place->dir, place->name, entry->target, &node, err))
        return true;
    return err->code == ERR_UNSUPPORTED && fail_hint(err, "--dereference copies what it points to");
}

static bool copy_instead_of_link(struct volume_sink *self, const struct place *target,
                                 const struct place *place, struct node *node, struct error *err)
{
    AUTO(reader_release) struct reader *data = self->options->hollow ? reader_hollow() : NULL;
    if (!data)
        TRY(volume_read(self->volume, &target->occupant, target->name, &data, err));
    node->size = target->occupant.size;
    self->links_copied++;
    return volume_create(self->volume, &place->dir, place->name, node, data, err);
}

static void remember_link(struct volume_sink *self, const struct node *file, const char *path)
{
    uint64_t earlier = 0;
    map_get(&self->last_link, file->id, &earlier);
    VEC_PUSH(&self->made_links, (struct made_link){xstrdup(path), (size_t)earlier});
    map_put(&self->last_link, file->id, self->made_links.count);
}

/* A link may have attributes of its own, which a change to the file would overwrite. */
static bool set_attrs_sparing_links(struct volume_sink *self, struct node *file,
                                    const struct attrs *attrs, struct error *err)
{
    AUTO_FREE VEC(struct place) links = {0};
    uint64_t at = 0;
    map_get(&self->last_link, file->id, &at);
    map_remove(&self->last_link, file->id);
    for (; at > 0; at = self->made_links.items[at - 1].earlier) {
        struct place link;
        if (!placer_find(&self->placer, self->made_links.items[at - 1].path, &link, err) ||
            !link.occupant.hard_link || link.occupant.id != file->id)
            continue; /* a later entry has replaced it */
        VEC_PUSH(&links, link);
        TRY(vacate(self, &link, err));
    }
    TRY(volume_refresh(self->volume, file, err));
    TRY(volume_set_attrs(self->volume, file, attrs, err));
    for (size_t i = 0; i < links.count; i++) {
        const struct place *link = &links.items[i];
        struct node node = {.attrs = link->occupant.attrs};
        TRY(volume_link(self->volume, &link->dir, link->occupant.name, file, &node, err));
    }
    return true;
}

/* The contents came under a link's name, so the file moves here and leaves a link behind. */
static bool take_over(struct volume_sink *self, struct place *target, const struct place *place,
                      const struct attrs *attrs, struct error *err)
{
    struct node *file = &target->occupant;
    struct node link = {.attrs = file->attrs};
    TRY(volume_move(self->volume, &target->dir, file, &place->dir, place->name, err));
    TRY(set_attrs_sparing_links(self, file, attrs, err));
    return volume_link(self->volume, &target->dir, target->name, file, &link, err);
}

static bool put_hard_link(struct volume_sink *self, const struct entry *entry, struct place *place,
                          struct error *err)
{
    struct place target;
    if (!placer_find(&self->placer, entry->target, &target, err) ||
        target.occupant.type == NODE_DIR || map_get(&self->spared, target.occupant.id, NULL)) {
        self->sink.left_out = true;
        notify(self->options->context, NOTICE_MISSED,
               "%s%s: a hard link to '%s', which is no file of this copy", self->placer.top,
               entry->path, entry->target);
        return true;
    }
    if (place->taken && place->occupant.type == target.occupant.type &&
        place->occupant.id == target.occupant.id)
        return true;
    const struct attrs own = attrs_for(self, entry);
    struct node node = {.type = target.occupant.type, .attrs = target.occupant.attrs};
    attrs_keep(&node.attrs, ATTR_PROTECTION | ATTR_COMMENT | ATTR_OWNER);
    /* With protection bits of its own, a link that names no owner has none. */
    if (own.present & ~entry->incidental & ATTR_PROTECTION)
        node.attrs.uid = node.attrs.gid = 0;
    attrs_merge(&node.attrs, &own);
    TRY(vacate(self, place, err));
    TRY(volume_refresh(self->volume, &target.occupant, err));
    if (!self->volume->fs->driver->link || node.type != NODE_FILE)
        return copy_instead_of_link(self, &target, place, &node, err);
    if (entry->original && !target.occupant.hard_link)
        return take_over(self, &target, place, &node.attrs, err);
    remember_link(self, &target.occupant, entry->path);
    return volume_link(self->volume, &place->dir, place->name, &target.occupant, &node, err);
}

static bool store(struct volume_sink *self, const struct source *from, const struct entry *entry,
                  struct reader *data, struct error *err)
{
    struct place place;
    if (!*entry->path && entry->type != ENTRY_DIR)
        return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
    if (!*entry->path)
        return update_dir(self, entry, &self->placer.dirs.items[0].node, err);
    TRY(placer_reserve(&self->placer, from, entry->path, entry->type == ENTRY_DIR, &place, err));
    if (entry->type == ENTRY_DIR)
        return put_dir(self, entry, &place, err);
    if (place.taken && !may_overwrite(self, entry, &place.occupant)) {
        if (self->options->overwrite == OVERWRITE_NEVER && place.occupant.type == NODE_FILE)
            map_add(&self->spared, place.occupant.id);
        self->sink.left_out = true;
        return true;
    }
    if (entry->type == ENTRY_FILE)
        return put_file(self, entry, &place, data, err);
    if (entry->type == ENTRY_HARD_LINK)
        return put_hard_link(self, entry, &place, err);
    TRY(put_symlink(self, entry, &place, err));
    if (entry->directory_link && self->volume->fs->driver->link) {
        VEC_PUSH(&self->waiting,
                 (struct waiting_link){xstrdup(entry->path), xstrdup(entry->target), entry->attrs});
        VEC_LAST(&self->waiting).attrs.acl = NULL;
        attrs_keep(&VEC_LAST(&self->waiting).attrs, ~entry->incidental);
    }
    return true;
}

static bool put_entry(struct sink *sink, const struct source *from, const struct entry *entry,
                      struct reader *data, struct error *err)
{
    struct volume_sink *self = (struct volume_sink *)sink;
    return store(self, from, entry, data, err) ||
           fail_at(err, "%s%s", self->placer.top, entry->path);
}

/* Turns the stand-in symbolic link into a hard one, if it points to a directory of this copy. */
static bool harden(struct volume_sink *self, const struct waiting_link *waiting, struct error *err)
{
    struct place link;
    struct place target;
    struct node node = {.attrs = waiting->attrs};
    AUTO_FREE char *path = link_absolute(waiting->path, waiting->target);
    if (!path || !placer_find(&self->placer, path, &target, err) ||
        target.occupant.type != NODE_DIR || volume_is_root(self->volume, &target.occupant))
        return true;
    TRY(placer_find(&self->placer, waiting->path, &link, err));
    if (link.occupant.type != NODE_SYMLINK)
        return true;
    TRY(vacate(self, &link, err));
    return volume_link(self->volume, &link.dir, link.name, &target.occupant, &node, err);
}

static void summarise_losses(const struct volume_sink *self)
{
    const char *format = self->volume->fs->driver->name;
    AUTO_FREE char *names = attrs_names(self->dropped);
    AUTO_FREE char *summary = NULL;
    if (self->dropped)
        text_append(&summary, "; ", "%s has no place for %s: dropped from %" PRIu64 " file%s",
                    format, names, self->dropped_from, plural(self->dropped_from));
    if (self->links_copied)
        text_append(&summary, "; ", "%" PRIu64 " hard link%s stored as separate copies",
                    self->links_copied, plural(self->links_copied));
    if (self->clamped)
        text_append(&summary, "; ", "%" PRIu64 " date%s clamped to the range that %s can hold",
                    self->clamped, plural(self->clamped), format);
    if (summary)
        notify(self->options->context, NOTICE_WARNING, "%s: %s", self->placer.top, summary);
}

static bool finish(struct sink *sink, struct error *err)
{
    struct volume_sink *self = (struct volume_sink *)sink;
    for (size_t i = 0; i < self->waiting.count; i++)
        if (!harden(self, &self->waiting.items[i], err))
            return fail_at(err, "%s%s", self->placer.top, self->waiting.items[i].path);
    summarise_losses(self);
    return true;
}

static void close_sink(struct sink *sink)
{
    struct volume_sink *self = (struct volume_sink *)sink;
    for (size_t i = 0; i < self->waiting.count; i++) {
        free(self->waiting.items[i].path);
        free(self->waiting.items[i].target);
    }
    free(self->waiting.items);
    for (size_t i = 0; i < self->made_links.count; i++)
        free(self->made_links.items[i].path);
    free(self->made_links.items);
    map_free(&self->last_link);
    map_free(&self->spared);
    placer_free(&self->placer);
    free(self);
}

bool volume_sink_open(const struct copy_options *options, struct volume *volume, const char *path,
                      struct sink **sink, struct error *err)
{
    static const struct sink_ops ops = {put_entry, finish, close_sink};
    AUTO_FREE struct trail trail = {0};
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    if (trail_node(&trail)->type != NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "%s%s: not a directory", volume->place, path);
    struct volume_sink *self = xmalloc(sizeof *self);
    *self = (struct volume_sink){{&ops}, options, volume};
    placer_start(&self->placer, options, volume, trail_node(&trail), path);
    *sink = &self->sink;
    return true;
}
