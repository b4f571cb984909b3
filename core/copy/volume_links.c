/* The links that a copy makes in a volume. */
#include "core/base/text.h"
#include "core/copy/volume_sink.h"
#include "core/fs/link_target.h"

/* Within one volume, a link may take the place of the very file that it points to. */
static bool check_not_circular(const struct volume_sink *self, const struct arrival *arrival,
                               struct error *err)
{
    if (!self->sink.unread || !arrival->slot->taken || arrival->slot->occupant.type != NODE_FILE)
        return true;
    AUTO_FREE char *path = path_join(self->path, arrival->entry->path);
    return !path_is_circular(self->volume, path) ||
           fail(err, ERR_REFUSED, "would be replaced by a link to itself");
}

bool links_put_symbolic(struct volume_sink *self, const struct arrival *arrival, struct error *err)
{
    const struct entry *entry = arrival->entry;
    const struct name_slot *slot = arrival->slot;
    struct node node = {.attrs = volume_sink_attrs_for(self, entry)};
    TRY(volume_sink_remove_occupant(self, slot, err));
    if (!volume_symlink(self->volume, &slot->dir, slot->name, entry->target, &node, err))
        return err->code == ERR_UNSUPPORTED &&
               fail_hint(err, "--dereference copies what it points to");
    if (entry->directory_link && self->volume->fs->driver->link) {
        map_put(&self->temporary_symlinks, node.id, self->waiting.count);
        struct attrs *attrs = &entry_list_add(&self->waiting, entry)->attrs;
        attrs->acl = NULL;
        attrs_keep(attrs, ~entry->incidental);
    }
    return check_not_circular(self, arrival, err);
}

static bool copy_instead_of_link(struct volume_sink *self, const struct name_slot *target,
                                 const struct name_slot *slot, struct node *node, struct error *err)
{
    AUTO(reader_release)
    struct reader *data = self->options->skip_contents ? reader_hollow() : NULL;
    if (!data)
        TRY(volume_read(self->volume, &target->occupant, target->name, &data, err));
    node->size = target->occupant.size;
    self->links_copied++;
    return volume_create(self->volume, &slot->dir, slot->name, node, data, err);
}

static void remember_link(struct volume_sink *self, const struct node *file, const char *path)
{
    uint64_t earlier = 0;
    map_get(&self->last_link, file->id, &earlier);
    VEC_PUSH(&self->made_links, (struct made_link){xstrdup(path), (size_t)earlier});
    map_put(&self->last_link, file->id, self->made_links.count);
}

/* A link may have attributes of its own, which a change to the file would overwrite. */
static bool set_attrs_of_file_only(struct volume_sink *self, struct node *file,
                                   const struct attrs *attrs, struct error *err)
{
    AUTO_FREE VEC(struct name_slot) links = {0};
    uint64_t at = 0;
    map_get(&self->last_link, file->id, &at);
    map_remove(&self->last_link, file->id);
    for (; at > 0; at = self->made_links.items[at - 1].earlier) {
        struct name_slot link;
        if (!placer_find(&self->placer, self->made_links.items[at - 1].path, &link, err) ||
            !link.occupant.hard_link || link.occupant.id != file->id)
            continue; /* a later entry has replaced it */
        VEC_PUSH(&links, link);
        TRY(volume_sink_remove_occupant(self, &link, err));
    }
    TRY(volume_refresh(self->volume, file, err));
    TRY(volume_set_attrs(self->volume, file, attrs, err));
    for (size_t i = 0; i < links.count; i++) {
        const struct name_slot *link = &links.items[i];
        struct node node = {.attrs = link->occupant.attrs};
        TRY(volume_link(self->volume, &link->dir, link->occupant.name, file, &node, err));
    }
    return true;
}

/* The contents came under a link's name, so the file moves here and leaves a link behind. */
static bool move_to_original_name(struct volume_sink *self, struct name_slot *target,
                                  const struct name_slot *slot, const struct attrs *attrs,
                                  struct error *err)
{
    struct node *file = &target->occupant;
    struct node link = {.attrs = file->attrs};
    TRY(volume_move(self->volume, &target->dir, file, &slot->dir, slot->name, err));
    TRY(set_attrs_of_file_only(self, file, attrs, err));
    return volume_link(self->volume, &target->dir, target->name, file, &link, err);
}

