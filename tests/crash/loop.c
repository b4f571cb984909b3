#include "tests/crash/loop.h"

#include "core/base/fd.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <stdio.h>
#include <sys/ioctl.h>

enum { MOST_TRIES = 20 };

bool loop_attach(const char *file, struct loop *loop)
{
    AUTO(fd_close) int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
    AUTO(fd_close) int backing = open(file, O_RDWR | O_CLOEXEC);
    const struct loop_config config = {(unsigned)backing, .info.lo_flags = LO_FLAGS_AUTOCLEAR};
    /* Another program may take the free one first. */
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        const int number = ioctl(control, LOOP_CTL_GET_FREE);
        TRY(number >= 0);
        snprintf(loop->path, sizeof loop->path, "/dev/loop%d", number);
        int device = open(loop->path, O_RDWR | O_CLOEXEC);
        if (ioctl(device, LOOP_CONFIGURE, &config) == 0)
            return true; /* and the descriptor stays open, to keep it */
        fd_close(&device);
    }
    return false;
}
