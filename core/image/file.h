/* Host files as devices, and what it takes to make them last. */
#pragma once

#include "core/base/context.h"
#include "core/base/memory.h"
#include "core/dev/dev.h"

#include <sys/stat.h>

/* The first `size` bytes of a descriptor, which is borrowed. */
struct dev *file_dev(int fd, uint64_t size);
/* The same for a file that is all hole, which spares reading that and keeps it sparse. */
struct dev *file_dev_blank(int fd, uint64_t size);
/* Writes to a blank file are made in the background; after this they are all in it. */
bool file_dev_drain(struct dev *dev, struct error *err);

/* These do nothing under `context->no_sync`. */
bool file_sync(const struct context *context, int fd, struct error *err);
/* Makes the coming or going of `path` last. */
bool file_sync_name(const struct context *context, const char *path, struct error *err);
/* For a step that cannot be taken back, and so must not be reported as a failure. */
void file_sync_name_or_warn(const struct context *context, const char *path);

/* The folder that holds `path`. */
char *file_folder(const char *path);
/* Makes it and its parents if they are missing, for the user alone. */
bool file_make_private_folder(const struct context *context, const char *folder, struct error *err);
/* The sorted paths of the names in `folder` that fit an fnmatch(3) pattern. It need not exist. */
bool file_list(const char *folder, const char *pattern, string_list *paths, struct error *err);
/* Removes the oldest such files until both limits hold, but never the newest. */
void file_prune(const char *folder, const char *pattern, size_t most_files, uint64_t most_bytes);
/* An absolute path without links. The last name, or the target of a link, need not exist. */
bool file_real_path(const char *path, char **real, struct error *err);

static inline bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}
