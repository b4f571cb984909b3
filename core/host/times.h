/* Between the host's file times and ours. */
#pragma once

#include "core/fs/attrs.h"

#include <sys/stat.h>

static inline struct stamp host_mtime(const struct stat *file)
{
#ifdef __APPLE__
    return (struct stamp){file->st_mtimespec.tv_sec, (uint32_t)file->st_mtimespec.tv_nsec};
#else
    return (struct stamp){file->st_mtim.tv_sec, (uint32_t)file->st_mtim.tv_nsec};
#endif
}

/* As futimens takes them. */
struct host_times {
    struct timespec pair[2];
};

static inline struct timespec host_time(struct stamp stamp, bool present)
{
    return (struct timespec){(time_t)stamp.seconds, present ? (long)stamp.nanos : UTIME_OMIT};
}

static inline struct host_times host_times(const struct attrs *attrs)
{
    return (struct host_times){{host_time(attrs->atime, attrs->present & ATTR_ATIME),
                                host_time(attrs->mtime, attrs->present & ATTR_MTIME)}};
}
