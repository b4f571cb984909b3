/* Whether the bitmap agrees with the claims, and what becomes of blocks that nothing owns. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/check/blocks.h"
#include "core/check/lost_found.h"
#include "core/check/state.h"

#include <inttypes.h>

struct block_count {
    uint64_t count, first_bit;
};

struct comparison {
    struct check *check;
    struct claims *claims;
    const struct problem *leak;
    bool holds_contents; /* the bitmap is that of the blocks where files lie */
    struct block_count marked_free, leaked, free;
    VEC(uint64_t) wrong_pages;
};

static void count_blocks(struct block_count *blocks, uint64_t word_index, uint32_t bits)
{
    if (bits == 0)
        return;
    if (blocks->count == 0)
        blocks->first_bit = word_index * WORD_BITS + (uint64_t)__builtin_ctz(bits);
    blocks->count += bits == UINT32_MAX ? WORD_BITS : (uint64_t)__builtin_popcount(bits);
}

/* A pointer that leads into another file has left its own blocks without an owner. */
static bool has_cross_links(const struct claims *claims)
{
    return bitset_any(&claims->shared, 0, claims->count);
}

/* Blocks with no owner may be reserved on purpose, or the remains of something unrepaired. */
static bool leaks_must_stay(const struct comparison *self)
{
    return !problem_is_error(self->leak) || self->check->cutting_errors_left > 0 ||
           (self->check->policy != REPAIR_ALL && has_cross_links(self->claims));
}

static bool leaks_need_rescue(const struct comparison *self)
{
    return self->holds_contents && problem_is_error(self->leak) && !self->check->quick &&
           self->check->history->blocks_may_be_cut_off;
}

/* An unreadable page is rebuilt from the claims; or as all used, where those may miss something. */
static bool rebuild_page(struct comparison *self, uint64_t page, uint32_t *words, const char *why)
{
    const struct claims *claims = self->claims;
    const uint64_t base = page * claims_words_in_page(claims);
    const uint32_t past_the_end = bitmap_layout(claims->bitmap)->set_means_free ? 0 : UINT32_MAX;
    const bool trusted = !leaks_must_stay(self) && !leaks_need_rescue(self);
    for (uint64_t i = 0; i < claims_words_in_page(claims); i++) {
        const uint32_t real = claims_real_bits(claims, base + i);
        const uint32_t unowned = trusted ? ~bitset_word(&claims->owned, base + i) : 0;
        words[i] = (unowned & real) | (past_the_end & ~real);
    }
    if (!check_record(self->check, &core_problems[CORE_BITMAP_PAGE], NO_BLOCK, NULL, true, why)) {
        for (uint64_t i = 0; i < claims_words_in_page(claims); i++)
            count_blocks(&self->free, base + i, words[i] & claims_real_bits(claims, base + i));
        return false;
    }
    bitmap_replace_page(claims->bitmap, page, words);
    return true;
}

static bool compare_page(struct comparison *self, uint64_t page, uint32_t *words, struct error *err)
{
    struct claims *claims = self->claims;
    if (!bitmap_read_page(claims->bitmap, page, words, err)) {
        TRY(err->code == ERR_DAMAGED);
        if (!rebuild_page(self, page, words, err->message))
            return true;
    }
    const uint64_t word_count = claims_words_in_page(claims);
    const uint64_t wrong_before = self->marked_free.count + self->leaked.count;
    const uint8_t *bytes = (const uint8_t *)words;
    const uint64_t first_bit = page * word_count * WORD_BITS;
    if (bytes[0] == UINT8_MAX && memcmp(bytes, bytes + 1, word_count * sizeof *words - 1) == 0 &&
        !bitset_any(&claims->owned, first_bit,
                    word_count * WORD_BITS)) { /* all free, as most of a large volume is */
        self->free.count += LESSER(word_count * WORD_BITS, claims->count - first_bit);
        return true;
    }
    for (uint64_t i = 0, index = page * word_count; i < word_count; i++, index++) {
        const uint32_t real = claims_real_bits(claims, index);
        const uint32_t owned = bitset_word(&claims->owned, index);
        const uint32_t marked_free = words[i] & owned;
        const uint32_t leaked = ~words[i] & ~owned & real;
        count_blocks(&self->free, index, words[i] & real);
        if ((marked_free | leaked) == 0)
            continue;
        count_blocks(&self->marked_free, index, marked_free);
        count_blocks(&self->leaked, index, leaked);
        bitset_put_word(&claims->marked_free, index, marked_free);
        bitset_put_word(&claims->leaked, index, leaked);
    }
    if (self->marked_free.count + self->leaked.count > wrong_before)
        VEC_PUSH(&self->wrong_pages, page);
    return true;
}

