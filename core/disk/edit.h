/* Changing partition tables, with the guards that keep data from being overwritten. */
#pragma once

#include "core/disk/disk.h"
#include "core/fs/format.h"

/* NULL is the default kind. The error lists the kinds. */
bool table_driver_named(const struct context *context, const char *name,
                        const struct table_driver **driver, struct error *err);

/* As disk_check_blank, for a range that is to take a table: what is read of it must be zeros. */
bool table_check_blank(const struct context *context, struct dev *disk, struct extent range,
                       struct error *err);

/* One entry of one of a disk's tables. */
struct table_entry {
    const struct disk_table *table;
    size_t index;
    struct partition partition; /* its offset counts from the start of the image */
};

typedef VEC(struct table_entry) table_entry_list;

/* Those of one table, containers included. A damaged table gives what can be read. */
bool table_entries(const struct disk_table *table, table_entry_list *entries, struct error *err);
bool table_entry_of(const struct disk *disk, const struct disk_volume *volume,
                    struct table_entry *entry, struct error *err);
/* The partitions that hold, or are meant to hold, a table of their own. */
bool disk_containers(const struct disk *disk, table_entry_list *containers, struct error *err);

/* What another table beside this one lays claim to. One that is damaged needs `force`. */
bool table_find_taken(const struct disk *disk, const struct disk_table *table, bool force,
                      extent_list *taken, struct error *err);

/* A partition that is being added. The disk that it belongs to is out of date afterwards. */
struct addition {
    const struct context *context;
    struct partition_request request;
    struct placement placed;
    struct table_entry entry;
    struct dev *dev;
    struct geometry geometry; /* to format it with */
};

/*
 * Writes the entry, refuses a place that holds data, and gives a container its table. Unless that
 * is all, or this is a restoration, the caller then formats `dev`. Free it after a failure too.
 */
bool addition_begin(const struct disk *disk, const struct disk_table *table,
                    const struct partition_request *request, struct addition *add,
                    struct error *err);
/* The refusal of a place that holds data, which addition_begin leaves out under `force`. */
bool addition_check_vacant(const struct addition *add, struct error *err);
/* Makes the entry's type and block size those of what is in the partition now. */
bool addition_finish(struct addition *add, struct error *err);
void addition_free(struct addition *add);

/* ERR_USAGE for a setting that this kind of table lacks. */
bool table_check_settings(const struct table_driver *driver,
                          const struct partition_changes *changes, struct error *err);
/* Brings `entry` up to date. */
bool table_entry_reload(struct table_entry *entry, struct error *err);
/* Changes the entry in its table, and brings `entry` up to date. */
bool partition_set(struct table_entry *entry, const struct partition_changes *changes,
                   struct error *err);
/*
 * After formatting a range of an image: makes the type in its entry, if it has one, that of `type`.
 * ERR_REFUSED if the range has run over the edge of a partition.
 */
bool partition_follow_format(const struct context *context, struct dev *image, struct extent range,
                             const struct fs_type *type, struct error *err);
