/* Bytes that share a file with an archive and are no part of it, such as a second archive. */
#pragma once

#include "core/base/bytes.h"

/* In rising order of what the user loses. */
enum surplus { SURPLUS_NONE, SURPLUS_DATA, SURPLUS_ARCHIVE };

/* Their beginning, without the padding before it; {0} is empty. */
struct surplus_sample {
    uint8_t bytes[SECTOR_SIZE];
    size_t length;
};

void surplus_add(struct surplus_sample *sample, const uint8_t *bytes, size_t length);
enum surplus surplus_kind(const struct surplus_sample *sample);

/* The size that a 7z or ISO 9660 archive states in its first bytes; 0 for any other. */
uint64_t archive_stated_size(const uint8_t *head, size_t length);
