#include "core/fs/link_target.h"

#include "core/amiga/link_syntax.h"
#include "core/base/text.h"

#include <string.h>

char *link_to_posix(enum link_syntax syntax, const char *stored)
{
    return syntax == LINKS_AMIGA ? amiga_link_to_posix(stored) : xstrdup(stored);
}

char *link_from_posix(enum link_syntax syntax, const char *target)
{
    return syntax == LINKS_AMIGA ? amiga_link_from_posix(target) : xstrdup(target);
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
