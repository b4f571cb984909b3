/* What editing a partition table needs besides core/disk/edit.h: its disk, and its contents. */
#pragma once

#include "core/disk/edit.h"
#include "core/ops/volume_plan.h"

/* The caller sets the first three fields. */
struct partitioning {
    struct workspace *workspace;
    /* An image. With an offset, it is the partition there that holds a nested table. */
    struct location location;
    const char *nested; /* or such a partition by its position among them, from "1"; or NULL */

    struct open_image *image;
    const struct disk *disk; /* NULL after partitioning_init */
};

/* Opens a disk that has a table. Messages from this and the next name their place. */
bool partitioning_open(struct partitioning *self, enum image_access access, struct error *err);
/*
 * Writes an empty table: on the image as it is, or on a new one if `size` is larger. A `size` of 0
 * is the present one.
 */
bool partitioning_init(struct partitioning *self, const struct table_driver *driver, uint64_t size,
                       bool force, struct error *err);
void partitioning_free(struct partitioning *self);

/* The outer table of the kind with this name; for NULL, the first table. */
bool partitioning_choose_table(const struct partitioning *self, const char *name,
                               const struct disk_table **table, struct error *err);
/* By a volume's number, name or label, or by "@@OFFSET". */
bool partitioning_find_entry(const struct partitioning *self, const char *name,
                             struct table_entry *entry, struct error *err);
/* Formats a partition that is being added. `name` labels it where the table keeps no names. */
bool partitioning_format(const struct partitioning *self, const struct addition *add,
                         const struct volume_settings *settings, const char *name,
                         struct error *err);
/*
 * Call this after partitions have come or gone. On a device, a partition's node would otherwise
 * keep its old range, and a write to it could hit a neighbour.
 */
void partitioning_tell_kernel(const struct partitioning *self);

/* Puts the disk's name before the message; returns false. */
bool partitioning_failed(const struct partitioning *self, struct error *err);
