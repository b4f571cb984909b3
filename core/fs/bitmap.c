#include "core/fs/bitmap.h"

#include "core/base/bytes.h"
#include "core/base/units.h"

#include <inttypes.h>

/* Positions in this file are bits: block numbers less `layout.first`. */
struct bitmap {
    struct bitmap_layout layout;
    struct dev *dev;
    uint64_t page_bits;
    struct extent avoided;

    struct bitset loaded, dirty; /* pages */
    struct bitset available;
    struct bitset held_back; /* free, but taken only when nothing else is left */
    struct bitset released;  /* by this command, so their old bytes must survive a roll-back */
    const struct bitset *pinned;
    struct full_parts full; /* valid only for pages that are not loaded */

    uint64_t search_start;
    uint64_t shortest_missing_run; /* no free run is this long, as a search has shown */
    int64_t change;
};

static struct extent bits_of(const struct bitmap *bitmap, struct extent blocks)
{
    const uint64_t base = bitmap->layout.first;
    const uint64_t end = base + bitmap->layout.count;
    const uint64_t from = LESSER(GREATER(blocks.first, base), end);
    const uint64_t to =
        range_fits(blocks.first, blocks.count, end) ? blocks.first + blocks.count : end;
    return (struct extent){from - base, to > from ? to - from : 0};
}

struct bitmap *bitmap_open(struct dev *dev, const struct bitmap_layout *layout)
{
    struct bitmap *bitmap = xcalloc(1, sizeof *bitmap);
    bitmap->layout = *layout;
    bitmap->dev = dev;
    bitmap->page_bits = (uint64_t)layout->page_size * 8;
    bitmap->avoided = bits_of(bitmap, layout->avoided);
    bitmap->search_start = bits_of(bitmap, (struct extent){layout->start, 0}).first;
    bitmap->shortest_missing_run = UINT64_MAX;
    return bitmap;
}

void bitmap_close(struct bitmap *bitmap)
{
    if (!bitmap)
        return;
    bitset_free(&bitmap->loaded);
    bitset_free(&bitmap->dirty);
    bitset_free(&bitmap->available);
    bitset_free(&bitmap->held_back);
    bitset_free(&bitmap->released);
    free(bitmap);
}

const struct bitmap_layout *bitmap_layout(const struct bitmap *bitmap)
{
    return &bitmap->layout;
}

static uint32_t reverse_bits(uint32_t word)
{
    word = (word & 0x55555555) << 1 | (word >> 1 & 0x55555555);
    word = (word & 0x33333333) << 2 | (word >> 2 & 0x33333333);
    word = (word & 0x0F0F0F0F) << 4 | (word >> 4 & 0x0F0F0F0F);
    return __builtin_bswap32(word);
}

static uint32_t decode_word(const struct bitmap_layout *layout, const uint8_t *at)
{
    const uint32_t word = layout->order == BITS_LOW_FIRST ? get_le32(at) : get_be32(at);
    const uint32_t ordered = layout->order == BITS_HIGH_FIRST ? reverse_bits(word) : word;
    return layout->set_means_free ? ordered : ~ordered;
}

static void encode_word(const struct bitmap_layout *layout, uint8_t *at, uint32_t word)
{
    word = layout->set_means_free ? word : ~word;
    if (layout->order == BITS_LOW_FIRST)
        put_le32(at, word);
    else
        put_be32(at, layout->order == BITS_HIGH_FIRST ? reverse_bits(word) : word);
}

static size_t words_in_page(const struct bitmap *bitmap)
{
    return (size_t)(bitmap->page_bits / WORD_BITS);
}

/* The last page of a plain bitmap can be short. */
static struct extent plain_bytes(const struct bitmap_layout *layout, uint64_t page)
{
    const uint64_t before = page * layout->page_size;
    return (struct extent){layout->plain_offset + before,
                           LESSER(layout->page_size, divide_up(layout->count, 8) - before)};
}

static void page_in_memory(const struct bitmap *bitmap, uint64_t page, uint32_t *words)
{
    const uint64_t base = page * words_in_page(bitmap);
    for (size_t i = 0; i < words_in_page(bitmap); i++)
        words[i] =
            bitset_word(&bitmap->available, base + i) | bitset_word(&bitmap->held_back, base + i);
}

