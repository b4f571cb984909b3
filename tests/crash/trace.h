/* What the shim writes down of a command: events, each followed by its bytes if it has any. */
#pragma once

#include <stdint.h>

enum { TRACE_PATH_SIZE = 512 };

enum event_kind {
    /* These concern the file `inode`. */
    EVENT_WRITE,
    EVENT_RESIZE, /* to `offset` */
    EVENT_TOUCH,
    EVENT_SYNC,
    /* These concern names. */
    EVENT_NAME, /* `path` now names `inode`, and `old_path`, if not empty, nothing */
    EVENT_UNLINK,
    EVENT_SYNC_FOLDER,
};

struct event {
    uint64_t kind, inode, offset, length;
    char path[TRACE_PATH_SIZE], old_path[TRACE_PATH_SIZE];
};
