/* Making a file system. */
#pragma once

#include "core/fs/driver.h"

struct format_plan {
    const struct driver *driver;
    struct format_request request;
    string_list option_text; /* what the request's options point into */
};

/* Starts a plan for the type with this name. The error lists the types. */
bool format_plan_start(const struct context *context, const char *type, struct format_plan *plan,
                       struct error *err);
/* The default type for an image's name; or NULL. */
const struct fs_type *format_type_for(const struct context *context, const char *image_path);
/* The type that a partition table's DOS type stands for; or NULL. */
const struct fs_type *format_type_with_id(const struct context *context, uint32_t dos_type);
/* Takes "K=V,K=V". The error lists the keys. */
bool format_plan_options(struct format_plan *plan, const char *text, struct error *err);
void format_plan_free(struct format_plan *plan);

/* Every format and table that we know has its signature within this many bytes of its start. */
enum { SIGNATURE_AREA = 16 * 1024 };

/* Formats, and makes sure that no trace of an earlier format can be mistaken for the new one. */
bool format_volume(const struct format_plan *plan, struct dev *dev, struct error *err);
/* Whether the plan's label and boot code suit its type: formats a scratch disk, without options. */
bool format_try_in_memory(const struct format_plan *plan, struct error *err);

/* For drivers: option number `index` as a number; `*value` is left alone if it was not given. */
bool format_option_integer(const struct format_request *request, const struct fs_option *options,
                           size_t index, int64_t least, int64_t most, int64_t *value,
                           struct error *err);
