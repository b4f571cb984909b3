/* Two block numbers as one value, which serves as a key and sorts by the first of them. */
#pragma once

#include "core/fs/extents.h"

typedef VEC(uint64_t) pair_list;

static inline uint64_t pair_of(uint32_t high, uint32_t low)
{
    return (uint64_t)high << 32 | low;
}

static inline uint32_t pair_high(uint64_t pair)
{
    return (uint32_t)(pair >> 32);
}

void affs_sort_pairs(pair_list *pairs);
/* The positions, in a sorted list, of the pairs that start with `high`. */
struct extent affs_find_pairs(const pair_list *pairs, uint32_t high);
