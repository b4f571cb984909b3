#include "core/fs/walk.h"

#include "core/base/text.h"
#include "core/fs/dir_list.h"
#include "core/fs/path.h"

struct frame {
    uint64_t id;
    char *path, *relative;
    struct dir_list list;
    size_t next;
};

struct walk {
    struct volume *volume;
    bool follow, started, descend;
    VEC(struct frame) frames;
    struct map entered;
    uint64_t visited;
    struct walk_step step;
    char *path, *relative;
};

struct walk *walk_open(struct volume *volume, const struct node *top, const char *path, bool follow)
{
    struct walk *walk = xcalloc(1, sizeof *walk);
    walk->volume = volume;
    walk->follow = follow;
    walk->step.node = *top;
    walk->path = xstrdup(path);
    walk->relative = xstrdup("");
    return walk;
}

static void leave_directory(struct walk *walk)
{
    struct frame *frame = &walk->frames.items[--walk->frames.count];
    dir_list_free(&frame->list);
    free(frame->path);
    free(frame->relative);
}

void walk_release(struct walk **walk)
{
    struct walk *self = *walk;
    if (!self)
        return;
    while (self->frames.count > 0)
        leave_directory(self);
    free(self->frames.items);
    map_free(&self->entered);
    free(self->path);
    free(self->relative);
    free(self);
    *walk = NULL;
}

void walk_prune(struct walk *walk)
{
    walk->descend = false;
}

/* Links may lead to a directory twice, but never to one that we are inside. */
static bool would_loop(struct walk *walk, uint64_t id)
{
    if (!walk->follow)
        return !map_add(&walk->entered, id);
    for (size_t i = 0; i < walk->frames.count; i++)
        if (walk->frames.items[i].id == id)
            return true;
    return false;
}

static bool enter_directory(struct walk *walk, struct error *err)
{
    const struct volume *volume = walk->volume;
    const uint64_t id = walk->step.node.id;
    if (walk->frames.count > MAX_DEPTH) {
        notify(volume->context, NOTICE_MISSED, "%s%s: more than %d directories deep; not entered",
               volume->place, walk->path, MAX_DEPTH);
        return true;
    }
    if (would_loop(walk, id)) {
        notify(volume->context, NOTICE_MISSED, "%s%s: the directories form a loop; not entered",
               volume->place, walk->path);
        return true;
    }
    VEC_PUSH(&walk->frames, (struct frame){id, xstrdup(walk->path), xstrdup(walk->relative)});
    return dir_list_read(walk->volume, id, walk->path, &VEC_LAST(&walk->frames).list, err);
}

static bool advance(struct walk *walk)
{
    while (walk->frames.count > 0) {
        struct frame *frame = &VEC_LAST(&walk->frames);
        if (frame->next == dir_list_count(&frame->list)) {
            leave_directory(walk);
            continue;
        }
        dir_list_get(&frame->list, frame->next++, &walk->step.node);
        free(walk->path);
        free(walk->relative);
        walk->path = path_join(frame->path, walk->step.node.name);
        walk->relative = path_join(frame->relative, walk->step.node.name);
        return true;
    }
    return false;
}

/* False if the link leads nowhere. */
static bool follow_link(struct walk *walk)
{
    struct node *node = &walk->step.node;
    if (!walk->follow || !node_leads_elsewhere(node))
        return true;
    struct error why;
    AUTO_FREE struct trail trail = {0};
    if (!path_resolve(walk->volume, walk->path, PATH_EXACT | PATH_FOLLOW, &trail, &why)) {
        notify(walk->volume->context, NOTICE_MISSED, "%s", why.message);
        return false;
    }
    *node = *trail_node(&trail);
    node->hard_link &= node->type != NODE_DIR;
    free(walk->path);
    walk->path = trail_path(&trail);
    return true;
}

bool walk_next(struct walk *walk, const struct walk_step **step, struct error *err)
{
    *step = NULL;
    if (walk->descend)
        TRY(enter_directory(walk, err));
    walk->descend = false;
    do {
        if (walk->started && !advance(walk))
            return true;
        walk->started = true;
    } while (!follow_link(walk));
    if (++walk->visited > MAX_ENTRIES)
        return fail(err, ERR_LIMIT, "%s: more than %d entries", walk->volume->place, MAX_ENTRIES);
    walk->descend = node_is_real_directory(&walk->step.node);
    walk->step.path = walk->path;
    walk->step.relative = walk->relative;
    walk->step.depth = walk->frames.count;
    *step = &walk->step;
    return true;
}

static void find_originals(struct volume *volume)
{
    /* The command that asks is not told of damage elsewhere in the volume. */
    const struct context *context = volume->context;
    const struct context muted = context_muted(context);
    volume->context = &muted;
    map_free(&volume->originals);
    string_list_free(&volume->original_paths);

    struct error ignored;
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    const struct walk_step *step = NULL;
    while (walk_next(walk, &step, &ignored) && step) {
        if (step->node.hard_link || !(step->node.linked || step->node.type == NODE_DIR))
            continue;
        map_put(&volume->originals, step->node.id, volume->original_paths.count);
        VEC_PUSH(&volume->original_paths, xstrdup(step->path));
    }
    volume->originals_known = true;
    volume->context = context;
}

const char *volume_original_path(struct volume *volume, uint64_t id)
{
    uint64_t position = 0;
    /* Changes take out the paths that they outdate, so the others need no new search. */
    if (!volume->originals_known && !map_get(&volume->originals, id, NULL))
        find_originals(volume);
    return map_get(&volume->originals, id, &position) ? volume->original_paths.items[position]
                                                      : NULL;
}
