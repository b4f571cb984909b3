/* Stores entries in a volume, and sums up what it had no place for. */
#include "core/copy/volume_sink.h"

#include "core/base/text.h"

#include <inttypes.h>

/* A host's directories often inherit set-GID, which is no news on a volume without modes. */
static bool drops_special_mode(const struct limits *limits, const struct entry *entry)
{
    const uint32_t special = entry->attrs.mode & (MODE_SET_USER | MODE_SET_GROUP | MODE_STICKY);
    if (limits->attributes & ATTR_MODE)
        return (special & ~limits->mode_mask) != 0;
    return special != 0 && entry->type != ENTRY_DIR;
}

struct attrs sink_attrs_for(struct volume_sink *self, const struct entry *entry)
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

bool sink_vacate(struct volume_sink *self, const struct place *place, struct error *err)
{
    if (!place->taken)
        return true;
    if (place->occupant.type == NODE_DIR && !place->occupant.hard_link)
        return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
    const struct node *old = &place->occupant;
    if (!old->linked) { /* its id may be given out again */
        map_remove(&self->stand_ins, old->id);
        map_remove(&self->renamed, old->id);
        map_remove(&self->filled, old->id);
    }
    return volume_remove(self->volume, &place->dir, old, err);
}

static bool update_dir(struct volume_sink *self, const struct entry *entry, struct node *dir,
                       struct error *err)
{
    if (dir->type != NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "a file is in the way of this directory");
    if (self->options->overwrite == OVERWRITE_NEVER)
        return true;
    struct attrs attrs = sink_attrs_for(self, entry);
    /* A directory that is still to be read may be merged into, as long as only its dates change. */
    const unsigned changing =
        attrs_differences(&dir->attrs, &attrs) & attrs.present & dir->attrs.present;
    TRY(!(changing & ~(unsigned)(ATTR_MTIME | ATTR_ATIME | ATTR_BIRTH)) ||
        overwrite_check_read(self, dir, err));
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
    struct node node = {.type = NODE_DIR, .attrs = sink_attrs_for(self, entry)};
    return volume_create(self->volume, &place->dir, place->name, &node, NULL, err);
}

/* A source that has no view on an attribute leaves it as the overwritten file had it. */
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
    struct place *place = arrival->place;
    struct node node = {
        .type = NODE_FILE, .size = entry->size, .attrs = sink_attrs_for(self, entry)};
    struct node *old = &place->occupant;
    const bool over_file = place->taken && old->type == NODE_FILE;
    overwrite_open_contested(self, arrival);
    if (over_file && old->linked && self->options->through_links && !arrival->breaks_link) {
        /* Under the old date, --update would take the new contents for stale. */
        if (!(node.attrs.present & ATTR_MTIME))
            node.attrs.mtime = self->options->context->now;
        node.attrs.present |= ATTR_MTIME;
        overwrite_note_filled(self, old);
        TRY(volume_rewrite(self->volume, old, entry->size, arrival->data, err));
        return volume_set_attrs(self->volume, old, &node.attrs, err);
    }
    AUTO_FREE acl_list acl = {0};
    TRY(!over_file || inherit_attrs(self, entry, old, &acl, &node.attrs, err));
    TRY(sink_vacate(self, place, err));
    return volume_create(self->volume, &place->dir, place->name, &node, arrival->data, err);
}

static bool put_leaf(struct volume_sink *self, struct arrival *arrival, struct error *err)
{
    const struct entry *entry = arrival->entry;
    enum overwriting what = REPLACE_IT;
    TRY(!arrival->place->taken || overwrite_decide(self, arrival, &what, err));
    if (what == LEAVE_IT) {
        self->sink.left_out = true;
        return true;
    }
    if (what == HAS_IT_ALREADY) {
        const struct attrs attrs = sink_attrs_for(self, entry);
        return volume_set_attrs(self->volume, &arrival->place->occupant, &attrs, err);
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
    struct place place;
    if (!*entry->path && entry->type != ENTRY_DIR)
        return fail(err, ERR_WRONG_TYPE, "a directory is in the way");
    if (!*entry->path)
        return update_dir(self, entry, &self->placer.dirs.items[0].node, err);
    TRY(placer_reserve(&self->placer, from, entry->path, entry->type == ENTRY_DIR, &place, err));
    if (entry->type == ENTRY_DIR)
        return put_dir(self, entry, &place, err);
    AUTO(arrival_free) struct arrival arrival = {from, entry, data, &place};
    return put_leaf(self, &arrival, err);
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
    map_free(&self->filled);
    free(self->dates.items);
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
        {&ops, .medium = volume_medium(volume)}, options, volume, xstrdup(path)};
    placer_start(&self->placer, options, volume, &trail, path);
    *sink = &self->sink;
    return true;
}
