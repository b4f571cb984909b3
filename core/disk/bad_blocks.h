/* The lists of bad blocks on a disk that is about to be formatted or divided anew. */
#pragma once

#include "core/fs/format.h"

/*
 * Hands the list of the volume on `former` to `plan`, if that type can hold one, and names every
 * other list in a warning. `plan` is NULL for a new partition table.
 */
void bad_blocks_pass_on(const struct context *context, struct dev *former, struct format_plan *plan,
                        const char *place);
