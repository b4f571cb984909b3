/* A device that shows the volume with some bits flipped back, even if they may not be repaired. */
#include "formats/fs/pfs3/checker.h"

static bool covers(uint64_t offset, size_t length, const struct pfs3_flip *flip)
{
    return !flip->written && flip->offset >= offset && flip->offset - offset < length;
}

static bool view_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                      struct error *err)
{
    const struct flipped_view *self = (struct flipped_view *)dev;
    TRY(dev_read(self->parent, offset, buffer, length, err));
    for (size_t i = 0; i < self->flips.count; i++)
        if (covers(offset, length, &self->flips.items[i]))
            ((uint8_t *)buffer)[self->flips.items[i].offset - offset] ^= self->flips.items[i].mask;
    return true;
}

static bool view_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                       struct error *err)
{
    struct flipped_view *self = (struct flipped_view *)dev;
    for (size_t i = 0; i < self->flips.count; i++)
        self->flips.items[i].written |= covers(offset, length, &self->flips.items[i]);
    return dev_write(self->parent, offset, buffer, length, err);
}

static bool view_allocate(struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    return dev_allocate(((struct flipped_view *)dev)->parent, offset, length, err);
}

void pfs3_open_flipped_view(struct pfs3_checker *self)
{
    static const struct dev_ops ops = {
        .read = view_read,
        .write = view_write,
        .allocate = view_allocate,
    };
    struct fs *fs = &self->fs->fs;
    self->view = (struct flipped_view){.dev = *fs->dev, .parent = fs->dev};
    self->view.dev.ops = &ops;
    fs->dev = &self->view.dev;
}

void pfs3_close_flipped_view(struct pfs3_checker *self)
{
    if (self->view.parent)
        self->fs->fs.dev = self->view.parent;
    free(self->view.flips.items);
    self->view = (struct flipped_view){0};
}

bool pfs3_report_flips(struct pfs3_checker *self, struct error *err)
{
    struct dev *dev = self->fs->fs.dev;
    for (size_t i = 0; i < self->view.flips.count; i++) {
        const struct pfs3_flip *flip = &self->view.flips.items[i];
        uint8_t byte = 0;
        check_at_dir(self->check, flip->dir);
        check_at_entry(self->check, flip->name[0] ? flip->name : NULL);
        if (REPORT(self, flip->kind, flip->offset / self->fs->fs.block_size,
                   "one bit is flipped in %s%s", flip->field,
                   flip->is_best_guess ? "; another bit would fit too, so check the result" : ""))
            TRY(dev_read(dev, flip->offset, &byte, 1, err) &&
                dev_write(dev, flip->offset, &byte, 1, err));
    }
    pfs3_check_at_volume(self);
    return true;
}
