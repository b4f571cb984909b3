/* Making and filling a new volume, whether in a new image or in a partition. */
#pragma once

#include "core/fs/format.h"
#include "core/ops/transfer.h"

struct fill_source {
    const char *host_path; /* a directory, an archive or "-"; NULL for a location */
    struct location location;
};

/* What the user chooses about a new volume, apart from its type and size. */
struct volume_settings {
    const char *label;               /* or NULL */
    string_list options;             /* of the type; each is "K=V,K=V" */
    const char *boot_file;           /* on the host; or NULL */
    VEC(struct fill_source) sources; /* a later one replaces the files of an earlier one */
    struct copy_settings copy;
};

void volume_settings_free(struct volume_settings *settings);

struct volume_plan {
    const struct volume_settings *settings;
    struct format_plan format;
    uint8_t *boot_code;
    char source_label[LABEL_SIZE];
    struct transfer contents; /* has no origins if the volume is to be empty */
    bool replaces_data;       /* and so must not go through with only part of its source */
    size_t missed_before;     /* the workspace's count when the plan was started */
};

/* The settings must outlive the plan. Free the plan after a failure too. */
bool volume_plan_start(struct workspace *workspace, const char *type,
                       const struct volume_settings *settings, struct volume_plan *plan,
                       struct error *err);
/*
 * Call this after opening the target, if that exists already, and after setting the request's
 * geometry. A whole volume brings its label and boot code. With `repeatable`, the sources can be
 * read more than once, as finding a size needs.
 */
bool volume_plan_open_sources(struct volume_plan *plan, bool repeatable, struct error *err);
/* Formats and fills. Give `image` only if a failure may leave the device's old bytes changed. */
bool volume_plan_carry_out(struct volume_plan *plan, struct dev *dev, struct image *image,
                           const char *place, struct error *err);
void volume_plan_free(struct volume_plan *plan);
