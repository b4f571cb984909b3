/* Keeping the contents of files whose tables of extents are damaged, or gone. */
#pragma once

#include "core/check/check.h"

/*
 * For `mend`: gives each hole blocks of zeros. On a volume without room for them, it closes the
 * holes instead, and warns with a finding of `problem` about the current path.
 */
bool damaged_file_fill_holes(struct fs *fs, struct check *check, const struct problem *problem,
                             uint64_t owner, extent_list *blocks, struct error *err);

/* What is left of a file whose header is destroyed. */
struct headless_file {
    struct node node; /* the id is the header's block; the name may be empty */
    extent_list blocks;
};

typedef VEC(struct headless_file) headless_list;

/*
 * Call it after the search for orphans. Writers allocate upwards, so each file gets the leaked
 * blocks between its header and the next header in the list. The files that `mend` is to give a new
 * header stay in the list, with their blocks claimed. The old header is left alone, since it may
 * hold contents.
 */
bool headless_files_gather(struct fs *fs, struct check *check, struct claims *claims,
                           const struct problem *problem, headless_list *files, struct error *err);
void headless_list_free(headless_list *files);
