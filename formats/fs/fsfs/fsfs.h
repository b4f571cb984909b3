/* FSFS, a hobby system's design of 2001: see platter-fsfs(5). */
#pragma once

#include "core/fs/driver.h"

extern const struct driver fsfs_driver;
