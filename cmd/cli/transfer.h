/* What cp, mv, import, export and mkfs --from share: a copy job, built from the command line. */
#pragma once

#include "cmd/cli/destination.h"
#include "core/copy/engine.h"

struct transfer {
    struct session *session;
    struct copy_job job;
    string_list strings; /* what the job points to */
    VEC(int) descriptors;
    unsigned layer; /* given to the origins that are added: see struct origin */
};

/* Free the transfer after a failure too. */
bool transfer_start(struct session *session, struct transfer *transfer, struct error *err);
void transfer_free(struct transfer *transfer);

/* Adds a copy of `origin`, with its strings. */
void transfer_add(struct transfer *transfer, const struct origin *origin);
/* Notes a source that is not copied, so that no other takes its place. */
void transfer_skip(struct transfer *transfer, const struct origin *origin);
/* A host file, or "-". With `repeatable`, a pipe is kept in a scratch file. */
bool transfer_add_archive(struct transfer *transfer, const char *path, bool repeatable,
                          struct error *err);
/* One file of up to `most` bytes that has no size until it is read: "-", a pipe or a device. */
bool transfer_add_stream(struct transfer *transfer, const char *path, const char *as, uint64_t most,
                         struct error *err);
/* What a location matches: the contents of a directory that it names, or else each match by name.
 */
bool transfer_add_location(struct transfer *transfer, const char *operand, struct error *err);

bool transfer_run(struct transfer *transfer, const struct destination *destination,
                  struct error *err);

/* Refuses a host file that is, or may be, a disk image: its name may only lack a "::". */
bool check_not_an_image(const struct session *session, const char *path, struct error *err);
