/*
 * A bent pointer is one that leads to other blocks than its file's. It leaves the true blocks
 * leaked, and names just as many that are marked free or have another owner. Two separate faults of
 * the bitmap would hardly match so well.
 */
#include "core/base/bytes.h"
#include "core/check/blocks.h"
#include "core/check/one_bit.h"
#include "core/check/state.h"
#include "core/fs/path.h"
#include "core/fs/walk.h"

#include <inttypes.h>

/* With more leaked runs than this, it is more likely that the bitmap is wrong. */
enum { MOST_LEAKS = 8 };

/* The evidence that a leak is where a piece of a file belongs. */
enum { SAME_LENGTH = 1, ONE_BIT_APART = 2, BESIDE_NEIGHBOUR = 4 };

/* The extent that best explains one leaked run. */
struct best_match {
    struct bent_pointer best;
    unsigned score;
    bool tied;
};

struct leak_matching {
    const struct claims *claims;
    struct best_match matches[MOST_LEAKS];
    size_t leaks;
};

static bool all_free_or_shared(const struct claims *claims, uint64_t first, uint64_t count)
{
    for (uint64_t bit = first - claims->first; count > 0; bit++, count--)
        if (!bitset_has(&claims->marked_free, bit) && !bitset_has(&claims->shared, bit))
            return false;
    return true;
}

static bool lies_between(const extent_list *pieces, size_t index, uint64_t block)
{
    return index > 0 && index + 1 < pieces->count && pieces->items[index - 1].first < block &&
           block < pieces->items[index + 1].first;
}

/*
 * Scores the guess that the leaked run is the true place of the file's extent `index`. 0 rules it
 * out.
 */
static unsigned score_extent(const struct leak_matching *self, const extent_list *pieces,
                             size_t index, struct extent leak, uint64_t *true_first)
{
    const struct extent piece = pieces->items[index];
    const uint64_t piece_end = piece.first + piece.count;
    const uint64_t leak_end = leak.first + leak.count;
    /* An extent that has moved by less than its length still covers some of its own blocks. */
    const bool moved_up = leak.count < piece.count && leak_end == piece.first;
    const bool moved_down = leak.count < piece.count && leak.first == piece_end;
    if ((leak.count != piece.count && !moved_up && !moved_down) ||
        !all_free_or_shared(self->claims, moved_up ? piece_end - leak.count : piece.first,
                            leak.count))
        return 0;
    *true_first = moved_down ? piece.first + leak.count : leak.first;

    const struct extent *before = index > 0 ? &pieces->items[index - 1] : NULL;
    const bool beside =
        (before && before->first + before->count == *true_first) ||
        (index + 1 < pieces->count && pieces->items[index + 1].first == *true_first + piece.count);
    const unsigned score = SAME_LENGTH + (beside ? BESIDE_NEIGHBOUR : 0U) +
                           (one_bit_apart(*true_first, piece.first) ? ONE_BIT_APART : 0U);
    /*
     * Writers allocate upwards, so an equal length is not enough to move an extent out of that
     * order.
     */
    const bool leaves_order =
        lies_between(pieces, index, piece.first) && !lies_between(pieces, index, *true_first);
    return score > SAME_LENGTH || (self->leaks == 1 && !leaves_order) ? score : 0;
}

/* False for a file that has holes, or lies within its header. */
static bool map_blocks(struct volume *volume, const struct node *file, extent_list *pieces)
{
    const struct bitmap_layout *layout = bitmap_layout(volume->fs->bitmap);
    struct error ignored;
    TRY(volume_map(volume, file, pieces, &ignored));
    for (size_t i = 0; i < pieces->count; i++) {
        const struct extent blocks = layout_blocks_of(layout, pieces->items[i]);
        TRY(blocks.count > 0 && layout_bytes_of(layout, blocks).first == pieces->items[i].first);
        pieces->items[i] = blocks;
    }
    return true;
}

static void score_file(struct leak_matching *self, struct volume *volume,
                       const struct walk_step *step)
{
    AUTO_FREE extent_list pieces = {0};
    if (step->node.type != NODE_FILE || step->node.hard_link ||
        !map_blocks(volume, &step->node, &pieces))
        return;
    for (struct best_match *each = self->matches; each < self->matches + self->leaks; each++) {
        for (size_t i = 0; i < pieces.count; i++) {
            uint64_t true_first = 0;
            const struct extent leak = each->best.leak;
            const unsigned score = score_extent(self, &pieces, i, leak, &true_first);
            each->tied = score == each->score || (each->tied && score < each->score);
            if (score <= each->score)
                continue;
            free(each->best.path);
            each->best =
                (struct bent_pointer){xstrdup(step->path), i, pieces.items[i], leak, true_first};
            each->score = score;
        }
    }
}

