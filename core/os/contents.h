/* Reading a host file as a whole. */
#pragma once

#include "core/os/os.h"

/* Whether a file holds only zeros. Holes are not read. A failure sets errno. */
bool file_is_blank(struct os_file *file, bool *blank);
/* Reads a small file, and puts a NUL after it; more than `most` bytes is ERR_LIMIT. */
bool read_whole_file(const char *path, size_t most, uint8_t **bytes, size_t *length,
                     struct error *err);
