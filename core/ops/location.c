#include "core/ops/location.h"

#include "core/base/memory.h"
#include "core/base/units.h"
#include "core/os/os.h"

#include <string.h>

static const char separator[] = "::";

bool is_location(const char *operand)
{
    return strstr(operand, separator) != NULL;
}

char *location_meant_by(const char *path)
{
    struct os_status status;
    if (os_link_status(path, &status))
        return NULL;
    for (const char *at = path; (at = strpbrk(at, ":/")) != NULL; at++) {
        AUTO_FREE char *image = xstrndup(path, (size_t)(at - path));
        if (os_path_status(image, &status) && status.kind == OS_FILE)
            return xasprintf("%s::%s", image, at + 1 + (at[1] == ':'));
    }
    return NULL;
}

static void take_image(struct location *location, const char *text, size_t length)
{
    struct error ignored; /* if no size follows it, the @@ is part of the name */
    location->disk_name = xstrndup(text, length);
    location->image = xstrndup(text, length);
    char *last = NULL;
    for (char *at = location->image; (at = strstr(at, "@@")) != NULL; at++)
        last = at;
    location->has_offset =
        last && last > location->image && parse_size(last + 2, &location->offset, &ignored);
    if (last && location->has_offset)
        *last = '\0';
}

static void take_path(struct location *location, const char *text)
{
    const size_t length = strcspn(text, ":/");
    location->path = text[length] == ':' ? text + length + 1 : text;
    if (text[length] == ':' && length > 0)
        location->volume = xstrndup(text, length);
}

bool location_parse(const char *operand, const char *default_image, enum bare_operand bare,
                    struct location *location, struct error *err)
{
    const char *split = strstr(operand, separator);
    *location = (struct location){.path = "", .typed = operand};
    if (!*operand)
        return fail(err, ERR_USAGE, "an operand is empty");
    if (!split && (bare == BARE_IS_IMAGE || (bare == BARE_IS_LOCATION && !default_image))) {
        take_image(location, operand, strlen(operand));
        return true;
    }
    if (split && split > operand)
        take_image(location, operand, (size_t)(split - operand));
    else if (default_image)
        take_image(location, default_image, strlen(default_image));
    else if (split)
        return fail(err, ERR_USAGE, "%s: no image; write IMAGE%s, or use -i or $PLATTER_IMAGE",
                    operand, operand);
    else
        return fail(err, ERR_USAGE,
                    "%s: not a place in an image; write IMAGE::PATH, or use -i IMAGE", operand);
    take_path(location, split ? split + strlen(separator) : operand);
    return true;
}

void location_free(struct location *location)
{
    free(location->image);
    free(location->volume);
    free(location->disk_name);
    *location = (struct location){0};
}

char *location_place(const struct location *location)
{
    return xasprintf("%s::%s%s", location->disk_name, location->volume ? location->volume : "",
                     location->volume ? ":" : "");
}
