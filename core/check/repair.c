/* Which repairs are kept: each set is tried on an overlay, and judged by what it does. */
#include "core/check/blocks.h"
#include "core/check/effect.h"
#include "core/check/lost_found.h"
#include "core/check/state.h"
#include "core/dev/overlay.h"

/* Each trial repairs the whole volume again. Repairs that are left untried are held back. */
enum { MOST_TRIALS = 24 };

struct trial {
    struct dev *overlay; /* NULL if no trial was kept */
    struct check_result result;
    struct check_history history;
    loss_list losses;
    bool harmless;
};

typedef VEC(uint64_t) key_list;

static void trial_free(struct trial *trial)
{
    dev_close(trial->overlay);
    check_result_free(&trial->result);
    check_history_free(&trial->history);
    loss_list_free(&trial->losses);
    *trial = (struct trial){0};
}

static struct check_target seen_through(const struct check_target *target, struct dev *overlay)
{
    struct check_target seen = *target;
    seen.request.dev = overlay;
    return seen;
}

/* Any other failure only rules out the repair that was being tried. */
static bool is_fatal(const struct error *err)
{
    return err->code == ERR_INTERRUPTED || err->code == ERR_IO;
}

static bool is_writable(struct check_target target)
{
    AUTO(check_result_free) struct check_result result = {0};
    struct error ignored;
    target.quick = true;
    return check_inspect(&target, &result, &ignored) &&
           !finding_that_forbids_writing(&result, false);
}

static bool judge_trial(const struct check_target *target, struct trial *trial, struct error *err)
{
    /*
     * A partition table has no files to compare, and its driver says which repairs are safe. The
     * check before a write only rebuilds a bitmap, and refuses if a file needed more.
     */
    trial->harmless = overlay_is_empty(trial->overlay) || target->structure_pass || target->quick;
    if (trial->harmless)
        return true;
    TRY(effect_on_volume(target->driver, &target->request, trial->overlay, &trial->losses, err));
    for (size_t i = 0; i < trial->losses.count; i++)
        if (loss_was_within_reach(&trial->losses.items[i]))
            return true;
    trial->harmless = !trial->result.errors_remain ||
                      is_writable(seen_through(target, trial->overlay)) || !is_writable(*target);
    return true;
}

static bool try_safe_repairs(const struct check_target *target, const struct map *held_back,
                             struct trial *trial, struct error *err)
{
    *trial = (struct trial){overlay_open(target->request.dev)};
    trial->history = (struct check_history){&trial->result, .held_back = held_back};
    const struct check_target seen = seen_through(target, trial->overlay);
    return check_until_stable(&seen, REPAIR_SAFE, &trial->history, err) &&
           judge_trial(target, trial, err);
}

/* The search for the repairs that can be kept, where all together cannot. */
struct repair_selection {
    const struct check_target *target;
    struct map held_back;
    struct trial *best;
    unsigned trials;
};

/*
 * Allows the repairs if they do no harm together with those allowed so far. Otherwise it tries each
 * half of them.
 */
static bool allow_if_harmless(struct repair_selection *self, const uint64_t *keys, size_t count,
                              struct error *err)
{
    if (self->trials++ >= MOST_TRIALS)
        return true;
    AUTO(trial_free) struct trial trial = {0};
    for (size_t i = 0; i < count; i++)
        map_remove(&self->held_back, keys[i]);
    if (!try_safe_repairs(self->target, &self->held_back, &trial, err) && is_fatal(err))
        return false;
    if (trial.harmless) {
        trial_free(self->best);
        *self->best = trial;
        trial = (struct trial){0};
        return true;
    }
    trial_free(&trial);
    for (size_t i = 0; i < count; i++)
        map_add(&self->held_back, keys[i]);
    return count < 2 || (allow_if_harmless(self, keys, count / 2, err) &&
                         allow_if_harmless(self, keys + count / 2, count - count / 2, err));
}

