/*
 * A second thread that fills and closes small new files, which is most of the work of extracting
 * them. Their names are made by the caller, so the order of events in a directory never varies.
 */
#pragma once

#include "core/host/times.h"

struct writer;

/* A file that could not be written. */
struct unwritten {
    char *path;
    int cause; /* errno */
};

struct writer *writer_new(void);
/* Waits for the files that were submitted. Accepts NULL. */
void writer_free(struct writer *writer);

/* Room for the contents of one file, or NULL if the caller should write this one itself. */
uint8_t *writer_room(struct writer *writer, uint64_t size);
/* Takes over `file`, to be given the `size` bytes in that room. `path` is only handed back. */
void writer_submit(struct writer *writer, struct os_file *file, size_t size,
                   const struct os_times *times, const char *path);
void writer_wait(struct writer *writer);
/* Hands over one failure, whose path the caller frees, or returns false. */
bool writer_take_failure(struct writer *writer, struct unwritten *failure);
/* After writer_wait. */
bool writer_dropped_times(const struct writer *writer);
