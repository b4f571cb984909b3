/* Running a check or a repair, and what comes of it. */
#pragma once

#include "core/check/check.h"

enum repair_policy { REPAIR_NONE, REPAIR_SAFE, REPAIR_ALL };

struct finding {
    const struct problem *problem;
    uint64_t block; /* or NO_BLOCK */
    char *path;     /* or NULL */
    char *message;
    bool repaired;
    bool held_back; /* on this volume, its repair would lose a name or a byte */
    uint64_t key;   /* identifies it, and is the same in every pass */
};

struct check_result {
    VEC(struct finding) findings;
    bool errors_remain;
    bool repaired; /* the device was changed */
    bool lossy;    /* by a repair that REPAIR_SAFE would not have made */
};

/*
 * Repairs are made on an overlay, and reach the device only once a further pass finds nothing more
 * to repair. REPAIR_SAFE keeps only those after which every name and byte can still be reached.
 * REPAIR_ALL makes those first, then the rest, and adds a note for each file that lost something.
 * A failure means that the volume could not be checked.
 */
bool check_volume(const struct driver *driver, const struct mount_request *request,
                  enum repair_policy policy, struct check_result *result, struct error *err);
/* One pass over a structure that holds no files, such as a partition table. */
typedef bool structure_pass(const struct context *context, struct dev *dev, struct check *check,
                            struct error *err);
/*
 * As check_volume. With no files to compare, the kind of each problem says whether its repair is
 * safe.
 */
bool check_structure(const struct context *context, structure_pass *pass, struct dev *dev,
                     enum repair_policy policy, struct check_result *result, struct error *err);
/* After a check that found errors: tries REPAIR_SAFE in memory, and marks what it holds back. */
void check_try_safe_repair(const struct driver *driver, const struct mount_request *request,
                           struct check_result *result);
void check_result_free(struct check_result *result);

/*
 * Refuses, with ERR_DAMAGED, a volume whose damage a write could spread. With `rebuild`, for a
 * volume that is `unvalidated`, it makes the bitmap right.
 */
bool check_before_writing(const struct driver *driver, const struct mount_request *request,
                          bool rebuild, struct error *err);

/* Whether only REPAIR_ALL repairs it. */
bool finding_is_lossy(const struct finding *finding);
