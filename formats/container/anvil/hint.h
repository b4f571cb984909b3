/* platter.hint: the volumes that were found last time. platter-world(5) describes the file. */
#pragma once

#include "core/os/os.h"
#include "formats/container/anvil/world.h"

struct hint {
    site_list sites;    /* first, so that AUTO_FREE serves */
    struct stamp since; /* no other volume begins in a file that is unchanged since then */
};

/* A hint that is missing or unusable has no sites, and covers no file. */
struct hint anvil_hint_read(const struct world *world);
/* Whether a region file is unchanged since the hint was written, and so needs no search. */
bool anvil_hint_covers_file(const struct hint *hint, const struct os_status *file);
/* Unless `complete`, the next command searches the whole world. Failing costs no data. */
void anvil_hint_write(const struct world *world, const site_list *sites, bool complete);
