/* Where undo files go that the user did not name, and how many of them are kept. */
#pragma once

#include "core/image/journal.h"
#include "core/os/os.h"

/* What one run of a command has saved. It starts as {0}. */
struct automatic_undo {
    string_list saved;                  /* absolute paths, the latest last */
    string_list folders;                /* that have been pruned */
    VEC(struct os_file *) folder_locks; /* keep other runs from pruning while this one lasts */
};

void automatic_undo_free(struct automatic_undo *run);

/* Whether the state folder or TMPDIR takes a file. */
bool automatic_undo_check(const struct context *context, struct error *err);
/*
 * Saves in the first of those places that works, and adds the path to `run->saved`. If the plan
 * changes no byte, it saves nothing.
 */
bool automatic_undo_save(const struct context *context, struct automatic_undo *run,
                         const char *image_path, const struct journal_plan *plan,
                         struct error *err);
/* Removes the latest file again, as its change did not take place. */
void automatic_undo_withdraw(struct automatic_undo *run);
