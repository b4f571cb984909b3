/* Whether an entry may replace what has its name in a volume. */
#include "core/copy/volume_sink.h"
#include "core/fs/link_target.h"
#include "core/tree/update.h"

#include <string.h>

void arrival_free(struct arrival *arrival)
{
    comparison_free(&arrival->comparison);
    reader_close(arrival->opened);
}

/* Gives a trial the real contents, if its source has them. */
static bool open_for_real(struct volume_sink *self, struct arrival *arrival)
{
    struct source *source = self->sink.source;
    struct error unreadable; /* the real run will say so */
    if (!arrival->data->hollow)
        return true;
    TRY(source->ops->open && source->ops->open(source, &arrival->opened, &unreadable));
    arrival->data = arrival->opened;
    return true;
}

void overwrite_open_clashing(struct volume_sink *self, struct arrival *arrival)
{
    const struct name_clashes *clashes = self->options->clashes;
    const struct entry *entry = arrival->entry;
    /* A file with other names may clash under one of those. */
    if (clashes && clashes->listed &&
        (entry->link_group != 0 || map_get(&clashes->paths, hash_text(0, entry->path), NULL)))
        open_for_real(self, arrival);
}

static bool open_node(struct volume_sink *self, const struct node *node, struct reader **data,
                      struct error *err)
{
    struct node plain = *node;
    plain.attrs.encoding = 0; /* nothing is delivered, so there is nothing to warn of */
    return volume_read(self->volume, &plain, node->name, data, err);
}

/*
 * A trial stores no contents and avoids reading them. So it assumes that two files of one size are
 * the same, unless they are among the name clashes, or a dry run compares with an older file.
 */
static bool can_compare(struct volume_sink *self, const struct arrival *arrival)
{
    struct name_clashes *clashes = self->options->clashes;
    if (!self->options->skip_contents)
        return true;
    if (arrival->slot->holder != HELD_BY_SAME_LAYER)
        return self->options->context->dry_run;
    TRY(clashes);
    if (!clashes->listed)
        map_add(&clashes->paths, hash_text(0, arrival->entry->path));
    return clashes->listed;
}

static bool compare_file(struct volume_sink *self, struct arrival *arrival, struct error *err)
{
    const struct context *context = self->options->context;
    const struct node *old = &arrival->slot->occupant;
    AUTO(reader_release) struct reader *data = NULL;
    arrival->same = old->type == NODE_FILE && old->size == arrival->entry->size;
    if (!arrival->same || !can_compare(self, arrival) || !open_for_real(self, arrival))
        return true;
    TRY(open_node(self, old, &data, err));
    TRY(comparison_run(&arrival->comparison, context, arrival->data, data, old->size, err));
    arrival->same = arrival->comparison.same;
    if (arrival->same)
        return true;
    reader_release(&data);
    arrival->data = &arrival->comparison.reader;
    return open_node(self, old, &data, err) &&
           comparison_rewind(&arrival->comparison, context, data, err);
}

static bool compare_hard_link(struct volume_sink *self, struct arrival *arrival, struct error *err)
{
    const struct node *old = &arrival->slot->occupant;
    AUTO(reader_release) struct reader *data = NULL;
    struct name_slot target;
    arrival->same = true; /* without a target there is nothing to put in its place */
    if (!links_find_target(self, arrival, &target))
        return true;
    arrival->same = old->type == target.occupant.type && old->size == target.occupant.size;
    if (!arrival->same || old->id == target.occupant.id || self->options->skip_contents)
        return true;
    TRY(open_node(self, &target.occupant, &arrival->opened, err));
    TRY(open_node(self, old, &data, err));
    TRY(comparison_run(&arrival->comparison, self->options->context, arrival->opened, data,
                       old->size, err));
    arrival->same = arrival->comparison.same;
    return true;
}

static bool compare_symlink(struct volume_sink *self, struct arrival *arrival, struct error *err)
{
    const struct node *old = &arrival->slot->occupant;
    AUTO_FREE char *stored = NULL;
    if (old->type != NODE_SYMLINK)
        return true;
    AUTO_FREE char *wanted =
        link_from_posix(self->volume->fs->limits.link_syntax, arrival->entry->target);
    TRY(volume_read_stored_link(self->volume, old, &stored, err));
    arrival->same = strcmp(stored, wanted) == 0;
    return true;
}

/* Sets `same`. */
static bool compare(struct volume_sink *self, struct arrival *arrival, struct error *err)
{
    if (arrival->compared)
        return true;
    arrival->compared = true;
    if (arrival->entry->type == ENTRY_FILE)
        return compare_file(self, arrival, err);
    if (arrival->entry->type == ENTRY_HARD_LINK)
        return compare_hard_link(self, arrival, err);
    return compare_symlink(self, arrival, err);
}

