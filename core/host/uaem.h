/* FS-UAE's way to keep Amiga names and attributes on a host: see platter-metadata(5). */
#pragma once

#include "core/base/context.h"
#include "core/fs/attrs.h"

#define UAEM_SUFFIX ".uaem"

/* Copies of one name, to and from its form on the host. */
char *uaem_escape_name(const char *name);
char *uaem_decode_name(const char *host_name);

/* The sidecar's line; the caller frees it. */
char *uaem_format(const struct context *context, const struct attrs *attrs);
/* False if the `length` bytes, which a NUL must follow, are not a sidecar. */
bool uaem_parse(const struct context *context, const char *text, size_t length,
                struct attrs *attrs);
