#include "core/check/run.h"

#include "core/check/state.h"
#include "core/dev/overlay.h"

#include <string.h>

enum { MAX_PASSES = 16 };

/* A file system, or else a partition table. */
struct subject {
    const struct driver *driver;
    const struct table_driver *table;
    struct mount_request request;
    bool quick;
};

static bool follow_up(struct check *check, struct error *err)
{
    struct volume *volume = check->volume;
    struct fs *fs = volume->fs;
    check->current_dir = NO_DIR;
    check->at_entry = false;
    volume->changed = true; /* the driver's `prepare` is for ordinary writes */
    if (check->repairs > 0 && fs->driver->mend)
        TRY(fs->driver->mend(fs, check, err));

    check->root_known = fs->driver->root(fs, &volume->root, err);
    volume->root.type = NODE_DIR;
    volume->root.name[0] = '\0';
    if (check->orphans.count > 0)
        TRY(check->root_known && check_adopt_orphans(check, err));
    TRY(check_cross_links(check, err));
    return check->repairs == 0 || volume_flush(volume, err);
}

static bool one_pass(const struct subject *subject, struct check *check, struct error *err)
{
    if (subject->table)
        return subject->table->check(subject->request.context, subject->request.dev, check, err);
    TRY(volume_mount(subject->driver, &subject->request, "", &check->volume, err));
    TRY(subject->driver->check(check->volume->fs, check, err));
    return follow_up(check, err);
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
    return done;
}

static bool inspect(const struct subject *subject, struct check_result *result, struct error *err)
{
    struct ledger ledger = {result};
    size_t repairs = 0;
    const bool done = run_pass(subject, REPAIR_NONE, &ledger, &repairs, err);
    map_free(&ledger.positions);
    return done;
}

static bool repair_until_stable(const struct subject *subject, enum repair_policy policy,
                                struct check_result *result, struct error *err)
{
    struct ledger ledger = {result};
    size_t repairs = 1;
    bool done = true;
    for (unsigned pass = 0; done && repairs > 0; pass++)
        done = pass < MAX_PASSES ? run_pass(subject, policy, &ledger, &repairs, err)
                                 : fail(err, ERR_DAMAGED, "each pass finds more to repair");
    map_free(&ledger.positions);
    return done;
}

static bool repair(const struct subject *subject, enum repair_policy policy,
                   struct check_result *result, struct error *err)
{
    AUTO(dev_release) struct dev *overlay = overlay_open(subject->request.dev);
    struct subject trial = *subject;
    trial.request.dev = overlay;
    if (repair_until_stable(&trial, policy, result, err)) {
        result->repaired = !overlay_is_empty(overlay);
        return overlay_apply(overlay, err);
    }
    if (err->code == ERR_INTERRUPTED || err->code == ERR_IO)
        return false;

    /* Report the volume as it stands, and why it stays so. */
    AUTO_FREE char *message = xasprintf("no repair was kept: %s", err->message);
    check_result_free(result);
    TRY(inspect(subject, result, err));
    VEC_PUSH(&result->findings, (struct finding){&core_problems[CORE_REPAIR_FAILED], NO_BLOCK, NULL,
                                                 xstrdup(message)});
    result->errors_remain = true;
    return true;
}

static bool run(struct subject subject, enum repair_policy policy, struct check_result *result,
                struct error *err)
{
    /* Findings take the place of the notices that reading a damaged volume would give. */
    const struct context muted = context_muted(subject.request.context);
    subject.request.context = &muted;
    subject.request.purpose = MOUNT_CHECK;
    *result = (struct check_result){0};
    if (policy == REPAIR_NONE ? inspect(&subject, result, err)
                              : repair(&subject, policy, result, err))
        return true;
    check_result_free(result);
    return false;
}

bool check_volume(const struct driver *driver, const struct mount_request *request,
                  enum repair_policy policy, struct check_result *result, struct error *err)
{
    return run((struct subject){.driver = driver, .request = *request}, policy, result, err);
}

bool check_table(const struct context *context, const struct table_driver *table, struct dev *dev,
                 enum repair_policy policy, struct check_result *result, struct error *err)
{
    return run((struct subject){.table = table, .request = {context, dev}}, policy, result, err);
}

void check_result_free(struct check_result *result)
{
    for (size_t i = 0; i < result->findings.count; i++) {
        free(result->findings.items[i].path);
        free(result->findings.items[i].message);
    }
    free(result->findings.items);
    *result = (struct check_result){0};
}

/* Rebuilding a flagged bitmap may mend what belongs to no file, and nothing else. */
static bool bars_writing(const struct finding *finding, bool rebuilding)
{
    if (!problem_is_error(finding->problem) || finding->problem->kind == PROBLEM_WASTE)
        return false;
    return !rebuilding || !finding->repaired || (finding->path && *finding->path);
}

bool check_before_writing(const struct driver *driver, const struct mount_request *request,
                          bool rebuild, struct error *err)
{
    AUTO(check_result_free) struct check_result result = {0};
    TRY(run((struct subject){.driver = driver, .request = *request, .quick = true},
            rebuild ? REPAIR_SAFE : REPAIR_NONE, &result, err));
    for (size_t i = 0; i < result.findings.count; i++) {
        const struct finding *finding = &result.findings.items[i];
        const bool named = finding->path && *finding->path;
        if (bars_writing(finding, rebuild))
            return fail(err, ERR_DAMAGED, "the volume is damaged (%s%s%s)",
                        named ? finding->path : "", named ? ": " : "", finding->message);
    }
    return true;
}
