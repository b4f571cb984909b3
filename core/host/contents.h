/* The contents of a host file, whose stated size need not be true. */
#pragma once

#include "core/dev/reader.h"
#include "core/os/os.h"

/* Files in /proc and /sys have no blocks, and claim to be empty or to fill one page. */
bool host_size_is_doubtful(const struct os_status *status);
/* If the file does not end at `*size`, replaces `*file` by a copy of it, and corrects the size. */
bool host_measure(const struct context *context, const char *name, struct os_file **file,
                  uint64_t *size, struct error *err);

/* Takes over `file`. If more than `size` bytes turn out to be there, that is a NOTICE_MISSED. */
struct reader *host_reader(const struct context *context, struct os_file *file, uint64_t size,
                           const char *name);
