/* The bytes of an archive, from a file or a pipe, with any compression taken off and checked. */
#pragma once

#include "core/archive/libarchive.h"

struct stream {
    /* Sets `block` and `length` to the next bytes; a length of 0 is the end. */
    bool (*fill)(struct stream *stream, struct error *err);
    void (*close)(struct stream *stream);
    const struct context *context;
    const uint8_t *block; /* what has been fetched and not yet taken */
    size_t length;
    uint64_t position; /* of `block` */
    uint64_t data_end; /* all that libarchive was fed from here on is zeros */

    /* Only a plain file can seek, and has the rest of these. */
    bool seekable;
    int fd;
    uint64_t size;
    size_t read_size; /* may be lowered, if most of the file will be skipped */

    struct error failure; /* for libarchive's callbacks, which cannot carry one */
};

/* Messages leave the archive's name to the caller, whose descriptor `fd` stays. */
bool stream_open(const struct context *context, int fd, struct stream **stream, struct error *err);
/* For AUTO(...); accepts NULL. */
void stream_release(struct stream **stream);

/* Makes `length` more than 0, except at the end. */
bool stream_peek(struct stream *stream, struct error *err);
void stream_take(struct stream *stream, size_t length);
/* Stops short only at the end. `buffer` may be NULL, to skip. */
bool stream_read(struct stream *stream, void *buffer, uint64_t length, uint64_t *got,
                 struct error *err);
/* After stream_peek. */
bool stream_starts_with(const struct stream *stream, const char *magic);
/* Reads to the end, where the checksums are. Clears `*blank` if a byte is not zero. */
bool stream_drain(struct stream *stream, bool *blank, struct error *err);

/* Replaces a stream that cannot seek with a copy in a scratch file. */
bool stream_make_seekable(struct stream **stream, struct error *err);
void stream_seek(struct stream *stream, uint64_t position);

/* Puts a decompressor on top, if the first bytes ask for one. */
bool stream_decompress(struct stream **stream, struct error *err);

/* Opens `archive` on the stream, and returns libarchive's status. */
int stream_feed(struct stream *stream, const struct libarchive *lib, struct archive *archive);
/* Says why a call on an archive that the stream feeds has failed. Always false. */
bool stream_blame(const struct stream *stream, const struct libarchive *lib,
                  struct archive *archive, struct error *err);

enum { STREAM_BLOCK = 128 * 1024 };
