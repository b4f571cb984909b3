/* Reading the volume with some bits flipped back, and writing those whose repair is granted. */
#include "formats/fs/pfs3/checker.h"

void pfs3_add_flip(struct pfs3_checker *self, const struct pfs3_flip *flip)
{
    struct error ignored; /* a byte that cannot be read gets an empty patch */
    uint8_t byte = 0;
    const bool readable = dev_read(&self->view.dev, flip->offset, &byte, 1, &ignored);
    byte ^= flip->mask;
    corrected_view_patch(&self->view, flip->offset, &byte, readable ? 1 : 0);
    VEC_PUSH(&self->flips, *flip);
}

void pfs3_drop_last_flip(struct pfs3_checker *self)
{
    self->view.patches.count--;
    self->flips.count--;
}

bool pfs3_report_flips(struct pfs3_checker *self, struct error *err)
{
    struct dev *dev = self->fs->fs.dev;
    for (size_t i = 0; i < self->flips.count; i++) {
        const struct pfs3_flip *flip = &self->flips.items[i];
        uint8_t byte = 0;
        check_at_dir(self->check, flip->dir);
        check_at_entry(self->check, flip->name[0] ? flip->name : NULL);
        if (REPORT(self, flip->kind, flip->offset / self->fs->fs.block_size,
                   "one bit is flipped in %s%s", flip->field,
                   flip->is_best_guess ? "; another bit would fit too, so check the result" : ""))
            TRY(dev_read(dev, flip->offset, &byte, 1, err) &&
                dev_write(dev, flip->offset, &byte, 1, err));
    }
    check_at_volume(self->check);
    return true;
}
