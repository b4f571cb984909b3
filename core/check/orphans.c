/* Giving objects that no directory holds a place again. */
#include "core/base/text.h"
#include "core/check/state.h"
#include "core/fs/names.h"

#include <inttypes.h>

void check_orphan(struct check *check, const struct node *node)
{
    if (check->policy == REPAIR_NONE)
        return;
    /* Decided now, since two orphans that name each other would later both look housed. */
    const bool has_home = map_get(&check->dir_positions, node->parent, NULL) &&
                          !(node->type == NODE_DIR && node->parent == node->id);
    VEC_PUSH(&check->orphans, (struct orphan){*node, has_home});
}

/* The name if it can be used, else one made from it; or a directory of that name, if wanted. */
static bool find_name(struct volume *volume, uint64_t dir, const char *wish, struct node *existing,
                      char name[NAME_SIZE], struct error *err)
{
    const struct limits *limits = &volume->fs->limits;
    uint32_t number = 0;
    if (!name_prepare(limits, wish, name, err))
        name_fit(limits, wish, ++number, name);
    for (struct node found; volume_lookup(volume, dir, name, &found, err);) {
        if (existing && found.type == NODE_DIR) {
            *existing = found;
            return true;
        }
        name_fit(limits, wish, ++number, name);
    }
    return err->code == ERR_NOT_FOUND;
}

static bool open_lost_and_found(struct check *check, struct node *dir, struct error *err)
{
    struct volume *volume = check->volume;
    char name[NAME_SIZE];
    TRY(find_name(volume, volume->root.id, check_lost_name(check), dir, name, err));
    if (dir->type == NODE_DIR)
        return true;
    dir->type = NODE_DIR;
    return volume_create(volume, &volume->root, name, dir, NULL, err);
}

bool check_adopt_orphans(struct check *check, struct error *err)
{
    struct volume *volume = check->volume;
    struct node lost = {0};
    for (size_t i = 0; i < check->orphans.count; i++) {
        struct node *node = &check->orphans.items[i].node;
        if (!check->orphans.items[i].has_home) {
            if (lost.type != NODE_DIR)
                TRY(open_lost_and_found(check, &lost, err));
            node->parent = lost.id;
        }
        AUTO_FREE char *wish =
            node->name[0] ? xstrdup(node->name) : xasprintf("%" PRIu64, node->id);
        TRY(find_name(volume, node->parent, wish, NULL, node->name, err));
        TRY(volume->fs->driver->adopt(volume->fs, node, err));
        name_index_add(&volume->index, volume->fs, node);
    }
    return true;
}
