/* One file, directory or link, as a source describes it to a sink. */
#pragma once

#include "core/base/map.h"
#include "core/fs/attrs.h"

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
