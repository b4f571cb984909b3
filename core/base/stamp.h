/* Points in time. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

#define NANOS_PER_SECOND UINT32_C(1000000000)

struct stamp {
    int64_t seconds; /* since 1970, UTC */
    uint32_t nanos;
};

int stamp_compare(struct stamp a, struct stamp b);

/*
 * "@SECONDS", or "YYYY-MM-DD[ HH:MM[:SS[.F]]][Z|+HH:MM]" with a T allowed for the blank. A date
 * without a zone is taken as UTC.
 */
bool stamp_from_text(const char *text, struct stamp *stamp, bool *has_zone, struct error *err);

struct stamp_text {
    char text[64];
};

/* "1994-01-01T12:00:00.90Z"; the fraction only if there is one. */
struct stamp_text stamp_iso(struct stamp stamp);
/* "1994-01-01 12:00:00" */
struct stamp_text stamp_plain(struct stamp stamp);
