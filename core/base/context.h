/* What one command's code shares: the formats, the clock, and the way to reach the user. */
#pragma once

#include "core/base/error.h"
#include "core/base/stamp.h"

#include <signal.h>
#include <stdint.h>

/* Limits far above real use, which bound the time and memory that bad input can cost. */
enum {
    MAX_DEPTH = 1000,               /* directories within directories */
    MAX_ENTRIES = 10 * 1000 * 1000, /* in one copy or walk */
    MAX_LINK_HOPS = 40,
    MAX_LINK_TARGET = 4095,
};

enum notice {
    NOTICE_STEP,    /* what was done; shown with -v */
    NOTICE_INFO,    /* always shown, such as a changed name or a wait for a lock */
    NOTICE_WARNING, /* the result is whole, but the user should know */
    NOTICE_MISSED,  /* something was not delivered: the command goes on, and ends with status 1 */
};

struct dev;

/* Each list ends with NULL. */
struct registry {
    const struct driver *const *drivers;
    const struct table_driver *const *tables;
    const struct container *const *containers;
    /* Optional. The name of a file system that we know but have no driver for; or NULL. */
    const char *(*name_foreign)(struct dev *dev);
    const struct archive_format *const *archives;
};

struct context {
    const struct registry *registry;
    struct stamp now;
    bool reproducible; /* SOURCE_DATE_EPOCH is `now`, and later times are clamped to it */
    bool local_time;   /* dates that have no zone are in the local one */
    bool no_sync;
    bool dry_run; /* nothing is written, to an image or to the host */

    const volatile sig_atomic_t *interrupted; /* may be NULL, as may the two callbacks */
    void (*on_notice)(void *listener, enum notice kind, const char *message);
    /* `done` more bytes were moved, and `expected` more are known to be coming. */
    void (*on_progress)(void *listener, uint64_t done, uint64_t expected);
    void *listener;
    struct loss_log *losses; /* see losses.h; may be NULL */
};

void notify(const struct context *context, enum notice kind, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Long loops call this. It fails with ERR_INTERRUPTED once a signal has asked us to stop. */
bool progress(const struct context *context, uint64_t bytes_done, struct error *err);
void progress_expect(const struct context *context, uint64_t bytes);
/* A copy that tells the user nothing, for a trial run. */
struct context context_muted(const struct context *context);
