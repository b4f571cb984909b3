#include "core/ops/move.h"

#include "core/base/text.h"
#include "core/fs/names.h"
#include "core/fs/path.h"
#include "core/fs/remove_tree.h"
#include "core/fs/walk.h"
#include "core/tree/compare.h"
#include "core/tree/update.h"

#include <string.h>

bool move_start(struct workspace *workspace, const struct volume_path *to, enum overwrite overwrite,
                struct move *self, struct error *err)
{
    /* By the time of the copy the way has been cleared, and nothing may stay behind. */
    const struct copy_settings settings = {.overwrite = OVERWRITE_ALWAYS};
    *self = (struct move){workspace, overwrite, .missed_before = workspace->missed};
    transfer_start(workspace, &settings, &self->sources);
    transfer_start(workspace, &settings, &self->crossing);
    return destination_in_volume(to, 0, &self->destination, err);
}

void move_free(struct move *self)
{
    destination_free(&self->destination);
    transfer_free(&self->sources);
    transfer_free(&self->crossing);
    map_free(&self->given_names);
}

bool move_add(struct move *self, const struct volume_path *at, struct error *err)
{
    AUTO(string_list_free) string_list paths = {0};
    TRY(path_expand_entries(at->volume, at->path, &paths, err));
    for (size_t i = 0; i < paths.count; i++) {
        const char *path = paths.items[i];
        if (!*path)
            return fail(err, ERR_REFUSED, "%s: refusing to move a volume's root",
                        at->volume->place);
        const char *name = self->destination.name ? self->destination.name : path_name(path);
        transfer_add(&self->sources, &(struct origin){FROM_VOLUME, path, name, at->volume});
    }
    return true;
}

/* False if an earlier source has that name. */
static bool take_name(struct move *self, const char *name)
{
    const struct limits *limits = &self->destination.at.volume->fs->limits;
    char stored[NAME_SIZE];
    struct error unfit; /* the move itself will say so */
    return !name_prepare(limits, name, stored, &unfit) ||
           map_add(&self->given_names, name_hash(limits, 0, stored));
}

static bool have_same_contents(struct volume *from, const struct node *node, struct volume *to,
                               const struct node *old, bool *same, struct error *err)
{
    AUTO(reader_release) struct reader *data = NULL;
    AUTO(reader_release) struct reader *old_data = NULL;
    AUTO(comparison_free) struct comparison comparison = {0};
    *same = node->type == old->type && node->size == old->size;
    if (!*same || node->type == NODE_DIR)
        return true;
    TRY(volume_read(from, node, node->name, &data, err));
    TRY(volume_read(to, old, old->name, &old_data, err));
    TRY(comparison_run(&comparison, to->context, data, old_data, node->size, err));
    *same = comparison.same;
    return true;
}

static bool decide_update(const struct move *self, const struct origin *origin,
                          const struct node *node, const struct node *old, bool *should_move,
                          struct error *err)
{
    struct volume *volume = self->destination.at.volume;
    const struct source from = {.time_step = origin->volume->fs->limits.time_step};
    enum age age = DATES_UNCLEAR; /* for a source that has no date */
    if (node->attrs.present & ATTR_MTIME)
        age = old->attrs.present & ATTR_MTIME
                  ? update_compare_dates(&from, &(struct entry){.attrs = node->attrs},
                                         old->attrs.mtime, volume)
                  : SOURCE_IS_NEWER;
    bool same = true;
    if (age == DATES_TIE || age == DATES_UNCLEAR)
        TRY(have_same_contents(origin->volume, node, volume, old, &same, err));
    *should_move = age == SOURCE_IS_NEWER || (age == DATES_TIE && !same);
    AUTO_FREE char *prefix = destination_prefix(&self->destination);
    if (age == DATES_UNCLEAR && !same)
        update_warn_unclear(volume->context, prefix, origin->as);
    return true;
}

/* Deals with whatever has the new name. `*should_move` is false if both are to stay as they are. */
static bool clear_the_way(struct move *self, const struct origin *origin, const struct node *node,
                          const struct node *dir, bool *should_move, struct error *err)
{
    struct volume *volume = self->destination.at.volume;
    const enum overwrite overwrite = self->overwrite;
    struct node old;
    *should_move = take_name(self, origin->as);
    if (!*should_move)
        return overwrite == OVERWRITE_NEVER ||
               fail(err, ERR_EXISTS, "would overwrite a file that this command has just moved");
    if (!volume_lookup(volume, dir->id, origin->as, &old, err))
        return err->code == ERR_NOT_FOUND;
    if (origin->volume == volume && old.type == node->type && old.id == node->id) {
        const bool same_entry = old.parent == node->parent && strcmp(old.name, node->name) == 0;
        return (same_entry && strcmp(old.name, origin->as) != 0) ||
               fail(err, ERR_REFUSED, "source and destination are the same");
    }
    *should_move = overwrite == OVERWRITE_ALWAYS;
    TRY(overwrite != OVERWRITE_OLDER || decide_update(self, origin, node, &old, should_move, err));
    if (!*should_move)
        return true;
    if (origin->volume == volume && path_is_link_to(volume, origin->path, &old))
        return fail(err, ERR_REFUSED, "source and destination are the same");
    if (node_is_real_directory(&old) != node_is_real_directory(node) ||
        (node_is_real_directory(&old) && old.linked))
        return fail(err, ERR_WRONG_TYPE, "a %s is in the way",
                    old.type == NODE_DIR ? "directory" : "file");
    /* The copy replaces a file by itself, and keeps the attributes that the source lacks. */
    return (origin->volume != volume && old.type != NODE_DIR) ||
           volume_remove(volume, dir, &old, err);
}

