/*
 * What a partition table implements. Offsets count from the start of the table's own device, and
 * an `index` is a position in the result of `list`.
 */
#pragma once

#include "core/check/run.h"
#include "core/fs/driver.h"

enum { PARTITION_NAME_SIZE = 96, PARTITION_TYPE_SIZE = 24 };

struct partition {
    char name[PARTITION_NAME_SIZE]; /* empty where the table has no names */
    char type[PARTITION_TYPE_SIZE]; /* as the table has it: "DOS\3", "0x0c" */
    uint64_t offset, size;
    struct geometry geometry;
    bool bootable;
    bool holds_table;    /* not a volume, but a disk of its own */
    bool covers_table;   /* writing to it could destroy the table that lists it */
    bool hides_table;    /* it stands in for a table that we do not read */
    bool encloses_table; /* it only reserves the space of the other table on the disk */
    const char *warning; /* why a real machine could not use it; or NULL */
    const char *note;    /* why some machines could not use it; or NULL */
};

typedef VEC(struct partition) partition_list;

enum setting {
    SETTING_NAME,
    SETTING_TYPE,
    SETTING_BOOTABLE,
    SETTING_AUTOMOUNT,
    SETTING_PRIORITY,
    SETTING_BUFFERS,
    SETTING_MASK,
    SETTING_MAX_TRANSFER,
    SETTING_COUNT,
};

/* Changes to an entry. What is NULL or 0 stays as it is. */
struct partition_changes {
    const char *values[SETTING_COUNT]; /* as the user typed them; "1" or "0" for a flag */
    /* What the partition holds. SETTING_TYPE overrides the type that follows from these. */
    const struct fs_type *contents;
    bool holds_table;
    uint32_t block_size;
};

enum partition_kind { PLACE_ANY, PLACE_PRIMARY, PLACE_LOGICAL };

struct partition_request {
    uint64_t size;  /* 0 for the rest */
    uint64_t start; /* 0 for anywhere */
    enum partition_kind place;
    bool restore; /* it will not be formatted: prefer a place where data lies */
    bool force;   /* data may be overwritten */
    struct partition_changes changes;
    extent_list taken; /* by another table on the disk; not even `force` gives it away */
};

struct placement {
    size_t index;
    bool remembered;  /* the table still had the removed entry, with all its fields */
    bool covers_data; /* it lies on the data of a partition that was removed */
};

/* Code for a file system, which the machine loads from the table. */
struct handler {
    char type[PARTITION_TYPE_SIZE];
    uint16_t version, revision;
    uint8_t *code;
    size_t size;
};

typedef VEC(struct handler) handler_list;

struct handler_request {
    const uint8_t *code;
    size_t size;
    const char *type;  /* if NULL, it follows from the code or from the partitions */
    bool force;        /* a handler of the same type is replaced */
    extent_list taken; /* as for a partition */
};

struct table_driver {
    const char *name;
    const struct problem *problems; /* ends with a NULL id */
    unsigned settings;              /* 1 << SETTING_..., for those that entries have */
    bool has_logical;
    bool counts_in_device_sectors; /* since it does not record their size */
    const char *nested;            /* the kind of table that a partition can hold; or NULL */

    enum confidence (*probe)(struct dev *dev);
    /* In table order. On ERR_DAMAGED, the list holds what could be read. */
    bool (*list)(struct dev *dev, partition_list *partitions, struct error *err);
    /* What an entry says besides the fields of `struct partition`. Optional. */
    bool (*describe)(struct dev *dev, size_t index, fact_list *facts, struct error *err);
    /* Whether an entry's type is one that this file system gets. If NULL, every entry's is. */
    bool (*type_suits)(const struct partition *partition, const struct fs_type *type);
    /* The table's own blocks, its header first; `with_spare` adds what it sets aside. Optional. */
    bool (*own_space)(struct dev *dev, bool with_spare, extent_list *space, struct error *err);
    /* The partitions behind an entry with `hides_table`. ERR_DAMAGED if they are not known. */
    bool (*list_hidden)(struct dev *dev, extent_list *partitions, struct error *err);
    /* How many bytes of the disk the table lists as bad. Optional. */
    uint64_t (*measure_bad_blocks)(struct dev *dev);
    /* One pass, as for a file system; only check_report and check_found_errors apply. */
    structure_pass *check;

    /* Editing keeps every byte that it does not know, and refuses a broken table. */
    bool (*init)(const struct context *context, struct dev *dev, struct error *err);
    bool (*add)(struct dev *dev, const struct partition_request *request, struct placement *placed,
                struct error *err);
    bool (*set)(struct dev *dev, size_t index, const struct partition_changes *changes,
                struct error *err);
    /* Leaves the partition's contents alone. */
    bool (*remove)(struct dev *dev, size_t index, struct error *err);

    /* Optional, all or none. `which` is a type or a number from 1; NULL lists all. */
    bool (*list_handlers)(struct dev *dev, const char *which, handler_list *handlers,
                          struct error *err);
    bool (*add_handler)(const struct context *context, struct dev *dev,
                        const struct handler_request *request, struct error *err);
    bool (*remove_handler)(struct dev *dev, const char *which, struct error *err);
};

/* Checks and repairs a table, as check_volume does a file system. */
bool check_table(const struct context *context, const struct table_driver *table, struct dev *dev,
                 enum repair_policy policy, struct check_result *result, struct error *err);

void handler_list_free(handler_list *handlers);
