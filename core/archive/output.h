/* Where an archive is written: a file that gets its name once it is whole, or a stream. */
#pragma once

#include "core/image/staged.h"
#include "core/tree/ends.h"

struct output {
    const struct context *context;
    char *name;                 /* for messages */
    struct staged_file *staged; /* NULL for a stream */
    struct os_file *file;       /* NULL in a dry run */
    bool replaces_data;         /* a file that is not empty has its name */
    uint8_t *buffer;
    size_t used;
};

/* "-" is standard output. `output_close` must follow, even after a failure. */
bool output_open(const struct copy_options *options, const char *path, struct output *output,
                 struct error *err);
bool output_write(struct output *output, const void *bytes, size_t length, struct error *err);
bool output_commit(struct output *output, struct error *err);
/* Without a commit, leaves no file behind. */
void output_close(struct output *output);
