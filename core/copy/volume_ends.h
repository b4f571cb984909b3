/* A volume as an end of a copy. */
#pragma once

#include "core/fs/volume.h"
#include "core/tree/ends.h"

/* Taken from the volume's name in messages, which a trial's mount of the same volume shares. */
static inline uint64_t volume_storage(const struct volume *volume)
{
    return hash_text(0, volume->place);
}

static inline uint64_t node_key(uint64_t storage, const struct node *node)
{
    return object_key(storage, node->type, node->id);
}

/* The file or tree at an exact path, whose top entry gets the path `as`. */
bool volume_source_open(const struct copy_options *options, struct volume *volume, const char *path,
                        const char *as, struct source **source, struct error *err);

/* Writes below the directory at an exact path. */
bool volume_sink_open(const struct copy_options *options, struct volume *volume, const char *path,
                      struct sink **sink, struct error *err);
