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

static bool finish_pass(struct check *check, struct error *err)
{
    struct volume *volume = check->volume;
    struct fs *fs = volume->fs;
    const struct claims *claims = check_content_claims(check);
    check_at_volume(check);
    volume->changed = true; /* the driver's `prepare` is for ordinary writes */
    if (check->repairs > 0 && claims)
        blocks_add_all(&check->history->expendable, &claims->structures, claims->first,
                       claims->count);
    if (check->repairs > 0 && fs->driver->mend)
        TRY(fs->driver->mend(fs, check, err));

    const bool adds_entries = check->orphans.count > 0 || check->to_rescue.count > 0;
    TRY(check_open_root(check, err) || !adds_entries);
    TRY(check_bad_sector_filler(check, err));
    TRY(check_adopt_orphans(check, err));
    TRY(check_cross_links(check, err));
    TRY(check_repair_bent_pointers(check, err));
    TRY(check_rescue_leaks(check, err));
    return check->repairs == 0 || volume_flush(volume, err);
}

static bool one_pass(const struct check_target *target, struct check *check, struct error *err)
{
    if (target->structure_pass)
        return target->structure_pass(target->request.context, target->request.dev, check, err);
    TRY(volume_mount(target->driver, &target->request, "", &check->volume, err));
    TRY(target->driver->check(check->volume->fs, check, err));
    return finish_pass(check, err);
}

bool check_search_is_due(struct check *check)
{
    check->search_postponed = !check->quick && !check->history->search_is_due;
    if (check->search_postponed)
        check->policy = REPAIR_NONE;
    return !check->quick && !check->search_postponed;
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

static bool run_pass(const struct check_target *target, enum repair_policy policy,
                     struct check_history *history, size_t *repairs, struct error *err)
{
    /* A finding counts as repaired unless this pass meets it again, whichever repair removed it. */
    struct check_result *result = history->result;
    for (size_t i = 0; i < result->findings.count; i++)
        result->findings.items[i].repaired =
            result->findings.items[i].problem->kind != PROBLEM_NOTE;

    AUTO(check_free)
    struct check check = {
        .history = history, .policy = policy, .quick = target->quick, .current_dir = NO_DIR};
    const bool done = progress(target->request.context, 0, err) && one_pass(target, &check, err);
    *repairs = check.repairs;
    result->errors_remain = check.errors_left > 0;
    if (!check.search_postponed ||
        (done && check.errors == 0 && has_only_notes(result) && !check.search_wanted))
        return done;
    /*
     * That was the first pass, and it repaired nothing. The search may show that its findings have
     * another cause, so they are dropped.
     */
    check_result_free(result);
    check_history_free(history);
    *history =
        (struct check_history){result, .held_back = history->held_back, .search_is_due = true};
    return run_pass(target, policy, history, repairs, err);
}

void check_history_free(struct check_history *history)
{
    map_free(&history->positions);
    map_free(&history->final_messages);
    bitset_free(&history->expendable);
}

bool check_inspect(const struct check_target *target, struct check_result *result,
                   struct error *err)
{
    AUTO(check_history_free) struct check_history history = {result};
    size_t repairs = 0;
    return run_pass(target, REPAIR_NONE, &history, &repairs, err);
}

bool check_until_stable(const struct check_target *target, enum repair_policy policy,
                        struct check_history *history, struct error *err)
{
    for (size_t pass = 0, repairs = 1; repairs > 0; pass++) {
        if (pass == MAX_PASSES)
            return fail(err, ERR_DAMAGED, "each pass finds more to repair");
        TRY(run_pass(target, policy, history, &repairs, err));
    }
    return true;
}

/* The rebuilding of a bitmap that is flagged invalid may repair only what belongs to no file. */
const struct finding *finding_that_forbids_writing(const struct check_result *result,
                                                   bool rebuilding)
{
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct finding *finding = &result->findings.items[i];
        if (problem_is_error(finding->problem) && finding->problem->kind != PROBLEM_WASTE &&
            (!rebuilding || !finding->repaired || (finding->path && *finding->path)))
            return finding;
    }
    return NULL;
}
