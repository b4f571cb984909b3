/* A layer that keeps every write from its parent. Memory stays bounded: the rest spills to a file.
 */
#pragma once

#include "core/dev/dev.h"

/* Closing the layer drops what it holds. */
struct dev *overlay_open(struct dev *parent);
bool overlay_is_empty(const struct dev *overlay);
/* Writes what the overlay holds to its parent, in rising order, and empties it. */
bool overlay_apply(struct dev *overlay, struct error *err);
