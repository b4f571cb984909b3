/* The one way to fail: return false, with a code and a message in the caller's `struct error`. */
#pragma once

#include <stdbool.h>

#define PRINTF_LIKE(format_at, values_at) __attribute__((format(printf, format_at, values_at)))

enum error_code {
    ERR_NONE,
    ERR_IO,              /* the host failed us */
    ERR_DAMAGED,         /* an image breaks its format, or is cut short */
    ERR_DAMAGED_ARCHIVE, /* so does an archive, for which fsck is no help */
    ERR_NO_FS,           /* there is no file system that we could read */
    ERR_UNSUPPORTED,     /* valid, but beyond this format or this program */
    ERR_NOT_FOUND,
    ERR_EXISTS,
    ERR_WRONG_TYPE, /* a file where a directory is needed, or the reverse */
    ERR_NOT_EMPTY,
    ERR_NO_SPACE, /* in a volume; a full host disk is ERR_IO */
    ERR_NAME,     /* a name, label or comment that the target cannot hold */
    ERR_REFUSED,  /* a guard against losing data */
    ERR_LIMIT,
    ERR_USAGE,
    ERR_INTERRUPTED,
};

enum { ERROR_MESSAGE_SIZE = 2048 };

struct error {
    enum error_code code;
    char message[ERROR_MESSAGE_SIZE]; /* one line: "place: cause; way out" */
};

void error_set(struct error *err, enum error_code code, const char *format, ...) PRINTF_LIKE(3, 4);
/* Sets ERR_IO and "<format>: <text of errno>". */
void error_set_errno(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "<format>: " before the message. */
void error_prefix(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "; <format>" after the message. */
void error_append(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Macros, so that analysers can see that these are false. */
#define fail(...) (error_set(__VA_ARGS__), false)
#define fail_errno(...) (error_set_errno(__VA_ARGS__), false)
#define fail_at(...) (error_prefix(__VA_ARGS__), false)
#define fail_hint(...) (error_append(__VA_ARGS__), false)

#define TRY(call)                                                                                  \
    do {                                                                                           \
        if (!(call))                                                                               \
            return false;                                                                          \
    } while (0)
