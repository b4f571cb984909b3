/* Following the symbolic links within a source that can only be read in order, as an archive is. */
#pragma once

#include "core/tree/ends.h"

/*
 * Takes `*source` over, reads it to its end into a scratch file, and puts in its place a source
 * that has copies instead of symbolic links. `name` is for messages, and is borrowed.
 */
bool dereference_source(const struct copy_options *options, const char *name,
                        struct source **source, struct error *err);
