/* A location names a place in an image, in the form [IMAGE[@@OFFSET]]::[VOLUME:]PATH. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

struct location {
    char *image; /* the host's path */
    bool has_offset;
    uint64_t offset;
    char *volume; /* or NULL */
    const char *path;
    char *disk_name;   /* IMAGE[@@OFFSET], for messages */
    const char *typed; /* the whole text, which must outlive the location */
};

/* What an operand without "::" is. */
enum bare_operand {
    BARE_IS_LOCATION, /* a path in the default image if there is one, and else an image's root */
    BARE_IS_PATH,     /* a path in the default image, which there must be */
    BARE_IS_IMAGE,
};

bool is_location(const char *operand);
/*
 * The location that a host path which does not exist was probably meant to be: "a.adf::x" for
 * "a.adf:x" or "a.adf/x". NULL if there is none; the caller frees it.
 */
char *location_meant_by(const char *path);
/* `default_image` may be NULL. Free the location after a failure too. */
bool location_parse(const char *operand, const char *default_image, enum bare_operand bare,
                    struct location *location, struct error *err);
void location_free(struct location *location);
/* The volume's root as messages name it, such as "hd.hdf::DH0:". The caller frees it. */
char *location_place(const struct location *location);
