/* The search, among used blocks that nothing owns, for files that the tree has lost hold of. */
#pragma once

#include "core/base/map.h"
#include "core/check/check.h"

struct stray_search {
    const struct problem *problem; /* reported for each stray */
    /* The walk met damage that may have cut something off. */
    bool tree_cut;
    /*
     * Whether the block heads a sound file or directory. If so, fills `node` as for check_orphan,
     * with NO_BLOCK for an unknown parent, and adds a directory's children to `listed`. Adds the
     * blocks that it can account for to `explained`. It is asked again just before `enter`.
     */
    bool (*recognise)(struct stray_search *search, uint64_t block, struct node *node);
    /* Claims and checks the object, and all that lies below it. */
    bool (*enter)(struct stray_search *search, const struct node *node, struct error *err);

    struct map listed;
    uint64_t explained;
    /* Set by `recognise` at the header of a volume: how many blocks that has from there on. */
    uint64_t image_length;
};

/*
 * Call it between the walk and check_bitmap. Deleted files stay deleted: their blocks are free, and
 * if the tree is sound, leaks that strays cannot account for put the blame on the bitmap.
 */
bool check_strays(struct check *check, struct claims *claims, struct stray_search *search,
                  struct error *err);
