/* The bytes that journal_read.c and journal_write.c agree on. Numbers are big-endian. */
#pragma once

#include "core/base/bytes.h"

#define JOURNAL_MAGIC "PLATTERJ"

enum {
    JOURNAL_VERSION = 1,
    JOURNAL_MAGIC_SIZE = 8,

    HEADER_VERSION = 8,
    HEADER_PURPOSE = 12,
    HEADER_DISK_SIZE = 16,
    HEADER_INODE = 24,
    HEADER_SIZE = 32,

    RECORD_TYPE = 0,
    RECORD_FLAGS = 4,
    RECORD_OFFSET = 8,
    RECORD_LENGTH = 16,
    RECORD_SIZE = 24,

    /* One follows the header and each record, and is seeded with the one before. */
    CHECKSUM_SIZE = 8,
    LONGEST_SPAN = 128 * KIB,
    LONGEST_RECORD = RECORD_SIZE + 2 * LONGEST_SPAN + CHECKSUM_SIZE,
};

enum record_type { RECORD_CHANGE = 1, RECORD_WITNESS = 2, RECORD_END = 3 };

/* A side that is all zeros is left out. */
enum record_flag { OLD_IS_ZERO = 1, NEW_IS_ZERO = 2 };

/* From `at`, the end of the run of sectors that all differ between `a` and `b`, or all agree. */
static inline size_t end_of_run(const uint8_t *a, const uint8_t *b, size_t at, size_t length,
                                bool differing)
{
    while (at < length) {
        const size_t step = length - at < SECTOR_SIZE ? length - at : SECTOR_SIZE;
        if ((memcmp(a + at, b + at, step) != 0) != differing)
            break;
        at += step;
    }
    return at;
}
