/* A host file that is open already, such as standard input, as a source. */
#pragma once

#include "core/tree/ends.h"

/* One entry with no attributes. `file` must be able to seek, and stays the caller's. */
struct source *file_source_open(const struct context *context, struct os_file *file, uint64_t size,
                                const char *name, const char *as);