bool bitmap_read_page(struct bitmap *bitmap, uint64_t page, uint32_t *words, struct error *err)
{
    const struct bitmap_layout *layout = &bitmap->layout;
    if (bitset_has(&bitmap->loaded, page)) {
        page_in_memory(bitmap, page, words);
        return true;
    }
    uint8_t *bytes = (uint8_t *)words;
    if (layout->load) {
        TRY(layout->load(layout->owner, page, bytes, err));
    } else {
        const struct extent place = plain_bytes(layout, page);
        memset(bytes, 0, layout->page_size);
        TRY(dev_read(bitmap->dev, place.first, bytes, (size_t)place.count, err));
    }
    /* Most pages are wholly used or wholly free, and read the same in any order. */
    if ((bytes[0] == 0 || bytes[0] == UINT8_MAX) &&
        memcmp(bytes, bytes + 1, layout->page_size - 1) == 0) {
        memset(bytes, layout->set_means_free ? bytes[0] : ~bytes[0], layout->page_size);
        return true;
    }
    for (size_t i = 0; i < words_in_page(bitmap); i++)
        words[i] = decode_word(layout, bytes + i * sizeof *words);
    return true;
}

static void keep_page(struct bitmap *bitmap, uint64_t page, const uint32_t *words)
{
    bitset_put_words(&bitmap->available, page * words_in_page(bitmap), words,
                     words_in_page(bitmap));
    bitset_assign(&bitmap->loaded, page, 1, true);
}

void bitmap_replace_page(struct bitmap *bitmap, uint64_t page, const uint32_t *words)
{
    keep_page(bitmap, page, words);
    bitset_assign(&bitmap->held_back, page * bitmap->page_bits, bitmap->page_bits, false);
    bitset_assign(&bitmap->dirty, page, 1, true);
    bitmap->shortest_missing_run = UINT64_MAX;
}

void bitmap_pin(struct bitmap *bitmap, const struct bitset *pinned)
{
    bitmap->pinned = pinned;
}

static bool load_page(struct bitmap *bitmap, uint64_t page, struct error *err)
{
    if (bitset_has(&bitmap->loaded, page))
        return true;
    AUTO_FREE uint32_t *words = xmalloc(bitmap->layout.page_size);
    TRY(bitmap_read_page(bitmap, page, words, err));
    keep_page(bitmap, page, words);
    return true;
}

static bool load_for_change(struct bitmap *bitmap, struct extent bits, struct error *err)
{
    const uint64_t end = bits.count ? divide_up(bits.first + bits.count, bitmap->page_bits) : 0;
    for (uint64_t page = bits.first / bitmap->page_bits; page < end; page++) {
        TRY(load_page(bitmap, page, err));
        bitset_assign(&bitmap->dirty, page, 1, true);
    }
    return true;
}

static uint64_t count_pages(const struct bitmap *bitmap)
{
    return divide_up(bitmap->layout.count, bitmap->page_bits);
}

static uint64_t part_of(const struct bitmap *bitmap, uint64_t page)
{
    return page * (sizeof bitmap->full.bits * 8) / count_pages(bitmap);
}

static bool can_skip_page(const struct bitmap *bitmap, uint64_t page)
{
    const uint64_t part = part_of(bitmap, page);
    return (bitmap->full.bits[part / 8] >> part % 8 & 1) && !bitset_has(&bitmap->loaded, page);
}

static bool is_loaded_and_full(const struct bitmap *bitmap, uint64_t page)
{
    const uint64_t first = page * bitmap->page_bits;
    const uint64_t end = LESSER(first + bitmap->page_bits, bitmap->layout.count);
    return bitset_has(&bitmap->loaded, page) &&
           bitset_find(&bitmap->available, first, end, true) == end &&
           bitset_find(&bitmap->held_back, first, end, true) == end;
}

struct full_parts bitmap_full_parts(const struct bitmap *bitmap)
{
    struct full_parts full;
    memset(full.bits, UINT8_MAX, sizeof full.bits);
    for (uint64_t page = 0; page < count_pages(bitmap); page++) {
        const uint64_t part = part_of(bitmap, page);
        if (!can_skip_page(bitmap, page) && !is_loaded_and_full(bitmap, page))
            full.bits[part / 8] &= (uint8_t) ~(1U << part % 8);
    }
    return full;
}