void overwrite_note_up_to_date(struct volume_sink *self, const struct node *file)
{
    if (!file->linked || map_get(&self->up_to_date, file->id, NULL))
        return;
    map_put(&self->up_to_date, file->id, self->old_dates.count);
    VEC_PUSH(&self->old_dates, file->attrs.mtime);
}

bool overwrite_check_read(const struct volume_sink *self, const struct node *node,
                          struct error *err)
{
    return !sink_is_unread_source(&self->sink, node_key(self->sink.storage, node)) ||
           fail(err, ERR_REFUSED,
                "is a source of this copy, and would be overwritten before it is read");
}

static enum age age_of(const struct volume_sink *self, const struct arrival *arrival)
{
    const struct node *old = &arrival->slot->occupant;
    uint64_t position = 0;
    if (self->options->overwrite == OVERWRITE_NEVER)
        return SOURCE_IS_OLDER;
    if (self->options->overwrite == OVERWRITE_ALWAYS || !(old->attrs.present & ATTR_MTIME))
        return SOURCE_IS_NEWER;
    const bool up_to_date = map_get(&self->up_to_date, old->id, &position);
    const enum age age = update_compare_dates(
        arrival->from, arrival->entry,
        up_to_date ? self->old_dates.items[position] : old->attrs.mtime, self->volume);
    /* A directory, or a hard link to one, has no contents that could break a tie. */
    return old->type == NODE_DIR && age != SOURCE_IS_NEWER ? SOURCE_IS_OLDER : age;
}

static void leave(struct volume_sink *self, struct arrival *arrival, enum age age)
{
    if (arrival->same) {
        overwrite_note_up_to_date(self, &arrival->slot->occupant);
        return;
    }
    if (age == DATES_UNCLEAR)
        update_warn_unclear(self->options->context, self->placer.top, arrival->entry->path);
    placer_withdraw(&self->placer, arrival->slot);
}

/* Two sources for two names of one file: if they differ, the names cannot stay one file. */
static bool decide_on_shared_file(struct volume_sink *self, struct arrival *arrival,
                                  enum overwriting *what, struct error *err)
{
    TRY(compare(self, arrival, err));
    *what = arrival->same ? HAS_IT_ALREADY : REPLACE_IT;
    arrival->breaks_link = !arrival->same;
    if (arrival->breaks_link)
        notify(self->options->context, NOTICE_WARNING,
               "%s%s: is no longer a hard link, since another name of the file has another source",
               self->placer.top, arrival->entry->path);
    return true;
}

bool overwrite_decide(struct volume_sink *self, struct arrival *arrival, enum overwriting *what,
                      struct error *err)
{
    const struct entry *entry = arrival->entry;
    const struct node *old = &arrival->slot->occupant;
    const enum holder holder = arrival->slot->holder;
    *what = HAS_IT_ALREADY;
    if (holder == HELD_BY_SAME_LAYER && self->options->overwrite != OVERWRITE_NEVER) {
        TRY(compare(self, arrival, err));
        return arrival->same ||
               fail(err, ERR_EXISTS,
                    "would overwrite what this command has just copied from elsewhere");
    }
    const enum age age = age_of(self, arrival);
    TRY(age == SOURCE_IS_NEWER || age == SOURCE_IS_OLDER || compare(self, arrival, err));
    if (age != SOURCE_IS_NEWER && (age != DATES_TIE || arrival->same)) {
        *what = LEAVE_IT;
        leave(self, arrival, age);
        return true;
    }
    if (entry->object == node_key(self->sink.storage, old)) {
        overwrite_note_up_to_date(self, old);
        return true;
    }
    TRY(overwrite_check_read(self, old, err));
    if (holder == HELD_BY_NOBODY && old->type == NODE_FILE && old->size > 0 &&
        !source_may_replace(self->sink.source)) {
        *what = LEAVE_IT;
        placer_withdraw(&self->placer, arrival->slot);
        notify(self->options->context, NOTICE_MISSED,
               "%s%s: its source is damaged; not overwritten", self->placer.top, entry->path);
        return true;
    }
    if (entry->type == ENTRY_FILE && self->options->through_links && old->linked &&
        map_get(&self->up_to_date, old->id, NULL))
        return decide_on_shared_file(self, arrival, what, err);
    if (holder == HELD_BY_EARLIER_LAYER)
        notify(self->options->context, NOTICE_INFO,
               "%s%s: replaces the file from an earlier source", self->placer.top, entry->path);
    *what = REPLACE_IT;
    return true;
}
