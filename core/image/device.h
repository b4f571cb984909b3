/* What is different when an image is a block device. */
#pragma once

#include "core/image/image.h"
#include "core/os/os.h"

struct device {
    const struct context *context;
    const char *name;
    struct os_file *file; /* borrowed */
    uint64_t size;
    struct image_medium medium;
    os_device_nodes nodes; /* of its disk */
    VEC(struct node_lock *) locks;
    bool has_whole_disk; /* after device_lock_whole_disk */
    struct os_file *claim;
    bool writing;
};

/*
 * Like lock_open, but the lock covers every node that holds bytes of the device, and what it then
 * reads is what was last written through any of them. The caller closes `file`, after device_close.
 */
bool device_open(const struct context *context, const char *name, unsigned flags,
                 struct device **device, struct os_file **file, struct os_status *status,
                 struct error *err);
/* For the writer of a partition. Others may change the rest of the disk while this waits. */
bool device_lock_whole_disk(struct device *device, struct error *err);
/* Accepts NULL. */
void device_close(struct device *device);

/*
 * Refuses a device that is mounted, has a mounted partition or is otherwise claimed, and keeps it
 * from being mounted until `claim` is closed.
 */
bool device_claim(const char *path, struct os_file **claim, struct error *err);
/*
 * The kernel has a cache for each node of a disk. This writes out and empties those that hold bytes
 * of the device, so that none hides a write made through another, or undoes it later.
 */
void device_empty_caches(const struct device *device);
/* Has the kernel read the partition table again, or tells the user that it did not. */
void device_reread_table(const struct device *device, bool has_partitions);
