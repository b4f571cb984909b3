/* Choosing a container, and unpacking one. */
#pragma once

#include "core/image/container.h"
#include "core/os/os.h"

/* Sets `container` to NULL for a raw image. */
bool container_of_file(const struct context *context, struct dev *file, struct file_sample *sample,
                       const struct container **container, struct error *err);
/* Each is NULL if there is none. */
const struct container *container_of_suffix(const struct context *context, const char *path);
const struct container *container_of_folder(const struct context *context, const char *path);

/* Into a sparse scratch file, which the caller closes even after a failure. */
bool container_unpack(const struct context *context, const struct container *container,
                      struct os_file *file, struct os_file **scratch, uint64_t *size,
                      struct error *err);
