#include "core/image/device.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/image/file.h"
#include "core/image/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#ifdef __linux__

#include <linux/fs.h>

enum { REREAD_TRIES = 5, REREAD_PAUSE_NANOS = 50 * 1000 * 1000 };

static bool measure(struct device *self)
{
    int sector_size = 0;
    TRY(ioctl(self->fd, BLKGETSIZE64, &self->size) == 0 &&
        ioctl(self->fd, BLKSSZGET, &sector_size) == 0);
    self->medium.sector_size = (uint32_t)sector_size;
    return true;
}

bool device_claim(const char *path, int *claim, struct error *err)
{
    *claim = open(path, O_RDONLY | O_EXCL | O_CLOEXEC);
    if (*claim < 0 && errno == EBUSY)
        return fail(err, ERR_REFUSED,
                    "the device or a partition of it is mounted or in use; unmount it first");
    return *claim >= 0 || fail_errno(err, "cannot claim the device");
}

/* Unlike BLKFLSBUF this needs no privilege, and unlike fsync it leaves the drive's cache alone. */
static void empty_cache(int fd)
{
    (void)sync_file_range(
        fd, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
    (void)posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
}

void device_empty_caches(const struct device *device)
{
    const uint64_t start = device->medium.start;
    empty_cache(device->fd);
    for (size_t i = 0; i < device->nodes.count; i++) {
        const struct device_node *node = &device->nodes.items[i];
        if (!node->path || node->start >= start + device->size || start >= node->start + node->size)
            continue;
        AUTO(fd_close) int fd = open(node->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
        if (fd >= 0)
            empty_cache(fd);
    }
}

/* Returns errno, or 0. After any write, udev holds the partitions open for a moment. */
static int ask_to_reread(const struct device *self)
{
    for (int tries = 1; ioctl(self->claim, BLKRRPART) != 0; tries++) {
        if (errno != EBUSY || tries == REREAD_TRIES)
            return errno;
        nanosleep(&(struct timespec){0, REREAD_PAUSE_NANOS}, NULL);
    }
    return 0;
}

#else

#ifdef __APPLE__
#include <sys/disk.h>
#endif

static bool measure(struct device *self)
{
#ifdef __APPLE__
    uint64_t blocks = 0;
    TRY(ioctl(self->fd, DKIOCGETBLOCKSIZE, &self->medium.sector_size) == 0 &&
        ioctl(self->fd, DKIOCGETBLOCKCOUNT, &blocks) == 0);
    self->size = blocks * self->medium.sector_size;
    self->medium.is_partition =
        ioctl(self->fd, DKIOCGETBASE, &self->medium.start) == 0 && self->medium.start > 0;
    return true;
#else
    const off_t end = lseek(self->fd, 0, SEEK_END);
    self->size = (uint64_t)end;
    self->medium.sector_size = SECTOR_SIZE;
    return end >= 0;
#endif
}

/* macOS does not let a device that is in use be opened for writing at all. */
bool device_claim(const char *path, int *claim, struct error *err)
{
    *claim = -1;
    return true;
}

void device_empty_caches(const struct device *device)
{
}

static int ask_to_reread(const struct device *self)
{
    return ENOTSUP;
}

#endif

void device_reread_table(const struct device *device, bool has_partitions)
{
    /* The node that we hold open would be in the way. */
    const int cause = device->medium.is_partition ? EBUSY : ask_to_reread(device);
    AUTO(device_nodes_free)
    device_nodes now = device_nodes_of(device->nodes.count > 0 ? device->nodes.items[0].number : 0);
    const bool has_no_nodes = now.count == 1;
    if (cause != 0 && !has_no_nodes)
        notify(device->context, NOTICE_WARNING,
               "%s: the kernel could not re-read the partition table (%s), so the partitions' "
               "device nodes keep their old places; run 'partx -u' or plug the disk in again "
               "before you use them",
               device->name, strerror(cause));
    else if (has_partitions && has_no_nodes)
        notify(device->context, NOTICE_INFO,
               "%s: the kernel could not re-read the partition table (%s), so the partitions have "
               "no device nodes",
               device->name,
               cause == 0        ? "it does not know this kind"
               : cause == EINVAL ? "it keeps none for this device"
                                 : strerror(cause));
}

static bool lock_node(struct device *self, const char *path, bool exclusive, struct error *err)
{
    struct node_lock *lock = NULL;
    TRY(node_lock_take(self->context, path, exclusive, &lock, err));
    VEC_PUSH(&self->locks, lock);
    return true;
}

static bool lock_if_permitted(struct device *self, const struct device_node *node, bool exclusive,
                              struct error *err)
{
    return !device_node_is_readable(node) || lock_node(self, node->path, exclusive, err);
}

/*
 * Commands on different partitions go on side by side: each shares the disk's lock, and takes its
 * partition's. So a reader of the whole disk must share every partition's lock too.
 */
static bool lock_nodes(struct device *self, struct error *err)
{
    struct stat named;
    if (stat(self->name, &named) != 0)
        return fail(err, ERR_IO, "%s", strerror(errno));
    self->nodes = device_nodes_of(named.st_rdev);
    const bool is_disk = self->nodes.count == 0 || self->nodes.items[0].number == named.st_rdev;
    if (self->nodes.count > 0)
        TRY(lock_if_permitted(self, self->nodes.items, is_disk && self->writing, err));
    /* The lock's last holder may have changed the table. */
    device_nodes_free(&self->nodes);
    self->nodes = device_nodes_of(named.st_rdev);
    for (size_t i = 1; i < self->nodes.count; i++)
        if (is_disk ? !self->writing : self->nodes.items[i].number == named.st_rdev)
            TRY(lock_if_permitted(self, &self->nodes.items[i], self->writing, err));
    return lock_node(self, self->name, self->writing, err);
}

bool device_lock_whole_disk(struct device *device, struct error *err)
{
    /* Whoever gets the lock first must be able to claim the disk. */
    fd_close(&device->claim);
    TRY(lock_node(device, device->nodes.items[0].path, true, err));
    device->has_whole_disk = true;
    device_empty_caches(device);
    return device_claim(device->name, &device->claim, err);
}

bool device_open(const struct context *context, const char *name, int flags, struct device **device,
                 int *fd, struct stat *status, struct error *err)
{
    struct device *self = *device = xmalloc(sizeof *self);
    *self = (struct device){.context = context,
                            .name = name,
                            .fd = -1,
                            .medium = {.is_device = true},
                            .claim = -1,
                            .writing = (flags & O_ACCMODE) != O_RDONLY};
    TRY(lock_nodes(self, err));
    self->fd = *fd = open(name, flags | O_CLOEXEC);
    if (*fd < 0 || fstat(*fd, status) != 0)
        return fail(err, ERR_IO, "%s", strerror(errno));
    if (!measure(self))
        return fail_errno(err, "cannot tell the device's size");
    for (size_t i = 1; i < self->nodes.count; i++) {
        if (self->nodes.items[i].number != status->st_rdev)
            continue;
        self->medium.is_partition = true;
        self->medium.start = self->nodes.items[i].start;
    }
    device_empty_caches(self);
    return true;
}

void device_close(struct device *device)
{
    if (!device)
        return;
    /* Also without a commit, as free blocks may have been written. */
    if (device->writing && device->fd >= 0)
        device_empty_caches(device);
    fd_close(&device->claim);
    while (device->locks.count > 0)
        node_lock_release(device->locks.items[--device->locks.count]);
    free(device->locks.items);
    device_nodes_free(&device->nodes);
    free(device);
}
