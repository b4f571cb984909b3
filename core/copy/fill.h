/* Copying into a volume: the trials that come first, and the choice of how bytes are written. */
#pragma once

#include "core/copy/engine.h"
#include "core/disk/disk.h"
#include "core/fs/format.h"
#include "core/image/image.h"

struct fill_target {
    struct volume *volume;
    const char *path; /* exact, of a directory */
    struct geometry geometry;
    /* The volume's image; or NULL where its free blocks may still hold what the user wants. */
    struct image *image;
};

/*
 * A large copy goes straight to free blocks. Before that, a trial on an overlay meets every lack of
 * space and bad name, so that such a failure leaves not one byte changed.
 */
bool fill_volume(const struct copy_job *job, const struct fill_target *target, struct error *err);

/* The first `preferred` size at which the job fits a new volume, or else about the smallest. */
bool fill_find_size(const struct copy_job *job, const struct format_plan *plan, const char *place,
                    const uint64_t *preferred, size_t preferred_count, uint64_t *size,
                    struct error *err);
