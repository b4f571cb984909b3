#include "core/check/common_checks.h"

#include "core/check/state.h"

#include <inttypes.h>

bool check_volume_is_truncated(struct check *check, const struct problem *problem, uint64_t blocks)
{
    const struct fs *fs = check->volume->fs;
    const uint64_t present = fs->dev->size / fs->block_size;
    if (present >= blocks)
        return false;
    check_report(check, problem, present, "only %" PRIu64 " of its %" PRIu64 " %ss are there",
                 present, blocks, bitmap_layout(fs->bitmap)->unit);
    return true;
}

bool check_entry_name(struct check *check, struct name_problems problems, const struct node *node,
                      bool valid)
{
    if (!valid)
        return check_report(check, problems.invalid, node->id, "the name is not a valid one");
    return check_name_repeats(check, node->name) &&
           check_report(check, problems.duplicate, node->id, "another entry has the same name");
}
