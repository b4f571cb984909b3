/* The settings of a copy, which its sources and its sink share. */
#pragma once

#include "core/base/context.h"
#include "core/base/map.h"
#include "core/base/memory.h"
#include "core/os/os.h"

enum overwrite { OVERWRITE_ALWAYS, OVERWRITE_NEVER, OVERWRITE_OLDER };

/* A sidecar is a host file that holds the Amiga attributes of the file beside it. */
enum sidecars {
    SIDECARS_READ, /* the default: applied on the way in, not written */
    SIDECARS_NONE,
    SIDECARS_UAEM, /* written too, and names are escaped and decoded */
};

/*
 * The paths that two sources want, for files of the same size. Only their contents can say whether
 * that is an error, so a first trial lists the paths and a second one reads those files.
 */
struct name_clashes {
    struct map paths; /* their hashes */
    bool listed;      /* the first trial is over */
};

struct copy_options {
    const struct context *context;
    enum overwrite overwrite;
    enum sidecars sidecars;
    bool dereference;   /* sources deliver what symbolic links point to */
    bool fit_names;     /* a name that the volume cannot hold is shortened, not refused */
    bool through_links; /* overwriting a file changes all its hard links, as cp does and tar not */
    bool skip_contents; /* for a trial or a dry run: files read as zeros */
    bool verbose;
    string_list excluded;         /* patterns */
    struct name_clashes *clashes; /* for a trial; may be NULL */
    uint64_t volume_size;         /* of the destination; 0 if that is no volume */
    const size_t *missed;         /* counts the command's NOTICE_MISSED; may be NULL */

    /* Whether a host file is an open image: never to be overwritten, nor copied into itself. */
    bool (*is_open_image)(const void *session, const struct os_status *file, bool written_only);
    const void *session;
};

/* Whether every file of a source needs room in the destination. */
static inline bool copy_takes_everything(const struct copy_options *options)
{
    return options->excluded.count == 0 && options->overwrite == OVERWRITE_ALWAYS;
}

static inline size_t copy_missed(const struct copy_options *options)
{
    return options->missed ? *options->missed : 0;
}
