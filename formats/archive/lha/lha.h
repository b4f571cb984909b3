/* LHA archives, the Amiga's usual kind. They are only read. */
#pragma once

#include "core/archive/format.h"

extern const struct archive_format lha_archives;
