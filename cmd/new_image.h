/* What is at the path where an image is about to be made. */
#pragma once

#include "cmd/session.h"

struct site {
    bool exists;
    bool regular;  /* else a block device or a folder, which are changed in place */
    uint64_t size; /* of the image that it holds; or 0 */
};

/* Refuses, unless `force`, a regular file that holds anything but zeros. */
bool site_inspect(const struct session *session, const char *path, bool force, struct site *site,
                  struct error *err);
