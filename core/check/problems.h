/* The kinds of damage that a check reports, and those that file systems have in common. */
#pragma once

#include <stdbool.h>

enum problem_kind {
    PROBLEM_NOTE,  /* harmless; never repaired, and the status stays 0 */
    PROBLEM_TIDY,  /* a note, which a repair puts right all the same */
    PROBLEM_WASTE, /* an error with a repair that loses nothing; writing stays safe meanwhile */
    PROBLEM_SAFE,  /* an error with a repair that -p makes, unless it loses a name or a byte */
    PROBLEM_LOSSY, /* an error whose repair guesses, or hides that contents are wrong: -y only */
    PROBLEM_STUCK, /* an error with no repair */
};

struct problem {
    const char *id; /* stable: scripts rely on it */
    enum problem_kind kind;
    const char *summary;
    bool cuts_nothing_off; /* it cannot explain a leaked block: a wrong counter or flag, say */
};

bool problem_is_error(const struct problem *problem);

/* Core finds these itself, on every file system. The table ends with a NULL id. */
enum core_problem {
    CORE_USED_BUT_FREE,
    CORE_LEAKED,
    CORE_BITMAP_PAGE,
    CORE_CROSS_LINK,
    CORE_BENT_POINTER,
    CORE_BAD_SECTOR,
    CORE_DATA_LOST,
    CORE_REPAIR_FAILED,
};

extern const struct problem core_problems[];

/*
 * Most drivers find these, and take the rows of their own tables from here. The summary uses the
 * format's own terms. The kind of a problem with a name depends on how the driver repairs it.
 */
/* clang-format off */
#define TRUNCATED_PROBLEM(summary)            {"truncated",      PROBLEM_STUCK, summary}
#define ORPHAN_PROBLEM(summary)               {"orphan",         PROBLEM_SAFE,  summary}
#define LISTED_TWICE_PROBLEM(summary)         {"listed-twice",   PROBLEM_LOSSY, summary}
#define FREE_COUNT_PROBLEM(summary)           {"free-count",     PROBLEM_WASTE, summary, true}
#define WRONG_PARENT_PROBLEM(summary)         {"wrong-parent",   PROBLEM_SAFE,  summary, true}
#define BAD_NAME_PROBLEM(kind, summary)       {"bad-name",       kind,          summary, true}
#define DUPLICATE_NAME_PROBLEM(kind, summary) {"duplicate-name", kind,          summary, true}
/* clang-format on */
