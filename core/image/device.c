#include "core/image/device.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/base/units.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#ifdef __linux__
#include <linux/fs.h>
#include <sys/sysmacros.h>

enum { LONGEST_ATTRIBUTE = 4096, REREAD_TRIES = 5, REREAD_PAUSE_NANOS = 50 * 1000 * 1000 };

/* Where sysfs describes the device. */
static char *folder_of(int fd)
{
    struct stat status = {0};
    (void)fstat(fd, &status);
    return xasprintf("/sys/dev/block/%u:%u", major(status.st_rdev), minor(status.st_rdev));
}

static bool read_attribute(const char *path, char **text, struct error *err)
{
    size_t length = 0;
    TRY(read_whole_file(path, LONGEST_ATTRIBUTE, (uint8_t **)text, &length, err));
    if (length > 0 && (*text)[length - 1] == '\n')
        (*text)[length - 1] = '\0';
    return true;
}

/* sysfs counts in 512 bytes, whatever the device's sectors are. */
static bool find_start(int fd, struct image_medium *medium, struct error *err)
{
    AUTO_FREE char *folder = folder_of(fd);
    AUTO_FREE char *path = path_join(folder, "start");
    AUTO_FREE char *text = NULL;
    int64_t sectors = 0;
    medium->is_partition = access(path, F_OK) == 0;
    if (medium->is_partition)
        TRY(read_attribute(path, &text, err) &&
            parse_integer(path, text, 0, INT64_MAX / SECTOR_SIZE, &sectors, err));
    medium->start = (uint64_t)sectors * SECTOR_SIZE;
    return true;
}

bool device_measure(int fd, uint64_t *size, struct image_medium *medium, struct error *err)
{
    int sector_size = 0;
    if (ioctl(fd, BLKGETSIZE64, size) != 0 || ioctl(fd, BLKSSZGET, &sector_size) != 0)
        return fail_errno(err, "cannot tell the device's size");
    *medium = (struct image_medium){.is_device = true, .sector_size = (uint32_t)sector_size};
    return find_start(fd, medium, err);
}

bool device_claim(const char *path, int *claim, struct error *err)
{
    *claim = open(path, O_RDONLY | O_EXCL | O_CLOEXEC);
    if (*claim < 0 && errno == EBUSY)
        return fail(err, ERR_REFUSED,
                    "the device or a partition of it is mounted or in use; unmount it first");
    return *claim >= 0 || fail_errno(err, "cannot claim the device");
}

static bool kernel_has_partitions(int fd)
{
    AUTO_FREE char *folder = folder_of(fd);
    AUTO_FREE char *pattern = path_join(folder, "*/start");
    AUTO(globfree) glob_t found = {0};
    return glob(pattern, 0, NULL, &found) == 0;
}

/* After any write, udev holds the partitions open for a moment. */
static int ask_to_reread(int claim)
{
    for (int tries = 1; ioctl(claim, BLKRRPART) != 0; tries++) {
        if (errno != EBUSY || tries == REREAD_TRIES)
            return errno;
        nanosleep(&(struct timespec){0, REREAD_PAUSE_NANOS}, NULL);
    }
    return 0;
}

void device_reread_table(const struct context *context, const char *name, int claim,
                         bool has_partitions)
{
    const int cause = ask_to_reread(claim);
    const bool has_nodes = kernel_has_partitions(claim);
    if (cause != 0 && has_nodes)
        notify(context, NOTICE_WARNING,
               "%s: the kernel could not re-read the partition table (%s), so the partitions' "
               "device nodes keep their old places; run 'partx -u' or plug the disk in again "
               "before you use them",
               name, strerror(cause));
    else if (has_partitions && !has_nodes)
        notify(context, NOTICE_INFO,
               "%s: the kernel could not re-read the partition table (%s), so the partitions have "
               "no device nodes",
               name,
               cause == 0        ? "it does not know this kind"
               : cause == EINVAL ? "it keeps none for this device"
                                 : strerror(cause));
}

#else

#ifdef __APPLE__
#include <sys/disk.h>
#endif

bool device_measure(int fd, uint64_t *size, struct image_medium *medium, struct error *err)
{
    *medium = (struct image_medium){.is_device = true, .sector_size = SECTOR_SIZE};
#ifdef __APPLE__
    uint64_t blocks = 0;
    const bool known = ioctl(fd, DKIOCGETBLOCKSIZE, &medium->sector_size) == 0 &&
                       ioctl(fd, DKIOCGETBLOCKCOUNT, &blocks) == 0;
    *size = blocks * medium->sector_size;
    medium->is_partition = ioctl(fd, DKIOCGETBASE, &medium->start) == 0 && medium->start > 0;
#else
    const off_t end = lseek(fd, 0, SEEK_END);
    const bool known = end >= 0;
    *size = (uint64_t)end;
#endif
    return known || fail_errno(err, "cannot tell the device's size");
}

/* macOS does not let a device that is in use be opened for writing at all. */
bool device_claim(const char *path, int *claim, struct error *err)
{
    *claim = -1;
    return true;
}

void device_reread_table(const struct context *context, const char *name, int claim,
                         bool has_partitions)
{
    notify(context, NOTICE_INFO,
           "%s: the kernel cannot be asked to re-read the partition table; plug the disk in again "
           "before you use the partitions' device nodes",
           name);
}

#endif
