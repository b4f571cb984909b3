/* Arithmetic for damage that is a single flipped bit. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

static inline bool has_one_bit(uint64_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

static inline bool one_bit_apart(uint64_t a, uint64_t b)
{
    return has_one_bit(a ^ b);
}
