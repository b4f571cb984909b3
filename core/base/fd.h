/* FORWARD */
#pragma once

#include "core/base/error.h"

#include <stddef.h>
#include <stdint.h>

/* Stops short only at the end of the file. EINTR is a failure: our signals all mean "stop". */
bool fd_read(int fd, void *buffer, size_t length, size_t *got);
bool fd_write(int fd, const void *buffer, size_t length);
bool fd_read_at(int fd, uint64_t offset, void *buffer, size_t length, size_t *got);
bool fd_write_at(int fd, uint64_t offset, const void *buffer, size_t length);
/* The end of the hole that `offset` lies in; `offset` itself if there is none, or no telling. */
uint64_t fd_skip_hole(int fd, uint64_t offset);
/* Whether a file holds only zeros. Holes are not read. */
bool fd_is_blank(int fd, bool *blank);

/* For AUTO(fd_close): closes unless negative, sets -1, and keeps errno. */
void fd_close(int *fd);

/* A file in $TMPDIR that has no name, so that nothing is ever left behind. */
bool fd_open_scratch(int *fd, struct error *err);
/* How much more such a file may take. It leaves other programs a sixteenth of what is free. */
uint64_t fd_scratch_room(int fd);
/* The failure for something that needs more than that. */
bool fail_scratch_room(const char *what, uint64_t room, struct error *err);

/* Reads a small host file whole, with a NUL after it; more than `most` bytes is ERR_LIMIT. */
bool read_whole_file(const char *path, size_t most, uint8_t **bytes, size_t *length,
                     struct error *err);

/* FORWARD */
#include "core/dev/reader.h"
#include "core/os/posix/posix.h"
#include <unistd.h>
#define forward_file(fd) (&(struct os_file){fd, true})
#define forward_descriptor(file) descriptor_of(file)
const struct os_status *forward_status(const struct stat *status);