static bool report_blocks(struct comparison *self, const struct problem *problem,
                          const struct block_count *blocks, bool repairable, const char *what)
{
    if (blocks->count == 0)
        return false;
    const char *unit = bitmap_layout(self->claims->bitmap)->unit;
    const uint64_t block = self->claims->first + blocks->first_bit;
    AUTO_FREE char *message = blocks->count == 1
                                  ? xasprintf("%s %" PRIu64 " is %s", unit, block, what)
                                  : xasprintf("%" PRIu64 " %ss, from %" PRIu64 " on, are %s",
                                              blocks->count, unit, block, what);
    return check_record(self->check, problem, block, NULL, repairable, message);
}

bool check_blocks_not_blank(struct check *check, struct extent run, extent_list *found,
                            struct error *err)
{
    return blocks_not_blank(check->volume, run, found, err);
}

void check_mark_expendable(struct check *check, uint64_t block)
{
    if (!bitset_has(&check->stored_images, block))
        bitset_assign(&check->history->expendable, block, 1, true);
}

/* Keeps this pass from freeing the blocks. */
static void keep_marked(struct comparison *self, struct extent blocks)
{
    bitset_assign(&self->claims->leaked, blocks.first - self->claims->first, blocks.count, false);
    self->leaked.count -= blocks.count;
}

static bool choose_for_rescue(struct comparison *self, struct error *err)
{
    struct check *check = self->check;
    const struct claims *claims = self->claims;
    const struct bitset *expendable = &check->history->expendable;
    for (struct extent bits = {0}; blocks_next_run(&claims->leaked, claims->count, &bits);) {
        const uint64_t end = claims->first + bits.first + bits.count;
        for (uint64_t at = claims->first + bits.first;
             (at = bitset_find(expendable, at, end, false)) < end;) {
            const struct extent run = {at, bitset_find(expendable, at, end, true) - at};
            TRY(blocks_not_blank(check->volume, run, &check->to_rescue, err));
            at += run.count;
        }
    }
    for (size_t i = 0; i < check->to_rescue.count; i++)
        keep_marked(self, check->to_rescue.items[i]);
    return true;
}

static bool repair_pages(struct comparison *self, bool mark, bool release, uint32_t *words,
                         struct error *err)
{
    const struct claims *claims = self->claims;
    const uint64_t word_count = claims_words_in_page(claims);
    self->free.count += (release ? self->leaked.count : 0) - (mark ? self->marked_free.count : 0);
    for (size_t n = 0; (mark || release) && n < self->wrong_pages.count; n++) {
        const uint64_t page = self->wrong_pages.items[n];
        TRY(bitmap_read_page(claims->bitmap, page, words, err));
        for (uint64_t i = 0, index = page * word_count; i < word_count; i++, index++) {
            words[i] &= mark ? ~bitset_word(&claims->marked_free, index) : UINT32_MAX;
            words[i] |= release ? bitset_word(&claims->leaked, index) : 0;
        }
        bitmap_replace_page(claims->bitmap, page, words);
    }
    return true;
}

