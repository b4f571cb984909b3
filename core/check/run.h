/* Running a check or a repair, and what comes of it. */
#pragma once

#include "core/check/check.h"
#include "core/disk/table.h"

enum repair_policy { REPAIR_NONE, REPAIR_SAFE, REPAIR_ALL };

struct finding {
    const struct problem *problem;
    uint64_t block; /* or NO_BLOCK */
    char *path;     /* or NULL */
    char *message;
    bool repaired;
};

struct check_result {
    VEC(struct finding) findings;
    bool errors_remain;
    bool repaired; /* the device was changed */
};

/*
 * Repairs are made on an overlay, and reach the device only once a further pass finds nothing more
 * to repair. A failure means that the volume could not be checked.
 */
bool check_volume(const struct driver *driver, const struct mount_request *request,
                  enum repair_policy policy, struct check_result *result, struct error *err);
bool check_table(const struct context *context, const struct table_driver *table, struct dev *dev,
                 enum repair_policy policy, struct check_result *result, struct error *err);
void check_result_free(struct check_result *result);

/*
 * Refuses, with ERR_DAMAGED, a volume whose damage a write could spread. With `rebuild`, for a
 * volume that is `unvalidated`, it makes the bitmap right.
 */
bool check_before_writing(const struct driver *driver, const struct mount_request *request,
                          bool rebuild, struct error *err);

bool problem_is_error(const struct problem *problem);
/* Those that core reports for every format; ends with a NULL id. */
extern const struct problem core_problems[];
