/* Finding the extents whose start or length is wrong, by the blocks that they have left behind. */
#include "core/base/bytes.h"
#include "core/check/flip_search.h"

enum { MOST_PROPOSALS = 1024 };

/* How sure it is that an extent is wrong, whatever it should be instead. */
enum suspicion {
    LOOKS_SOUND,
    PARTLY_FREE, /* which may as well be the bitmap's fault */
    IMPOSSIBLE,  /* out of range, on something else, or at odds with the file's size */
};

/* An extent whose start or length may be wrong. */
struct suspect_extent {
    struct flip_search *search;
    const struct stored_file *file;
    const struct stored_extent *extent;
    enum suspicion suspicion;
    int64_t shortfall; /* the file's stated total, less the blocks in its extents */
    bool last;
};

struct extent_proposal {
    struct suspect_extent suspect;
    struct extent run; /* all zero for a blank entry */
    int rank;
    bool doubtful; /* one flipped bit in the bitmap would look the same */
};

typedef VEC(struct extent_proposal) extent_proposal_list;

static bool in_range(const struct suspect_extent *suspect)
{
    return flip_search_in_range(suspect->search, suspect->extent->first, suspect->extent->count);
}

/* Whether the blocks are marked used, and nothing but the suspect extent claims any of them. */
static bool have_no_other_owner(const struct suspect_extent *suspect, uint64_t first,
                                uint64_t count)
{
    const struct flip_search *search = suspect->search;
    const struct stored_extent *own = suspect->extent;
    const uint64_t end = first + count;
    const uint64_t own_end = (uint64_t)own->first + (in_range(suspect) ? own->count : 0);
    const uint64_t from = LESSER(GREATER(first, own->first), end);
    const uint64_t to = GREATER(LESSER(end, own_end), from);
    return flip_search_all_in(search, &search->used, first, count) &&
           !bitset_any(&search->claimed, first, from - first) &&
           !bitset_any(&search->shared, from, to - from) &&
           !bitset_any(&search->claimed, to, end - to);
}

static bool is_blank(const struct fs *fs, uint64_t block)
{
    struct error ignored;
    AUTO_FREE uint8_t *bytes = xmalloc(fs->block_size);
    return dev_read(fs->dev, block * fs->block_size, bytes, fs->block_size, &ignored) &&
           all_zero(bytes, fs->block_size);
}

/* A proposed run must fill the whole gap between the blocks of other owners. */
static bool fills_gap(const struct suspect_extent *suspect, struct extent run)
{
    struct flip_search *search = suspect->search;
    const uint64_t end = run.first + run.count;
    if (!have_no_other_owner(suspect, run.first, run.count) ||
        have_no_other_owner(suspect, run.first - 1, 1) || have_no_other_owner(suspect, end, 1))
        return false;
    const uint64_t gained = bitset_find(&search->leaked, run.first, end, true);
    return gained == end || !search->is_header || !search->is_header(search, gained);
}

/*
 * Whether any of the blocks is marked used, and would have no owner if the suspect extent gave it
 * up.
 */
static bool any_has_one_owner(const struct flip_search *search, uint64_t from, uint64_t to)
{
    for (uint64_t at = from; (at = bitset_find(&search->used, at, to, true)) < to;) {
        const uint64_t end = bitset_find(&search->used, at, to, false);
        if (!flip_search_all_in(search, &search->shared, at, end - at))
            return true;
        at = end;
    }
    return false;
}

/* A value that explains one fault by making another is no better than the stated one. */
static bool makes_a_leak(const struct suspect_extent *suspect, struct extent run)
{
    const uint64_t first = suspect->extent->first;
    const uint64_t end = first + suspect->extent->count;
    return in_range(suspect) && suspect->shortfall == 0 &&
           (any_has_one_owner(suspect->search, first, LESSER(end, run.first)) ||
            any_has_one_owner(suspect->search, GREATER(first, run.first + run.count), end));
}

/* Writers allocate upwards, and begin right after the header where they can. */
static int order_rank(const struct suspect_extent *suspect, uint64_t first)
{
    const struct stored_extent *own = suspect->extent;
    const struct stored_file *file = suspect->file;
    const size_t index = (size_t)(own - suspect->search->extents.items) - file->first_extent;
    const uint64_t before = index > 0 ? own[-1].first : file->owner;
    const uint64_t after = index + 1 < file->extent_count ? own[1].first : UINT64_MAX;
    return (before < first && first < after) + (index == 0 && first == before + 1);
}

