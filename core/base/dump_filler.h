/* Programs that dump floppies fill each sector that they cannot read with a mark. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* `length` is that of one or more sectors. */
static inline bool is_dump_filler(const uint8_t *bytes, size_t length)
{
    static const char mark[] = "-=[BAD SECTOR]=-"; /* Greaseweazle's */
    const size_t size = sizeof mark - 1;
    return memcmp(bytes, mark, size) == 0 && memcmp(bytes, bytes + size, length - size) == 0;
}
