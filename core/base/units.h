/* Numbers and sizes as people type and read them. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

/* Bytes, or a number with K, M, G, T or s (sectors), or the floppy sizes dd and hd. */
bool parse_size(const char *text, uint64_t *size, struct error *err);
/* Decimal, or hexadecimal after 0x. `what` names the value in the error, which is ERR_USAGE. */
bool parse_integer(const char *what, const char *text, int64_t least, int64_t most, int64_t *value,
                   struct error *err);

struct size_text {
    char text[24];
};

struct size_text size_text(uint64_t bytes);
/* "412 KiB"; lives to the end of the enclosing expression. */
#define SIZE_TEXT(bytes) (size_text(bytes).text)
