/* Patterns with *, ? and [...]. A backslash is literal, and no locale is asked. */
#pragma once

#include "core/fs/limits.h"

bool pattern_has_magic(const char *text);
/* A * matches slashes too. */
bool pattern_match(const char *pattern, const char *text, enum case_folding folding);
