/* Changing the attributes of files, and the label and name length of their volume. */
#pragma once

#include "core/ops/workspace.h"

struct attribute_changes {
    struct attrs attrs; /* `present` says what to set */
    /* Texts, or NULL. They can be relative, as "+s" is, and so are applied to each file anew. */
    const char *protect, *mode;
    const char *label; /* of the volume; or NULL */
    int64_t name_max;  /* of the volume; or 0 */
    bool recursive;
};

/* `path` is exact, and a link there is not followed. Messages name their place. */
bool change_attributes(struct workspace *workspace, struct volume *volume, const char *path,
                       const struct attribute_changes *changes, struct error *err);
