#include "formats/fs/affs/pairs.h"

static int compare_pairs(const void *a, const void *b)
{
    const uint64_t left = *(const uint64_t *)a;
    const uint64_t right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

void affs_sort_pairs(pair_list *pairs)
{
    if (pairs->count > 0)
        qsort(pairs->items, pairs->count, sizeof *pairs->items, compare_pairs);
}

struct extent affs_find_pairs(const pair_list *pairs, uint32_t high)
{
    size_t start = 0;
    size_t end = pairs->count;
    while (start < end) {
        const size_t middle = start + (end - start) / 2;
        if (pair_high(pairs->items[middle]) < high)
            start = middle + 1;
        else
            end = middle;
    }
    while (end < pairs->count && pair_high(pairs->items[end]) == high)
        end++;
    return (struct extent){start, end - start};
}
