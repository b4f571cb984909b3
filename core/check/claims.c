/* Who owns which block. */
#include "core/base/bytes.h"
#include "core/check/blocks.h"
#include "core/check/state.h"

struct claims *check_claims(struct check *check, struct bitmap *bitmap)
{
    for (size_t i = 0; i < check->claims.count; i++)
        if (check->claims.items[i]->bitmap == bitmap)
            return check->claims.items[i];
    const struct bitmap_layout *layout = bitmap_layout(bitmap);
    struct claims *claims = xmalloc(sizeof *claims);
    *claims = (struct claims){.bitmap = bitmap, .first = layout->first, .count = layout->count};
    VEC_PUSH(&check->claims, claims);
    return claims;
}

static struct extent bits_of(const struct claims *claims, uint64_t first, uint64_t count)
{
    const uint64_t before = first < claims->first ? LESSER(count, claims->first - first) : 0;
    const uint64_t bit = first + before - claims->first;
    if (before == count || bit >= claims->count)
        return (struct extent){0};
    return (struct extent){bit, LESSER(count - before, claims->count - bit)};
}

struct claims *check_content_claims(const struct check *check)
{
    for (size_t i = 0; i < check->claims.count; i++)
        if (check->claims.items[i]->bitmap == check->volume->fs->bitmap)
            return check->claims.items[i];
    return NULL;
}

struct extent claims_bits_of_bytes(const struct claims *claims, struct extent bytes)
{
    const struct extent blocks = layout_blocks_of(bitmap_layout(claims->bitmap), bytes);
    return bits_of(claims, blocks.first, blocks.count);
}

static void own(struct claims *claims, struct extent bits)
{
    bitset_add_noting_repeats(&claims->owned, bits.first, bits.count, &claims->shared);
}

bool claim_structure(struct claims *claims, uint64_t first, uint64_t count)
{
    const struct extent bits = bits_of(claims, first, count);
    if (bitset_any(&claims->structures, bits.first, bits.count))
        return false;
    bitset_assign(&claims->structures, bits.first, bits.count, true);
    own(claims, bits);
    return true;
}

void claim_contents(struct claims *claims, uint64_t first, uint64_t count)
{
    own(claims, bits_of(claims, first, count));
}

bool claimed(const struct claims *claims, uint64_t block)
{
    return block >= claims->first && bitset_has(&claims->owned, block - claims->first);
}

bool claimed_by_structure(const struct claims *claims, uint64_t block)
{
    return block >= claims->first && bitset_has(&claims->structures, block - claims->first);
}

uint64_t claims_first_structure(const struct claims *claims, uint64_t first, uint64_t count)
{
    const struct extent bits = bits_of(claims, first, count);
    const uint64_t end = bits.first + bits.count;
    const uint64_t bit = bitset_find(&claims->structures, bits.first, end, true);
    return bit < end ? claims->first + bit : NO_BLOCK;
}

bool claims_next_unowned(const struct claims *claims, uint64_t *block)
{
    const uint64_t from = GREATER(*block, claims->first) - claims->first;
    const uint64_t bit = bitset_find(&claims->owned, from, claims->count, false);
    *block = claims->first + bit;
    return bit < claims->count;
}

uint64_t claims_words_in_page(const struct claims *claims)
{
    return bitmap_layout(claims->bitmap)->page_size / sizeof(uint32_t);
}

uint32_t claims_real_bits(const struct claims *claims, uint64_t word_index)
{
    const uint64_t first = word_index * WORD_BITS;
    const uint64_t count = first < claims->count ? LESSER(claims->count - first, WORD_BITS) : 0;
    return (uint32_t)((UINT64_C(1) << count) - 1);
}

static uint32_t free_bits_at(struct claims *claims, uint64_t word_index)
{
    const size_t page_size = bitmap_layout(claims->bitmap)->page_size;
    const uint64_t page = word_index / claims_words_in_page(claims);
    if (!claims->page_words || claims->page != page) {
        struct error ignored;
        claims->page_words = xrealloc(claims->page_words, page_size);
        claims->page = page;
        if (!bitmap_read_page(claims->bitmap, page, claims->page_words, &ignored))
            memset(claims->page_words, 0, page_size);
    }
    return claims->page_words[word_index % claims_words_in_page(claims)];
}

bool claims_next_leaked(struct claims *claims, uint64_t *block)
{
    for (uint64_t at = GREATER(*block, claims->first) - claims->first; at < claims->count;) {
        const uint64_t index = at / WORD_BITS;
        const uint32_t leaked = ~free_bits_at(claims, index) & ~bitset_word(&claims->owned, index) &
                                claims_real_bits(claims, index);
        if (leaked >> at % WORD_BITS) {
            *block = claims->first + at + (uint64_t)__builtin_ctz(leaked >> at % WORD_BITS);
            return true;
        }
        /* Most of a large volume is free. */
        const uint64_t count = claims_words_in_page(claims);
        uint64_t next = index % count + 1;
        while (next < count && claims->page_words[next] == UINT32_MAX)
            next++;
        at = (claims->page * count + next) * WORD_BITS;
    }
    return false;
}
