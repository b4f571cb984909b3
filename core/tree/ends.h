/*
 * The two ends of a copy: a source yields entries, and a sink stores them. A "trial" is a silent
 * run of a copy that stores nothing for good, to meet its failures before the first write.
 */
#pragma once

#include "core/dev/reader.h"
#include "core/tree/entry.h"
#include "core/tree/options.h"

struct source {
    const struct source_ops *ops;
    bool folds_case;    /* directories that differ only in case are the same one */
    uint32_t time_step; /* its dates may have been rounded down to this many nanoseconds */
    /*
     * The engine sets these: its position among the copy's sources, and that of the first source in
     * its layer (see struct origin).
     */
    uint32_t position, layer_start;
    /* Whether the current file has been reported as damaged, and whether it replaces another. */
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

/* Messages from sources and sinks name the file that they are about. */
struct source_ops {
    /*
     * Sets `*entry`, valid until the next call, or NULL at the end. Trees come sorted by name with
     * each directory before its contents; archives in any order. What cannot be read is a
     * NOTICE_MISSED; a failure ends the whole copy.
     */
    bool (*next)(struct source *source, const struct entry **entry, struct error *err);
    /*
     * The current file's contents. On failure the engine reports the file as missed, and goes on.
     */
    bool (*open)(struct source *source, struct reader **data, struct error *err);
    /* Optional: the contents of the current directory are not wanted. */
    void (*prune)(struct source *source);
    void (*close)(struct source *source);
};

struct sink {
    const struct sink_ops *ops;
    bool left_out;    /* `put` sets it if it succeeds without storing the entry */
    uint64_t storage; /* what it writes to; 0 if no source can lie there */

    /* The engine sets these. */
    struct source *source; /* of the entry, so that a trial can open it where contents decide */
    /* The `object` of each source in `storage` that is still to be read; NULL if none lay there. */
    const struct map *unread;
};

static inline bool sink_is_unread_source(const struct sink *sink, uint64_t object)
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
    /* After the last entry: deferred work, and one warning for all that could not be kept. */
    bool (*finish)(struct sink *sink, struct error *err);
    /* Without `finish`, leaves no half-written file behind. */
    void (*close)(struct sink *sink);
};

/* For AUTO(...); both accept NULL. */
void source_release(struct source **source);
void sink_release(struct sink **sink);
