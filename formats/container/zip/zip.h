/* A zip file that holds one image, perhaps beside a few small notes. It is only read. */
#pragma once

#include "core/image/container.h"

extern const struct container zip_container;
