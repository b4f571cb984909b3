/* Finding the files whose contents overlap something, and giving each a copy of its own. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/check/blocks.h"
#include "core/check/state.h"
#include "core/fs/path.h"
#include "core/fs/walk.h"

#include <inttypes.h>

/* The first of a file's blocks that are shared, and how many those are. */
static struct extent shared_blocks(struct volume *volume, const struct claims *claims,
                                   const struct node *node)
{
    struct extent shared = {0};
    struct error ignored; /* the driver has reported why a file cannot be mapped whole */
    AUTO_FREE extent_list bytes = {0};
    volume->fs->driver->map(volume->fs, node, &bytes, &ignored);
    for (size_t i = 0; i < bytes.count; i++) {
        const struct extent bits = claims_bits_of_bytes(claims, bytes.items[i]);
        const uint64_t end = bits.first + bits.count;
        for (uint64_t bit = bits.first; (bit = bitset_find(&claims->shared, bit, end, true)) < end;
             bit++)
            if (shared.count++ == 0)
                shared.first = claims->first + bit;
    }
    return shared;
}

bool check_store_again(struct volume *volume, const char *path, struct reader *data,
                       struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    AUTO_FREE acl_list acl = {0};
    AUTO(reader_release) struct reader *own = NULL;
    AUTO(reader_release) struct reader *copy = NULL;
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    struct node *node = trail_node(&trail);
    const struct node *dir = trail_parent(&trail);
    TRY(data || volume_read(volume, node, path, &own, err));
    TRY(reader_spool(volume->context, data ? data : own, node->size, &copy, err));
    if (node->type == NODE_FILE && volume->fs->driver->rewrite)
        return volume_rewrite(volume, node, node->size, copy, err);
    TRY(volume_read_acl(volume, node, &acl, err));
    map_add(&volume->dated_dirs, dir->id); /* a repair is no change to the directory */
    TRY(volume_remove(volume, dir, node, err));
    return volume_create(volume, dir, path_name(path), node, copy, err);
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
    TRY(check->policy != REPAIR_ALL || blocks_count_room(claims->bitmap, &room, err));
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
        /* Putting a bent pointer right may end the sharing. */
        if (check_record(check, problem, shared.first, step->path,
                         fits && !check->repair_bent_pointers, message))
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
            copied = check_store_again(check->volume, to_copy.items[n], NULL, err) ||
                     fail_at(err, "%s", to_copy.items[n]);
        bitmap_pin(claims->bitmap, NULL);
        TRY(copied);
        if (to_copy.count > 0)
            blocks_add_all(&check->history->expendable, &claims->shared, claims->first,
                           claims->count);
    }
    return true;
}
