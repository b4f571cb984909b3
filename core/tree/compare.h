/* Comparing a source's contents with a file's, in such a way that they can still be copied. */
#pragma once

#include "core/dev/reader.h"

/* {0} may be freed. After comparison_rewind, `reader` gives the source from its start. */
struct comparison {
    struct reader reader;
    bool same;

    struct reader *source;
    struct reader *start; /* the `matched` bytes before `piece` */
    uint64_t matched;
    uint8_t *piece; /* the source's bytes in which the first difference lies */
    size_t piece_length, piece_used;
};

/* Both have `size` bytes. Stops at the first difference. Borrows `source`. */
bool comparison_run(struct comparison *self, const struct context *context, struct reader *source,
                    struct reader *old, uint64_t size, struct error *err);
/* After a difference. `old` is that file opened anew, and is not needed afterwards. */
bool comparison_rewind(struct comparison *self, const struct context *context, struct reader *old,
                       struct error *err);
void comparison_free(struct comparison *self);
