#include "core/image/device.h"

#include "core/base/bytes.h"
#include "core/image/lock.h"
#include "core/os/os.h"

static bool measure(struct device *self)
{
    struct os_device_shape shape;
    TRY(os_measure_device(self->file, &shape));
    self->size = shape.size;
    self->medium.sector_size = shape.sector_size;
    self->medium.start = shape.start;
    self->medium.is_partition = shape.start > 0;
    return true;
}

bool device_claim(const char *path, struct os_file **claim, struct error *err)
{
    if (os_claim_device(path, claim))
        return true;
    return errno == EBUSY
               ? fail(err, ERR_REFUSED,
                      "the device or a partition of it is mounted or in use; unmount it first")
               : fail_errno(err, "cannot claim the device");
}

void device_empty_caches(const struct device *device)
{
    const uint64_t start = device->medium.start;
    os_empty_cache(device->file);
    for (size_t i = 0; i < device->nodes.count; i++) {
        const struct os_device_node *node = &device->nodes.items[i];
        if (!node->path || node->start >= start + device->size || start >= node->start + node->size)
            continue;
        AUTO(os_release) struct os_file *file = os_open(node->path, OS_READ | OS_NO_WAIT);
        if (file)
            os_empty_cache(file);
    }
}

/* Returns errno, or 0. */
static int ask_to_reread(const struct device *self)
{
    return os_reread_partition_table(self->claim) ? 0 : errno;
}

void device_reread_table(const struct device *device, bool has_partitions)
{
    /* The node that we hold open would be in the way. */
    const int cause = device->medium.is_partition ? EBUSY : ask_to_reread(device);
    AUTO(os_device_nodes_free)
    os_device_nodes now =
        os_device_nodes_of(device->nodes.count > 0 ? device->nodes.items[0].number : 0);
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

static bool lock_if_permitted(struct device *self, const struct os_device_node *node,
                              bool exclusive, struct error *err)
{
    return !node->path || !os_can_read(node->path) || lock_node(self, node->path, exclusive, err);
}

/*
 * Commands on different partitions go on side by side: each shares the disk's lock, and takes its
 * partition's. So a reader of the whole disk must share every partition's lock too.
 */
static bool lock_nodes(struct device *self, struct error *err)
{
    struct os_status named;
    if (!os_path_status(self->name, &named))
        return fail(err, ERR_IO, "%s", strerror(errno));
    self->nodes = os_device_nodes_of(named.device_number);
    const bool is_disk =
        self->nodes.count == 0 || self->nodes.items[0].number == named.device_number;
    if (self->nodes.count > 0)
        TRY(lock_if_permitted(self, self->nodes.items, is_disk && self->writing, err));
    /* The lock's last holder may have changed the table. */
    os_device_nodes_free(&self->nodes);
    self->nodes = os_device_nodes_of(named.device_number);
    for (size_t i = 1; i < self->nodes.count; i++)
        if (is_disk ? !self->writing : self->nodes.items[i].number == named.device_number)
            TRY(lock_if_permitted(self, &self->nodes.items[i], self->writing, err));
    return lock_node(self, self->name, self->writing, err);
}

bool device_lock_whole_disk(struct device *device, struct error *err)
{
    /* Whoever gets the lock first must be able to claim the disk. */
    os_release(&device->claim);
    TRY(lock_node(device, device->nodes.items[0].path, true, err));
    device->has_whole_disk = true;
    device_empty_caches(device);
    return device_claim(device->name, &device->claim, err);
}

bool device_open(const struct context *context, const char *name, unsigned flags,
                 struct device **device, struct os_file **file, struct os_status *status,
                 struct error *err)
{
    struct device *self = *device = xmalloc(sizeof *self);
    *self = (struct device){.context = context,
                            .name = name,
                            .medium = {.is_device = true},
                            .writing = flags & OS_WRITE};
    TRY(lock_nodes(self, err));
    self->file = *file = os_open(name, flags);
    if (!*file || !os_file_status(*file, status))
        return fail(err, ERR_IO, "%s", strerror(errno));
    if (!measure(self))
        return fail_errno(err, "cannot tell the device's size");
    for (size_t i = 1; i < self->nodes.count; i++) {
        if (self->nodes.items[i].number != status->device_number)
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
    if (device->writing && device->file)
        device_empty_caches(device);
    os_release(&device->claim);
    while (device->locks.count > 0)
        node_lock_release(device->locks.items[--device->locks.count]);
    free(device->locks.items);
    os_device_nodes_free(&device->nodes);
    free(device);
}
