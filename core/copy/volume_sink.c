/* Stores entries in a volume, and sums up what the volume could not keep. */
#include "core/copy/volume_sink.h"

#include "core/base/text.h"

#include <inttypes.h>

/*
 * A host's directories often inherit set-GID, which is not worth a warning on a volume without
 * modes.
 */
static bool drops_special_mode(const struct limits *limits, const struct entry *entry)
{
    const uint32_t special = entry->attrs.mode & (MODE_SET_USER | MODE_SET_GROUP | MODE_STICKY);
    if (limits->attributes & ATTR_MODE)
        return (special & ~limits->mode_mask) != 0;
    return special != 0 && entry->type != ENTRY_DIR;
}

struct attrs volume_sink_attrs_for(struct volume_sink *self, const struct entry *entry)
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

bool volume_sink_remove_occupant(struct volume_sink *self, const struct name_slot *slot,
                                 struct error *err)
{
    if (!slot->taken)
        return true;
    if (node_is_real_directory(&slot->occupant))
        return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
    const struct node *old = &slot->occupant;
    if (!old->linked) { /* its id may be given out again */
        map_remove(&self->temporary_symlinks, old->id);
        map_remove(&self->renamed, old->id);
        map_remove(&self->up_to_date, old->id);
    }
    return volume_remove(self->volume, &slot->dir, old, err);
}

static bool update_dir(struct volume_sink *self, const struct entry *entry, struct node *dir,
                       struct error *err)
{
    if (dir->type != NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "a file is in the way of this directory");
    if (self->options->overwrite == OVERWRITE_NEVER)
        return true;
    struct attrs attrs = volume_sink_attrs_for(self, entry);
    /* A directory that is still to be read may be merged into, as long as only its dates change. */
    const unsigned changing =
        attrs_differences(&dir->attrs, &attrs) & attrs.present & dir->attrs.present;
    TRY(!(changing & ~(unsigned)(ATTR_MTIME | ATTR_ATIME | ATTR_BIRTH)) ||
        overwrite_check_read(self, dir, err));
    TRY(volume_refresh(self->volume, dir, err));
    return volume_set_attrs(self->volume, dir, &attrs, err);
}

static bool put_dir(struct volume_sink *self, const struct entry *entry, struct name_slot *slot,
                    struct error *err)
{
    if (slot->taken && (slot->occupant.hard_link || slot->occupant.type == NODE_SYMLINK))
        return fail(err, ERR_WRONG_TYPE, "a link is in the way of this directory");
    if (slot->taken)
        return update_dir(self, entry, &slot->occupant, err);
    struct node node = {.type = NODE_DIR, .attrs = volume_sink_attrs_for(self, entry)};
    return volume_create(self->volume, &slot->dir, slot->name, &node, NULL, err);
}

/* An attribute that the source does not have stays as the overwritten file had it. */
static bool inherit_attrs(struct volume_sink *self, const struct entry *entry, struct node *old,
                          acl_list *acl, struct attrs *attrs, struct error *err)
{
    unsigned kept = ATTR_PROTECTION | ATTR_COMMENT | ATTR_OWNER;
    if (!(attrs->protection & PROTECT_NO_WRITE))
        kept |= ATTR_MODE;
    if (!(attrs->present & ~entry->incidental & ATTR_MODE))
        kept |= ATTR_ACL;
    TRY(volume_read_acl(self->volume, old, acl, err));
    struct attrs inherited = old->attrs;
    attrs_keep(&inherited, kept & ~attrs->present);
    attrs_merge(attrs, &inherited);
    return true;
}

static bool put_file(struct volume_sink *self, struct arrival *arrival, struct error *err)
{
    const struct entry *entry = arrival->entry;
    struct name_slot *slot = arrival->slot;
    struct node node = {
        .type = NODE_FILE, .size = entry->size, .attrs = volume_sink_attrs_for(self, entry)};
    struct node *old = &slot->occupant;
    const bool over_file = slot->taken && old->type == NODE_FILE;
    overwrite_open_clashing(self, arrival);
    if (over_file && old->linked && self->options->through_links && !arrival->breaks_link) {
        /* Under the old date, --update would take the new contents for stale. */
        if (!(node.attrs.present & ATTR_MTIME))
            node.attrs.mtime = self->options->context->now;
        node.attrs.present |= ATTR_MTIME;
        overwrite_note_up_to_date(self, old);
        TRY(volume_rewrite(self->volume, old, entry->size, arrival->data, err));
        return volume_set_attrs(self->volume, old, &node.attrs, err);
    }
    AUTO_FREE acl_list acl = {0};
    TRY(!over_file || inherit_attrs(self, entry, old, &acl, &node.attrs, err));
    TRY(volume_sink_remove_occupant(self, slot, err));
    return volume_create(self->volume, &slot->dir, slot->name, &node, arrival->data, err);
}

static bool put_file_or_link(struct volume_sink *self, struct arrival *arrival, struct error *err)
{
    const struct entry *entry = arrival->entry;
    enum overwriting what = REPLACE_IT;
    TRY(!arrival->slot->taken || overwrite_decide(self, arrival, &what, err));
    if (what == LEAVE_IT) {
        self->sink.left_out = true;
        return true;
    }
    if (what == HAS_IT_ALREADY) {
        const struct attrs attrs = volume_sink_attrs_for(self, entry);
        return volume_set_attrs(self->volume, &arrival->slot->occupant, &attrs, err);
    }
    if (entry->type == ENTRY_FILE)
        return put_file(self, arrival, err);
    if (entry->type == ENTRY_HARD_LINK)
        return links_put_hard(self, arrival, err);
    return links_put_symbolic(self, arrival, err);
}

static bool store(struct volume_sink *self, const struct source *from, const struct entry *entry,
                  struct reader *data, struct error *err)
{
    struct name_slot slot;
    if (!*entry->path && entry->type != ENTRY_DIR)
        return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
    if (!*entry->path)
        return update_dir(self, entry, &self->placer.dirs.items[0].node, err);
    TRY(placer_reserve(&self->placer, from, entry->path, entry->type == ENTRY_DIR, &slot, err));
    if (entry->type == ENTRY_DIR)
        return put_dir(self, entry, &slot, err);
    AUTO(arrival_free) struct arrival arrival = {from, entry, data, &slot};
    return put_file_or_link(self, &arrival, err);
}

static bool put_entry(struct sink *sink, const struct source *from, const struct entry *entry,
                      struct reader *data, struct error *err)
{
    struct volume_sink *self = (struct volume_sink *)sink;
    return store(self, from, entry, data, err) ||
           fail_at(err, "%s%s", self->placer.top, entry->path);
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
    TRY(links_finish(self, err));
    summarise_losses(self);
    return true;
}

static void close_sink(struct sink *sink)
{
    struct volume_sink *self = (struct volume_sink *)sink;
    links_free(self);
    map_free(&self->up_to_date);
    free(self->old_dates.items);
    free(self->path);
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
    *self = (struct volume_sink){
        {&ops, .storage = volume_storage(volume)}, options, volume, xstrdup(path)};
    placer_start(&self->placer, options, volume, &trail, path);
    *sink = &self->sink;
    return true;
}
