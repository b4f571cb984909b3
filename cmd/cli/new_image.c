#include "cmd/cli/new_image.h"

#include "core/base/fd.h"
#include "core/disk/bad_blocks.h"
#include "core/disk/contents.h"

#include <errno.h>
#include <fcntl.h>

/* As opposed to a file that was read, and is no image that we can open. */
static bool is_out_of_reach(const struct error *err)
{
    return err->code == ERR_IO || err->code == ERR_REFUSED || err->code == ERR_INTERRUPTED;
}

bool site_inspect(const struct session *session, const char *path, bool force, struct site *site,
                  struct error *err)
{
    struct stat status;
    *site = (struct site){.regular = true, .blank = true};
    if (stat(path, &status) != 0)
        return errno == ENOENT || fail_errno(err, "%s", path);
    const bool regular = S_ISREG(status.st_mode);
    *site = (struct site){true, regular, (uint64_t)status.st_size, regular};
    if (!regular || site->size == 0)
        return true;

    const struct context muted = context_muted(&session->context);
    struct image *image = NULL;
    const char *found = NULL;
    if (image_open(&muted, &(struct image_request){.path = path, .access = IMAGE_READ}, &image,
                   err)) {
        site->size = image_dev(image)->size;
        found = disk_recognise_remains(&muted, image_dev(image), &(struct geometry){0});
        image_close(image);
    } else if (is_out_of_reach(err)) {
        return fail_at(err, "%s", path);
    }
    AUTO(fd_close) int fd = open(path, O_RDONLY | O_CLOEXEC);
    site->blank = false;
    if (!found && (fd < 0 || !fd_is_blank(fd, &site->blank)))
        return fail_errno(err, "%s", path);
    if (force || site->blank)
        return true;
    if (found)
        return fail(err, ERR_REFUSED, "%s: is formatted already (%s); --force replaces it", path,
                    found);
    return fail(err, ERR_REFUSED,
                "%s: exists, and holds data that platter does not recognise; --force replaces it",
                path);
}

void site_pass_on_bad_blocks(const struct session *session, const char *path,
                             struct format_plan *plan, const char *place)
{
    const struct context muted = context_muted(&session->context);
    struct image *former = NULL;
    struct error no_image;
    if (image_open(&muted, &(struct image_request){.path = path, .access = IMAGE_READ}, &former,
                   &no_image))
        bad_blocks_pass_on(&session->context, image_dev(former), plan, place);
    image_close(former);
}
