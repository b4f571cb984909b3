/* Decides for --update whether a source is newer than the file that it would replace. */
#pragma once

#include "core/fs/volume.h"
#include "core/tree/ends.h"

enum age {
    SOURCE_IS_NEWER,
    SOURCE_IS_OLDER,
    DATES_TIE,    /* it is copied if the contents differ */
    DATES_UNCLEAR /* it may be the older, so it is not copied; a difference deserves a warning */
};

/* `old` is the date of the file that it would replace in `to`, which is NULL for the host. */
enum age update_compare_dates(const struct source *from, const struct entry *entry,
                              struct stamp old, const struct volume *to);

/* The warning for DATES_UNCLEAR. */
void update_warn_unclear(const struct context *context, const char *prefix, const char *path);
