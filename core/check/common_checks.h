/* The tests that several file systems make in the same way. */
#pragma once

#include "core/check/check.h"

/* Reports a device that holds fewer blocks than the volume has, and then returns true. */
bool check_volume_is_truncated(struct check *check, const struct problem *problem, uint64_t blocks);

struct name_problems {
    const struct problem *invalid, *duplicate;
};

/*
 * Reports the current entry if its name is not `valid`, or is the second of its kind in the
 * directory. True means: give it another name now.
 */
bool check_entry_name(struct check *check, struct name_problems problems, const struct node *node,
                      bool valid);
