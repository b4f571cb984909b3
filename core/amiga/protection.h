/* The Amiga's protection bits, and the letters hsparwed that stand for their low byte. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

/* For r, w, e and d, a set bit denies the right, and the letter shows that the bit is clear. */
enum protection {
    PROTECT_NO_DELETE = 1 << 0,
    PROTECT_NO_EXECUTE = 1 << 1,
    PROTECT_NO_WRITE = 1 << 2,
    PROTECT_NO_READ = 1 << 3,
    PROTECT_ARCHIVED = 1 << 4,
    PROTECT_DENYING = 0x0F,
    PROTECT_LETTERED = 0xFF,
};

struct protection_text {
    char text[sizeof "hsparwed"];
};

/* As in a listing: "-s--rwed". */
struct protection_text protection_text(uint32_t protection);
/* "-s--rwed" or "rwed" sets the low byte, "+s" and "-wd" change it, and "0x..." sets all bits. */
bool protection_parse(const char *text, uint32_t *protection, struct error *err);
