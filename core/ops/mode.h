/* Unix permissions as users type them. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

/* Applies a mode as chmod takes it: octal, or clauses such as "u+x,go-w". */
bool mode_parse(const char *text, bool directory, uint32_t *mode, struct error *err);
