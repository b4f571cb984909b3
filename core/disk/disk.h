/* The volumes on a device: the device itself, or what its partition tables list. */
#pragma once

#include "core/disk/table.h"
#include "core/fs/volume.h"

struct disk_table {
    const struct table_driver *driver;
    uint64_t offset;
    struct dev *dev;
    struct dev *readable; /* for listing: `dev`, with the repairs that lose nothing */
    bool nested;          /* in a partition of another */
    bool secondary;       /* it is, or lies in, the second of two tables side by side */
    char *damage;         /* why its list may be incomplete; or NULL */
    char *hazard; /* why writing within its bounds could harm the rest of the disk; or NULL */
};

struct disk_volume {
    unsigned number;     /* from 1, depth-first in table order; a secondary table's come last */
    bool partitioned;    /* else it is the whole device */
    size_t table, entry; /* if partitioned: which of the disk's tables lists it, and where */
    struct partition partition; /* its offset counts from the start of the image */
    struct dev *dev;
    uint64_t present_size; /* how much of it the image holds */
    char *hazard;          /* as for a table */
};

/* A partition that is meant to hold a table, and holds nothing yet. */
struct disk_vacancy {
    struct extent range;
    char *hazard;
};

struct disk {
    const struct context *context;
    VEC(struct disk_table) tables;
    VEC(struct disk_volume) volumes;
    VEC(struct disk_vacancy) vacancies;
};

/* Free the disk after a failure too. */
bool disk_scan(const struct context *context, struct dev *image, struct disk *disk,
               struct error *err);
/* Only what begins at `offset`: a partition or table there, or else the rest of the image. */
bool disk_scan_at(const struct context *context, struct dev *image, uint64_t offset,
                  struct disk *disk, struct error *err);
void disk_free(struct disk *disk);
/* The hazard of the volume, table or vacancy that begins there; or NULL. */
const char *disk_hazard_at(const struct disk *disk, uint64_t offset);

/* The label is empty if the volume has none, or cannot be read. */
void disk_label_of(const struct disk *disk, const struct disk_volume *volume,
                   char label[LABEL_SIZE]);
/*
 * By number, partition name or label; NULL is the only volume. Those of a secondary table count
 * only if no other fits. The error lists the candidates.
 */
bool disk_select(const struct disk *disk, const char *name, const struct disk_volume **volume,
                 struct error *err);

/* ERR_NO_FS if nothing is recognised, and ERR_UNSUPPORTED for a file system without a driver. */
bool disk_identify(const struct disk *disk, const struct disk_volume *volume,
                   const struct driver **driver, struct error *err);
/* The name of a file system that we recognise but have no driver for; or NULL. */
const char *disk_foreign_name(const struct disk *disk, const struct disk_volume *volume);
struct mount_request disk_mount_request(const struct disk *disk, const struct disk_volume *volume,
                                        enum mount_purpose purpose);
/* MOUNT_WRITE refuses a volume that is damaged, cut short or overlapped. */
bool disk_mount(const struct disk *disk, const struct disk_volume *volume,
                enum mount_purpose purpose, const char *place, struct volume **mounted,
                struct error *err);
/* What is remembered of the checks that earlier commands made. */
struct earlier_checks {
    /* Whether the volume was sound when a command last left it, and cannot have changed since. */
    bool (*cover)(const struct earlier_checks *earlier, const struct disk_volume *volume,
                  struct volume *mounted);
};
/* As disk_mount, but MOUNT_WRITE does not repeat a check that `earlier`, if not NULL, covers. */
bool disk_mount_remembered(const struct disk *disk, const struct disk_volume *volume,
                           enum mount_purpose purpose, const char *place,
                           const struct earlier_checks *earlier, struct volume **mounted,
                           struct error *err);
/* Whether writing inside the volume's bounds is safe for the rest of the disk. */
bool disk_check_writable(const struct disk *disk, const struct disk_volume *volume,
                         struct error *err);

/* The name of the file system or partition table that is surely on a device; or NULL. */
const char *disk_recognise(const struct context *context, struct dev *dev,
                           const struct geometry *geometry);
