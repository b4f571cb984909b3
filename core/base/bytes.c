#include "core/base/bytes.h"

/* Adds the bytes of each significance apart, which needs no byte swap and so vectorises. */
uint32_t sum_be32(const uint8_t *bytes, size_t count)
{
    enum { WORDS_BEFORE_CARRY = 256 };
    const uint32_t alternate_bytes = 0x00FF00FF;
    uint32_t sum = 0;
    while (count > 0) {
        const size_t batch = count < WORDS_BEFORE_CARRY ? count : WORDS_BEFORE_CARRY;
        uint32_t even = 0;
        uint32_t odd = 0;
        for (size_t i = 0; i < batch; i++) {
            uint32_t word = 0;
            memcpy(&word, bytes + 4 * i, sizeof word);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
            word = __builtin_bswap32(word);
#endif
            even += word & alternate_bytes;
            odd += word >> 8 & alternate_bytes;
        }
        sum += (even << 24) + (odd << 16) + (even >> 16 << 8) + (odd >> 16);
        bytes += 4 * batch;
        count -= batch;
    }
    return sum;
}
