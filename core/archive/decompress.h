/*
 * Compression is a layer of its own, below the archive's reader: that stops at the last entry, and
 * so would never get to the checksum.
 */
#pragma once

#include "core/archive/stream.h"

/* Puts a decompressor on top of the stream, if its first bytes ask for one. */
bool decompress_stream(struct stream **stream, struct error *err);
/* Whether the bytes are the beginning of compressed data. */
bool decompress_knows(const struct surplus_sample *sample);
