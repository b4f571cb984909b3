/* Disks and volumes that live in memory. Whatever fails here ends the test. */
#pragma once

#include "core/check/run.h"
#include "core/fs/volume.h"
#include "tests/unit/support/unit.h"

struct scratch {
    struct dev *blank;
    struct dev *dev; /* of any size: only what is written takes room */
    const struct driver *driver;
    struct volume *volume; /* while it is mounted */
};

/* A disk of zeros. */
struct scratch scratch_disk(uint64_t size);
/* A new volume, mounted for writing. `options` is as for `mkfs -O`, or NULL. */
struct scratch scratch_volume(const char *type, uint64_t size, const char *options);
/* Formats and mounts a disk; a failure is left in ERR. */
bool scratch_format(struct scratch *scratch, const char *type, const char *options);
/* For AUTO(scratch_free). */
void scratch_free(struct scratch *scratch);

/* Flushes and unmounts first, if the volume is mounted. */
void scratch_mount(struct scratch *scratch, enum mount_purpose purpose);
void scratch_unmount(struct scratch *scratch);

/* Contents that follow from a seed. They may be read in pieces of any length. */
struct reader *reader_of_seed(uint64_t seed);
/* A file with the contents of reader_of_seed. */
struct node scratch_add_file(struct scratch *scratch, const struct node *dir, const char *name,
                             uint64_t size, uint64_t seed);
struct node scratch_add_dir(struct scratch *scratch, const struct node *dir, const char *name);
/* Whether the file can be read and has those contents. */
bool file_matches_seed(struct volume *volume, const struct node *file, uint64_t seed);

uint64_t scratch_free_bytes(struct scratch *scratch);

/* The sectors of a mounted volume that are neither blank nor only contents. */
extent_list scratch_metadata(struct scratch *scratch);
void scratch_flip(struct dev *dev, uint64_t offset, unsigned bit);
/* The driver that a device would be opened with; or NULL. */
const struct driver *scratch_probe(struct dev *dev);

/* Fails the test, showing the findings, if errors remain. */
void assert_no_errors(const struct check_result *result);
/* Flushes, and fails the test if the checker finds an error. */
void scratch_assert_clean(struct scratch *scratch);
