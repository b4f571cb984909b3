/* The device nodes of one disk: its own, and those of the partitions that the kernel knows. */
#pragma once

#include "core/base/memory.h"

#include <stdint.h>
#include <sys/types.h>

struct device_node {
    char *path; /* NULL if /dev lacks it */
    dev_t number;
    uint64_t start, size; /* in bytes, on the disk */
};

/* The whole disk comes first. */
typedef VEC(struct device_node) device_nodes;

/* For the disk that has this number, or has a partition with it. Empty if the host does not say. */
device_nodes device_nodes_of(dev_t number);
void device_nodes_free(device_nodes *nodes);
bool device_node_is_readable(const struct device_node *node);
