#include "core/check/problems.h"

#include <stddef.h>

const struct problem core_problems[] = {
    [CORE_USED_BUT_FREE] = {"used-but-free", PROBLEM_SAFE, "blocks in use are marked free",
                            .cuts_nothing_off = true},
    [CORE_LEAKED] = {"leaked", PROBLEM_WASTE, "blocks that nothing owns are marked used",
                     .cuts_nothing_off = true},
    [CORE_BITMAP_PAGE] = {"bitmap-unreadable", PROBLEM_SAFE, "part of the bitmap cannot be read",
                          .cuts_nothing_off = true},
    [CORE_CROSS_LINK] = {"cross-link", PROBLEM_LOSSY, "a file shares blocks with something else"},
    [CORE_BENT_POINTER] = {"bent-pointer", PROBLEM_LOSSY,
                           "a file points to other blocks than those marked used for it"},
    [CORE_BAD_SECTOR] = {"bad-sector", PROBLEM_NOTE,
                         "a file holds the filler for a sector that could not be dumped"},
    [CORE_DATA_LOST] = {"data-lost", PROBLEM_NOTE, "what a repair took from a file"},
    [CORE_REPAIR_FAILED] = {"repair-failed", PROBLEM_STUCK,
                            "the repairs did not give a sound volume, and were not kept"},
    {NULL},
};

bool problem_is_error(const struct problem *problem)
{
    return problem->kind != PROBLEM_NOTE && problem->kind != PROBLEM_TIDY;
}
