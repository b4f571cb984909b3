/* The directories below a destination, reached one name at a time and never through a link. */
#pragma once

#include "core/base/memory.h"
#include "core/host/times.h"

struct folders {
    VEC(struct os_file *) chain; /* the destination, then each directory of `path` */
    char *path;
    VEC(struct folder_change) changes;
    bool dry_run; /* nothing is made: a directory that is missing is NULL */
};

/* Functions that fail set errno; a link in the way gives ENOTDIR or ELOOP. */
bool folders_open(struct folders *folders, const char *destination, bool dry_run);
void folders_close(struct folders *folders);

/* Makes what is missing of the directory that `path` is in. `*folder` lasts until the next call. */
bool folders_enter_parent(struct folders *folders, const char *path, struct os_file **folder);
/*
 * Makes a directory that can be written to, whatever its mode will be. One that was there keeps its
 * mode, and with `keep_times` its times.
 */
bool folders_make(struct folders *folders, const char *path, uint32_t mode,
                  const struct os_times *times, bool keep_times);
/* Sets the times and modes that had to wait for the contents. */
void folders_apply_changes(struct folders *folders);
