/* One family of archive formats, read from start to end. */
#pragma once

#include "core/archive/stream.h"
#include "core/tree/ends.h"

/* Messages leave the names of the archive and the entry to the caller. */
struct unpacker {
    /*
     * Fills in a zeroed entry, with its path and target as the archive spells them. The path stays
     * NULL at the end, by when all that the archive says about its own soundness has been checked.
     */
    bool (*next)(struct unpacker *unpacker, struct entry *entry, struct error *err);
    /* Exactly `length` bytes of the current file. */
    bool (*read)(struct unpacker *unpacker, void *buffer, size_t length, struct error *err);
    /* After all of them: checks them. */
    bool (*verify)(struct unpacker *unpacker, struct error *err);
    void (*close)(struct unpacker *unpacker);
    bool checksummed; /* the current file cannot be vouched for without reading it */
};

/* Both borrow the stream. */

/* tar, cpio, ISO 9660, zip and 7z; the last two need a stream that can seek. */
bool unpacker_open_libarchive(const struct copy_options *options, struct stream *stream,
                              const char *name, struct unpacker **unpacker, struct error *err);
bool unpacker_open_lha(struct stream *stream, struct unpacker **unpacker, struct error *err);

/*
 * Takes over an unpacker whose hard links may bring the data that their file lacked, as in cpio,
 * and puts that first. Such a file has an `identity`, and such a link a `size`.
 */
struct unpacker *unpacker_with_data_first(struct unpacker *inner);
