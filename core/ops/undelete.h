/* Finding deleted files, and bringing them back without overwriting anything. */
#pragma once

#include "core/fs/deleted.h"
#include "core/ops/transfer.h"

struct deleted_files {
    struct volume_path at;
    deleted_entries chosen;
    deleted_entries others; /* whose blocks are spared where there is room, for a later attempt */
};

/*
 * Chooses the deleted files that `at` names: by path, name, pattern, or a directory that held them.
 * Finding none is ERR_NOT_FOUND, unless `at` is the root and `root_may_have_none` is set. Free the
 * result after a failure too.
 */
bool undelete_find(const struct volume_path *at, bool root_may_have_none,
                   struct deleted_files *found, struct error *err);
void deleted_files_free(struct deleted_files *found);

/*
 * Without a destination the files go back where they were, and their volume must be open for
 * writing. A file whose name is taken gets a number.
 */
bool undelete_restore(struct workspace *workspace, const struct deleted_files *found,
                      const struct destination *destination, const struct copy_settings *settings,
                      struct error *err);
