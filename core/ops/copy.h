/* Copying named files and directories as cp does, with its guards. Either end may be the host. */
#pragma once

#include "core/ops/transfer.h"

/* The caller sets the first five fields, and starts the others as zeros. */
struct copying {
    struct workspace *workspace;
    bool recursive;
    bool force; /* a host file is replaced even if it is read-only, or a disk image */
    struct transfer transfer;
    struct destination destination;

    size_t source_count; /* those that could not be used included */
    bool last_is_directory;
    struct map file_names; /* from the hash of a file's new name to that of its source */
};

/* Each adds a source. "-" is standard input. The copy can go on without a source that fails. */
bool copying_add_host_path(struct copying *self, const char *path, struct error *err);
bool copying_add_location(struct copying *self, const struct location *location, struct error *err);

bool copying_run(struct copying *self, struct error *err);
void copying_free(struct copying *self);
