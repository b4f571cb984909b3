#include "core/image/unpack.h"

#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/base/units.h"

#include <unistd.h>

enum { HOLE_SIZE = 4096 };

bool container_of_file(const struct context *context, struct dev *file, struct file_sample *sample,
                       const struct container **container, struct error *err)
{
    const size_t length = (size_t)LESSER(file->size, SECTOR_SIZE);
    *sample = (struct file_sample){.size = file->size};
    *container = NULL;
    if (length == 0)
        return fail(err, ERR_NO_FS, "is empty, not a disk image");
    TRY(dev_read(file, 0, sample->head, length, err));
    TRY(dev_read(file, file->size - length, sample->tail + SECTOR_SIZE - length, length, err));
    for (const struct container *const *each = context->registry->containers; *each; each++) {
        if (!(*each)->probe || !(*each)->probe(sample))
            continue;
        *container = *each;
        break;
    }
    return true;
}

const struct container *container_of_suffix(const struct context *context, const char *path)
{
    for (const struct container *const *each = context->registry->containers; *each; each++)
        for (const char *const *suffix = (*each)->suffixes; suffix && *suffix; suffix++)
            if (text_ends_with(path, *suffix))
                return *each;
    return NULL;
}

const struct container *container_of_folder(const struct context *context, const char *path)
{
    for (const struct container *const *each = context->registry->containers; *each; each++)
        if ((*each)->claims_folder && (*each)->claims_folder(path))
            return *each;
    return NULL;
}

bool check_unpacked_size(uint64_t size, struct error *err)
{
    return size <= MAX_UNPACKED_SIZE ||
           fail(err, ERR_LIMIT, "holds more than the limit of %s for a compressed image",
                SIZE_TEXT(MAX_UNPACKED_SIZE));
}

struct scratch_sink {
    struct unpack_sink sink;
    const struct context *context;
    int fd;
    uint64_t size;
};

static bool fail_scratch(struct error *err)
{
    return fail_errno(err, "cannot unpack into a temporary file (see TMPDIR)");
}

static size_t end_of_pages(const uint8_t *bytes, size_t at, size_t length, bool zero)
{
    while (at < length && all_zero(bytes + at, LESSER(length - at, HOLE_SIZE)) == zero)
        at += LESSER(length - at, HOLE_SIZE);
    return at;
}

static bool put_sparsely(struct unpack_sink *sink, const uint8_t *bytes, size_t length,
                         struct error *err)
{
    struct scratch_sink *self = (struct scratch_sink *)sink;
    TRY(check_unpacked_size(self->size + length, err));
    for (size_t at = 0, end = 0; (at = end_of_pages(bytes, end, length, true)) < length;) {
        end = end_of_pages(bytes, at, length, false);
        if (!fd_write_at(self->fd, self->size + at, bytes + at, end - at))
            return fail_scratch(err);
    }
    self->size += length;
    return progress(self->context, 0, err);
}

bool container_unpack(const struct context *context, const struct container *container, int fd,
                      int *scratch, uint64_t *size, struct error *err)
{
    TRY(fd_open_scratch(scratch, err));
    struct scratch_sink sink = {{put_sparsely}, context, *scratch, 0};
    TRY(container->unpack(context, fd, &sink.sink, err));
    *size = sink.size;
    return ftruncate(*scratch, (off_t)sink.size) == 0 || fail_scratch(err);
}