/* Holding back a repair of the bitmap saves nothing, and would let the others allocate blindly. */
static bool can_hold_back(const struct finding *finding)
{
    return finding->repaired && finding->problem != &core_problems[CORE_USED_BUT_FREE] &&
           finding->problem != &core_problems[CORE_LEAKED];
}

/*
 * Repairs to the entries that lost something are the likely cause of the loss, and are tried last.
 */
static bool select_harmless_repairs(const struct check_target *target, const struct trial *harmful,
                                    struct trial *best, struct error *err)
{
    struct repair_selection self = {target, .best = best};
    AUTO(map_free) struct map paths_with_losses = {0};
    AUTO_FREE key_list others = {0};
    AUTO_FREE key_list likely_causes = {0};
    for (size_t i = 0; i < harmful->losses.count; i++)
        map_add(&paths_with_losses, hash_text(0, harmful->losses.items[i].path));
    for (size_t i = 0; i < harmful->result.findings.count; i++) {
        const struct finding *finding = &harmful->result.findings.items[i];
        if (!can_hold_back(finding))
            continue;
        key_list *list =
            finding->path && map_get(&paths_with_losses, hash_text(0, finding->path), NULL)
                ? &likely_causes
                : &others;
        VEC_PUSH(list, finding->key);
        map_add(&self.held_back, finding->key);
    }
    const bool done = allow_if_harmless(&self, others.items, others.count, err) &&
                      (likely_causes.count == 0 ||
                       allow_if_harmless(&self, likely_causes.items, likely_causes.count, err));
    map_free(&self.held_back);
    return done;
}

/* Reports the volume as it stands. */
static bool keep_no_repair(const struct check_target *target, struct trial *kept, struct error *err)
{
    trial_free(kept);
    kept->overlay = overlay_open(target->request.dev);
    kept->history.result = &kept->result;
    TRY(check_until_stable(target, REPAIR_NONE, &kept->history, err));
    for (size_t i = 0; i < kept->result.findings.count; i++)
        kept->result.findings.items[i].held_back =
            kept->result.findings.items[i].problem->kind == PROBLEM_WASTE ||
            kept->result.findings.items[i].problem->kind == PROBLEM_SAFE;
    return true;
}

/* If the repairs cannot be carried out at all, `failure` says why. */
static bool choose_safe_repairs(const struct check_target *target, struct trial *kept,
                                char **failure, struct error *err)
{
    AUTO(trial_free) struct trial all = {0};
    if (!try_safe_repairs(target, NULL, &all, err)) {
        TRY(!is_fatal(err));
        *failure = xstrdup(err->message);
    } else if (all.harmless) {
        *kept = all;
        all = (struct trial){0};
    } else {
        TRY(select_harmless_repairs(target, &all, kept, err));
    }
    kept->history.result = &kept->result;
    kept->history.held_back = NULL;
    return kept->overlay || keep_no_repair(target, kept, err);
}

/* Whether an old block of a file is now beyond reach: free, or written over. */
static bool is_given_up(const struct rescue *rescue, const struct check_history *history,
                        uint64_t block)
{
    const struct extent bytes =
        layout_bytes_of(bitmap_layout(rescue->from->fs->bitmap), (struct extent){block, 1});
    struct error ignored;
    uint64_t is_free = 0;
    bitmap_count_free(rescue->to->fs->bitmap, block, 1, &is_free, &ignored);
    return !bitset_has(&history->expendable, block) &&
           (is_free || overlay_holds_any(rescue->to->fs->dev, bytes.first, bytes.count));
}

/* Keeps in lost+found the bytes that the repairs took from files and left in no other. */
static bool rescue_given_up(const struct check_target *target, struct dev *overlay,
                            const loss_list *losses, struct check_history *history,
                            struct error *err)
{
    struct mount_request request = target->request;
    AUTO(volume_release) struct volume *before = NULL;
    AUTO(volume_release) struct volume *after = NULL;
    request.purpose = MOUNT_READ;
    TRY(volume_mount(target->driver, &request, "", &before, err));
    request.purpose = MOUNT_WRITE;
    request.dev = overlay;
    TRY(volume_mount(target->driver, &request, "", &after, err));

