/* A host file that is built beside its final name, and appears there whole or not at all. */
#pragma once

#include "core/base/context.h"
#include "core/os/sync.h"

struct staged_file {
    struct os_file *file; /* for reading and writing */
    char *path;
    char *temporary; /* NULL while the file has no name */
    bool replaces;
    bool under_lock; /* so that nobody else is building a file for this name */
};

/*
 * `path` must not be a symbolic link. `old` is the file there that is to be replaced, and gives its
 * mode and owner; the caller holds its lock. If it is NULL, the name must still be free at the end.
 */
bool staged_open(const char *path, const struct os_status *old, struct staged_file **staged,
                 struct error *err);
/* A new file that goes with `owner`, whose lock the caller holds, and has its permissions. */
bool staged_open_companion(const char *path, const struct os_status *owner,
                           struct staged_file **staged, struct error *err);
/* The first half of staged_publish, for a caller that must know whether sync_name fails. */
bool staged_take_name(const struct context *context, struct staged_file *staged, struct error *err);
/* Syncs too, unless `context->no_sync`. */
bool staged_publish(const struct context *context, struct staged_file *staged, struct error *err);
/* Removes a new file again if it has got its name. */
void staged_withdraw(const struct staged_file *staged);
/* Leaves nothing behind unless the file was published. Accepts NULL. */
void staged_close(struct staged_file *staged);
/* For AUTO(staged_release). */
void staged_release(struct staged_file **staged);