static void consider(const struct suspect_extent *suspect, struct extent run,
                     extent_proposal_list *proposals)
{
    const struct stored_extent *own = suspect->extent;
    if (proposals->count == MOST_PROPOSALS || !fills_gap(suspect, run) ||
        makes_a_leak(suspect, run))
        return;
    enum end_fit old_fit = END_UNFIT;
    enum end_fit new_fit = END_UNFIT;
    if (suspect->last) {
        new_fit = flip_search_end_fit(suspect->search, suspect->file, run.first + run.count - 1);
        if (in_range(suspect))
            old_fit = flip_search_end_fit(suspect->search, suspect->file,
                                          (uint64_t)own->first + own->count - 1);
    }
    if (old_fit == END_EXACT && new_fit != END_EXACT)
        return;
    const int gain = (int)new_fit - (int)old_fit;
    const bool by_one =
        run.first == own->first && (run.count == own->count + 1 || run.count + 1 == own->count);
    /*
     * The blocks that it would give up may be its own, and the other claim to them the wrong one.
     */
    if (gain < 0 && run.first == own->first && !suspect->shortfall &&
        flip_search_all_in(suspect->search, &suspect->search->used, own->first, own->count))
        return;
    if (suspect->suspicion == LOOKS_SOUND &&
        is_blank(suspect->search->corrections->view.fs, run.first + run.count - 1))
        return;
    const int rank = 2 * gain + order_rank(suspect, run.first) - order_rank(suspect, own->first);
    VEC_PUSH(proposals,
             (struct extent_proposal){*suspect, run, rank,
                                      by_one && gain <= 0 && suspect->suspicion < IMPOSSIBLE});
}

static void propose_counts(const struct suspect_extent *suspect, extent_proposal_list *proposals)
{
    const struct flip_search *search = suspect->search;
    const struct stored_extent *own = suspect->extent;
    if (suspect->file->total_field.type) {
        const int64_t count = own->count + suspect->shortfall;
        if (suspect->shortfall != 0 && count > 0)
            consider(suspect, (struct extent){own->first, (uint64_t)count}, proposals);
    } else if (!in_range(suspect)) {
        const uint64_t end =
            bitset_find(&search->leaked, own->first, flip_search_block_count(search), false);
        consider(suspect, (struct extent){own->first, end - own->first}, proposals);
    } else if (suspect->suspicion > LOOKS_SOUND ||
               bitset_has(&search->leaked, (uint64_t)own->first + own->count)) {
        for (uint32_t bit = 1; bit != 0; bit <<= 1)
            consider(suspect, (struct extent){own->first, own->count ^ bit}, proposals);
    }
}

static void propose(const struct suspect_extent *suspect, extent_proposal_list *proposals)
{
    const struct stored_extent *own = suspect->extent;
    const size_t before = proposals->count;
    for (uint32_t bit = 1; suspect->suspicion > LOOKS_SOUND && suspect->shortfall == 0 && bit != 0;
         bit <<= 1)
        consider(suspect, (struct extent){own->first ^ bit, own->count}, proposals);
    if (suspect->file->fixed_counts)
        return;
    propose_counts(suspect, proposals);
    const bool one_bit = !(own->first && own->count) && one_bit_apart(own->first, own->count);
    const bool not_missed =
        suspect->file->total_field.type ? own->count + suspect->shortfall == 0 : suspect->last;
    if (proposals->count == before && before < MOST_PROPOSALS && one_bit && not_missed)
        VEC_PUSH(proposals, (struct extent_proposal){*suspect});
}

static int64_t shortfall_of(const struct flip_search *search, const struct stored_file *file)
{
    int64_t shortfall = file->total;
    for (size_t i = 0; i < file->extent_count; i++)
        shortfall -= search->extents.items[file->first_extent + i].count;
    return file->total_field.type && !file->incomplete ? shortfall : 0;
}

static enum suspicion suspicion_of(const struct flip_search *search,
                                   const struct stored_extent *extent)
{
    if (!flip_search_in_range(search, extent->first, extent->count) ||
        bitset_any(&search->shared, extent->first, extent->count))
        return IMPOSSIBLE;
    return flip_search_all_in(search, &search->used, extent->first, extent->count) ? LOOKS_SOUND
                                                                                   : PARTLY_FREE;
}

struct suspicion_counts {
    size_t partly_free, impossible;
};

static void examine_file(struct flip_search *search, const struct stored_file *file,
                         bool nothing_lost, extent_proposal_list *proposals,
                         struct suspicion_counts *counts)
{
    const int64_t shortfall = shortfall_of(search, file);
    const size_t before = proposals->count;
    bool sound = file->extent_count > 0;
    for (size_t i = 0; i < file->extent_count; i++) {
        const struct stored_extent *extent = &search->extents.items[file->first_extent + i];
        const enum suspicion suspicion = suspicion_of(search, extent);
        sound &= suspicion == LOOKS_SOUND;
        counts->partly_free += suspicion == PARTLY_FREE && shortfall == 0;
        counts->impossible += suspicion == IMPOSSIBLE || shortfall != 0;
        propose(&(struct suspect_extent){search, file, extent, shortfall ? IMPOSSIBLE : suspicion,
                                         shortfall,
                                         i + 1 == file->extent_count && !file->incomplete},
                proposals);
    }
    /* Blocks that a table has lost would be leaked. If none is, it is the total that is wrong. */
    if (sound && proposals->count == before && (shortfall < 0 || (shortfall > 0 && nothing_lost)))
        corrections_add(search->corrections, file->total_field,
                        (uint32_t)(file->total - shortfall));
}

