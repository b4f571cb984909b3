#include "core/image/file.h"

#include "core/base/bitset.h"
#include "core/base/bytes.h"
#include "core/dev/write_queue.h"
#include "core/os/os.h"

#include <inttypes.h>

static const char write_failed[] = "cannot write to the host's disk";

struct host_dev {
    struct dev dev;
    struct os_file *file;
    /* Only if it began blank, when nobody else can see it yet. */
    struct write_queue *queue;
    struct bitset written; /* pages */
};

static uint64_t pages_under(uint64_t offset, size_t length)
{
    return divide_up(offset + length, OS_PAGE_SIZE) - offset / OS_PAGE_SIZE;
}

static bool is_hole(const struct host_dev *self, uint64_t offset, size_t length)
{
    return self->queue &&
           !bitset_any(&self->written, offset / OS_PAGE_SIZE, pages_under(offset, length));
}

static bool file_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                      struct error *err)
{
    const struct host_dev *self = (struct host_dev *)dev;
    size_t got = length;
    if (is_hole(self, offset, length))
        memset(buffer, 0, length);
    else if (self->queue && !write_queue_wait_for_range(self->queue, offset, length))
        return fail_errno(err, write_failed);
    else if (!os_read_at(self->file, offset, buffer, length, &got))
        return fail_errno(err, "cannot read at byte %" PRIu64, offset);
    return got == length || fail(err, ERR_IO, "the file shrank while it was in use");
}

static bool file_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                       struct error *err)
{
    struct host_dev *self = (struct host_dev *)dev;
    if (!self->queue)
        return os_write_at(self->file, offset, buffer, length) || fail_errno(err, write_failed);
    /* A write mostly begins in the page where the last one ended. */
    const size_t head = (size_t)LESSER(round_up(offset, OS_PAGE_SIZE) - offset, length);
    const bool into_hole = is_hole(self, offset + head, length - head);
    if (is_hole(self, offset, length) && all_zero(buffer, length))
        return true;
    bitset_assign(&self->written, offset / OS_PAGE_SIZE, pages_under(offset, length), true);
    return write_queue_put(self->queue, offset, buffer, length, into_hole) ||
           fail_errno(err, write_failed);
}

bool file_dev_drain(struct dev *dev, struct error *err)
{
    const struct host_dev *self = (struct host_dev *)dev;
    return !self->queue || write_queue_drain(self->queue) || fail_errno(err, write_failed);
}

static uint64_t file_skip_hole(struct dev *dev, uint64_t offset)
{
    const struct host_dev *self = (struct host_dev *)dev;
    return self->queue ? offset : os_skip_hole(self->file, offset);
}

static void file_close(struct dev *dev)
{
    write_queue_release(&((struct host_dev *)dev)->queue);
    bitset_free(&((struct host_dev *)dev)->written);
    free(dev);
}

struct dev *file_dev(struct os_file *file, uint64_t size)
{
    static const struct dev_ops ops = {
        .read = file_read, .write = file_write, .close = file_close, .skip_hole = file_skip_hole};
    struct host_dev *self = xmalloc(sizeof *self);
    *self = (struct host_dev){.dev = {&ops, size}, .file = file};
    return &self->dev;
}

struct dev *file_dev_blank(struct os_file *file, uint64_t size)
{
    struct dev *dev = file_dev(file, size);
    ((struct host_dev *)dev)->queue = write_queue_new(file);
    return dev;
}
