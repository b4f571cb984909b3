/* Archives as an end of a copy. */
#pragma once

#include "core/tree/ends.h"

/*
 * Reads an archive of any registered format. `file` stays the caller's. A regular file is
 * read from its start, so that it can be opened again. `name` is for messages.
 */
bool archive_source_open(const struct copy_options *options, struct os_file *file, const char *name,
                         struct source **source, struct error *err);

/*
 * Writes pax tar, or what the suffix says; "-" is standard output. A file gets its name only when
 * the sink is finished.
 */
bool archive_sink_open(const struct copy_options *options, const char *path, struct sink **sink,
                       struct error *err);
