/* What a volume can hold, as data. Core checks every name and attribute against it. */
#pragma once

#include "core/base/stamp.h"

#include <stdbool.h>
#include <stdint.h>

enum charset {
    CHARSET_UTF8,   /* lengths count bytes */
    CHARSET_LATIN1, /* lengths count characters */
    CHARSET_ASCII,  /* printable characters only */
};

enum case_folding { FOLD_NONE, FOLD_ASCII, FOLD_LATIN1 };

enum link_syntax {
    LINKS_NONE, /* no symbolic links */
    LINKS_POSIX,
    LINKS_AMIGA, /* see core/amiga/link_syntax.h */
};

struct limits {
    enum charset charset;
    enum case_folding folding;
    bool upper_case;        /* names are stored in capitals */
    uint32_t name_max;      /* with `extension_max`, of the part before the dot */
    uint32_t extension_max; /* 3 for 8.3 names; 0 where a dot is a character like any other */
    const char *forbidden;  /* besides '/'; may be NULL */
    const char *name_hint;  /* advice for a name that is too long; may be NULL */
    uint32_t label_max;
    uint32_t comment_max;

    unsigned attributes; /* enum attr */
    unsigned root_attributes;
    uint32_t mode_mask; /* the permission bits that are stored */
    uint32_t owner_max;
    int64_t earliest, latest; /* Unix seconds */
    uint32_t time_step;       /* in nanoseconds, up to a second */

    uint64_t file_max;
    enum link_syntax link_syntax;
    uint32_t link_target_max;
};

/* The nearest time in the format's range, rounded down to its step. */
static inline struct stamp limits_fit_time(const struct limits *limits, struct stamp stamp)
{
    if (stamp.seconds < limits->earliest)
        return (struct stamp){limits->earliest, 0};
    if (stamp.seconds > limits->latest)
        return (struct stamp){limits->latest, 0};
    stamp.nanos -= limits->time_step > 1 ? stamp.nanos % limits->time_step : 0;
    return stamp;
}
