/* Visiting a tree: sorted by name, each directory before its contents, and never in a circle. */
#pragma once

#include "core/fs/volume.h"

struct walk;

struct walk_step {
    struct node node;
    const char *path;     /* exact, from the volume's root */
    const char *relative; /* from the walk's top, which itself has "" */
    size_t depth;         /* the number of names in `relative` */
};

/* `path` is the top's exact path. With `follow`, links give way to what they point to. */
struct walk *walk_open(struct volume *volume, const struct node *top, const char *path,
                       bool follow);
/* `*step` is valid until the next call, and NULL at the end. Messages name their place. */
bool walk_next(struct walk *walk, const struct walk_step **step, struct error *err);
/* Leaves out the contents of the current directory. */
void walk_prune(struct walk *walk);
/* For AUTO(walk_release). */
void walk_release(struct walk **walk);

/* The exact path of a linked object's original name, until the next change; NULL if it has none. */
const char *volume_original_path(struct volume *volume, uint64_t id);
