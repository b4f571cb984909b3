#include "cmd/new_image.h"

#include "core/base/fd.h"

#include <errno.h>
#include <fcntl.h>

bool site_inspect(const struct session *session, const char *path, bool force, struct site *site,
                  struct error *err)
{
    struct stat status;
    *site = (struct site){.regular = true};
    if (stat(path, &status) != 0)
        return errno == ENOENT || fail_errno(err, "%s", path);
    *site = (struct site){true, S_ISREG(status.st_mode), (uint64_t)status.st_size};
    if (!site->regular || site->size == 0)
        return true;

    const struct context muted = context_muted(&session->context);
    struct image *image = NULL;
    const char *found = NULL;
    if (image_open(&muted, &(struct image_request){.path = path, .access = IMAGE_READ}, &image,
                   err)) {
        site->size = image_dev(image)->size;
        found = disk_recognise(&muted, image_dev(image), &(struct geometry){0});
        image_close(image);
    }
    if (force)
        return true;
    if (found)
        return fail(err, ERR_REFUSED, "%s: is formatted already (%s); --force replaces it", path,
                    found);
    bool blank = false;
    AUTO(fd_close) int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0 || !fd_is_blank(fd, &blank))
        return fail_errno(err, "%s", path);
    return blank ||
           fail(err, ERR_REFUSED,
                "%s: exists, and holds data that platter does not recognise; --force replaces it",
                path);
}
