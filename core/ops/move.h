/* Moving and renaming, within a volume and between volumes. */
#pragma once

#include "core/ops/transfer.h"

struct move {
    struct workspace *workspace;
    enum overwrite overwrite;
    struct destination destination;
    struct transfer sources;  /* each origin's `as` is its new name */
    struct transfer crossing; /* those on other volumes, which go in one copy at the end */
    struct map given_names;   /* the names that this move has given out in the destination */
    size_t missed_before;     /* the workspace's count when the move was started */
};

/*
 * Open `to` before the sources. Its image is then committed first, so that a crash between two
 * commits loses nothing. Free the move after a failure too.
 */
bool move_start(struct workspace *workspace, const struct volume_path *to, enum overwrite overwrite,
                struct move *self, struct error *err);
/* Adds everything that a path matches. Its volume must be open for writing. */
bool move_add(struct move *self, const struct volume_path *at, struct error *err);
/* Needs at least one source. After a failure, the images must not be committed. */
bool move_run(struct move *self, struct error *err);
void move_free(struct move *self);
