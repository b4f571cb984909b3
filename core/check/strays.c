#include "core/check/strays.h"

#include "core/base/bytes.h"
#include "core/check/state.h"

/* A bitmap sector that was overwritten leaks blocks by the hundred. */
enum { FEW_LEAKS = 16 };

/* Strays are taken in this order, so that each tree comes back whole, from its top. */
enum rank { TOP_DIR, UNLISTED_DIR, LISTED_DIR, FILE_RANK, RANK_COUNT };

struct stray {
    uint64_t block, parent;
    bool directory;
};

struct hunt {
    struct check *check;
    struct claims *claims;
    struct stray_search *search;
    VEC(struct stray) strays;
    struct map dirs;
    uint64_t examined;
    bool repairable;
};

static bool examine(struct hunt *hunt, uint64_t block, struct error *err)
{
    struct node node = {0};
    hunt->examined++;
    if (hunt->search->recognise(hunt->search, block, &node)) {
        VEC_PUSH(&hunt->strays, (struct stray){block, node.parent, node.type == NODE_DIR});
        if (node.type == NODE_DIR)
            map_add(&hunt->dirs, block);
    }
    return progress(hunt->check->volume->context, 0, err);
}

/* Where a page calls a structure free, "free" says nothing about its other blocks either. */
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

static bool examine_wrong_pages(struct hunt *hunt, struct error *err)
{
    const struct claims *claims = hunt->claims;
    const size_t page_size = bitmap_layout(claims->bitmap)->page_size;
    const uint64_t page_bits = page_size * 8;
    AUTO_FREE uint32_t *words = xmalloc(page_size);
    for (uint64_t base = 0; base < claims->count; base += page_bits) {
        if (!bitset_any(&claims->structures, base, page_bits) ||
            !page_is_wrong(claims, base / page_bits, words))
            continue;
        for (uint64_t i = 0; i < LESSER(page_bits, claims->count - base); i++)
            if (words[i / WORD_BITS] >> i % WORD_BITS & 1 && !bitset_has(&claims->owned, base + i))
                TRY(examine(hunt, claims->first + base + i, err));
    }
    return true;
}

static enum rank rank_of(const struct hunt *hunt, const struct stray *stray)
{
    if (!stray->directory)
        return FILE_RANK;
    if (map_get(&hunt->search->listed, stray->block, NULL))
        return LISTED_DIR;
    return map_get(&hunt->dirs, stray->parent, NULL) ? UNLISTED_DIR : TOP_DIR;
}

static bool rescue(struct hunt *hunt, uint64_t block, struct error *err)
{
    struct check *check = hunt->check;
    struct node node = {0};
    if (claimed(hunt->claims, block) || !hunt->search->recognise(hunt->search, block, &node))
        return true;
    check_at_dir(check, node.parent);
    check_at_entry(check, node.name);
    AUTO_FREE char *path = check_current_path(check);
    if (check_record(check, hunt->search->problem, block, path, hunt->repairable,
                     "is in use, but no directory holds it"))
        check_orphan(check, &node);
    return hunt->search->enter(hunt->search, &node, err);
}

/* An image that was stored as a file is contents, though it is full of what passes for strays. */
static uint64_t last_of_image(struct hunt *hunt, uint64_t header)
{
    const uint64_t length = hunt->search->image_length;
    hunt->search->image_length = 0;
    for (uint64_t at = header + 1, next = at; at < header + length; next = ++at)
        if (!claims_next_leaked(hunt->claims, &next) || next != at)
            return header;
    bitset_assign(&hunt->check->stored_images, header, length, true);
    return header + GREATER(length, 1) - 1;
}

static bool run_hunt(struct hunt *hunt, struct error *err)
{
    const struct stray_search *search = hunt->search;
    for (uint64_t block = 0; claims_next_leaked(hunt->claims, &block); block++) {
        TRY(examine(hunt, block, err));
        block = last_of_image(hunt, block);
    }
    if (search->tree_cut)
        TRY(examine_wrong_pages(hunt, err));
    else if (hunt->examined > search->explained + FEW_LEAKS)
        return true;
    for (enum rank rank = TOP_DIR; rank < RANK_COUNT; rank++)
        for (size_t i = 0; i < hunt->strays.count; i++)
            if (rank_of(hunt, &hunt->strays.items[i]) == rank)
                TRY(rescue(hunt, hunt->strays.items[i].block, err));
    return true;
}

bool check_strays(struct check *check, struct claims *claims, struct stray_search *search,
                  struct error *err)
{
    /* A repair that is still to come may give the strays a better home than they would get now. */
    struct hunt hunt = {check, claims, search, .repairable = check->errors_left == 0};
    const bool done = check->quick || run_hunt(&hunt, err);
    check_at_volume(check);
    free(hunt.strays.items);
    map_free(&hunt.dirs);
    map_free(&search->listed);
    return done;
}
