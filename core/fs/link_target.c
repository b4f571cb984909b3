#include "core/fs/link_target.h"

#include "core/base/text.h"

#include <string.h>

char *link_to_posix(enum link_syntax syntax, const char *stored)
{
    if (syntax != LINKS_AMIGA || strchr(stored, ':'))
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

char *link_from_posix(enum link_syntax syntax, const char *target)
{
    if (syntax != LINKS_AMIGA || strchr(target, ':'))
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

char *link_relative(const char *link, const char *target)
{
    for (size_t length = 0; link[length = strcspn(link, "/")] == '/'; link += length + 1) {
        if (strncmp(link, target, length) != 0 || (target[length] && target[length] != '/'))
            break;
        target += length + (target[length] == '/');
    }
    char *relative = NULL;
    for (; (link = strchr(link, '/')) != NULL; link++)
        text_append(&relative, "/", "..");
    if (*target)
        text_append(&relative, "/", "%s", target);
    return relative ? relative : xstrdup(".");
}

char *link_absolute(const char *link, const char *target)
{
    if (*target == '/')
        return NULL;
    AUTO_FREE char *path = xstrndup(link, (size_t)(path_name(link) - link));
    while (*target) {
        const size_t length = strcspn(target, "/");
        if (length == 2 && strncmp(target, "..", length) == 0) {
            if (!*path)
                return NULL;
            path[strlen(path) - 1] = '\0';
            path[path_name(path) - path] = '\0';
        } else if (length > 1 || (length == 1 && *target != '.')) {
            text_append(&path, "", "%.*s/", (int)length, target);
        }
        target += length + (target[length] == '/');
    }
    return xstrndup(path, strlen(path) - (*path != '\0'));
}
