/*
 * A container can lack single bytes, as a Minecraft world does where a player has mined a block. It
 * gives zeros for them rather than fail the read. A reader that must know about this watches its
 * read, and the container notes the first such loss that it meets.
 * The layers between the two know nothing of it, and bytes that an overlay holds are never lost.
 */
#pragma once

#include "core/base/context.h"

#include <stddef.h>

enum { LOSS_TEXT_SIZE = 256 };

struct loss {
    const uint8_t *bytes; /* in the buffer that was read into */
    size_t length;
    char text[LOSS_TEXT_SIZE]; /* what is wrong and where, in the container's own terms */
};

/* {0} is ready for use as `context->losses`. */
struct loss_log {
    bool possible, watching;
    struct loss first;
};

/* For readers. Unless losses are possible, a read that only looks for them can be spared. */
bool losses_are_possible(const struct context *context);
void losses_watch(const struct context *context);
/* Ends the watch. The first loss since it began, which lasts until the next watch; or NULL. */
const struct loss *losses_end_watch(const struct context *context);

/* For containers. */
void losses_announce(const struct context *context);
bool losses_are_wanted(const struct context *context);
void losses_note(const struct context *context, const void *bytes, size_t length, const char *text);
