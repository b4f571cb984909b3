#include "core/base/checksum.h"

#include "core/base/bytes.h"

#define PRIME_1 UINT64_C(0x9E3779B185EBCA87)
#define PRIME_2 UINT64_C(0xC2B2AE3D27D4EB4F)
#define PRIME_3 UINT64_C(0x165667B19E3779F9)
#define PRIME_4 UINT64_C(0x85EBCA77C2B2AE63)
#define PRIME_5 UINT64_C(0x27D4EB2F165667C5)

enum { STRIPE = 32 };

static uint64_t rotate(uint64_t value, unsigned bits)
{
    return value << bits | value >> (64 - bits);
}

static uint64_t absorb(uint64_t lane, uint64_t word)
{
    return rotate(lane + word * PRIME_2, 31) * PRIME_1;
}

static uint64_t merge(uint64_t sum, uint64_t lane)
{
    return (sum ^ absorb(0, lane)) * PRIME_1 + PRIME_4;
}

static uint64_t sum_stripes(uint64_t seed, const uint8_t *at, size_t count)
{
    uint64_t a = seed + PRIME_1 + PRIME_2, b = seed + PRIME_2, c = seed, d = seed - PRIME_1;
    for (; count > 0; count--, at += STRIPE) {
        a = absorb(a, get_le64(at));
        b = absorb(b, get_le64(at + 8));
        c = absorb(c, get_le64(at + 16));
        d = absorb(d, get_le64(at + 24));
    }
    const uint64_t sum = rotate(a, 1) + rotate(b, 7) + rotate(c, 12) + rotate(d, 18);
    return merge(merge(merge(merge(sum, a), b), c), d);
}

uint64_t checksum64(uint64_t seed, const uint8_t *bytes, size_t length)
{
    uint64_t sum = length < STRIPE ? seed + PRIME_5 : sum_stripes(seed, bytes, length / STRIPE);
    sum += length;
    size_t at = length - length % STRIPE;
    for (; length - at >= 8; at += 8)
        sum = rotate(sum ^ absorb(0, get_le64(bytes + at)), 27) * PRIME_1 + PRIME_4;
    for (; length - at >= 4; at += 4)
        sum = rotate(sum ^ get_le32(bytes + at) * PRIME_1, 23) * PRIME_2 + PRIME_3;
    for (; at < length; at++)
        sum = rotate(sum ^ bytes[at] * PRIME_5, 11) * PRIME_1;
    sum = (sum ^ sum >> 33) * PRIME_2;
    sum = (sum ^ sum >> 29) * PRIME_3;
    return sum ^ sum >> 32;
}
