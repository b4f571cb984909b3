/* What a copy has put on the host, which may take two different names for one. */
#pragma once

#include "core/base/map.h"
#include "core/base/memory.h"
#include "core/os/os.h"

/* {0} is empty. */
struct placed {
    struct map paths;    /* hash of a folded path -> hash of the first path that folds to it */
    struct map variants; /* the hashes of the later ones */
    /* Objects wait in a list, since most copies never meet a file and so never ask. */
    VEC(uint64_t) new_objects;
    struct map objects;
};

/* `object` is from host_object, or 0 if it is not known. */
void placed_add(struct placed *placed, const char *path, uint64_t object);
void placed_remove(struct placed *placed, const char *path);
bool placed_has(const struct placed *placed, const char *path);
/* Whether `file`, found at `path` in the directory `parent`, was placed under another spelling. */
bool placed_has_alias(struct placed *placed, struct os_file *parent, const char *path,
                      const struct os_status *file);
void placed_free(struct placed *placed);
