/* Making an image that holds one volume, or formatting a partition or a device in place. */
#pragma once

#include "core/ops/volume_plan.h"

struct format_settings {
    const char *type; /* NULL to go by the partition's type or the image's suffix */
    const char *size; /* as parse_size takes it; "auto" to fit the sources; or NULL */
    bool bootable;    /* with the type's standard boot code */
    bool force;       /* what holds data may be replaced */
    struct volume_settings volume;
};

/* The location names an image or a volume, and no path. No image may be open yet. */
bool format_location(struct workspace *workspace, const struct location *location,
                     const struct format_settings *settings, struct error *err);
