/*
 * Paths and patterns. An exact path is the stored names from the root, joined by slashes: it passes
 * through no link, and "." and ".." in it are names, which some formats allow.
 */
#pragma once

#include "core/fs/volume.h"

/* The nodes from the root to where a path leads. AUTO_FREE frees it. */
struct trail {
    VEC(struct node) nodes;
};

enum path_flags {
    PATH_FOLLOW = 1 << 0, /* a link at the end too, as a final slash also asks */
    PATH_EXACT = 1 << 1,
};

/* Messages from this file name their place. */
bool path_resolve(struct volume *volume, const char *path, unsigned flags, struct trail *trail,
                  struct error *err);
/* Resolves all but the last name, which the caller frees. It is NULL for the root, "." and "..". */
bool path_resolve_parent(struct volume *volume, const char *path, struct trail *trail, char **name,
                         struct error *err);
/* Whether the exact path is a symbolic link that ends at `node`, which it must not replace. */
bool path_is_link_to(struct volume *volume, const char *path, const struct node *node);
/* Whether the exact path is a symbolic link that never ends, as one to itself. */
bool path_is_circular(struct volume *volume, const char *path);
/* Refuses a directory at a depth that walks do not enter. The root has the depth 0. */
bool path_check_depth(size_t depth, struct error *err);
/* Appends the exact paths that a pattern matches, sorted. No match is ERR_NOT_FOUND. */
bool path_expand(struct volume *volume, const char *pattern, string_list *paths, struct error *err);
/*
 * The same for entries that are to be removed or moved. A final slash picks directories, but never
 * turns a link into what it points to; a final "." or ".." is refused.
 */
bool path_expand_entries(struct volume *volume, const char *pattern, string_list *paths,
                         struct error *err);

/* The exact path; the caller frees it. */
char *trail_path(const struct trail *trail);
/* Whether the trail passes through, or ends at, this directory. */
bool trail_visits(const struct trail *trail, uint64_t dir);

static inline struct node *trail_node(const struct trail *trail)
{
    return &VEC_LAST(&trail->nodes);
}

/* The root is its own. */
static inline struct node *trail_parent(const struct trail *trail)
{
    return trail_node(trail) - (trail->nodes.count > 1);
}
