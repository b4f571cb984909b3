/* Host files as devices. */
#pragma once

#include "core/dev/dev.h"
#include "core/os/os.h"

/* The first `size` bytes of a file, which is borrowed. */
struct dev *file_dev(struct os_file *file, uint64_t size);
/* The same for a file that is all hole, which spares reading that and keeps it sparse. */
struct dev *file_dev_blank(struct os_file *file, uint64_t size);
/* Writes to a blank file are made in the background; after this they are all in it. */
bool file_dev_drain(struct dev *dev, struct error *err);
