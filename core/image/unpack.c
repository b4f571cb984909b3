#include "core/image/unpack.h"

#include "core/base/text.h"
#include "core/base/units.h"
#include "core/os/scratch.h"

enum { UNMEASURED_PART = 8 };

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
    enum confidence best = MATCH_NONE;
    const struct container *rival = NULL;
    for (const struct container *const *each = context->registry->containers; *each; each++) {
        const enum confidence match = (*each)->probe ? (*each)->probe(sample) : MATCH_NONE;
        if (match > best) {
            best = match;
            *container = *each;
            rival = NULL;
        } else if (match == best && match != MATCH_NONE) {
            rival = *each;
        }
    }
    return !rival || fail(err, ERR_UNSUPPORTED, "could be a %s file or a %s file",
                          (*container)->name, rival->name);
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
    struct os_file *file;
    uint64_t size;
    uint64_t needed; /* of that, what is not holes */
    uint64_t room, largest_file;
    uint64_t most_stored; /* when more is needed, the rest is only counted */
};

static bool fail_scratch(struct error *err)
{
    return fail_errno(err, "cannot unpack into a temporary file (see TMPDIR)");
}

static size_t end_of_pages(const uint8_t *bytes, size_t at, size_t length, bool zero)
{
    while (at < length && all_zero(bytes + at, LESSER(length - at, OS_PAGE_SIZE)) == zero)
        at += LESSER(length - at, OS_PAGE_SIZE);
    return at;
}

static bool put_sparsely(struct unpack_sink *sink, const uint8_t *bytes, size_t length,
                         struct error *err)
{
    struct scratch_sink *self = (struct scratch_sink *)sink;
    TRY(check_unpacked_size(self->size + length, err));
    if (self->size + length > self->largest_file)
        return fail(err, ERR_IO,
                    "unpacks to more than the limit of %s on a file's size (see ulimit)",
                    SIZE_TEXT(self->largest_file));
    for (size_t at = 0, end = 0; (at = end_of_pages(bytes, end, length, true)) < length;) {
        end = end_of_pages(bytes, at, length, false);
        self->needed += end - at;
        if (self->needed > self->room)
            return fail_scratch_room("unpacking it", self->room, err);
        if (self->needed <= self->most_stored &&
            !os_write_at(self->file, self->size + at, bytes + at, end - at))
            return fail_scratch(err);
    }
    self->size += length;
    return progress(self->context, 0, err);
}

bool container_unpack(const struct context *context, const struct container *container,
                      struct os_file *file, struct os_file **scratch, uint64_t *size,
                      struct error *err)
{
    TRY(scratch_open(scratch, err));
    const uint64_t room = scratch_room(*scratch);
    struct scratch_sink sink = {{put_sparsely},
                                context,
                                *scratch,
                                .room = room,
                                .largest_file = os_largest_file(),
                                .most_stored = room / UNMEASURED_PART};
    TRY(container->unpack(context, file, &sink.sink, err));
    /*
     * No container says how much of its image is holes. So the first pass only measures an image
     * that takes over an eighth of the room, and this second one stores it.
     */
    if (sink.needed > sink.most_stored) {
        sink.size = sink.needed = 0;
        sink.most_stored = room;
        if (!os_set_size(*scratch, 0))
            return fail_scratch(err);
        TRY(container->unpack(context, file, &sink.sink, err));
    }
    *size = sink.size;
    return os_set_size(*scratch, sink.size) || fail_scratch(err);
}
