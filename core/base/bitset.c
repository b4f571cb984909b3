#include "core/base/bitset.h"

#include "core/base/bytes.h"

/* Chunks are small, since members often lie far apart and fresh memory is slow to touch. */
enum {
    CHUNK_WORDS = 32,
    CHUNK_BITS = CHUNK_WORDS * WORD_BITS,
    GROUP_CHUNKS = 32,
    GROUP_WORDS = GROUP_CHUNKS * CHUNK_WORDS,
    GROUP_BITS = GROUP_WORDS * WORD_BITS,
};

struct bitset_group {
    uint32_t *chunks[GROUP_CHUNKS];
};

static const struct bitset_group *group_of(const struct bitset *set, uint64_t word_index)
{
    const uint64_t group = word_index / GROUP_WORDS;
    return group < set->groups.count ? set->groups.items[group] : NULL;
}

static const uint32_t *chunk_of(const struct bitset *set, uint64_t word_index)
{
    const struct bitset_group *group = group_of(set, word_index);
    return group ? group->chunks[word_index / CHUNK_WORDS % GROUP_CHUNKS] : NULL;
}

uint32_t bitset_word(const struct bitset *set, uint64_t index)
{
    const uint32_t *chunk = chunk_of(set, index);
    return chunk ? chunk[index % CHUNK_WORDS] : 0;
}

static uint32_t *make_chunk(struct bitset *set, uint64_t word_index)
{
    const size_t group = (size_t)(word_index / GROUP_WORDS);
    while (set->groups.count <= group)
        VEC_PUSH(&set->groups, NULL);
    if (!set->groups.items[group])
        set->groups.items[group] = xcalloc(1, sizeof(struct bitset_group));
    uint32_t **chunk = &set->groups.items[group]->chunks[word_index / CHUNK_WORDS % GROUP_CHUNKS];
    if (!*chunk)
        *chunk = xcalloc(CHUNK_WORDS, sizeof(uint32_t));
    return *chunk;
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
    for (const uint64_t end = first + count; first < end;) {
        const uint64_t stop = LESSER(end, round_up(first + 1, CHUNK_BITS));
        uint32_t *chunk =
            member || chunk_of(set, first / WORD_BITS) ? make_chunk(set, first / WORD_BITS) : NULL;
        for (uint64_t span = 0; chunk && first < stop; first += span) {
            const uint64_t shift = first % WORD_BITS;
            span = LESSER(stop - first, WORD_BITS - shift);
            const uint32_t mask = (uint32_t)(((UINT64_C(1) << span) - 1) << shift);
            uint32_t *word = &chunk[first / WORD_BITS % CHUNK_WORDS];
            *word = member ? *word | mask : *word & ~mask;
        }
        first = stop;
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
            from = round_up(from + 1, group_of(set, index) ? CHUNK_BITS : GROUP_BITS);
            continue;
        }
        do {
            const uint32_t hits =
                (chunk[from / WORD_BITS % CHUNK_WORDS] ^ flip) >> from % WORD_BITS;
            if (hits)
                return LESSER(from + (uint64_t)__builtin_ctz(hits), end);
            from = round_up(from + 1, WORD_BITS);
        } while (from < end && from % CHUNK_BITS != 0);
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
    for (size_t i = 0; i < set->groups.count; i++) {
        for (size_t n = 0; set->groups.items[i] && n < GROUP_CHUNKS; n++)
            free(set->groups.items[i]->chunks[n]);
        free(set->groups.items[i]);
    }
    free(set->groups.items);
    *set = (struct bitset){0};
}
