/* Makes one file or link on the host. */
#pragma once

#include "core/host/folders.h"
#include "core/host/writer.h"
#include "core/tree/ends.h"

/* What the entries of one copy share. */
struct maker {
    const struct context *context;
    struct folders folders;
    struct writer *writer;
    uint8_t *buffer; /* of TRANSFER_SIZE */
    bool dropped_times, dropped_links;
};

/* One entry on its way to the host. */
struct host_job {
    struct maker *maker;
    const struct entry *entry;
    struct reader *data;
    const char *path;   /* as on the host */
    const char *linked; /* the same for a hard link's target */
    struct os_file *parent;
    uint32_t mode;
    struct error *err;
    bool sidecar;
    uint64_t object; /* from host_object, of the file or symbolic link that was made */
};

/* The mode to create it with; the umask does the rest. */
uint32_t make_mode(const struct entry *entry);
/* Whether `old` is a plain file that make_replacement can swap for a new one. */
bool make_can_replace(const struct host_job *job, const struct os_status *old);

/*
 * errno explains MAKE_HOST_ERROR, and the job's error MAKE_FAILED. Neither leaves anything behind.
 */
enum make_result { MAKE_DONE, MAKE_HOST_ERROR, MAKE_FAILED };

/* A name that is taken gives EEXIST, with the data unread. The writer may finish the work. */
enum make_result make_new(struct host_job *job);
/* Replaces `old` once the new one is whole. */
enum make_result make_replacement(struct host_job *job, const struct os_status *old);
/* Writes into a device or FIFO, or through a link. A file is changed once we hold all the data. */
enum make_result make_in_place(const struct host_job *job, const struct os_status *old);
