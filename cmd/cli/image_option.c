#include "cmd/cli/image_option.h"

#include <string.h>

static bool holds_volumes(const struct context *context, struct dev *dev,
                          const struct location *location)
{
    AUTO(disk_free) struct disk disk = {0};
    const struct driver *driver = NULL;
    struct error why;
    if (!(location->has_offset ? disk_scan_at(context, dev, location->offset, &disk, &why)
                               : disk_scan(context, dev, &disk, &why)))
        return why.code != ERR_NO_FS;
    return disk.tables.count > 0 ||
           (disk.volumes.count > 0 &&
            (disk_identify(&disk, &disk.volumes.items[0], &driver, &why) || why.code != ERR_NO_FS));
}

static bool names_an_image(const struct session *session, const char *value)
{
    AUTO(location_free) struct location location = {0};
    struct error why;
    struct os_status file;
    if (is_location(value) || !location_parse(value, NULL, BARE_IS_IMAGE, &location, &why) ||
        !os_path_status(location.image, &file) || file.kind == OS_PIPE)
        return false;
    if (workspace_has_image(&session->workspace, &file, false))
        return true;
    const struct context muted = context_muted(&session->workspace.context);
    struct image *image = NULL;
    if (!image_open(&muted, &(struct image_request){location.image, IMAGE_READ}, &image, &why))
        return why.code == ERR_REFUSED; /* it is locked */
    const bool found = holds_volumes(&muted, image_dev(image), &location);
    image_close(image);
    return found;
}

bool image_option_check(const struct session *session, struct error *err)
{
    const char *value = args_value(&session->args, "image");
    return !value || session->image_option_used || names_an_image(session, value) ||
           fail(err, ERR_USAGE, "-i takes an image and asks no questions, and '%s' is not an image",
                value);
}

static bool could_lack_image(const char *operand)
{
    return !is_location(operand) || strncmp(operand, "::", 2) == 0;
}

bool image_option_check_early(const struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    size_t position = 0;
    for (const char *from = NULL; (from = args_next_value(args, "from", &position)) != NULL;)
        if (could_lack_image(from))
            return true;
    for (size_t i = 0; i < args->operands.count; i++)
        if (could_lack_image(args->operands.items[i]))
            return true;
    return args->operands.count == 0 || image_option_check(session, err);
}
