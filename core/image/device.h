/* What is different when an image is a block device. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

bool device_size(int fd, uint64_t *size, struct error *err);
/*
 * Refuses a device that is mounted, has a mounted partition or is otherwise claimed, and keeps it
 * from being mounted until `claim` is closed.
 */
bool device_claim(const char *path, int *claim, struct error *err);
