/* MCFS, a FAT-like file system with clusters the size of a Minecraft chunk. See platter-mcfs(5). */
#pragma once

#include "core/fs/driver.h"

extern const struct driver mcfs_driver;
