/* The options that say how to make and fill a new volume, for mkfs and part add. */
#pragma once

#include "cmd/cli/transfer.h"
#include "core/fs/format.h"

extern const struct option_spec format_options[];

struct volume_plan {
    struct format_plan format;
    uint8_t *boot_code;
    char source_label[LABEL_SIZE];
    struct transfer contents; /* has no origins without --from */
    bool replaces_data;       /* and so must not go through with only part of its source */
};

/* Takes -L, -O, --boot and --from. Free the plan after a failure too. */
bool volume_plan_start(struct session *session, const char *type, struct volume_plan *plan,
                       struct error *err);
/*
 * Opens each --from; after the target, if that exists already, and with the request's geometry set.
 * A whole volume brings its label and boot code. `repeatable` is for finding a size.
 */
bool volume_plan_open_source(struct volume_plan *plan, bool repeatable, struct error *err);
/* Formats and fills. `image` is NULL unless the device's old bytes are worth nothing. */
bool volume_plan_carry_out(struct volume_plan *plan, struct dev *dev, struct image *image,
                           const char *place, struct error *err);
void volume_plan_free(struct volume_plan *plan);
