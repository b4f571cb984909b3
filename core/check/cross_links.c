/* Finding the files whose contents overlap something, and giving each a copy of its own. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/check/state.h"
#include "core/fs/path.h"
#include "core/fs/walk.h"

#include <inttypes.h>

/* The first of a file's blocks that are shared, and how many those are. */
static struct extent shared_blocks(struct volume *volume, const struct claims *claims,
                                   const struct node *node)
{
    struct extent shared = {0};
    const struct bitmap_layout *layout = bitmap_layout(claims->bitmap);
    const uint64_t start = layout->origin + layout->first * layout->block_size;
    struct error ignored; /* the driver has reported why a file cannot be mapped whole */
    AUTO_FREE extent_list bytes = {0};
    volume->fs->driver->map(volume->fs, node, &bytes, &ignored);
    for (size_t i = 0; i < bytes.count; i++) {
        const struct extent run = bytes.items[i];
        if (run.first < start || run.first == EXTENT_HOLE)
            continue;
        const uint64_t end = divide_up(run.first + run.count - start, layout->block_size);
        uint64_t bit = (run.first - start) / layout->block_size;
        for (; (bit = bitset_find(&claims->shared, bit, end, true)) < end; bit++)
            if (shared.count++ == 0)
                shared.first = layout->first + bit;
    }
    return shared;
}

static bool store_again(struct volume *volume, const char *path, struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    AUTO_FREE acl_list acl = {0};
    AUTO(reader_release) struct reader *old = NULL;
    AUTO(reader_release) struct reader *copy = NULL;
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    struct node *node = trail_node(&trail);
    const struct node *dir = trail_parent(&trail);
    TRY(volume_read(volume, node, path, &old, err));
    TRY(reader_spool(volume->context, old, node->size, &copy, err));
    if (node->type == NODE_FILE && volume->fs->driver->rewrite)
        return volume_rewrite(volume, node, node->size, copy, err);
    TRY(volume_read_acl(volume, node, &acl, err));
    map_add(&volume->dated_dirs, dir->id); /* a repair is no change to the directory */
    TRY(volume_remove(volume, dir, node, err));
    return volume_create(volume, dir, path_name(path), node, copy, err);
}

static bool count_room(const struct claims *claims, uint64_t *room, struct error *err)
{
    const struct extent avoided = bitmap_layout(claims->bitmap)->avoided;
    uint64_t set_aside = 0;
    TRY(bitmap_count_free(claims->bitmap, claims->first, claims->count, room, err));
    TRY(bitmap_count_free(claims->bitmap, avoided.first, avoided.count, &set_aside, err));
    *room -= set_aside;
    return true;
}

static bool report_sharers(struct check *check, const struct claims *claims, string_list *to_copy,
                           struct error *err)
{
    struct volume *volume = check->volume;
    const struct problem *problem = &core_problems[CORE_CROSS_LINK];
    const char *unit = bitmap_layout(claims->bitmap)->unit;
    const size_t errors_before = check->errors;
    const struct walk_step *step = NULL;
    uint64_t room = 0;
    TRY(check->policy != REPAIR_ALL || count_room(claims, &room, err));
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    while (claims->bitmap == volume->fs->bitmap && check->root_known) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            break;
        if (step->node.type == NODE_DIR || step->node.hard_link)
            continue;
        const struct extent shared = shared_blocks(volume, claims, &step->node);
        if (shared.count == 0)
            continue;
        /* A file that finds no room may be the only owner left by the next pass. */
        const bool fits = shared.count <= room;
        room -= fits ? shared.count : 0;
        const bool cramped = !fits && check->policy == REPAIR_ALL;
        AUTO_FREE char *message =
            xasprintf("shares %s %" PRIu64 " with something else; its contents may be wrong%s",
                      unit, shared.first, cramped ? ", and the volume has no room for a copy" : "");
        if (check_record(check, problem, shared.first, step->path, fits, message))
            VEC_PUSH(to_copy, xstrdup(step->path));
    }
    if (check->errors == errors_before) {
        const uint64_t block = claims->first + bitset_find(&claims->shared, 0, claims->count, true);
        AUTO_FREE char *message = xasprintf("%s %" PRIu64 " has two owners", unit, block);
        check_record(check, problem, block, NULL, false, message);
    }
    return true;
}

bool check_cross_links(struct check *check, struct error *err)
{
    for (size_t i = 0; i < check->claims.count; i++) {
        const struct claims *claims = check->claims.items[i];
        if (!bitset_any(&claims->shared, 0, claims->count))
            continue;
        AUTO(string_list_free) string_list to_copy = {0};
        TRY(report_sharers(check, claims, &to_copy, err));
        /* The shared blocks stay in use until the next pass sees who is left on them. */
        bitmap_pin(claims->bitmap, &claims->shared);
        bool copied = true;
        for (size_t n = 0; copied && n < to_copy.count; n++)
            copied = store_again(check->volume, to_copy.items[n], err) ||
                     fail_at(err, "%s", to_copy.items[n]);
        bitmap_pin(claims->bitmap, NULL);
        TRY(copied);
    }
    return true;
}
