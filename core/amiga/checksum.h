/* The usual checksum of an Amiga block: one long is set so that all the longs add up to zero. */
#pragma once

#include "core/base/bytes.h"

/* A "long" is the Amiga's word for a big-endian number of 32 bits. */
enum { LONG_SIZE = 4 };

/* Both take the number of bytes that the checksum covers. */
static inline bool amiga_checksum_ok(const uint8_t *bytes, size_t size)
{
    return sum_be32(bytes, size / LONG_SIZE) == 0;
}

static inline void amiga_set_checksum(uint8_t *bytes, size_t size, size_t checksum_offset)
{
    put_be32(bytes + checksum_offset, 0);
    put_be32(bytes + checksum_offset, 0U - sum_be32(bytes, size / LONG_SIZE));
}
