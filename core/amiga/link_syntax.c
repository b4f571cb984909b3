#include "core/amiga/link_syntax.h"

#include "core/base/text.h"

#include <string.h>

char *amiga_link_to_posix(const char *stored)
{
    if (strchr(stored, ':'))
        return xstrdup(stored);
    char *target = NULL;
    while (*stored) {
        const size_t length = strcspn(stored, "/");
        if (length == 0)
            text_append(&target, "/", "..");
        else
            text_append(&target, "/", "%.*s", (int)length, stored);
        if (length > 0 && strcmp(stored + length, "/") == 0)
            text_append(&target, "", "/");
        stored += length + (stored[length] == '/');
    }
    return target ? target : xstrdup(".");
}

char *amiga_link_from_posix(const char *target)
{
    if (strchr(target, ':'))
        return xstrdup(target);
    char *stored = xstrdup(*target == '/' ? ":" : "");
    while (*target) {
        const size_t length = strcspn(target, "/");
        const bool slash = target[length] == '/';
        if (length == 2 && strncmp(target, "..", length) == 0)
            text_append(&stored, "", "/");
        else if (length > 1 || (length == 1 && *target != '.'))
            text_append(&stored, "", "%.*s", (int)length + slash, target);
        target += length + slash;
    }
    return stored;
}