    struct rescue rescue = {before, after};
    AUTO_FREE extent_list given_up = {0};
    AUTO_FREE extent_list worth_keeping = {0};
    for (size_t i = 0; i < losses->count; i++) {
        struct extent_cursor cursor = {.list = &losses->items[i].blocks};
        for (struct extent one; (one = extents_next(&cursor, 1)).count > 0;) {
            if (!is_given_up(&rescue, history, one.first))
                continue;
            extents_add(&given_up, one.first, 1);
            bitset_assign(&history->expendable, one.first, 1, true);
        }
    }
    for (size_t i = 0; i < given_up.count; i++)
        TRY(blocks_not_blank(before, given_up.items[i], &worth_keeping, err));
    for (size_t i = 0; i < worth_keeping.count; i++)
        TRY(rescue_blocks(&rescue, worth_keeping.items[i], err));
    if (worth_keeping.count > 0)
        check_result_add(history->result, CORE_DATA_LOST, lost_found_name(after),
                         rescue.blocks_lost ? "has no room for all that was taken from files"
                                            : "holds the blocks that were taken from files");
    return volume_flush(after, err);
}

static bool report_losses(const struct check_target *target, struct dev *overlay,
                          struct check_history *history, struct error *err)
{
    AUTO(loss_list_free) loss_list losses = {0};
    bool any_blocks = false;
    TRY(effect_on_volume(target->driver, &target->request, overlay, &losses, err));
    for (size_t i = 0; i < losses.count; i++) {
        AUTO_FREE char *message = loss_describe(&losses.items[i]);
        check_result_add(history->result, CORE_DATA_LOST, losses.items[i].path, message);
        any_blocks |= losses.items[i].blocks.count > 0;
    }
    if (!any_blocks || !is_writable(seen_through(target, overlay)))
        return true;
    return rescue_given_up(target, overlay, &losses, history, err);
}

/* These come on top of the safe repairs, so that whatever those have saved stays saved. */
static bool make_other_repairs(const struct check_target *target, struct trial *kept,
                               struct error *err)
{
    AUTO(dev_release) struct dev *overlay = overlay_open(kept->overlay);
    const struct check_target before = seen_through(target, kept->overlay);
    const struct check_target after = seen_through(target, overlay);
    TRY(check_until_stable(&after, REPAIR_ALL, &kept->history, err));
    kept->result.lossy = !overlay_is_empty(overlay);
    if (kept->result.lossy && !target->structure_pass)
        TRY(report_losses(&before, overlay, &kept->history, err));
    return overlay_apply(overlay, err);
}

bool check_repair(const struct check_target *target, enum repair_policy policy,
                  struct check_result *result, struct error *err)
{
    AUTO(trial_free) struct trial kept = {0};
    AUTO_FREE char *failure = NULL;
    TRY(choose_safe_repairs(target, &kept, &failure, err));
    if (policy == REPAIR_ALL && (kept.result.errors_remain || failure)) {
        free(failure);
        failure = NULL;
        if (!make_other_repairs(target, &kept, err)) {
            TRY(!is_fatal(err));
            failure = xstrdup(err->message);
            TRY(keep_no_repair(target, &kept, err));
        }
    }
    if (failure) {
        AUTO_FREE char *message = xasprintf("no repair was kept: %s", failure);
        check_result_add(&kept.result, CORE_REPAIR_FAILED, NULL, message);
        kept.result.errors_remain = true;
    }
    *result = kept.result;
    kept.result = (struct check_result){0};
    result->repaired = !overlay_is_empty(kept.overlay);
    return overlay_apply(kept.overlay, err);
}
