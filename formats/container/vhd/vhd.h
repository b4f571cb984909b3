/* A VHD file of fixed size: a raw image, and a footer of one sector. */
#pragma once

#include "core/image/container.h"

extern const struct container vhd_container;
