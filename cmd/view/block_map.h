/* The picture that `info --map` draws. */
#pragma once

#include "core/fs/volume.h"

/* Draws which parts of a volume are in use. */
bool print_block_map(struct volume *volume, struct error *err);
