/* The record that ends a zip file, for what libarchive does not tell of it. */
#pragma once

#include "core/archive/stream.h"

/* Offsets in the file. */
struct zip_extent {
    uint64_t first, end; /* of the archive, which may share the file with something else */
    uint64_t directory, directory_size; /* the size is 0 in a zip64 archive */
};

/* The stream must be able to seek. False if there is no such record. */
bool libarchive_find_zip_end(const struct stream *stream, struct zip_extent *extent);
