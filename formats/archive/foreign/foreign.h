/* Archives that we recognise and cannot read, so that the refusal can name them. */
#pragma once

#include "core/archive/format.h"

extern const struct archive_format foreign_archives;
