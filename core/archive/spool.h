/* Keeping unpacked bytes in a scratch file. A small archive can stand for any number of them. */
#pragma once

#include "core/os/os.h"

/* {0} may be closed. */
struct spool {
    struct os_file *file;
    uint64_t size, room;
};

bool spool_open(struct spool *spool, struct error *err);
/* Counts `bytes` that the caller is about to append, unless they would all but fill TMPDIR. */
bool spool_reserve(struct spool *spool, uint64_t bytes, struct error *err);
void spool_close(struct spool *spool);
