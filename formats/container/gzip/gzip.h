/* An image in a gzip file. */
#pragma once

#include "core/image/container.h"

extern const struct container gzip_container;
