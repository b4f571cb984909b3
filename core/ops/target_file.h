/* What is at the path where an image is about to be made. */
#pragma once

#include "core/fs/format.h"
#include "core/ops/workspace.h"

struct target_file {
    bool exists;
    bool regular;  /* else a block device or a folder, which are changed in place */
    uint64_t size; /* of the image that it holds; or 0 */
    bool blank;    /* nothing is lost by replacing it */
};

/*
 * Refuses, unless `force`, a regular file that holds anything but zeros. One that cannot be locked
 * or read is refused in any case.
 */
bool target_file_inspect(const struct workspace *workspace, const char *path, bool force,
                         struct target_file *target, struct error *err);
/* A new image starts blank, so this calls bad_blocks_pass_on for the file that it will replace. */
void target_file_pass_on_bad_blocks(const struct workspace *workspace, const char *path,
                                    struct format_plan *plan, const char *place);
