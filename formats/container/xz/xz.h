/* An image in an xz file. */
#pragma once

#include "core/image/container.h"

extern const struct container xz_container;
