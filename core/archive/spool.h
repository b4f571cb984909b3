/* Keeping unpacked bytes in a scratch file. A small archive can stand for any number of them. */
#pragma once

#include "core/base/error.h"

#include <stdint.h>

/* Refuses `bytes` more in the scratch file `fd` if they would all but fill its file system. */
bool spool_check_room(int fd, uint64_t bytes, struct error *err);
