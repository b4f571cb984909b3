#include "core/check/orphan_search.h"

#include "core/base/bytes.h"
#include "core/check/state.h"

/* A bitmap sector that was overwritten leaks blocks by the hundred. */
enum { FEW_LEAKS = 16 };

/* Orphans are taken in this order, so that each tree comes back whole, from its top. */
enum rank { TOP_DIR, UNLISTED_DIR, LISTED_DIR, FILE_RANK, RANK_COUNT };

struct candidate {
    uint64_t block, parent;
    bool directory;
};

struct scan {
    struct check *check;
    struct claims *claims;
    struct orphan_search *search;
    VEC(struct candidate) candidates;
    struct map dirs;
    uint64_t examined;
    bool repairable;
};

static bool examine(struct scan *scan, uint64_t block, struct error *err)
{
    struct node node = {0};
    scan->examined++;
    if (scan->search->recognise(scan->search, block, &node)) {
        VEC_PUSH(&scan->candidates, (struct candidate){block, node.parent, node.type == NODE_DIR});
        if (node.type == NODE_DIR)
            map_add(&scan->dirs, block);
    }
    return progress(scan->check->volume->context, 0, err);
}

/*
 * A page of the bitmap that marks a structure free cannot be trusted about its other free blocks.
 */
static bool page_is_wrong(const struct claims *claims, uint64_t page, uint32_t *words)
{
    const size_t count = bitmap_layout(claims->bitmap)->page_size / sizeof *words;
    struct error ignored;
    if (!bitmap_read_page(claims->bitmap, page, words, &ignored))
        return false;
    for (size_t i = 0; i < count; i++)
        if (words[i] & bitset_word(&claims->structures, page * count + i))
            return true;
    return false;
}

static bool examine_wrong_pages(struct scan *scan, struct error *err)
{
    const struct claims *claims = scan->claims;
    const size_t page_size = bitmap_layout(claims->bitmap)->page_size;
    const uint64_t page_bits = page_size * 8;
    AUTO_FREE uint32_t *words = xmalloc(page_size);
    for (uint64_t base = 0; base < claims->count; base += page_bits) {
        if (!bitset_any(&claims->structures, base, page_bits) ||
            !page_is_wrong(claims, base / page_bits, words))
            continue;
        for (uint64_t i = 0; i < LESSER(page_bits, claims->count - base); i++)
            if (words[i / WORD_BITS] >> i % WORD_BITS & 1 && !bitset_has(&claims->owned, base + i))
                TRY(examine(scan, claims->first + base + i, err));
    }
    return true;
}

static enum rank rank_of(const struct scan *scan, const struct candidate *candidate)
{
    if (!candidate->directory)
        return FILE_RANK;
    if (map_get(&scan->search->listed, candidate->block, NULL))
        return LISTED_DIR;
    return map_get(&scan->dirs, candidate->parent, NULL) ? UNLISTED_DIR : TOP_DIR;
}

static bool report_and_enter(struct scan *scan, uint64_t block, struct error *err)
{
    struct check *check = scan->check;
    struct node node = {0};
    if (claimed(scan->claims, block) || !scan->search->recognise(scan->search, block, &node))
        return true;
    check_at_dir(check, node.parent);
    check_at_entry(check, node.name);
    AUTO_FREE char *path = check_current_path(check);
    if (check_record(check, scan->search->problem, block, path, scan->repairable,
                     "is in use, but no directory holds it"))
        check_orphan(check, &node);
    return scan->search->enter(scan->search, &node, err);
}

/*
 * An image that was stored as a file is contents, though it is full of what look like orphans.
 * Returns its last block, or `header` if some of its blocks are not leaked.
 */
static uint64_t last_of_image(struct scan *scan, uint64_t header)
{
    const uint64_t length = scan->search->image_length;
    scan->search->image_length = 0;
    for (uint64_t at = header + 1, next = at; at < header + length; next = ++at)
        if (!claims_next_leaked(scan->claims, &next) || next != at)
            return header;
    bitset_assign(&scan->check->stored_images, header, length, true);
    return header + GREATER(length, 1) - 1;
}

static bool run_scan(struct scan *scan, struct error *err)
{
    const struct orphan_search *search = scan->search;
    for (uint64_t block = 0; claims_next_leaked(scan->claims, &block); block++) {
        TRY(examine(scan, block, err));
        block = last_of_image(scan, block);
    }
    if (search->tree_damaged)
        TRY(examine_wrong_pages(scan, err));
    else if (scan->examined > search->explained + FEW_LEAKS)
        return true;
    for (enum rank rank = TOP_DIR; rank < RANK_COUNT; rank++)
        for (size_t i = 0; i < scan->candidates.count; i++)
            if (rank_of(scan, &scan->candidates.items[i]) == rank)
                TRY(report_and_enter(scan, scan->candidates.items[i].block, err));
    return true;
}

bool check_find_orphans(struct check *check, struct claims *claims, struct orphan_search *search,
                        struct error *err)
{
    /* A repair that is still to come may put the orphans back in their own directories. */
    struct scan scan = {check, claims, search, .repairable = check->errors_left == 0};
    const bool done = check->quick || run_scan(&scan, err);
    check_at_volume(check);
    free(scan.candidates.items);
    map_free(&scan.dirs);
    map_free(&search->listed);
    return done;
}
