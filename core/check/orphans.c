/* Giving objects that no directory holds a place again. */
#include "core/base/text.h"
#include "core/check/blocks.h"
#include "core/check/lost_found.h"
#include "core/check/state.h"

#include <inttypes.h>

void check_orphan(struct check *check, const struct node *node)
{
    if (check->policy == REPAIR_NONE)
        return;
    /*
     * This is decided now: later, two orphans that name each other would both seem to have a
     * parent.
     */
    const bool parent_known = map_get(&check->dir_positions, node->parent, NULL) &&
                              !(node->type == NODE_DIR && node->parent == node->id);
    VEC_PUSH(&check->orphans, (struct orphan){*node, parent_known});
}

/* A volume without one free block may have no room for lost+found, but its root has free slots. */
static bool open_lost_found_or_root(struct volume *volume, struct node *dir, struct error *err)
{
    uint64_t room = 0;
    if (dir->type == NODE_DIR)
        return true;
    TRY(blocks_count_room(volume->fs->bitmap, &room, err));
    if (lost_found_open(volume, dir, err))
        return true;
    *dir = volume->root;
    return room == 0 && err->code == ERR_NO_SPACE;
}

bool check_adopt_orphans(struct check *check, struct error *err)
{
    struct volume *volume = check->volume;
    struct node lost = {0};
    uint64_t room = 0;
    for (size_t i = 0; i < check->orphans.count; i++) {
        struct node *node = &check->orphans.items[i].node;
        TRY(check_make_room(check, &room, err));
        if (!check->orphans.items[i].parent_known) {
            TRY(open_lost_found_or_root(volume, &lost, err));
            node->parent = lost.id;
        }
        AUTO_FREE char *wanted =
            node->name[0] ? xstrdup(node->name) : xasprintf("%" PRIu64, node->id);
        TRY(lost_found_free_name(volume, node->parent, wanted, node->name, err));
        TRY(volume->fs->driver->adopt(volume->fs, node, err));
        name_index_add(&volume->index, volume->fs, node);
    }
    return true;
}
