/* Images in a gzip or xz file. */
#pragma once

#include "core/image/container.h"

extern const struct container gzip_container, xz_container;
