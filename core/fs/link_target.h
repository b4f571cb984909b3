/* The targets of symbolic links. */
#pragma once

#include "core/fs/limits.h"

/* Between a link's target as stored and its POSIX form. The caller frees the result. */
char *link_to_posix(enum link_syntax syntax, const char *stored);
char *link_from_posix(enum link_syntax syntax, const char *target);

/* The POSIX path from the directory that holds `link` to `target`; both count from one root. */
char *link_relative(const char *link, const char *target);
/* The reverse, by the text alone. NULL if the target is absolute or climbs above the root. */
char *link_absolute(const char *link, const char *target);
