/* Dates as users type them, which may be in the host's time zone. */
#pragma once

#include "core/base/stamp.h"

/* See stamp_from_text for the forms. */
bool stamp_parse(const char *text, bool local_by_default, struct stamp *stamp, struct error *err);
