/* The contents of one file, read once from start to end. Its size is known beforehand. */
#pragma once

#include "core/base/context.h"
#include "core/os/os.h"

#include <stddef.h>

enum { TRANSFER_SIZE = 256 * 1024 }; /* a good length for one read */

struct reader {
    /* Delivers exactly `length` bytes or fails. */
    bool (*read)(struct reader *reader, void *buffer, size_t length, struct error *err);
    void (*close)(struct reader *reader);
    bool hollow; /* for a trial run: it gives zeros, which need not be stored */
};

static inline bool reader_read(struct reader *reader, void *buffer, size_t length,
                               struct error *err)
{
    return length == 0 || reader->read(reader, buffer, length, err);
}

/* Accepts NULL. */
void reader_close(struct reader *reader);
/* For AUTO(reader_release). */
void reader_release(struct reader **reader);

/* Borrows the bytes. */
struct reader *reader_of_bytes(const void *bytes, size_t length);
struct reader *reader_hollow(void);
/* Reads from the file's position and closes it at the end. `name` is for messages. */
struct reader *reader_of_file(struct os_file *file, const char *name);

/* Sends `size` bytes to a file; `name` is for messages about it. */
bool reader_to_file(const struct context *context, struct reader *reader, uint64_t size,
                    struct os_file *file, const char *name, struct error *err);
/* Takes a copy in a scratch file, for contents whose source is about to change. */
bool reader_spool(const struct context *context, struct reader *reader, uint64_t size,
                  struct reader **copy, struct error *err);
/*
 * Copies a pipe, to its end, into a scratch file, and returns that rewound. More than `most` bytes
 * is ERR_NO_SPACE.
 */
bool spool_file(const struct context *context, struct os_file *file, const char *name,
                uint64_t most, struct os_file **copy, uint64_t *size, struct error *err);