static bool share_a_block(struct extent a, struct extent b)
{
    return GREATER(a.first, b.first) < LESSER(a.first + a.count, b.first + b.count);
}

static struct extent stated_run(const struct suspect_extent *suspect)
{
    return (struct extent){suspect->extent->first, in_range(suspect) ? suspect->extent->count : 0};
}

static bool outranks_rivals(const extent_proposal_list *proposals,
                            const struct extent_proposal *own)
{
    for (size_t i = 0; i < proposals->count; i++) {
        const struct extent_proposal *other = &proposals->items[i];
        /* Of two extents that share blocks, one is where it belongs. */
        const bool overlap = share_a_block(own->run, other->run) ||
                             share_a_block(stated_run(&own->suspect), stated_run(&other->suspect));
        /* Either of two counts would make up the same shortfall. */
        const bool same_field = own->suspect.shortfall
                                    ? other->suspect.file == own->suspect.file
                                    : other->suspect.extent == own->suspect.extent;
        if (other == own || !(overlap || same_field))
            continue;
        if (other->suspect.suspicion != own->suspect.suspicion
                ? other->suspect.suspicion > own->suspect.suspicion
                : other->rank >= own->rank)
            return false;
    }
    return true;
}

static void correct(const struct extent_proposal *proposal)
{
    const struct stored_file *file = proposal->suspect.file;
    const struct stored_extent *own = proposal->suspect.extent;
    struct corrections *corrections = proposal->suspect.search->corrections;
    if (proposal->run.first != own->first)
        corrections_add(corrections, (struct field){file->first_type, file->owner, own->offset},
                        (uint32_t)proposal->run.first);
    else
        corrections_add(
            corrections,
            (struct field){file->count_type, file->owner, own->offset + sizeof own->first},
            (uint32_t)proposal->run.count);
}

/*
 * Where only its extents give a file's size, a table that is zeroed from some slot on is valid. It
 * leaves a leak right after an empty file's header, or a last block that goes on past the end.
 */
static void note_if_cut_short(struct flip_search *search, const struct stored_file *file)
{
    const uint64_t total = flip_search_block_count(search);
    uint64_t next = file->owner + 1;
    if (file->total_field.type || !file->end_field.type || file->incomplete)
        return;
    if (file->extent_count > 0) {
        const struct stored_extent *last =
            &search->extents.items[file->first_extent + file->extent_count - 1];
        next = (uint64_t)last->first + last->count;
        if (flip_search_end_fit(search, file, next - 1) != END_UNFIT)
            return;
        next = bitset_find(&search->leaked, next, total, true);
    } else {
        while (bitset_has(&search->leaked, next) && is_blank(search->corrections->view.fs, next))
            next++;
    }
    if (!bitset_has(&search->leaked, next) ||
        (search->is_header && search->is_header(search, next)))
        return;
    search->doubtful_block = next;
    search->doubtful_owner = file->owner;
}

void flip_search_correct_extents(struct flip_search *search)
{
    AUTO_FREE extent_proposal_list proposals = {0};
    AUTO_FREE extent_proposal_list winners = {0};
    struct suspicion_counts counts = {0};
    bool links_sound = true;
    for (size_t i = 0; i < search->links.count; i++)
        links_sound &= !search->links.items[i].bad;
    const bool bitmap_sound = !search->structure_marked_free;
    const bool nothing_lost = links_sound && bitmap_sound &&
                              !bitset_any(&search->leaked, 0, flip_search_block_count(search));
    for (size_t i = 0; i < search->files.count; i++)
        examine_file(search, &search->files.items[i], nothing_lost, &proposals, &counts);
    const bool consistent = nothing_lost && counts.partly_free + counts.impossible == 0;

    for (size_t i = 0; i < proposals.count; i++) {
        const struct extent_proposal *each = &proposals.items[i];
        if (!outranks_rivals(&proposals, each))
            continue;
        VEC_PUSH(&winners, *each);
        bitset_assign(&search->leaked, each->run.first, each->run.count, false);
        counts.partly_free -= each->suspect.suspicion == PARTLY_FREE;
    }
    /* The bitmap alone is enough to correct an extent only if it is right about everything else. */
    const bool all_explained = links_sound && bitmap_sound && counts.partly_free == 0 &&
                               !bitset_any(&search->leaked, 0, flip_search_block_count(search));
    for (size_t i = 0; i < winners.count; i++) {
        const struct extent_proposal *each = &winners.items[i];
        if (each->suspect.suspicion == IMPOSSIBLE || (all_explained && !each->doubtful)) {
            correct(each);
        } else if (each->suspect.suspicion == LOOKS_SOUND) {
            search->doubtful_block = each->suspect.extent->first + each->suspect.extent->count;
            search->doubtful_owner = each->suspect.file->owner;
        }
    }
    const bool any_leak = bitset_any(&search->leaked, 0, flip_search_block_count(search));
    for (size_t i = 0; any_leak && !search->doubtful_owner && i < search->files.count; i++)
        note_if_cut_short(search, &search->files.items[i]);
    flip_search_correct_ends(search, consistent);
}
