/* Who owns which block, and whether the bitmap agrees. */
#include "core/base/bytes.h"
#include "core/check/state.h"

#include <inttypes.h>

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

static uint64_t words_in_page(const struct claims *claims)
{
    return bitmap_layout(claims->bitmap)->page_size / sizeof(uint32_t);
}

/* The bits of a word that stand for real blocks. */
static uint32_t real_bits(const struct claims *claims, uint64_t word_index)
{
    const uint64_t first = word_index * WORD_BITS;
    const uint64_t count = first < claims->count ? LESSER(claims->count - first, WORD_BITS) : 0;
    return (uint32_t)((UINT64_C(1) << count) - 1);
}

static uint32_t free_bits_at(struct claims *claims, uint64_t word_index)
{
    const size_t page_size = bitmap_layout(claims->bitmap)->page_size;
    const uint64_t page = word_index / words_in_page(claims);
    if (!claims->page_words || claims->page != page) {
        struct error ignored;
        claims->page_words = xrealloc(claims->page_words, page_size);
        claims->page = page;
        if (!bitmap_read_page(claims->bitmap, page, claims->page_words, &ignored))
            memset(claims->page_words, 0, page_size);
    }
    return claims->page_words[word_index % words_in_page(claims)];
}

bool claims_next_leaked(struct claims *claims, uint64_t *block)
{
    for (uint64_t at = GREATER(*block, claims->first) - claims->first; at < claims->count;) {
        const uint64_t index = at / WORD_BITS;
        const uint32_t leaked = ~free_bits_at(claims, index) & ~bitset_word(&claims->owned, index) &
                                real_bits(claims, index);
        if (leaked >> at % WORD_BITS) {
            *block = claims->first + at + (uint64_t)__builtin_ctz(leaked >> at % WORD_BITS);
            return true;
        }
        at = (index + 1) * WORD_BITS;
    }
    return false;
}

struct tally {
    uint64_t count, first_bit;
};

static void add_to_tally(struct tally *tally, uint64_t word_index, uint32_t bits)
{
    if (bits == 0)
        return;
    if (tally->count == 0)
        tally->first_bit = word_index * WORD_BITS + (uint64_t)__builtin_ctz(bits);
    tally->count += bits == UINT32_MAX ? WORD_BITS : (uint64_t)__builtin_popcount(bits);
}

struct comparison {
    struct check *check;
    struct claims *claims;
    bool may_free; /* blocks with no owner are not the remains of something left unrepaired */
    struct tally lost, leaked, free;
    VEC(uint64_t) wrong_pages;
};

/* An unreadable page is rebuilt from the claims, or as all used if that cannot be trusted. */
static bool rebuild_page(struct comparison *self, uint64_t page, uint32_t *words, const char *why)
{
    const struct claims *claims = self->claims;
    const uint64_t base = page * words_in_page(claims);
    const uint32_t past_the_end = bitmap_layout(claims->bitmap)->set_means_free ? 0 : UINT32_MAX;
    for (uint64_t i = 0; i < words_in_page(claims); i++) {
        const uint32_t real = real_bits(claims, base + i);
        const uint32_t unowned = self->may_free ? ~bitset_word(&claims->owned, base + i) : 0;
        words[i] = (unowned & real) | (past_the_end & ~real);
        add_to_tally(&self->free, base + i, words[i] & real);
    }
    if (check_record(self->check, &core_problems[CORE_BITMAP_PAGE], NO_BLOCK, NULL, true, why))
        bitmap_replace_page(claims->bitmap, page, words);
    return true;
}

static bool compare_page(struct comparison *self, uint64_t page, uint32_t *words, struct error *err)
{
    const struct claims *claims = self->claims;
    if (!bitmap_read_page(claims->bitmap, page, words, err))
        return err->code == ERR_DAMAGED && rebuild_page(self, page, words, err->message);
    const uint64_t word_count = words_in_page(claims);
    const uint64_t wrong_before = self->lost.count + self->leaked.count;
    const uint8_t *bytes = (const uint8_t *)words;
    const uint64_t first_bit = page * word_count * WORD_BITS;
    if (bytes[0] == UINT8_MAX && memcmp(bytes, bytes + 1, word_count * sizeof *words - 1) == 0 &&
        !bitset_any(&claims->owned, first_bit,
                    word_count * WORD_BITS)) { /* most of a large volume */
        self->free.count += LESSER(word_count * WORD_BITS, claims->count - first_bit);
        return true;
    }
    for (uint64_t i = 0, index = page * word_count; i < word_count; i++, index++) {
        const uint32_t real = real_bits(claims, index);
        const uint32_t owned = bitset_word(&claims->owned, index);
        add_to_tally(&self->lost, index, words[i] & owned);
        add_to_tally(&self->leaked, index, ~words[i] & ~owned & real);
        add_to_tally(&self->free, index, words[i] & real);
    }
    if (self->lost.count + self->leaked.count > wrong_before)
        VEC_PUSH(&self->wrong_pages, page);
    return true;
}

static bool report_tally(struct comparison *self, const struct problem *problem,
                         const struct tally *tally, bool repairable, const char *what)
{
    if (tally->count == 0)
        return false;
    const char *unit = bitmap_layout(self->claims->bitmap)->unit;
    const uint64_t block = self->claims->first + tally->first_bit;
    AUTO_FREE char *message = tally->count == 1
                                  ? xasprintf("%s %" PRIu64 " is %s", unit, block, what)
                                  : xasprintf("%" PRIu64 " %ss, from %" PRIu64 " on, are %s",
                                              tally->count, unit, block, what);
    return check_record(self->check, problem, block, NULL, repairable, message);
}

static bool compare_and_repair(struct comparison *self, const struct problem *leak,
                               struct error *err)
{
    struct claims *claims = self->claims;
    const uint64_t word_count = words_in_page(claims);
    AUTO_FREE uint32_t *words = xcalloc((size_t)word_count, sizeof *words);
    for (uint64_t page = 0; page * word_count * WORD_BITS < claims->count; page++)
        TRY(compare_page(self, page, words, err));

    const bool mark = report_tally(self, &core_problems[CORE_USED_BUT_FREE], &self->lost, true,
                                   "in use but marked free");
    const bool release =
        report_tally(self, leak, &self->leaked, self->may_free, "marked used but owned by nothing");
    self->free.count += (release ? self->leaked.count : 0) - (mark ? self->lost.count : 0);
    for (size_t n = 0; (mark || release) && n < self->wrong_pages.count; n++) {
        const uint64_t page = self->wrong_pages.items[n];
        TRY(bitmap_read_page(claims->bitmap, page, words, err));
        for (uint64_t i = 0, index = page * word_count; i < word_count; i++, index++) {
            const uint32_t owned = bitset_word(&claims->owned, index);
            words[i] &= mark ? ~owned : UINT32_MAX;
            words[i] |= release ? ~owned & real_bits(claims, index) : 0;
        }
        bitmap_replace_page(claims->bitmap, page, words);
    }
    return true;
}

bool check_bitmap(struct check *check, struct claims *claims, const struct problem *leak,
                  uint64_t *free_count, struct error *err)
{
    /* A pointer that strayed into another file has left its own blocks without an owner. */
    const bool links_stay =
        check->policy != REPAIR_ALL && bitset_any(&claims->shared, 0, claims->count);
    struct comparison self = {check, claims, .may_free = check->errors_left == 0 && !links_stay};
    const bool done = compare_and_repair(&self, leak ? leak : &core_problems[CORE_LEAKED], err);
    free(self.wrong_pages.items);
    if (free_count)
        *free_count = self.free.count;
    return done;
}