void bitmap_skip_full_parts(struct bitmap *bitmap, const struct full_parts *full)
{
    bitmap->full = *full;
}

bool bitmap_flush(struct bitmap *bitmap, struct error *err)
{
    const struct bitmap_layout *layout = &bitmap->layout;
    const uint64_t pages = count_pages(bitmap);
    AUTO_FREE uint32_t *words = xmalloc(layout->page_size);
    uint8_t *bytes = (uint8_t *)words;
    for (uint64_t page = 0; (page = bitset_find(&bitmap->dirty, page, pages, true)) < pages;) {
        page_in_memory(bitmap, page, words);
        for (size_t i = 0; i < words_in_page(bitmap); i++)
            encode_word(layout, bytes + i * sizeof *words, words[i]);
        bitset_assign(&bitmap->dirty, page, 1, false);
        if (layout->store) {
            TRY(layout->store(layout->owner, page, bytes, err));
        } else if (!layout->load) {
            const struct extent place = plain_bytes(layout, page);
            TRY(dev_write(bitmap->dev, place.first, bytes, (size_t)place.count, err));
        }
    }
    return true;
}

/* Advances `*at` to the first bit below `end` that is, or is not, available; else to `end`. */
static bool seek(struct bitmap *bitmap, uint64_t *at, uint64_t end, bool available,
                 struct error *err)
{
    while (*at < end) {
        const uint64_t page = *at / bitmap->page_bits;
        const uint64_t stop = LESSER(end, (page + 1) * bitmap->page_bits);
        if (available && can_skip_page(bitmap, page)) {
            *at = stop;
            continue;
        }
        TRY(load_page(bitmap, page, err));
        *at = bitset_find(&bitmap->available, *at, stop, available);
        if (*at < stop)
            return true;
    }
    *at = end;
    return true;
}

/*
 * The next available run outside the avoided range that begins before `end`, cut to `most`. It is
 * empty if there is none.
 */
static bool next_run(struct bitmap *bitmap, uint64_t at, uint64_t end, uint64_t most,
                     struct extent *run, struct error *err)
{
    const struct extent avoided = bitmap->avoided;
    TRY(seek(bitmap, &at, end, true, err));
    if (at >= avoided.first && at < avoided.first + avoided.count) {
        at = avoided.first + avoided.count;
        TRY(seek(bitmap, &at, end, true, err));
    }
    *run = (struct extent){at, 0};
    if (at == end)
        return true;
    const uint64_t limit =
        avoided.count && at < avoided.first ? avoided.first : bitmap->layout.count;
    TRY(seek(bitmap, &at, at + LESSER(most, limit - at), false, err));
    run->count = at - run->first;
    return true;
}

/*
 * Finds `count` bits in one run, or unless `whole`, in pieces. It begins at `search_start` and
 * wraps around.
 */
static bool search(struct bitmap *bitmap, uint64_t count, bool whole, extent_list *found,
                   struct error *err)
{
    const uint64_t starts[] = {bitmap->search_start, 0};
    const uint64_t ends[] = {bitmap->layout.count, bitmap->search_start};
    found->count = 0;
    if (whole && count >= bitmap->shortest_missing_run)
        return true;
    for (size_t lap = 0; lap < COUNT_OF(starts); lap++) {
        for (uint64_t at = starts[lap]; count > 0 && at < ends[lap];) {
            struct extent run;
            TRY(next_run(bitmap, at, ends[lap], count, &run, err));
            at = run.first + run.count;
            if (whole && run.count < count)
                continue;
            if (!whole)
                run.count = LESSER(run.count, ends[lap] - run.first);
            extents_add(found, run.first, run.count);
            count -= run.count;
        }
    }
    if (whole && count > 0)
        bitmap->shortest_missing_run = count;
    return true;
}

