/* Telling whether a host file is a disk image. */
#include "core/base/bytes.h"
#include "core/disk/contents.h"
#include "core/image/file.h"
#include "core/image/image.h"
#include "core/image/unpack.h"
#include "core/os/os.h"

/* A packing that we only read is an archive, which may hold anything. */
static bool is_archive(const struct context *context, const char *path)
{
    struct os_status status;
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ);
    if (!file || !os_file_status(file, &status))
        return false;
    AUTO(dev_release) struct dev *dev = file_dev(file, status.size);
    const struct container *container = NULL;
    struct file_sample sample;
    struct error unreadable;
    return container_of_file(context, dev, &sample, &container, &unreadable) && container &&
           container->unpack && !container->pack;
}

/* A tar's first name, or an image among its members, can look like a damaged volume. */
static bool is_tar_header(const uint8_t *sector)
{
    enum { AT_MAGIC = 257 };
    return memcmp(sector + AT_MAGIC, "ustar", strlen("ustar")) == 0;
}

bool disk_file_is_image(const struct context *context, const char *path, bool *is_image,
                        struct error *err)
{
    const struct context muted = context_muted(context);
    struct image *image = NULL;
    *is_image = false;
    if (!image_open(&muted, &(struct image_request){.path = path, .access = IMAGE_READ}, &image,
                    err))
        return err->code == ERR_NO_FS ||
               (err->code == ERR_UNSUPPORTED && is_archive(context, path));

    /* A probe cannot tell us that it failed to read. */
    struct dev *dev = image_dev(image);
    uint8_t first[SECTOR_SIZE] = {0};
    const bool readable = dev_read(dev, 0, first, (size_t)LESSER(dev->size, sizeof first), err);
    *is_image = !is_tar_header(first) && disk_recognise_remains(&muted, dev, &(struct geometry){0});
    image_close(image);
    return readable;
}
