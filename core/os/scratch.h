/* Temporary files. They have no name, so that nothing is ever left behind. */
#pragma once

#include "core/os/os.h"

bool scratch_open(struct os_file **file, struct error *err);
/* How much more such a file may take. It leaves other programs a sixteenth of what is free. */
uint64_t scratch_room(struct os_file *file);
/* The failure for something that needs more than that. */
bool fail_scratch_room(const char *what, uint64_t room, struct error *err);
