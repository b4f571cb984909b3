/* Every format that the program knows. */
#pragma once

#include "core/base/context.h"

extern const struct registry all_formats;
