/* A set of numbers that takes memory only where it has members; {0} is empty. */
#pragma once

#include "core/base/memory.h"

#include <stdint.h>

enum { WORD_BITS = 32 };

struct bitset {
    VEC(struct bitset_group *) groups;
};

bool bitset_has(const struct bitset *set, uint64_t bit);
void bitset_assign(struct bitset *set, uint64_t first, uint64_t count, bool member);
/* Adds a range, and adds to `repeats` those of its numbers that were members already. */
void bitset_add_noting_repeats(struct bitset *set, uint64_t first, uint64_t count,
                               struct bitset *repeats);
/* The first number from `from` on whose membership is `member`, or `end` if none is below it. */
uint64_t bitset_find(const struct bitset *set, uint64_t from, uint64_t end, bool member);
/* Word `index` holds the numbers from 32 * index on, the lowest in its least significant bit. */
uint32_t bitset_word(const struct bitset *set, uint64_t index);
void bitset_put_word(struct bitset *set, uint64_t index, uint32_t word);
void bitset_put_words(struct bitset *set, uint64_t index, const uint32_t *words, size_t count);
void bitset_free(struct bitset *set);

static inline bool bitset_any(const struct bitset *set, uint64_t first, uint64_t count)
{
    return bitset_find(set, first, first + count, true) < first + count;
}
