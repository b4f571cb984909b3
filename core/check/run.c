#include "core/check/run.h"

#include "core/check/state.h"
#include "core/dev/overlay.h"

static bool run(struct check_target target, enum repair_policy policy, struct check_result *result,
                struct error *err)
{
    /* Findings take the place of the notices that reading a damaged volume would give. */
    const struct context muted = context_muted(target.request.context);
    target.request.context = &muted;
    target.request.purpose = MOUNT_CHECK;
    *result = (struct check_result){0};
    if (policy == REPAIR_NONE ? check_inspect(&target, result, err)
                              : check_repair(&target, policy, result, err))
        return true;
    check_result_free(result);
    return false;
}

bool check_volume(const struct driver *driver, const struct mount_request *request,
                  enum repair_policy policy, struct check_result *result, struct error *err)
{
    return run((struct check_target){.driver = driver, .request = *request}, policy, result, err);
}

bool check_structure(const struct context *context, structure_pass *pass, struct dev *dev,
                     enum repair_policy policy, struct check_result *result, struct error *err)
{
    return run((struct check_target){.structure_pass = pass, .request = {context, dev}}, policy,
               result, err);
}

void check_try_safe_repair(const struct driver *driver, const struct mount_request *request,
                           struct check_result *result)
{
    AUTO(dev_release) struct dev *overlay = overlay_open(request->dev);
    AUTO(check_result_free) struct check_result safely_repaired = {0};
    AUTO(map_free) struct map held_back = {0};
    struct mount_request trial = *request;
    struct error ignored; /* the findings stand, and only the advice on them is less exact */
    trial.dev = overlay;
    if (!check_volume(driver, &trial, REPAIR_SAFE, &safely_repaired, &ignored))
        return;
    for (size_t i = 0; i < safely_repaired.findings.count; i++)
        if (safely_repaired.findings.items[i].held_back)
            map_add(&held_back, safely_repaired.findings.items[i].key);
    for (size_t i = 0; i < result->findings.count; i++)
        result->findings.items[i].held_back =
            map_get(&held_back, result->findings.items[i].key, NULL);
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

bool check_before_writing(const struct driver *driver, const struct mount_request *request,
                          bool rebuild, struct error *err)
{
    AUTO(check_result_free) struct check_result result = {0};
    TRY(run((struct check_target){.driver = driver, .request = *request, .quick = true},
            rebuild ? REPAIR_SAFE : REPAIR_NONE, &result, err));
    const struct finding *obstacle = finding_that_forbids_writing(&result, rebuild);
    if (!obstacle)
        return true;
    const bool named = obstacle->path && *obstacle->path;
    return fail(err, ERR_DAMAGED, "the volume is damaged (%s%s%s)", named ? obstacle->path : "",
                named ? ": " : "", obstacle->message);
}
