/* Making links. With `replace`, a link takes the place of anything but a directory. */
#pragma once

#include "core/ops/destination.h"

/* `target` is in the volume's own syntax, and need not exist. */
bool make_symbolic_link(struct workspace *workspace, const struct destination *destination,
                        const char *target, bool replace, struct error *err);
/* One for everything that `at` matches, which must be on the destination's volume. */
bool make_hard_links(struct workspace *workspace, const struct destination *destination,
                     const struct volume_path *at, bool replace, struct error *err);
