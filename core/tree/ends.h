/* The two ends of a copy: a source yields entries, and a sink stores them. */
#pragma once

#include "core/base/map.h"
#include "core/dev/reader.h"
#include "core/fs/attrs.h"

#include <sys/stat.h>

enum entry_type { ENTRY_FILE, ENTRY_DIR, ENTRY_SYMLINK, ENTRY_HARD_LINK };

struct entry {
    /*
     * UTF-8 names joined by single slashes, relative to the sink's directory; empty for that
     * directory itself. From a volume, "." and ".." are names like any other.
     */
    const char *path;
    enum entry_type type;
    uint64_t size; /* of a file */
    /* A symbolic link's target in POSIX form, or the path of a hard link's earlier entry. */
    const char *target;
    /* Not 0 for a file that has other names: the engine makes the later ones hard links. */
    uint64_t identity;
    bool directory_link; /* a symbolic link that stands for a hard link to a directory */
    bool original;       /* a hard link whose name, not the earlier one, is the file's own */
    /* Attributes that every file has where this one comes from; dropping them needs no word. */
    unsigned incidental;
    struct attrs attrs;
    uint64_t object; /* from object_key; 0 where nothing can write to the source */
    /* A host file's own date; a sidecar may have given the one in `attrs`. */
    bool has_real_mtime;
    struct stamp real_mtime;
};

/* Where objects live: on the host, or in a volume (see volume_medium). */
enum { HOST_MEDIUM = 1 };

/* The same for all names of one file, link or directory, and never 0. */
static inline uint64_t object_key(uint64_t medium, uint64_t group, uint64_t number)
{
    const uint64_t parts[] = {group, number};
    return hash_bytes(medium, parts, sizeof parts) | 1;
}

struct source {
    const struct source_ops *ops;
    bool one_pass;      /* a pipe: it cannot be opened a second time for a trial run */
    bool folds_case;    /* directories that differ only in case are the same one */
    uint32_t time_step; /* its dates may have been rounded down to this many nanoseconds */
    /* The engine sets these: the position of its origin, and of the first one in its layer. */
    uint32_t position, layer_start;
    /* Of the current file: its contents were named as damaged; it is taking another's place. */
    bool damaged, replacing;
};

/*
 * What is there may be the only good copy, so a damaged file replaces none. If the damage shows
 * only after this call, reading the contents fails.
 */
static inline bool source_may_replace(struct source *source)
{
    source->replacing = true;
    return !source->damaged;
}

/* Messages from sources and sinks name their own place. */
struct source_ops {
    /*
     * Sets `*entry`, valid until the next call, or NULL at the end. Trees come sorted by name with
     * each directory before its contents; archives in any order. What cannot be read is a
     * NOTICE_MISSED; a failure ends the whole copy.
     */
    bool (*next)(struct source *source, const struct entry **entry, struct error *err);
    /* The current file's contents. On failure the engine names the file as missed, and goes on. */
    bool (*open)(struct source *source, struct reader **data, struct error *err);
    /* Optional: the contents of the current directory are not wanted. */
    void (*prune)(struct source *source);
    void (*close)(struct source *source);
};

struct sink {
    const struct sink_ops *ops;
    bool left_out;   /* `put` sets it if it succeeds without storing the entry */
    uint64_t medium; /* what it writes to; 0 if no source can lie there */

    /* The engine sets these. */
    struct source *source; /* of the entry, so that a trial can open it where contents decide */
    /* The sources in `medium` that are still to be read; NULL if none lay there. */
    const struct map *unread;
};

static inline bool sink_must_spare(const struct sink *sink, uint64_t object)
{
    return sink->unread && map_get(sink->unread, object, NULL);
}

struct sink_ops {
    /*
     * Makes missing parents. `data` is set for a file only, and need not be read. A failure ends
     * the whole copy; an entry that is merely left out is a NOTICE_MISSED.
     */
    bool (*put)(struct sink *sink, const struct source *from, const struct entry *entry,
                struct reader *data, struct error *err);
    /* After the last entry: deferred work, and one warning for all that had no place. */
    bool (*finish)(struct sink *sink, struct error *err);
    /* Without `finish`, leaves no half-written file behind. */
    void (*close)(struct sink *sink);
};

enum overwrite { OVERWRITE_ALWAYS, OVERWRITE_NEVER, OVERWRITE_OLDER };

enum sidecars {
    SIDECARS_READ, /* the default: applied on the way in, not written */
    SIDECARS_NONE,
    SIDECARS_UAEM, /* written too, and names are escaped and decoded */
};

/* Two files of one size for one name: a trial has to be run again, with their contents. */
struct contested {
    struct map paths; /* their hashes */
    bool known;       /* this is the second run */
};

struct copy_options {
    const struct context *context;
    enum overwrite overwrite;
    enum sidecars sidecars;
    bool dereference;   /* sources deliver what symbolic links point to */
    bool fit_names;     /* a name that the volume cannot hold is shortened, not refused */
    bool through_links; /* overwriting a file changes all its hard links, as cp does and tar not */
    bool hollow;        /* a trial run: contents are not read */
    bool verbose;
    string_list excluded;        /* patterns */
    struct contested *contested; /* for a trial; may be NULL */
    uint64_t room;               /* the size of the volume that is the destination; or 0 */
    const size_t *missed;        /* counts the command's NOTICE_MISSED; may be NULL */

    /* Whether a host file is an open image: never to be overwritten, nor copied into itself. */
    bool (*is_open_image)(const void *session, const struct stat *file, bool written_only);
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

/* For AUTO(...); both accept NULL. */
void source_release(struct source **source);
void sink_release(struct sink **sink);
