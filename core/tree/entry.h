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
    /* The same for all names of a file that has several; else 0. Later names become hard links. */
    uint64_t link_group;
    bool directory_link;   /* a symbolic link that stands for a hard link to a directory */
    bool is_original_name; /* a hard link whose name, not the earlier one, is the file's own */
    /*
     * enum attr: those that every file of its source has, and that are dropped without a warning.
     */
    unsigned incidental;
    struct attrs attrs;
    uint64_t object; /* from object_key; 0 where nothing can write to the source */
    /* A host file's own date; a sidecar may have given the one in `attrs`. */
    bool has_real_mtime;
    struct stamp real_mtime;
};

/* A "storage" is a number for where files lie: the host, or one volume (see volume_storage). */
enum { HOST_STORAGE = 1 };

/* The same for all names of one file, link or directory, and never 0. */
static inline uint64_t object_key(uint64_t storage, uint64_t group, uint64_t number)
{
    const uint64_t parts[] = {group, number};
    return hash_bytes(storage, parts, sizeof parts) | 1;
}
