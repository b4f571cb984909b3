/* The host's file system as an end of a copy. */
#pragma once

#include "core/tree/ends.h"

static inline uint64_t host_object(const struct os_status *file)
{
    return object_key(HOST_STORAGE, file->file_system, file->number);
}

/*
 * The file or tree at `path`, whose top entry gets the path `as`. With an empty `as` it is a
 * directory's contents. A symbolic link at `path` itself is followed only with `follow`.
 */
bool host_source_open(const struct copy_options *options, const char *path, const char *as,
                      bool follow, struct source **source, struct error *err);

/* Writes below an existing directory, and never outside it. */
bool host_sink_open(const struct copy_options *options, const char *directory, struct sink **sink,
                    struct error *err);
/*
 * Says that the user typed `name` as the destination in that directory. It is not escaped, and if
 * it is a device, a FIFO or a link (/dev/stdout, say), a file is written into it as cp would.
 */
void host_sink_name_destination(struct sink *sink, const char *name);

/*
 * Of `count` paths, marks those that are sidecars of others among them: a shell's pattern names
 * both, and a sidecar goes with its file.
 */
void host_mark_sidecars(const struct copy_options *options, const char *const *paths, size_t count,
                        bool *marks);
