#include "core/base/bitset.h"

#include "core/base/bytes.h"

enum { CHUNK_WORDS = 1024, CHUNK_BITS = CHUNK_WORDS * WORD_BITS };

static const uint32_t *chunk_of(const struct bitset *set, uint64_t word_index)
{
    const uint64_t chunk = word_index / CHUNK_WORDS;
    return chunk < set->chunks.count ? set->chunks.items[chunk] : NULL;
}

uint32_t bitset_word(const struct bitset *set, uint64_t index)
{
    const uint32_t *chunk = chunk_of(set, index);
    return chunk ? chunk[index % CHUNK_WORDS] : 0;
}

static uint32_t *make_chunk(struct bitset *set, uint64_t word_index)
{
    const size_t chunk = (size_t)(word_index / CHUNK_WORDS);
    while (set->chunks.count <= chunk)
        VEC_PUSH(&set->chunks, NULL);
    if (!set->chunks.items[chunk])
        set->chunks.items[chunk] = xcalloc(CHUNK_WORDS, sizeof(uint32_t));
    return set->chunks.items[chunk];
}

void bitset_put_word(struct bitset *set, uint64_t index, uint32_t word)
{
    if (word != 0 || chunk_of(set, index))
        make_chunk(set, index)[index % CHUNK_WORDS] = word;
}

void bitset_put_words(struct bitset *set, uint64_t index, const uint32_t *words, size_t count)
{
    for (size_t step = 0; count > 0; index += step, words += step, count -= step) {
        step = LESSER(count, CHUNK_WORDS - (size_t)(index % CHUNK_WORDS));
        if (chunk_of(set, index) || !all_zero((const uint8_t *)words, step * sizeof *words))
            memcpy(make_chunk(set, index) + index % CHUNK_WORDS, words, step * sizeof *words);
    }
}

bool bitset_has(const struct bitset *set, uint64_t bit)
{
    return bitset_word(set, bit / WORD_BITS) >> bit % WORD_BITS & 1;
}

void bitset_assign(struct bitset *set, uint64_t first, uint64_t count, bool member)
{
    while (count > 0) {
        const uint64_t shift = first % WORD_BITS;
        const uint64_t span = LESSER(count, WORD_BITS - shift);
        const uint32_t mask = (uint32_t)(((UINT64_C(1) << span) - 1) << shift);
        const uint32_t word = bitset_word(set, first / WORD_BITS);
        bitset_put_word(set, first / WORD_BITS, member ? word | mask : word & ~mask);
        first += span;
        count -= span;
    }
}

uint64_t bitset_find(const struct bitset *set, uint64_t from, uint64_t end, bool member)
{
    const uint32_t flip = member ? 0 : UINT32_MAX;
    while (from < end) {
        const uint64_t index = from / WORD_BITS;
        const uint32_t *chunk = chunk_of(set, index);
        if (!chunk) {
            if (!member)
                return from;
            from = (from / CHUNK_BITS + 1) * CHUNK_BITS;
            continue;
        }
        const uint32_t hits = (chunk[index % CHUNK_WORDS] ^ flip) >> from % WORD_BITS;
        if (hits)
            return LESSER(from + (uint64_t)__builtin_ctz(hits), end);
        from = (index + 1) * WORD_BITS;
    }
    return end;
}

void bitset_add_noting_repeats(struct bitset *set, uint64_t first, uint64_t count,
                               struct bitset *repeats)
{
    const uint64_t end = first + count;
    for (uint64_t at = first; (at = bitset_find(set, at, end, true)) < end;) {
        const uint64_t stop = bitset_find(set, at, end, false);
        bitset_assign(repeats, at, stop - at, true);
        at = stop;
    }
    bitset_assign(set, first, count, true);
}

void bitset_free(struct bitset *set)
{
    for (size_t i = 0; i < set->chunks.count; i++)
        free(set->chunks.items[i]);
    free(set->chunks.items);
    *set = (struct bitset){0};
}
