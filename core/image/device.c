#include "core/image/device.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#ifdef __APPLE__
#include <sys/disk.h>
#include <sys/ioctl.h>
#endif

bool device_size(int fd, uint64_t *size, struct error *err)
{
#ifdef __APPLE__
    uint32_t block_size = 0;
    uint64_t blocks = 0;
    const bool known = ioctl(fd, DKIOCGETBLOCKSIZE, &block_size) == 0 &&
                       ioctl(fd, DKIOCGETBLOCKCOUNT, &blocks) == 0;
    *size = blocks * block_size;
#else
    const off_t end = lseek(fd, 0, SEEK_END);
    const bool known = end >= 0;
    *size = (uint64_t)end;
#endif
    return known || fail_errno(err, "cannot tell the device's size");
}

bool device_claim(const char *path, int *claim, struct error *err)
{
#ifdef __linux__
    *claim = open(path, O_RDONLY | O_EXCL | O_CLOEXEC);
    if (*claim < 0 && errno == EBUSY)
        return fail(err, ERR_REFUSED,
                    "the device or a partition of it is mounted or in use; unmount it first");
    return *claim >= 0 || fail_errno(err, "cannot claim the device");
#else
    /* macOS does not let such a device be opened for writing at all. */
    *claim = -1;
    return true;
#endif
}
