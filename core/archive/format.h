/* What an archive format implements. The registry lists the formats. */
#pragma once

#include "core/archive/stream.h"
#include "core/tree/ends.h"

/*
 * Reads one archive from start to end. Messages leave the names of the archive and the entry to the
 * caller.
 */
struct unpacker {
    /*
     * Fills in a zeroed entry, with its path and target as the archive spells them. The path stays
     * NULL at the end, and by then the archive's own checksums and end marker have been checked.
     */
    bool (*next)(struct unpacker *unpacker, struct entry *entry, struct error *err);
    /* Exactly `length` bytes of the current file. */
    bool (*read)(struct unpacker *unpacker, void *buffer, size_t length, struct error *err);
    /* After all of them: checks them. */
    bool (*verify)(struct unpacker *unpacker, struct error *err);
    void (*close)(struct unpacker *unpacker);
    bool checksummed; /* the current file has a checksum, so damage shows only if it is read */
};

struct archive_format {
    /*
     * Reading. The first format whose probe accepts an archive reads it. Probes run before any
     * compression is taken off, and again after. An archive that none accepts goes to the format
     * that has `open` but no probe.
     */
    bool (*probe)(const struct stream *stream); /* after stream_peek */
    /* Optional: whether this archive must be copied to a scratch file if it comes from a pipe. */
    bool (*needs_to_seek)(const struct stream *stream);
    /* Borrows the stream and the name. NULL for formats that we can only recognise. */
    bool (*open)(const struct copy_options *options, struct stream *stream, const char *name,
                 struct unpacker **unpacker, struct error *err);
    bool folds_case; /* see struct source */

    /* Optional: the name of the format that these first bytes suggest, for when `open` fails. */
    const char *(*name_unsupported)(const struct stream *stream);
    /* Whether bytes that were found beside an archive are the beginning of another. */
    bool (*begins_archive)(const struct surplus_sample *sample);

    /* Writing. The name of a new archive must not end in one of these. Ends with NULL. */
    const char *const *read_only_suffixes;
    /* Optional, and as archive_sink_open. The first format that has it writes every archive. */
    bool (*open_sink)(const struct copy_options *options, const char *path, struct sink **sink,
                      struct error *err);
};
