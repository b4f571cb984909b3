/* The times that a host file gets. */
#pragma once

#include "core/fs/attrs.h"
#include "core/os/os.h"

static inline struct os_times host_times(const struct attrs *attrs)
{
    return (struct os_times){.set_accessed = attrs->present & ATTR_ATIME,
                             .set_modified = attrs->present & ATTR_MTIME,
                             .accessed = attrs->atime,
                             .modified = attrs->mtime};
}
