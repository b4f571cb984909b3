/* Builds and runs a copy job, and owns what the job points to. */
#pragma once

#include "core/copy/engine.h"
#include "core/ops/destination.h"

/* What the user chooses about a copy. See struct copy_options. */
struct copy_settings {
    enum overwrite overwrite;
    enum sidecars sidecars;
    bool dereference;
    bool fit_names;
    string_list excluded;
};

void copy_settings_free(struct copy_settings *settings);

struct transfer {
    struct workspace *workspace;
    struct copy_job job;
    string_list strings; /* what the job points to, as are the files */
    VEC(struct os_file *) files;
    unsigned layer; /* given to the origins that are added: see struct origin */
};

void transfer_start(struct workspace *workspace, const struct copy_settings *settings,
                    struct transfer *transfer);
/* Accepts a transfer of zeros. */
void transfer_free(struct transfer *transfer);

/* Adds a copy of `origin`, with its strings. */
void transfer_add(struct transfer *transfer, const struct origin *origin);
/* Notes a source that is not copied, so that no other takes its place. */
void transfer_skip(struct transfer *transfer, const struct origin *origin);
/* A host file, or "-" for standard input. With `repeatable`, a pipe is kept in a scratch file. */
bool transfer_add_archive(struct transfer *transfer, const char *path, bool repeatable,
                          struct error *err);
/* One file of up to `most` bytes that has no size until it is read: "-", a pipe or a device. */
bool transfer_add_stream(struct transfer *transfer, const char *path, const char *as, uint64_t most,
                         struct error *err);
/* The contents of the directory that a path names, or else everything that it matches. */
bool transfer_add_matches(struct transfer *transfer, const struct volume_path *at,
                          struct error *err);

bool transfer_run(struct transfer *transfer, const struct destination *destination,
                  struct error *err);

/* Refuses to overwrite a host file that is, or may be, an image: a "::" is easily forgotten. */
bool check_not_an_image(const struct workspace *workspace, const char *path, struct error *err);
