/* What the files of the POSIX implementation share. */
#pragma once

#include "core/os/os.h"

#include <sys/stat.h>

struct os_file {
    int descriptor;
    bool permanent; /* it is static, and never closed */
};

static inline int descriptor_of(const struct os_file *file)
{
    return file ? file->descriptor : -1;
}

/* NULL for a negative one. */
struct os_file *posix_adopt(int descriptor);
