/* Bytes that share a file with an archive and are no part of it, such as a second archive. */
#pragma once

#include "core/base/bytes.h"
#include "core/base/context.h"

static inline bool has_magic(const uint8_t *bytes, size_t length, size_t at, const char *magic)
{
    return range_fits(at, strlen(magic), length) && memcmp(bytes + at, magic, strlen(magic)) == 0;
}

/* In rising order of what the user loses. */
enum surplus { SURPLUS_NONE, SURPLUS_DATA, SURPLUS_ARCHIVE };

/* Their beginning, without the padding before it; {0} is empty. */
struct surplus_sample {
    uint8_t bytes[SECTOR_SIZE];
    size_t length;
};

void surplus_add(struct surplus_sample *sample, const uint8_t *bytes, size_t length);
enum surplus surplus_kind(const struct registry *registry, const struct surplus_sample *sample);
