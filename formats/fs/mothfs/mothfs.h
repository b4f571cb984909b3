/* MothFS, the file system of FoxDOS: see platter-mothfs(5). */
#pragma once

#include "core/fs/driver.h"

extern const struct driver mothfs_driver;
