#include "core/base/error.h"

#include "core/base/memory.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* A message that is too long loses its middle, since the cause stands at the end. */
static void store(struct error *err, const char *text)
{
    static const char gap[] = "...";
    const size_t length = strlen(text);
    if (length < sizeof err->message) {
        memcpy(err->message, text, length + 1);
        return;
    }
    const int half = (int)(sizeof err->message - sizeof gap) / 2;
    snprintf(err->message, sizeof err->message, "%.*s%s%s", half, text, gap, text + length - half);
}

static void store_pair(struct error *err, const char *first, const char *joint, const char *second)
{
    AUTO_FREE char *text = xasprintf("%s%s%s", first, joint, second);
    store(err, text);
}

void error_set(struct error *err, enum error_code code, const char *format, ...)
{
    AUTO_FREE char *text = NULL;
    FORMAT_ARGUMENTS(text, format);
    err->code = code;
    store(err, text);
}

void error_set_errno(struct error *err, const char *format, ...)
{
    const int cause = errno;
    AUTO_FREE char *place = NULL;
    FORMAT_ARGUMENTS(place, format);
    err->code = ERR_IO;
    store_pair(err, place, ": ", strerror(cause));
    errno = cause;
}

void error_prefix(struct error *err, const char *format, ...)
{
    AUTO_FREE char *place = NULL;
    FORMAT_ARGUMENTS(place, format);
    store_pair(err, place, ": ", err->message);
}

void error_append(struct error *err, const char *format, ...)
{
    AUTO_FREE char *hint = NULL;
    FORMAT_ARGUMENTS(hint, format);
    store_pair(err, err->message, "; ", hint);
}
