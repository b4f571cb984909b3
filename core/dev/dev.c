#include "core/dev/dev.h"

#include "core/base/bytes.h"
#include "core/base/memory.h"

#include <inttypes.h>

static bool check_range(const struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    if (range_fits(offset, length, dev->size))
        return true;
    return fail(err, ERR_DAMAGED,
                "byte %" PRIu64 " lies past the end at %" PRIu64
                ", so the image is probably truncated",
                GREATER(offset, dev->size), dev->size);
}

bool dev_read(struct dev *dev, uint64_t offset, void *buffer, size_t length, struct error *err)
{
    TRY(check_range(dev, offset, length, err));
    return length == 0 || dev->ops->read(dev, offset, buffer, length, err);
}

bool dev_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
               struct error *err)
{
    TRY(check_range(dev, offset, length, err));
    if (!dev->ops->write)
        return fail(err, ERR_REFUSED, "the image is open for reading only");
    return length == 0 || dev->ops->write(dev, offset, buffer, length, err);
}

bool dev_zero(struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    const size_t batch = (size_t)LESSER(length, 64 * KIB);
    AUTO_FREE uint8_t *buffer = xmalloc(batch);
    for (uint64_t done = 0; done < length; done += batch) {
        const size_t step = (size_t)LESSER(length - done, batch);
        TRY(dev_read(dev, offset + done, buffer, step, err));
        if (all_zero(buffer, step))
            continue;
        memset(buffer, 0, step);
        TRY(dev_write(dev, offset + done, buffer, step, err));
    }
    return true;
}

bool dev_allocate(struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    TRY(check_range(dev, offset, length, err));
    return length == 0 || !dev->ops->allocate || dev->ops->allocate(dev, offset, length, err);
}

uint64_t dev_skip_hole(struct dev *dev, uint64_t offset)
{
    if (offset >= dev->size || !dev->ops->skip_hole)
        return offset;
    const uint64_t end = dev->ops->skip_hole(dev, offset);
    return LESSER(end, dev->size);
}

void dev_close(struct dev *dev)
{
    if (dev)
        dev->ops->close(dev);
}

void dev_release(struct dev **dev)
{
    dev_close(*dev);
    *dev = NULL;
}

static void free_dev(struct dev *dev)
{
    free(dev);
}

struct slice {
    struct dev dev;
    struct dev *parent;
    uint64_t start;
};

static bool slice_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                       struct error *err)
{
    const struct slice *slice = (struct slice *)dev;
    return dev_read(slice->parent, slice->start + offset, buffer, length, err);
}

static bool slice_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                        struct error *err)
{
    const struct slice *slice = (struct slice *)dev;
    return dev_write(slice->parent, slice->start + offset, buffer, length, err);
}

static bool slice_allocate(struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    const struct slice *slice = (struct slice *)dev;
    return dev_allocate(slice->parent, slice->start + offset, length, err);
}

static uint64_t slice_skip_hole(struct dev *dev, uint64_t offset)
{
    const struct slice *slice = (struct slice *)dev;
    return dev_skip_hole(slice->parent, slice->start + offset) - slice->start;
}

struct dev *dev_slice(struct dev *parent, uint64_t offset, uint64_t size)
{
    static const struct dev_ops ops = {.read = slice_read,
                                       .write = slice_write,
                                       .allocate = slice_allocate,
                                       .close = free_dev,
                                       .skip_hole = slice_skip_hole};
    struct slice *slice = xmalloc(sizeof *slice);
    *slice = (struct slice){
        {&ops, LESSER(size, UINT64_MAX - offset), parent->sector_size, parent->start + offset},
        parent,
        offset};
    return &slice->dev;
}

static bool blank_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                       struct error *err)
{
    memset(buffer, 0, length);
    return true;
}

struct dev *dev_blank(uint64_t size)
{
    static const struct dev_ops ops = {.read = blank_read, .close = free_dev};
    struct dev *dev = xmalloc(sizeof *dev);
    *dev = (struct dev){&ops, size};
    return dev;
}
