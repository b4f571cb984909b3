/* The rounds of the search: which blocks have an owner, and which links are wrong. */
#include "core/check/flip_search.h"

#include "core/base/bytes.h"

/* Each round can only find what the one before has brought within reach. */
enum { MOST_ROUNDS = 4, MOST_PROPOSALS = 1024, MOST_WIDE_SEARCHES = 4 };

struct link_proposal {
    const struct stored_link *link;
    uint32_t target;
    int rank;
};

typedef VEC(struct link_proposal) link_proposal_list;

uint64_t flip_search_block_count(const struct flip_search *search)
{
    return bitmap_layout(search->corrections->view.fs->bitmap)->count;
}

bool flip_search_in_range(const struct flip_search *search, uint64_t first, uint64_t count)
{
    return first >= search->lowest && count > 0 &&
           range_fits(first, count, flip_search_block_count(search));
}

bool flip_search_all_in(const struct flip_search *search, const struct bitset *set, uint64_t first,
                        uint64_t count)
{
    return flip_search_in_range(search, first, count) &&
           bitset_find(set, first, first + count, false) == first + count;
}

bool flip_search_claim(struct flip_search *search, uint64_t first, uint64_t count)
{
    const bool vacant = !bitset_any(&search->claimed, first, count);
    bitset_add_noting_repeats(&search->claimed, first, count, &search->shared);
    search->structure_marked_free |= !flip_search_all_in(search, &search->used, first, count);
    return vacant;
}

void flip_search_add_file(struct flip_search *search, struct stored_file file)
{
    file.first_extent = search->extents.count;
    VEC_PUSH(&search->files, file);
}

void flip_search_add_extent(struct flip_search *search, struct stored_extent extent)
{
    VEC_PUSH(&search->extents, extent);
    VEC_LAST(&search->files).extent_count++;
}

/*
 * This comes after the walk, so that an extent which covers a structure does not keep the walk out
 * of it.
 */
static void claim_extents(struct flip_search *search)
{
    for (size_t i = 0; i < search->extents.count; i++) {
        const struct stored_extent *each = &search->extents.items[i];
        if (flip_search_in_range(search, each->first, each->count))
            bitset_add_noting_repeats(&search->claimed, each->first, each->count, &search->shared);
    }
}

static bool load_used(struct flip_search *search, struct error *err)
{
    struct bitmap *bitmap = search->corrections->view.fs->bitmap;
    const size_t page_size = bitmap_layout(bitmap)->page_size;
    const size_t page_words = page_size / sizeof(uint32_t);
    AUTO_FREE uint32_t *words = xmalloc(page_size);
    for (uint64_t page = 0; page * page_words * WORD_BITS < flip_search_block_count(search);
         page++) {
        TRY(bitmap_read_page(bitmap, page, words, err));
        if (words[0] == UINT32_MAX && memcmp(words, words + 1, page_size - sizeof *words) == 0)
            continue;
        for (size_t i = 0; i < page_words; i++)
            words[i] = ~words[i];
        bitset_put_words(&search->used, page * page_words, words, page_words);
    }
    return true;
}

static void find_leaks(struct flip_search *search)
{
    const uint64_t total = flip_search_block_count(search);
    for (uint64_t at = search->lowest;
         (at = bitset_find(&search->used, at, total, true)) < total;) {
        const uint64_t end = bitset_find(&search->used, at, total, false);
        while ((at = bitset_find(&search->claimed, at, end, false)) < end) {
            const uint64_t stop = bitset_find(&search->claimed, at, end, true);
            bitset_assign(&search->leaked, at, stop - at, true);
            at = stop;
        }
    }
}

static bool in_order(const struct stored_link *link, uint32_t target)
{
    return target == 0 || (link->before < target && (link->after == 0 || target < link->after));
}

static void propose(struct flip_search *search, const struct stored_link *link, uint32_t target,
                    link_proposal_list *proposals)
{
    if (proposals->count < MOST_PROPOSALS && search->accepts(search, link, target))
        VEC_PUSH(proposals,
                 (struct link_proposal){link, target,
                                        in_order(link, target) - in_order(link, link->target)});
}

/*
 * Only one of two links to the same block can be wrong, and only one link can be moved to any
 * block.
 */
static bool outranks_rivals(const link_proposal_list *proposals, const struct link_proposal *own)
{
    for (size_t i = 0; i < proposals->count; i++) {
        const struct link_proposal *other = &proposals->items[i];
        const bool rival = other->link->target == own->link->target ||
                           (own->target != 0 && other->target == own->target);
        if (other != own && rival && other->rank >= own->rank)
            return false;
    }
    return true;
}

static void propose_any_leak(struct flip_search *search, const struct stored_link *link,
                             link_proposal_list *proposals)
{
    const uint64_t total = flip_search_block_count(search);
    for (uint64_t at = 0; (at = bitset_find(&search->leaked, at, total, true)) < total; at++)
        propose(search, link, (uint32_t)at, proposals);
}

/* True if any was corrected. */
static bool correct_links(struct flip_search *search)
{
    AUTO_FREE link_proposal_list proposals = {0};
    const bool any_leaked = bitset_any(&search->leaked, 0, flip_search_block_count(search));
    size_t wide_searches = 0;
    if (any_leaked && search->examine_leaks)
        search->examine_leaks(search);
    for (size_t i = 0; i < search->links.count; i++) {
        const struct stored_link *link = &search->links.items[i];
        const size_t before = proposals.count;
        for (uint32_t bit = 1; any_leaked && bit != 0; bit <<= 1)
            if (bitset_has(&search->leaked, link->target ^ bit))
                propose(search, link, link->target ^ bit, &proposals);
        if (proposals.count == before && has_one_bit(link->target))
            propose(search, link, 0, &proposals);
        if (proposals.count == before && link->bad && link->provable &&
            wide_searches++ < MOST_WIDE_SEARCHES)
            propose_any_leak(search, link, &proposals);
    }
    bool any = false;
    for (size_t i = 0; i < proposals.count; i++)
        if (outranks_rivals(&proposals, &proposals.items[i]))
            any |= corrections_add(search->corrections, proposals.items[i].link->field,
                                   proposals.items[i].target);
    return any;
}

static void forget_walk(struct flip_search *search)
{
    bitset_free(&search->claimed);
    bitset_free(&search->shared);
    bitset_free(&search->leaked);
    search->structure_marked_free = false;
    search->links.count = search->files.count = search->extents.count = 0;
}

static bool run_rounds(struct flip_search *search, struct error *err)
{
    TRY(load_used(search, err));
    for (unsigned round = 0; round < MOST_ROUNDS; round++) {
        forget_walk(search);
        TRY(search->walk(search, err));
        claim_extents(search);
        find_leaks(search);
        if (!correct_links(search)) {
            flip_search_correct_extents(search);
            break;
        }
    }
    return true;
}

bool flip_search_run(struct flip_search *search, struct error *err)
{
    const bool done = run_rounds(search, err);
    forget_walk(search);
    bitset_free(&search->used);
    free(search->links.items);
    free(search->files.items);
    free(search->extents.items);
    return done;
}
