/* Making directories. Messages name their place. */
#pragma once

#include "core/ops/workspace.h"

/* Its parent must exist, and its name must be free. */
bool make_directory(struct workspace *workspace, struct volume *volume, const char *path,
                    struct error *err);
/* Makes whichever of the path's directories are missing, which may be none. */
bool make_directory_with_parents(struct workspace *workspace, struct volume *volume,
                                 const char *path, struct error *err);
