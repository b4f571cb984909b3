/* The bytes of an archive, from a file or a pipe, with any compression taken off and checked. */
#pragma once

#include "core/archive/libarchive.h"
#include "core/archive/surplus.h"

struct stream {
    /* Sets `block` and `length` to the next bytes; a length of 0 is the end. */
    bool (*fill)(struct stream *stream, struct error *err);
    void (*close)(struct stream *stream);
    const struct context *context;
    const uint8_t *block; /* what has been fetched and not yet taken */
    size_t length;
    uint64_t position; /* of `block` */

    /* libarchive reads ahead, so these tell afterwards what followed the archive's end. */
    uint64_t data_end;       /* all that libarchive was fed from here on is zeros */
    const uint8_t *last_fed; /* the bytes just before `position` that are still in memory */
    size_t last_fed_length;
    uint8_t *short_block; /* a copy of a short `last_fed`, to outlast the next read */

    enum surplus surplus; /* the worst that was found beside the archive, in any layer */

    /* Only a plain file can seek, and has the rest of these. */
    bool seekable;
    struct os_file *file;
    uint64_t size;
    size_t read_size; /* may be lowered, if most of the file will be skipped */

    struct error failure; /* for libarchive's callbacks, which cannot carry one */
};

/* Messages leave the archive's name to the caller, who keeps `file`. */
bool stream_open(const struct context *context, struct os_file *file, struct stream **stream,
                 struct error *err);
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
/* Reads to the end, where the checksums are, and adds what it meets to `sample`. */
bool stream_drain(struct stream *stream, struct surplus_sample *sample, struct error *err);
/* Reads to the end, and says what lies from `position` on, even if that was read already. */
bool stream_drain_from(struct stream *stream, uint64_t position, enum surplus *found,
                       struct error *err);
void stream_note_surplus(struct stream *stream, enum surplus found);

/* Replaces a stream that cannot seek with a copy in a scratch file, of `most` bytes at most. */
bool stream_make_seekable(struct stream **stream, uint64_t most, struct error *err);
void stream_seek(struct stream *stream, uint64_t position);

/* Opens `archive` on the stream, and returns libarchive's status. */
int stream_feed(struct stream *stream, const struct libarchive *lib, struct archive *archive);
/* Says why a call on an archive that the stream feeds has failed. Always false. */
bool stream_explain_failure(const struct stream *stream, const struct libarchive *lib,
                            struct archive *archive, struct error *err);

enum { STREAM_BLOCK = 128 * 1024 };
