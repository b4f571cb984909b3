#pragma once

#include "core/tree/ends.h"

/* One file with no attributes, read from the start of a seekable descriptor that stays the
 * caller's. */
struct source *descriptor_source_open(const struct context *context, int fd, uint64_t size,
                                      const char *name, const char *as);
