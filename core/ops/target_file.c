#include "core/ops/target_file.h"

#include "core/disk/bad_blocks.h"
#include "core/disk/contents.h"
#include "core/os/contents.h"

#include <errno.h>

/* Whether the file could not be read at all. Other failures say that it is no image of ours. */
static bool is_out_of_reach(const struct error *err)
{
    return err->code == ERR_IO || err->code == ERR_REFUSED || err->code == ERR_INTERRUPTED;
}

bool target_file_inspect(const struct workspace *workspace, const char *path, bool force,
                         struct target_file *target, struct error *err)
{
    struct os_status status;
    *target = (struct target_file){.regular = true, .blank = true};
    if (!os_path_status(path, &status))
        return errno == ENOENT || fail_errno(err, "%s", path);
    const bool regular = status.kind == OS_FILE;
    *target = (struct target_file){true, regular, status.size, regular};
    if (!regular || target->size == 0)
        return true;

    const struct context muted = context_muted(&workspace->context);
    struct image *image = NULL;
    const char *found = NULL;
    if (image_open(&muted, &(struct image_request){.path = path, .access = IMAGE_READ}, &image,
                   err)) {
        target->size = image_dev(image)->size;
        found = disk_recognise_remains(&muted, image_dev(image), &(struct geometry){0});
        image_close(image);
    } else if (is_out_of_reach(err)) {
        return fail_at(err, "%s", path);
    }
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ);
    target->blank = false;
    if (!found && (!file || !file_is_blank(file, &target->blank)))
        return fail_errno(err, "%s", path);
    if (force || target->blank)
        return true;
    if (found)
        return fail(err, ERR_REFUSED, "%s: is formatted already (%s); --force replaces it", path,
                    found);
    return fail(err, ERR_REFUSED,
                "%s: exists, and holds data that platter does not recognise; --force replaces it",
                path);
}

void target_file_pass_on_bad_blocks(const struct workspace *workspace, const char *path,
                                    struct format_plan *plan, const char *place)
{
    const struct context muted = context_muted(&workspace->context);
    struct image *image = NULL;
    struct error no_image;
    if (image_open(&muted, &(struct image_request){.path = path, .access = IMAGE_READ}, &image,
                   &no_image))
        bad_blocks_pass_on(&workspace->context, image_dev(image), plan, place);
    image_close(image);
}
