/* The Amiga's Professional File System 3. */
#pragma once

#include "core/fs/driver.h"

extern const struct driver pfs3_driver;
