/* The one copy engine: cp, import, export and mkfs --from differ only in their ends. */
#pragma once

#include "core/fs/volume.h"
#include "core/tree/ends.h"

/* Describes a source, so that it can be opened once for each trial and once for the real run. */
struct origin {
    enum { FROM_HOST, FROM_VOLUME, FROM_ARCHIVE, FROM_OPEN_FILE } kind;
    const char *path;      /* on the host, exact in the volume, or only for messages */
    const char *as;        /* the path that its top gets; empty for a directory's contents */
    struct volume *volume; /* FROM_VOLUME */
    struct os_file *file;  /* of the archive, or of one file's contents */
    bool follow;           /* FROM_HOST: through a link at `path` */
    bool single_file;      /* and then `size` is known */
    uint64_t size;
    /*
     * Two origins of one layer must not copy to the same name. A later layer, such as a second
     * --from, replaces an earlier one's files as a later command would, and says so.
     */
    unsigned layer;
};

typedef VEC(struct origin) origin_list;

struct copy_job {
    struct copy_options options;
    origin_list origins;
    origin_list skipped;         /* sources that are not copied, and so must not be overwritten */
    const char *destination;     /* for -v: what goes before each path */
    bool skips_unreadable_files; /* a source that fails part-way does not end the copy */
    bool needs_all; /* as a move does: an entry that the sink leaves out ends the copy */
};

/* Copies every origin and finishes the sink. */
bool copy_run(const struct copy_job *job, struct sink *sink, struct error *err);
/* The same for one source that is open already. */
bool copy_source(const struct copy_job *job, struct source *source, struct sink *sink,
                 struct error *err);

/* Whether the job can be run more than once: none of its origins is a pipe. */
bool copy_is_repeatable(const struct copy_job *job);
/* The job as a trial that reads no contents and says nothing; it points to `*muted`. */
struct copy_job copy_trial(const struct copy_job *job, struct context *muted);
/* Announces the job's size, where progress is shown and the size is cheap to learn. */
void copy_announce_size(const struct copy_job *job);
