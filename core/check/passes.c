/* One pass over a volume or a table, and passes until nothing more is repaired. */
#include "core/check/blocks.h"
#include "core/check/state.h"

enum { MAX_PASSES = 16 };

bool check_open_root(struct check *check, struct error *err)
{
    struct volume *volume = check->volume;
    volume->root = (struct node){0};
    check->root_known = volume->fs->driver->root(volume->fs, &volume->root, err);
    volume->root.type = NODE_DIR;
    volume->root.name[0] = '\0';
    return check->root_known;
}

static bool follow_up(struct check *check, struct error *err)
{
    struct volume *volume = check->volume;
    struct fs *fs = volume->fs;
    const struct claims *claims = check_content_claims(check);
    check_at_volume(check);
    volume->changed = true; /* the driver's `prepare` is for ordinary writes */
    if (check->repairs > 0 && claims)
        blocks_add_all(&check->ledger->expendable, &claims->structures, claims->first,
                       claims->count);
    if (check->repairs > 0 && fs->driver->mend)
        TRY(fs->driver->mend(fs, check, err));

    const bool adds_entries = check->orphans.count > 0 || check->to_rescue.count > 0;
    TRY(check_open_root(check, err) || !adds_entries);
    TRY(check_bad_sector_filler(check, err));
    TRY(check_adopt_orphans(check, err));
    TRY(check_cross_links(check, err));
    TRY(check_straighten_pointers(check, err));
    TRY(check_rescue_leaks(check, err));
    return check->repairs == 0 || volume_flush(volume, err);
}

static bool one_pass(const struct subject *subject, struct check *check, struct error *err)
{
    if (subject->structure_pass)
        return subject->structure_pass(subject->request.context, subject->request.dev, check, err);
    TRY(volume_mount(subject->driver, &subject->request, "", &check->volume, err));
    TRY(subject->driver->check(check->volume->fs, check, err));
    return follow_up(check, err);
}

bool check_search_is_due(struct check *check)
{
    check->search_put_off = !check->quick && !check->ledger->search_is_due;
    if (check->search_put_off)
        check->policy = REPAIR_NONE;
    return !check->quick && !check->search_put_off;
}

void check_ask_for_search(struct check *check)
{
    check->search_wanted = true;
}

static bool has_only_notes(const struct check_result *result)
{
    for (size_t i = 0; i < result->findings.count; i++)
        if (result->findings.items[i].problem->kind != PROBLEM_NOTE)
            return false;
    return true;
}

static bool run_pass(const struct subject *subject, enum repair_policy policy,
                     struct ledger *ledger, size_t *repairs, struct error *err)
{
    /* What this pass does not meet again is gone, whichever repair did it. */
    struct check_result *result = ledger->result;
    for (size_t i = 0; i < result->findings.count; i++)
        result->findings.items[i].repaired =
            result->findings.items[i].problem->kind != PROBLEM_NOTE;

    AUTO(check_free)
    struct check check = {
        .ledger = ledger, .policy = policy, .quick = subject->quick, .current_dir = NO_DIR};
    const bool done = progress(subject->request.context, 0, err) && one_pass(subject, &check, err);
    *repairs = check.repairs;
    result->errors_remain = check.errors_left > 0;
    if (!check.search_put_off ||
        (done && check.errors == 0 && has_only_notes(result) && !check.search_wanted))
        return done;
    /* That was the first pass, and repaired nothing. The search may explain its findings away. */
    check_result_free(result);
    ledger_free(ledger);
    *ledger = (struct ledger){result, .held_back = ledger->held_back, .search_is_due = true};
    return run_pass(subject, policy, ledger, repairs, err);
}

void ledger_free(struct ledger *ledger)
{
    map_free(&ledger->positions);
    map_free(&ledger->restated);
    bitset_free(&ledger->expendable);
}

bool check_inspect(const struct subject *subject, struct check_result *result, struct error *err)
{
    AUTO(ledger_free) struct ledger ledger = {result};
    size_t repairs = 0;
    return run_pass(subject, REPAIR_NONE, &ledger, &repairs, err);
}

bool check_until_stable(const struct subject *subject, enum repair_policy policy,
                        struct ledger *ledger, struct error *err)
{
    for (size_t pass = 0, repairs = 1; repairs > 0; pass++) {
        if (pass == MAX_PASSES)
            return fail(err, ERR_DAMAGED, "each pass finds more to repair");
        TRY(run_pass(subject, policy, ledger, &repairs, err));
    }
    return true;
}

/* Rebuilding a flagged bitmap may mend what belongs to no file, and nothing else. */
const struct finding *check_bar_to_writing(const struct check_result *result, bool rebuilding)
{
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct finding *finding = &result->findings.items[i];
        if (problem_is_error(finding->problem) && finding->problem->kind != PROBLEM_WASTE &&
            (!rebuilding || !finding->repaired || (finding->path && *finding->path)))
            return finding;
    }
    return NULL;
}