static void leak_matching_free(struct leak_matching *self)
{
    for (size_t i = 0; i < self->leaks; i++)
        free(self->matches[i].best.path);
}

static bool has_rival(const struct leak_matching *self, const struct best_match *best_match)
{
    for (const struct best_match *other = self->matches; other < self->matches + self->leaks;
         other++)
        if (other != best_match && other->score >= best_match->score &&
            other->best.stated.first == best_match->best.stated.first)
            return true;
    return best_match->tied;
}

static bool report_bent_pointer(struct check *check, const struct bent_pointer *bent,
                                struct error *err)
{
    AUTO_FREE extent_list not_blank = {0};
    TRY(blocks_not_blank(check->volume, bent->leak, &not_blank, err));
    if (not_blank.count == 0)
        return true;
    const char *unit = bitmap_layout(check->volume->fs->bitmap)->unit;
    AUTO_FREE char *message =
        xasprintf("points to %s %" PRIu64 ", but by the bitmap its contents are at %" PRIu64, unit,
                  bent->stated.first, bent->true_first);
    check->repair_bent_pointers = check_record(check, &core_problems[CORE_BENT_POINTER],
                                               bent->stated.first, bent->path, true, message);
    VEC_PUSH(&check->bent_pointers, *bent);
    VEC_LAST(&check->bent_pointers).path = xstrdup(bent->path);
    return true;
}

bool check_find_bent_pointers(struct check *check, const struct claims *claims, struct error *err)
{
    struct volume *volume = check->volume;
    AUTO(leak_matching_free) struct leak_matching self = {claims};
    /* Data blocks that have headers name their owner, and the driver has checked that already. */
    if (volume->fs->data_header > 0 || !check_open_root(check, err))
        return true;
    for (struct extent bits = {0}; blocks_next_run(&claims->leaked, claims->count, &bits);) {
        if (self.leaks == MOST_LEAKS)
            return true;
        self.matches[self.leaks++].best.leak =
            (struct extent){claims->first + bits.first, bits.count};
    }
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (const struct walk_step *step;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            break;
        score_file(&self, volume, step);
    }
    for (size_t i = 0; i < self.leaks; i++)
        if (self.matches[i].score > 0 && !has_rival(&self, &self.matches[i]))
            TRY(report_bent_pointer(check, &self.matches[i].best, err));
    return true;
}

/* Repairs all the pointers of one file, if `position` is the first of them. */
static bool repair_file(struct check *check, size_t position, struct error *err)
{
    struct volume *volume = check->volume;
    const char *path = check->bent_pointers.items[position].path;
    AUTO_FREE struct trail trail = {0};
    AUTO_FREE extent_list bytes = {0};
    TRY(path_resolve(volume, path, PATH_EXACT, &trail, err));
    TRY(volume_map(volume, trail_node(&trail), &bytes, err));
    for (size_t i = 0; i < check->bent_pointers.count; i++) {
        const struct bent_pointer *bent = &check->bent_pointers.items[i];
        if (strcmp(bent->path, path) != 0)
            continue;
        if (i < position)
            return true;
        if (bent->piece >= bytes.count)
            return fail(err, ERR_DAMAGED, "%s: another repair has changed its blocks", path);
        bytes.items[bent->piece].first =
            layout_bytes_of(bitmap_layout(volume->fs->bitmap), (struct extent){bent->true_first, 1})
                .first;
        TRY(bitmap_release(volume->fs->bitmap, bent->leak.first, bent->leak.count, err));
    }
    AUTO(reader_release) struct reader *data = volume_read_extents(volume, &bytes);
    return check_store_again(volume, path, data, err) || fail_at(err, "%s", path);
}

bool check_repair_bent_pointers(struct check *check, struct error *err)
{
    if (!check->repair_bent_pointers)
        return true;
    struct bitmap *bitmap = check->volume->fs->bitmap;
    bool done = true;
    bitmap_pin(bitmap, &check_content_claims(check)->shared);
    for (size_t i = 0; done && i < check->bent_pointers.count; i++)
        done = repair_file(check, i, err);
    bitmap_pin(bitmap, NULL);
    return done;
}
