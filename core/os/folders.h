/* Making, listing and pruning host folders, and finding where a path leads. */
#pragma once

#include "core/base/context.h"
#include "core/base/memory.h"

/* Makes it and its parents if they are missing, for the user alone. */
bool folder_make_private(const struct context *context, const char *folder, struct error *err);
/* The sorted paths of the names in `folder` that fit a shell's pattern. It need not exist. */
bool folder_list(const char *folder, const char *pattern, string_list *paths, struct error *err);
/* Removes the oldest such files until both limits hold, but never the newest. */
void folder_prune(const char *folder, const char *pattern, size_t most_files, uint64_t most_bytes);
/* An absolute path without links. The last name, or the target of a link, need not exist. */
bool resolve_host_path(const char *path, char **real, struct error *err);
