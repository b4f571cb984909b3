/* The Amiga's Old and Fast File Systems, DOS0 to DOS7. The format is in platter-affs(5). */
#pragma once

#include "core/fs/driver.h"

extern const struct driver affs_driver;
