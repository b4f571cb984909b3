/* What is different when an image is a block device. */
#pragma once

#include "core/image/image.h"

bool device_measure(int fd, uint64_t *size, struct image_medium *medium, struct error *err);
/*
 * Refuses a device that is mounted, has a mounted partition or is otherwise claimed, and keeps it
 * from being mounted until `claim` is closed.
 */
bool device_claim(const char *path, int *claim, struct error *err);
/* Has the kernel read the partition table again, or tells the user that it did not. */
void device_reread_table(const struct context *context, const char *name, int claim,
                         bool has_partitions);
