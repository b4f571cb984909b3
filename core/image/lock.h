/* One writer or many readers for a file, by flock(2). Closing the descriptor lets go. */
#pragma once

#include "core/base/context.h"

#include <sys/stat.h>

/* A waiter gives up when the file has not changed for this long, or for $PLATTER_LOCK_TIMEOUT. */
enum { LOCK_PATIENCE_SECONDS = 60 };

/*
 * Opens `path` with the `flags` of open(2) and locks it, exclusively unless they are O_RDONLY.
 * On return the path still names the file that is locked. A missing one is ERR_NOT_FOUND.
 */
bool lock_open(const struct context *context, const char *path, int flags, int *fd,
               struct stat *status, struct error *err);
/* The same lock on a folder, for an image that is one. */
bool lock_folder(const struct context *context, const char *path, bool writing, int *fd,
                 struct error *err);
/*
 * And on a device node. One command can reach a disk through several nodes, and must not then wait
 * for itself, so it holds each node's lock once, until the last release.
 */
struct node_lock;
bool node_lock_take(const struct context *context, const char *path, bool exclusive,
                    struct node_lock **taken, struct error *err);
void node_lock_release(struct node_lock *lock);
/* Whether a writer would have to wait just now, or that cannot be ruled out. */
bool lock_is_held(const char *path);
