/* The deleted files of a volume, as a source. */
#pragma once

#include "core/fs/deleted.h"
#include "core/tree/ends.h"

/*
 * Delivers each file under the path at the same position in `as`, and names those that `sink`
 * leaves out. All three stay the caller's.
 */
struct source *deleted_source_open(struct volume *volume, const deleted_entries *files,
                                   const string_list *as, const struct sink *sink);
/* One file's contents, with a warning if they are in doubt. */
bool deleted_open(struct volume *volume, const struct deleted_entry *file, struct reader **data,
                  struct error *err);