/* `depth` is where a directory is going; nothing in it may end up too deep to be reached. */
static bool check_tree_depth(const struct origin *origin, const struct node *top, size_t depth,
                             struct error *err)
{
    AUTO(walk_release) struct walk *walk = walk_open(origin->volume, top, origin->path, false);
    for (const struct walk_step *step = NULL;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            return true;
        TRY(!node_is_real_directory(&step->node) || path_check_depth(depth + step->depth, err));
    }
}

static bool move_within(const struct origin *origin, const struct trail *source,
                        const struct trail *target, struct error *err)
{
    struct node *node = trail_node(source);
    if (node_is_real_directory(node) && target->nodes.count >= source->nodes.count)
        TRY(check_tree_depth(origin, node, target->nodes.count, err));
    return volume_move(origin->volume, trail_parent(source), node, trail_node(target), origin->as,
                       err);
}

static void report_move(const struct move *self, const struct origin *origin)
{
    if (!self->workspace->verbose)
        return;
    AUTO_FREE char *prefix = destination_prefix(&self->destination);
    notify(&self->workspace->context, NOTICE_STEP, "moved %s%s -> %s%s", origin->volume->place,
           origin->path, prefix, origin->as);
}

/* The sources are removed only if all of them arrived, and nothing that was read was suspect. */
static bool move_between_volumes(struct move *self, struct error *err)
{
    struct copy_job *job = &self->crossing.job;
    if (job->origins.count == 0)
        return true;
    job->options.verbose = false;
    job->needs_all = true;
    TRY(transfer_run(&self->crossing, &self->destination, err));
    if (self->workspace->missed > self->missed_before)
        return fail(err, ERR_REFUSED, "%s: not everything could be copied here", job->destination);
    for (size_t i = 0; i < job->origins.count; i++) {
        const struct origin *origin = &job->origins.items[i];
        TRY(remove_tree(origin->volume, origin->path,
                        &(struct removal){.recursive = true, .force = true}, err));
        report_move(self, origin);
    }
    return true;
}

static bool move_one(struct move *self, const struct origin *origin, struct error *err)
{
    struct volume *volume = self->destination.at.volume;
    AUTO_FREE struct trail source = {0};
    AUTO_FREE struct trail target = {0};
    AUTO_FREE char *path = path_join(self->destination.directory, origin->as);
    TRY(path_resolve(origin->volume, origin->path, PATH_EXACT, &source, err));
    TRY(path_resolve(volume, self->destination.directory, PATH_EXACT, &target, err));
    const struct node *node = trail_node(&source);
    const struct node *dir = trail_node(&target);
    if (origin->volume == volume && node_is_real_directory(node) && trail_visits(&target, node->id))
        return fail(err, ERR_REFUSED, "%s%s: cannot move a directory into itself", volume->place,
                    origin->path);

    bool should_move = false;
    if (!clear_the_way(self, origin, node, dir, &should_move, err) ||
        (should_move && origin->volume == volume && !move_within(origin, &source, &target, err)))
        return fail_at(err, "%s%s", volume->place, path);
    if (should_move && origin->volume == volume)
        report_move(self, origin);
    else if (should_move)
        transfer_add(&self->crossing, origin);
    return true;
}

/* Where case is ignored, "mv games Games" finds its own source as the destination. */
static bool rename_in_place(struct move *self, struct error *err)
{
    struct destination *destination = &self->destination;
    struct origin *origin = &self->sources.job.origins.items[0];
    if (self->sources.job.origins.count > 1 || destination->name ||
        origin->volume != destination->at.volume ||
        strcmp(origin->path, destination->directory) != 0)
        return true;
    const struct volume_path to = destination->at;
    destination_free(destination);
    *destination = (struct destination){0};
    TRY(destination_in_volume(&to, DESTINATION_IS_NAME, destination, err));
    if (destination->name)
        origin->as = destination->name;
    return true;
}

bool move_run(struct move *self, struct error *err)
{
    TRY(rename_in_place(self, err));
    const origin_list *origins = &self->sources.job.origins;
    AUTO_FREE struct trail first = {0};
    TRY(path_resolve(origins->items[0].volume, origins->items[0].path, PATH_EXACT, &first, err));
    TRY(destination_accepts(&self->destination, origins->count,
                            trail_node(&first)->type == NODE_DIR, err));
    for (size_t i = 0; i < origins->count; i++)
        TRY(move_one(self, &origins->items[i], err));
    return move_between_volumes(self, err);
}
