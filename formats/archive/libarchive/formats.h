/*
 * tar, cpio, ISO 9660, zip and 7z. They are one entry in the registry, since libarchive itself
 * decides which of them an archive is.
 */
#pragma once

#include "core/archive/format.h"

extern const struct archive_format libarchive_archives;

/* The rest is for the files of this folder. */

/* zip and 7z need a stream that can seek. */
bool libarchive_open_unpacker(const struct copy_options *options, struct stream *stream,
                              const char *name, struct unpacker **unpacker, struct error *err);
/* Writes pax tar, or what the suffix says. */
bool libarchive_open_sink(const struct copy_options *options, const char *path, struct sink **sink,
                          struct error *err);

/* The size that a 7z or ISO 9660 archive states in its first bytes; 0 for any other. */
uint64_t libarchive_stated_size(const uint8_t *head, size_t length);

/*
 * In cpio, a file's contents may come with its last name and not its first. This takes over an
 * unpacker, and delivers the name with the contents first. From `inner`, a file that has other
 * names has an `link_group`, and a hard link that brings contents has a `size`.
 */
struct unpacker *libarchive_with_data_first(struct unpacker *inner);