static bool compare_and_repair(struct comparison *self, struct error *err)
{
    struct check *check = self->check;
    struct claims *claims = self->claims;
    const uint64_t word_count = claims_words_in_page(claims);
    const bool tree_sound = check->cutting_errors == 0;
    AUTO_FREE uint32_t *words = xcalloc((size_t)word_count, sizeof *words);
    check->history->blocks_may_be_cut_off |= has_cross_links(claims);
    for (uint64_t page = 0; page * word_count * WORD_BITS < claims->count; page++)
        TRY(compare_page(self, page, words, err));

    /* A bitmap that is flagged invalid cannot show where a pointer should lead. */
    const bool bitmap_trusted = self->holds_contents && !check->volume->fs->unvalidated;
    check->history->blocks_may_be_cut_off |= bitmap_trusted && self->marked_free.count > 0;
    const bool disputed = self->marked_free.count > 0 || has_cross_links(claims);
    /*
     * Bent pointers leak as many blocks as they wrongly name. With far fewer, the bitmap is wrong.
     */
    const bool balanced = self->marked_free.count <= 2 * self->leaked.count;
    if (bitmap_trusted && tree_sound && disputed && balanced && self->leaked.count > 0 &&
        leaks_need_rescue(self))
        TRY(check_find_bent_pointers(check, claims, err));
    const bool pointers_stay_bent = check->bent_pointers.count > 0 && !check->repair_bent_pointers;

    const bool mark =
        report_blocks(self, &core_problems[CORE_USED_BUT_FREE], &self->marked_free,
                      !(self->holds_contents && pointers_stay_bent), "in use but marked free");
    const struct block_count leaked = self->leaked;
    for (size_t i = 0; self->holds_contents && i < check->bent_pointers.count; i++)
        keep_marked(self, check->bent_pointers.items[i].leak);
    TRY(leaks_must_stay(self) || !leaks_need_rescue(self) || choose_for_rescue(self, err));
    const bool rescues = self->holds_contents && check->to_rescue.count > 0;
    const bool release = report_blocks(
        self, self->leak, &leaked, !leaks_must_stay(self),
        rescues ? "marked used but owned by nothing; the repair keeps the contents in lost+found"
                : "marked used but owned by nothing");
    if (rescues && !release)
        check->to_rescue.count = 0;
    return repair_pages(self, mark, release, words, err);
}

bool check_bitmap(struct check *check, struct claims *claims, const struct problem *leak,
                  uint64_t *free_count, struct error *err)
{
    struct comparison self = {check, claims, leak ? leak : &core_problems[CORE_LEAKED],
                              .holds_contents = claims->bitmap == check->volume->fs->bitmap};
    const bool done = compare_and_repair(&self, err);
    free(self.wrong_pages.items);
    if (free_count)
        *free_count = self.free.count;
    return done;
}

/* The shortest runs go first: they are the likeliest to be destroyed tables. */
bool check_make_room(struct check *check, uint64_t *room, struct error *err)
{
    struct bitmap *bitmap = check->volume->fs->bitmap;
    extent_list *runs = &check->to_rescue;
    if (check->policy != REPAIR_ALL || runs->count == 0)
        return true;
    TRY(*room >= BLOCKS_FOR_AN_ENTRY || blocks_count_room(bitmap, room, err));
    for (; *room < BLOCKS_FOR_AN_ENTRY; ++*room) {
        struct extent *shortest = NULL;
        for (struct extent *each = runs->items; each < runs->items + runs->count; each++)
            if (each->count > 0 && (!shortest || each->count < shortest->count))
                shortest = each;
        if (!shortest)
            return true;
        TRY(bitmap_release(bitmap, shortest->first + --shortest->count, 1, err));
        check->leaks_given_up++;
    }
    *room -= BLOCKS_FOR_AN_ENTRY;
    return true;
}

/*
 * Without room, REPAIR_SAFE must fail. If it left the blocks leaked and repaired the other damage,
 * the next run would see no reason to save them.
 */
bool check_rescue_leaks(struct check *check, struct error *err)
{
    struct rescue rescue = {check->volume, check->volume, .release = true, check->leaks_given_up};
    for (size_t i = 0; i < check->to_rescue.count; i++) {
        const struct extent blocks = check->to_rescue.items[i];
        TRY(rescue_blocks(&rescue, blocks, err));
        bitset_assign(&check->history->expendable, blocks.first, blocks.count, true);
    }
    if (rescue.blocks_lost == 0)
        return true;
    AUTO_FREE char *message =
        xasprintf("%s has no room for %" PRIu64 " of the %ss that nothing owns",
                  lost_found_name(check->volume), rescue.blocks_lost,
                  bitmap_layout(check->volume->fs->bitmap)->unit);
    if (check->policy != REPAIR_ALL)
        return fail(err, ERR_NO_SPACE, "%s", message);
    check_result_add(check->history->result, CORE_DATA_LOST, NULL, message);
    return true;
}
