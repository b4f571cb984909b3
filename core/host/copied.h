/* The names that a copy has made on the host, which may treat two spellings as the same name. */
#pragma once

#include "core/base/map.h"
#include "core/base/memory.h"
#include "core/os/os.h"

/* {0} is empty. */
struct copied_names {
    struct map paths;    /* hash of a folded path -> hash of the first path that folds to it */
    struct map variants; /* the hashes of the later ones */
    /* Objects go into the map only when it is asked, since most copies meet no existing file. */
    VEC(uint64_t) new_objects;
    struct map objects;
};

/* `object` is from host_object, or 0 if it is not known. */
void copied_add(struct copied_names *copied, const char *path, uint64_t object);
void copied_remove(struct copied_names *copied, const char *path);
bool copied_has(const struct copied_names *copied, const char *path);
/* Whether `file`, found at `path` in the directory `parent`, was copied under another spelling. */
bool copied_has_alias(struct copied_names *copied, struct os_file *parent, const char *path,
                      const struct os_status *file);
void copied_free(struct copied_names *copied);
