/* The search of the leaked blocks for orphans: files and directories that no directory lists. */
#pragma once

#include "core/base/map.h"
#include "core/check/check.h"

struct orphan_search {
    const struct problem *problem; /* reported for each orphan */
    /* The walk met damage that may have cut something off. */
    bool tree_damaged;
    /*
     * Whether the block heads a sound file or directory. If so, fills `node` as for check_orphan,
     * with NO_BLOCK for an unknown parent, and adds a directory's children to `listed`. Adds the
     * blocks that it can account for to `explained`. It is asked again just before `enter`.
     */
    bool (*recognise)(struct orphan_search *search, uint64_t block, struct node *node);
    /* Claims and checks the object, and all that lies below it. */
    bool (*enter)(struct orphan_search *search, const struct node *node, struct error *err);

    struct map listed;
    uint64_t explained;
    /* Set by `recognise` at the header of a volume: how many blocks that has from there on. */
    uint64_t image_length;
};

/*
 * Call it between the walk and check_bitmap. Deleted files stay deleted, since their blocks are
 * free. If the tree is undamaged and orphans do not account for the leaked blocks, the bitmap is
 * taken to be wrong, and nothing is brought back.
 */
bool check_find_orphans(struct check *check, struct claims *claims, struct orphan_search *search,
                        struct error *err);
