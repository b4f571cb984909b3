#include "core/check/corrected_view.h"

#include "core/base/bytes.h"

/* Most transfers touch no patched sector, and need not go through the list. */
static size_t patches_to_try(const struct corrected_view *view, uint64_t offset, size_t length)
{
    const uint64_t first = offset / SECTOR_SIZE;
    const uint64_t count = divide_up(offset + length, SECTOR_SIZE) - first;
    return bitset_any(&view->sectors, first, count) ? view->patches.count : 0;
}

static bool read_corrected(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                           struct error *err)
{
    const struct corrected_view *view = (struct corrected_view *)dev;
    TRY(dev_read(view->stored, offset, buffer, length, err));
    const size_t count = patches_to_try(view, offset, length);
    for (size_t n = 0; n < count; n++) {
        const struct view_patch *patch = &view->patches.items[n];
        for (size_t i = 0; !patch->overwritten && i < patch->size; i++) {
            const uint64_t at = patch->offset + i - offset;
            if (at < length)
                ((uint8_t *)buffer)[at] = patch->bytes[i];
        }
    }
    return true;
}

static bool write_through(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                          struct error *err)
{
    struct corrected_view *view = (struct corrected_view *)dev;
    const size_t count = patches_to_try(view, offset, length);
    for (size_t i = 0; i < count; i++)
        view->patches.items[i].overwritten |= view->patches.items[i].offset - offset < length;
    return dev_write(view->stored, offset, buffer, length, err);
}

static bool allocate_through(struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    return dev_allocate(((struct corrected_view *)dev)->stored, offset, length, err);
}

void corrected_view_open(struct corrected_view *view, struct fs *fs)
{
    static const struct dev_ops ops = {
        .read = read_corrected,
        .write = write_through,
        .allocate = allocate_through,
    };
    *view = (struct corrected_view){*fs->dev, fs, fs->dev};
    view->dev.ops = &ops;
    fs->dev = &view->dev;
}

void corrected_view_close(struct corrected_view *view)
{
    if (view->stored)
        view->fs->dev = view->stored;
    free(view->patches.items);
    bitset_free(&view->sectors);
    *view = (struct corrected_view){0};
}

void corrected_view_patch(struct corrected_view *view, uint64_t offset, const uint8_t *bytes,
                          uint8_t size)
{
    VEC_PUSH(&view->patches, (struct view_patch){offset, .size = size});
    memcpy(VEC_LAST(&view->patches).bytes, bytes, size);
    bitset_assign(&view->sectors, offset / SECTOR_SIZE, 1, true);
}