/* Makes the bits that were held back available. False if there were none. */
static bool reclaim(struct bitmap *bitmap, struct extent bits)
{
    const uint64_t end = bits.first + bits.count;
    bool any = false;
    for (uint64_t at = bits.first; (at = bitset_find(&bitmap->held_back, at, end, true)) < end;) {
        const uint64_t count = bitset_find(&bitmap->held_back, at, end, false) - at;
        bitset_assign(&bitmap->held_back, at, count, false);
        bitset_assign(&bitmap->available, at, count, true);
        bitmap->shortest_missing_run = UINT64_MAX;
        any = true;
    }
    return any;
}

static bool occupy(struct bitmap *bitmap, struct extent bits, struct error *err)
{
    const struct bitmap_layout *layout = &bitmap->layout;
    TRY(load_for_change(bitmap, bits, err));
    bitset_assign(&bitmap->available, bits.first, bits.count, false);
    bitmap->change -= (int64_t)bits.count;
    const uint64_t end = bits.first + bits.count;
    for (uint64_t at = bits.first; (at = bitset_find(&bitmap->released, at, end, false)) < end;) {
        const uint64_t stop = bitset_find(&bitmap->released, at, end, true);
        TRY(dev_allocate(bitmap->dev, layout->origin + (layout->first + at) * layout->block_size,
                         (stop - at) * layout->block_size, err));
        at = stop;
    }
    return true;
}

static bool find_room(struct bitmap *bitmap, uint64_t count, bool whole, extent_list *found,
                      struct error *err)
{
    do {
        TRY(search(bitmap, count, true, found, err));
        if (found->count == 0 && !whole)
            TRY(search(bitmap, count, false, found, err));
        if (extents_total(found) == count)
            return true;
    } while (reclaim(bitmap, (struct extent){0, bitmap->layout.count}));

    const uint64_t block_size = bitmap->layout.block_size;
    TRY(search(bitmap, UINT64_MAX, false, found, err));
    return fail(err, ERR_NO_SPACE, "no space: needs %s%s, %s free", SIZE_TEXT(count * block_size),
                extents_total(found) >= count ? " in one piece" : "",
                SIZE_TEXT(extents_total(found) * block_size));
}

static bool take(struct bitmap *bitmap, uint64_t count, bool whole, extent_list *taken,
                 struct error *err)
{
    AUTO_FREE extent_list found = {0};
    TRY(find_room(bitmap, count, whole, &found, err));
    for (size_t i = 0; i < found.count; i++) {
        const struct extent bits = found.items[i];
        TRY(occupy(bitmap, bits, err));
        extents_add(taken, bitmap->layout.first + bits.first, bits.count);
        bitmap->search_start = bits.first + bits.count;
    }
    return true;
}

bool bitmap_take(struct bitmap *bitmap, uint64_t count, extent_list *taken, struct error *err)
{
    return take(bitmap, count, false, taken, err);
}

bool bitmap_take_run(struct bitmap *bitmap, uint64_t count, uint64_t *first, struct error *err)
{
    AUTO_FREE extent_list taken = {0};
    TRY(take(bitmap, count, true, &taken, err));
    *first = taken.count ? taken.items[0].first : 0;
    return true;
}

bool bitmap_take_within(struct bitmap *bitmap, struct extent range, uint64_t *block,
                        struct error *err)
{
    const struct extent bits = bits_of(bitmap, range);
    const uint64_t end = bits.first + bits.count;
    do {
        uint64_t at = bits.first;
        TRY(seek(bitmap, &at, end, true, err));
        if (at < end) {
            *block = bitmap->layout.first + at;
            return occupy(bitmap, (struct extent){at, 1}, err);
        }
    } while (reclaim(bitmap, bits));
    return fail(err, ERR_NO_SPACE, "no space: no %s is free", bitmap->layout.unit);
}

static void hold_back(struct bitmap *bitmap, uint64_t first, uint64_t count)
{
    bitset_assign(&bitmap->held_back, first, count, true);
    bitset_assign(&bitmap->released, first, count, true);
    bitmap->change += (int64_t)count;
}

