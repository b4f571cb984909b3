/* What Amiga zip programs keep in the central directory, and libarchive passes over. */
#pragma once

#include "core/archive/stream.h"
#include "core/base/map.h"
#include "core/fs/attrs.h"

struct zip_note {
    uint32_t protection;
    char *comment;
};

struct zip_notes {
    VEC(struct zip_note) notes;
    struct map by_name;
};

/* Finds none in a file that is not a sound zip. The stream must be seekable, and is not moved. */
void libarchive_read_zip_notes(const struct stream *stream, struct zip_notes *notes);
/* Fails if the comment is too long, having set the rest. */
bool libarchive_apply_zip_notes(const struct zip_notes *notes, const char *name,
                                struct attrs *attrs, struct error *err);
void libarchive_free_zip_notes(struct zip_notes *notes);
