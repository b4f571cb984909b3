/* Finds single flipped bits in directories and anodes, by trying each on the whole volume. */
#include "formats/fs/pfs3/audit.h"

enum {
    MOST_FLIPS = 8,
    MOST_FAULTS = 256, /* a pointer to an old copy of a directory block causes fewer */
};

struct flip_choice {
    candidate_list candidates; /* comes first, so that AUTO_FREE frees it */
    struct pfs3_checker *checker;
    const struct audit *before;
};

/* The disagreements that a damaged bitmap cannot explain. */
static uint64_t contradictions(struct score score)
{
    return score.faults + score.shared;
}

static uint64_t disagreements(struct score score)
{
    return contradictions(score) + score.marked_free + score.ownerless;
}

/* Negative if `a` is the better one. Oddities do not count. */
static int compare_scores(struct score a, struct score b)
{
    if (disagreements(a) != disagreements(b))
        return disagreements(a) < disagreements(b) ? -1 : 1;
    if (a.overlong != b.overlong)
        return a.overlong < b.overlong ? -1 : 1;
    return (a.anodes < b.anodes) - (a.anodes > b.anodes);
}

/* Almost any fault goes away if something is given up, so a flip must not cost anodes or blocks. */
static bool is_improvement(struct score before, const struct flip_candidate *candidate)
{
    const struct score after = candidate->score;
    TRY(after.shared <= before.shared && after.marked_free <= before.marked_free &&
        after.ownerless <= before.ownerless && after.overlong <= before.overlong);
    if (after.ownerless < before.ownerless)
        return true;
    TRY(after.ownerless == 0 && after.anodes >= before.anodes);
    return disagreements(after) < disagreements(before) ||
           (after.anodes > before.anodes && !candidate->reveals_entries);
}

static bool score_with(struct flip_choice *self, const struct pfs3_flip *flip, struct score *score)
{
    AUTO(pfs3_audit_free) struct audit trial = {self->before->usage, self->before};
    pfs3_add_flip(self->checker, flip);
    pfs3_audit_volume(&trial);
    pfs3_drop_last_flip(self->checker);
    *score = trial.score;
    return !trial.new_fault;
}

static bool keep_improvements(struct flip_choice *self, struct error *err)
{
    const struct score before = self->before->score;
    size_t kept = 0;
    for (size_t i = 0; i < self->candidates.count; i++) {
        struct flip_candidate *candidate = &self->candidates.items[i];
        TRY(progress(self->checker->fs->fs.context, 0, err));
        if (!score_with(self, &candidate->flip, &candidate->score) ||
            !is_improvement(before, candidate))
            continue;
        /* A garbled bitmap has used blocks within one bit of most pointers. */
        struct pfs3_flip *flip = &candidate->flip;
        flip->fits_by_chance |= (flip->leads_to_contents || flip->kind == P_BIT_IN_DIR_CHAIN) &&
                                contradictions(candidate->score) == contradictions(before);
        self->candidates.items[kept++] = *candidate;
    }
    self->candidates.count = kept;
    return true;
}

/*
 * Adds the best flip to the view. If another explains the same damage just as well and either
 * decides a file's contents, neither is taken. A name or comment that may be wrong, however, is
 * better than a lost entry.
 */
static bool take_best(struct flip_choice *self)
{
    const struct flip_candidate *best = self->candidates.items;
    TRY(self->candidates.count > 0);
    for (size_t i = 1; i < self->candidates.count; i++) {
        const struct flip_candidate *other = &self->candidates.items[i];
        const int order = compare_scores(other->score, best->score);
        /* In a tie the later one wins, since it changes less of an entry. */
        if (order < 0 || (order == 0 && other->score.oddities <= best->score.oddities))
            best = other;
    }
    pfs3_add_flip(self->checker, &best->flip);
    for (size_t i = 0; i < self->candidates.count; i++) {
        const struct flip_candidate *other = &self->candidates.items[i];
        struct score both;
        if (other == best || compare_scores(other->score, best->score) != 0 ||
            (score_with(self, &other->flip, &both) && compare_scores(both, best->score) < 0))
            continue;
        const bool tied = other->score.oddities == best->score.oddities;
        if (tied && (best->flip.leads_to_contents || other->flip.leads_to_contents)) {
            pfs3_drop_last_flip(self->checker);
            return false;
        }
        VEC_LAST(&self->checker->flips).is_best_guess |= tied || best->flip.leads_to_contents;
    }
    return true;
}

/* Sets `*score` to the score before this flip is added. */
static bool find_one_flip(struct pfs3_checker *checker, const struct usage *usage, bool may_add,
                          struct score *score, struct error *err)
{
    AUTO(pfs3_audit_free) struct audit first = {usage};
    pfs3_audit_volume(&first);
    *score = first.score;
    if (!may_add || disagreements(*score) + score->overlong == 0 || score->faults > MOST_FAULTS)
        return true;
    AUTO(pfs3_audit_free) struct audit second = {usage, &first, .gathers_suspects = true};
    pfs3_audit_volume(&second);
    AUTO_FREE struct flip_choice search = {pfs3_find_flip_candidates(&second), checker, &second};
    TRY(keep_improvements(&search, err));
    take_best(&search);
    return true;
}

/*
 * Where more is damaged, some bit will by chance lead a file to another's contents, or make a
 * directory skip a block. Such flips are dropped.
 */
static void drop_coincidences(struct pfs3_checker *self, struct score left)
{
    bool wider_damage = contradictions(left) > 0;
    for (size_t i = 0; i < self->flips.count; i++)
        wider_damage |= self->flips.items[i].fits_by_chance && disagreements(left) > 0;
    const size_t found = self->flips.count;
    self->flips.count = self->view.patches.count = 0;
    for (size_t i = 0; i < found; i++) {
        const struct pfs3_flip flip = self->flips.items[i];
        if (!wider_damage || !(flip.leads_to_contents || flip.fits_by_chance))
            pfs3_add_flip(self, &flip);
    }
}

bool pfs3_find_flips(struct pfs3_checker *self, struct error *err)
{
    AUTO(pfs3_usage_free) struct usage usage = {0};
    struct score score = {0};
    if (!pfs3_usage_load(&usage, self, err))
        return err->code == ERR_DAMAGED;
    corrected_view_open(&self->view, &self->fs->fs);
    for (size_t found = 0; found == self->flips.count; found++)
        TRY(find_one_flip(self, &usage, found < MOST_FLIPS, &score, err));

    drop_coincidences(self, score);
    if (self->flips.count == 0)
        corrected_view_close(&self->view);
    return true;
}
