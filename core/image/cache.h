/*
 * A layer that turns many small transfers into few large ones. It writes no sector but those that
 * were written to it, so merging never touches bytes that the journal does not protect.
 */
#pragma once

#include "core/dev/dev.h"

/* Closing the layer drops what has not been flushed. It passes dev_allocate on. */
struct dev *cache_open(struct dev *parent);
bool cache_flush(struct dev *cache, struct error *err);
