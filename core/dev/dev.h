/* A run of bytes. Layers stack by taking their parent, which must outlive them, as an argument. */
#pragma once

#include "core/base/error.h"

#include <stddef.h>
#include <stdint.h>

struct dev {
    const struct dev_ops *ops;
    uint64_t size;
    uint32_t sector_size; /* of a block device, and 0 for a file. Layers pass it on */
    uint64_t start;       /* where its first byte lies on the disk */
};

/* A transfer is whole or fails. The ranges that these get are not empty, and lie inside. */
struct dev_ops {
    bool (*read)(struct dev *dev, uint64_t offset, void *buffer, size_t length, struct error *err);
    /* NULL on a device that is only read. */
    bool (*write)(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                  struct error *err);
    /* Optional: see dev_allocate. */
    bool (*allocate)(struct dev *dev, uint64_t offset, uint64_t length, struct error *err);
    void (*close)(struct dev *dev);
    /* Optional: see dev_skip_hole. */
    uint64_t (*skip_hole)(struct dev *dev, uint64_t offset);
};

/*
 * A range past the end is ERR_DAMAGED. Small transfers on an image are cached and merged below
 * this interface, so callers keep no block cache of their own.
 */
bool dev_read(struct dev *dev, uint64_t offset, void *buffer, size_t length, struct error *err);
bool dev_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
               struct error *err);
/* Leaves alone what is zero already, so that a sparse image stays sparse. */
bool dev_zero(struct dev *dev, uint64_t offset, uint64_t length, struct error *err);
/*
 * Says that a range which was free when the command began is being taken into use. Its old bytes
 * need no protection, so writes to it may go straight to the image.
 */
bool dev_allocate(struct dev *dev, uint64_t offset, uint64_t length, struct error *err);
/* How far from `offset` the bytes are known to be zeros without reading them: an offset again. */
uint64_t dev_skip_hole(struct dev *dev, uint64_t offset);
/* Closes this layer only; accepts NULL. */
void dev_close(struct dev *dev);
/* For AUTO(dev_release). */
void dev_release(struct dev **dev);

/* A window on `parent`. It may reach past the parent's end, where transfers then fail. */
struct dev *dev_slice(struct dev *parent, uint64_t offset, uint64_t size);
/* Reads as zeros and cannot be written: with an overlay on top, a scratch disk of any size. */
struct dev *dev_blank(uint64_t size);
