/* What a partition table implements. Offsets count from the start of the table's own device. */
#pragma once

#include "core/base/memory.h"
#include "core/dev/dev.h"
#include "core/fs/probe.h"

enum { PARTITION_NAME_SIZE = 96 };

struct partition {
    char name[PARTITION_NAME_SIZE]; /* empty where the table has no names */
    char type[24];                  /* as the table has it: "DOS\3", "0x0c" */
    uint64_t offset, size;
    struct geometry geometry;
    bool bootable;
    bool holds_table; /* not a volume, but a disk of its own */
};

typedef VEC(struct partition) partition_list;

struct check;
struct problem;

struct table_driver {
    const char *name;
    const struct problem *problems; /* ends with a NULL id */

    enum confidence (*probe)(struct dev *dev);
    /* In table order. On ERR_DAMAGED, the list holds what could be read. */
    bool (*list)(struct dev *dev, partition_list *partitions, struct error *err);
    /* One pass, as for a file system; only check_report and check_found_errors apply. */
    bool (*check)(struct dev *dev, struct check *check, struct error *err);
};
