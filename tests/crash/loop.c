#include "tests/crash/loop.h"

#include "core/base/memory.h"
#include "core/os/posix/posix.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { MOST_TRIES = 20 };

bool loop_attach(const char *file, struct loop *loop)
{
    AUTO(os_release) struct os_file *control = os_open("/dev/loop-control", OS_READ | OS_WRITE);
    AUTO(os_release) struct os_file *backing = os_open(file, OS_READ | OS_WRITE);
    const struct loop_config config = {(unsigned)descriptor_of(backing),
                                       .info.lo_flags = LO_FLAGS_AUTOCLEAR};
    /* Another program may take the free one first. */
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        const int number = ioctl(descriptor_of(control), LOOP_CTL_GET_FREE);
        TRY(number >= 0);
        snprintf(loop->path, sizeof loop->path, "/dev/loop%d", number);
        int device = open(loop->path, O_RDWR | O_CLOEXEC);
        if (ioctl(device, LOOP_CONFIGURE, &config) == 0)
            return true; /* and the descriptor stays open, to keep it */
        if (device >= 0)
            close(device);
    }
    return false;
}
