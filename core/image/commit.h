/* Changing a locked file in place, all or nothing, and recovering when that was cut off. */
#pragma once

#include "core/image/journal_place.h"
#include "core/image/mark.h"
#include "core/os/os.h"

struct locked_file {
    const struct context *context;
    const char *name; /* for notices */
    struct os_file *host;
    struct os_status status;
    struct dev *dev; /* all of it, uncached */
    uint64_t start;  /* of a partition's node, on its disk */
    struct journal_place place;
};

bool commit_in_place(const struct locked_file *file, struct dev *changes,
                     const struct bitset *consulted, struct error *err);

/*
 * Takes back the commit of a journal that was left over. With a `view`, an overlay on the file,
 * only that is written. ERR_REFUSED if the journal must not be applied; then nothing is.
 */
bool commit_recover(const struct locked_file *file, struct dev *view, struct error *err);

/* The steps of that, for a device, whose journals are found in another way. */

/* ERR_REFUSED, with the reason, if the journal must not be applied. */
bool commit_accept(const struct locked_file *file, const char *path, struct os_file *journal,
                   const struct journal_findings *findings, struct error *err);
bool commit_show_old(const struct locked_file *file, struct os_file *journal, struct dev *view,
                     struct error *err);
/* Brings the file to one side and syncs it. A mark, unless NULL, is set first and removed last. */
bool commit_apply(const struct locked_file *file, struct os_file *journal, const struct mark *mark,
                  enum journal_side side, struct error *err);
/* Takes only the mark away, for the bytes of the side that the rest of its sector shows. */
bool commit_unmark(const struct locked_file *file, struct os_file *journal, const struct mark *mark,
                   struct error *err);
bool commit_remove_journal(const struct context *context, const char *path, struct error *err);
void commit_tell_rolled_back(const struct locked_file *file);
