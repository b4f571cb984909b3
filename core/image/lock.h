/* One writer or many readers for a file, by flock(2). Closing the file lets go. */
#pragma once

#include "core/base/context.h"
#include "core/os/os.h"

/* A waiter gives up when the file has not changed for this long, or for $PLATTER_LOCK_TIMEOUT. */
enum { LOCK_TIMEOUT_SECONDS = 60 };

/*
 * Opens `path` with the `flags` of os_open and locks it, exclusively if they include OS_WRITE.
 * On return the path still names the file that is locked. A missing one is ERR_NOT_FOUND.
 */
bool lock_open(const struct context *context, const char *path, unsigned flags,
               struct os_file **file, struct os_status *status, struct error *err);
/* The same lock on a folder, for an image that is one. */
bool lock_folder(const struct context *context, const char *path, bool writing,
                 struct os_file **file, struct error *err);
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