bool bitmap_release(struct bitmap *bitmap, uint64_t first, uint64_t count, struct error *err)
{
    static const struct bitset nothing;
    const struct bitset *pinned = bitmap->pinned ? bitmap->pinned : &nothing;
    const struct extent bits = bits_of(bitmap, (struct extent){first, count});
    if (bits.count != count)
        return fail(err, ERR_DAMAGED, "%s %" PRIu64 " is out of range", bitmap->layout.unit,
                    first < bitmap->layout.first ? first : first + bits.count);
    TRY(load_for_change(bitmap, bits, err));
    const uint64_t end = bits.first + count;
    const uint64_t free_at = LESSER(bitset_find(&bitmap->available, bits.first, end, true),
                                    bitset_find(&bitmap->held_back, bits.first, end, true));
    if (free_at < end)
        return fail(err, ERR_DAMAGED, "%s %" PRIu64 " is in use but marked free",
                    bitmap->layout.unit, bitmap->layout.first + free_at);
    for (uint64_t at = bits.first; (at = bitset_find(pinned, at, end, false)) < end;) {
        const uint64_t stop = bitset_find(pinned, at, end, true);
        hold_back(bitmap, at, stop - at);
        at = stop;
    }
    return true;
}

bool bitmap_use_last(struct bitmap *bitmap, struct extent blocks, struct error *err)
{
    const struct extent bits = bits_of(bitmap, blocks);
    const uint64_t end = bits.first + bits.count;
    for (uint64_t at = bits.first; at < end;) {
        TRY(seek(bitmap, &at, end, true, err));
        const uint64_t first = at;
        TRY(seek(bitmap, &at, end, false, err));
        bitset_assign(&bitmap->available, first, at - first, false);
        bitset_assign(&bitmap->held_back, first, at - first, true);
    }
    return true;
}

bool bitmap_mark(struct bitmap *bitmap, uint64_t first, uint64_t count, bool used,
                 struct error *err)
{
    const struct extent bits = bits_of(bitmap, (struct extent){first, count});
    uint64_t free_before = 0;
    TRY(bitmap_count_free(bitmap, first, count, &free_before, err));
    if (free_before == (used ? 0 : bits.count))
        return true;
    TRY(load_for_change(bitmap, bits, err));
    bitset_assign(&bitmap->available, bits.first, bits.count, false);
    bitset_assign(&bitmap->held_back, bits.first, bits.count, false);
    bitmap->change -= (int64_t)free_before;
    if (!used)
        hold_back(bitmap, bits.first, bits.count);
    return true;
}

static uint64_t count_set(const uint32_t *words, uint64_t from, uint64_t to)
{
    uint64_t count = 0;
    while (from < to) {
        const uint64_t span = LESSER(to - from, WORD_BITS - from % WORD_BITS);
        const uint64_t word = words[from / WORD_BITS] >> from % WORD_BITS;
        count += word == UINT32_MAX && span == WORD_BITS
                     ? span
                     : (uint64_t)__builtin_popcountll(word & ((UINT64_C(1) << span) - 1));
        from += span;
    }
    return count;
}

bool bitmap_count_free(struct bitmap *bitmap, uint64_t first, uint64_t count, uint64_t *free_count,
                       struct error *err)
{
    const struct extent bits = bits_of(bitmap, (struct extent){first, count});
    const uint64_t end = bits.first + bits.count;
    *free_count = 0;
    if (bits.count <= WORD_BITS) { /* there are thousands of such calls, so the page stays loaded */
        for (uint64_t at = bits.first; at < end; at++) {
            TRY(load_page(bitmap, at / bitmap->page_bits, err));
            *free_count += bitset_has(&bitmap->available, at) || bitset_has(&bitmap->held_back, at);
        }
        return true;
    }
    AUTO_FREE uint32_t *words = xmalloc(bitmap->layout.page_size);
    for (uint64_t at = bits.first; at < end;) {
        const uint64_t base = at / bitmap->page_bits * bitmap->page_bits;
        const uint64_t stop = LESSER(end, base + bitmap->page_bits);
        TRY(bitmap_read_page(bitmap, at / bitmap->page_bits, words, err));
        *free_count += count_set(words, at - base, stop - base);
        at = stop;
    }
    return true;
}

int64_t bitmap_collect_change(struct bitmap *bitmap)
{
    const int64_t change = bitmap->change;
    bitmap->change = 0;
    return change;
}
