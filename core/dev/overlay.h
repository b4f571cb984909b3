/* A layer that keeps every write from its parent. Beyond 12 MiB it spills to a scratch file. */
#pragma once

#include "core/dev/dev.h"

struct span {
    uint64_t offset, length;
};

/* Closing the layer drops what it holds. */
struct dev *overlay_open(struct dev *parent);
bool overlay_is_empty(const struct dev *overlay);
/* Writes what the overlay holds to its parent, in rising order, and empties it. */
bool overlay_apply(struct dev *overlay, struct error *err);

/*
 * Moves `span`, which starts as {0}, to the next stretch that the overlay holds, or returns false.
 * A stretch is whole sectors, but for the device's last, and no longer than `most`.
 */
bool overlay_next(const struct dev *overlay, uint64_t most, struct span *span);
/* Whether it holds any sector of a range. */
bool overlay_holds_any(const struct dev *overlay, uint64_t offset, uint64_t length);
