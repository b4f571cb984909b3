/* Where a copy, a move or a link goes: a directory to put things in, or one thing's new name. */
#pragma once

#include "core/ops/workspace.h"

struct destination {
    struct volume_path at;  /* on the host, only its `typed` is set */
    char *directory;        /* in a volume, an exact path */
    char *name;             /* NULL if sources keep their own */
    bool exists;            /* something that is no directory has that name */
    bool must_be_directory; /* it does not exist, but was typed with a final slash */
};

enum destination_flags {
    DESTINATION_IS_NAME = 1 << 0,      /* even if it is a directory */
    DESTINATION_THROUGH_LINK = 1 << 1, /* a symbolic link to a file stands for that file */
};

/* Free the destination after a failure too. */
bool destination_in_volume(const struct volume_path *at, unsigned flags,
                           struct destination *destination, struct error *err);
bool destination_on_host(const char *path, struct destination *destination, struct error *err);
void destination_free(struct destination *destination);

/* Whether it can take `count` sources, where `directory` says that a single one is a directory. */
bool destination_accepts(const struct destination *destination, size_t count, bool directory,
                         struct error *err);
/* What goes before a name in it, for messages; the caller frees it. */
char *destination_prefix(const struct destination *destination);
/* Makes a destination in a volume that is a new name into a directory of that name. */
bool destination_make_directory(struct destination *destination, struct error *err);
