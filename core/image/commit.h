/* Changing a locked file in place, all or nothing, and recovering when that was cut off. */
#pragma once

#include "core/image/journal.h"
#include "core/image/journal_place.h"

struct locked_file {
    const struct context *context;
    const char *name; /* for notices */
    int fd;
    struct stat status;
    struct dev *dev; /* all of it, uncached */
    struct journal_place place;
};

bool commit_in_place(const struct locked_file *file, struct dev *changes,
                     const struct bitset *consulted, struct error *err);

/*
 * Takes back the commit of a journal that was left over. With a `view`, an overlay on the file,
 * only that is written. ERR_REFUSED if the journal must not be applied; then nothing is.
 */
bool commit_recover(const struct locked_file *file, struct dev *view, struct error *err);
