/* Block devices. */
#include "core/base/bytes.h"
#include "core/os/posix/posix.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#ifdef __linux__

#include <linux/fs.h>

enum { REREAD_TRIES = 5, REREAD_PAUSE_MILLIS = 50 };

bool os_measure_device(struct os_file *device, struct os_device_shape *shape)
{
    int sector_size = 0;
    *shape = (struct os_device_shape){0};
    TRY(ioctl(descriptor_of(device), BLKGETSIZE64, &shape->size) == 0 &&
        ioctl(descriptor_of(device), BLKSSZGET, &sector_size) == 0);
    shape->sector_size = (uint32_t)sector_size;
    return true;
}

bool os_claim_device(const char *path, struct os_file **claim)
{
    *claim = posix_adopt(open(path, O_RDONLY | O_EXCL | O_CLOEXEC));
    return *claim != NULL;
}

/* Unlike BLKFLSBUF this needs no privilege, and unlike fsync it leaves the drive's cache alone. */
void os_empty_cache(struct os_file *device)
{
    (void)sync_file_range(descriptor_of(device), 0, 0,
                          SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
                              SYNC_FILE_RANGE_WAIT_AFTER);
    (void)posix_fadvise(descriptor_of(device), 0, 0, POSIX_FADV_DONTNEED);
}

/* After any write, udev holds the partitions open for a moment. */
bool os_reread_partition_table(struct os_file *claim)
{
    for (int tries = 1; ioctl(descriptor_of(claim), BLKRRPART) != 0; tries++) {
        TRY(errno == EBUSY && tries < REREAD_TRIES);
        os_sleep_millis(REREAD_PAUSE_MILLIS);
    }
    return true;
}

#else

#ifdef __APPLE__
#include <sys/disk.h>
#endif

bool os_measure_device(struct os_file *device, struct os_device_shape *shape)
{
    const int fd = descriptor_of(device);
#ifdef __APPLE__
    uint64_t blocks = 0;
    TRY(ioctl(fd, DKIOCGETBLOCKSIZE, &shape->sector_size) == 0 &&
        ioctl(fd, DKIOCGETBLOCKCOUNT, &blocks) == 0);
    shape->size = blocks * shape->sector_size;
    if (ioctl(fd, DKIOCGETBASE, &shape->start) != 0)
        shape->start = 0;
    return true;
#else
    const off_t end = lseek(fd, 0, SEEK_END);
    *shape = (struct os_device_shape){(uint64_t)end, SECTOR_SIZE};
    return end >= 0;
#endif
}

/* macOS does not let a device that is in use be opened for writing at all. */
bool os_claim_device(const char *path, struct os_file **claim)
{
    *claim = NULL;
    return true;
}

void os_empty_cache(struct os_file *device)
{
}

bool os_reread_partition_table(struct os_file *claim)
{
    errno = ENOTSUP;
    return false;
}

#endif