bool links_find_target(struct volume_sink *self, const struct arrival *arrival,
                       struct name_slot *target)
{
    const char *path = arrival->entry->target;
    struct error absent;
    return placer_find(&self->placer, path, target, &absent) && target->occupant.type != NODE_DIR &&
           !placer_found_other(&self->placer, arrival->from, path, target);
}

/* The name's file gives way to another, which has attributes of its own. */
static void warn_of_lost_attrs(const struct volume_sink *self, const struct arrival *arrival,
                               const struct attrs *new)
{
    const struct attrs *old = &arrival->slot->occupant.attrs;
    const unsigned differing = attrs_differences(old, new) & (ATTR_PROTECTION | ATTR_COMMENT);
    if (differing & attrs_notable(old, false) & ~arrival->entry->attrs.present)
        notify(self->options->context, NOTICE_WARNING,
               "%s%s: is now a hard link to '%s', and has that file's protection bits and comment",
               self->placer.top, arrival->entry->path, arrival->entry->target);
}

bool links_put_hard(struct volume_sink *self, const struct arrival *arrival, struct error *err)
{
    const struct entry *entry = arrival->entry;
    const struct name_slot *slot = arrival->slot;
    struct name_slot target;
    if (!links_find_target(self, arrival, &target)) {
        self->sink.left_out = true;
        placer_withdraw(&self->placer, slot);
        notify(self->options->context, NOTICE_MISSED,
               "%s%s: a hard link to '%s', which is no file of this copy", self->placer.top,
               entry->path, entry->target);
        return true;
    }
    if (slot->taken && slot->occupant.type == target.occupant.type &&
        slot->occupant.id == target.occupant.id)
        return true;
    const struct attrs own = volume_sink_attrs_for(self, entry);
    struct node node = {.type = target.occupant.type, .attrs = target.occupant.attrs};
    attrs_keep(&node.attrs, ATTR_PROTECTION | ATTR_COMMENT | ATTR_OWNER);
    /* With protection bits of its own, a link that names no owner has none. */
    if (own.present & ~entry->incidental & ATTR_PROTECTION)
        node.attrs.uid = node.attrs.gid = 0;
    attrs_merge(&node.attrs, &own);
    if (slot->taken)
        warn_of_lost_attrs(self, arrival, &node.attrs);
    TRY(volume_sink_remove_occupant(self, slot, err));
    TRY(volume_refresh(self->volume, &target.occupant, err));
    if (!self->volume->fs->driver->link || node.type != NODE_FILE)
        return copy_instead_of_link(self, &target, slot, &node, err);
    if (entry->is_original_name && !target.occupant.hard_link &&
        map_add(&self->renamed, target.occupant.id))
        return move_to_original_name(self, &target, slot, &node.attrs, err);
    remember_link(self, &target.occupant, entry->path);
    return volume_link(self->volume, &slot->dir, slot->name, &target.occupant, &node, err);
}

/* Turns the temporary symbolic link into a hard one, if it points to a directory of this copy. */
static bool make_directory_link(struct volume_sink *self, size_t position, struct error *err)
{
    const struct entry *waiting = self->waiting.items[position];
    struct name_slot link;
    struct name_slot target;
    struct node node = {.attrs = waiting->attrs};
    AUTO_FREE char *path = link_absolute(waiting->path, waiting->target);
    if (!path || !placer_find(&self->placer, path, &target, err) ||
        target.occupant.type != NODE_DIR || volume_is_root(self->volume, &target.occupant))
        return true;
    TRY(placer_find(&self->placer, waiting->path, &link, err));
    uint64_t latest = 0;
    if (!map_get(&self->temporary_symlinks, link.occupant.id, &latest) || latest != position)
        return true; /* a later entry has replaced it */
    TRY(volume_sink_remove_occupant(self, &link, err));
    return volume_link(self->volume, &link.dir, link.name, &target.occupant, &node, err);
}

bool links_finish(struct volume_sink *self, struct error *err)
{
    for (size_t i = 0; i < self->waiting.count; i++)
        if (!make_directory_link(self, i, err))
            return fail_at(err, "%s%s", self->placer.top, self->waiting.items[i]->path);
    return true;
}

void links_free(struct volume_sink *self)
{
    entry_list_free(&self->waiting);
    for (size_t i = 0; i < self->made_links.count; i++)
        free(self->made_links.items[i].path);
    free(self->made_links.items);
    map_free(&self->temporary_symlinks);
    map_free(&self->last_link);
    map_free(&self->renamed);
}
