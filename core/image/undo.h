/* Undo files: journals that the user keeps. Errors name the file. */
#pragma once

#include "core/image/journal.h"
#include "core/image/staged.h"

/* Refuses a name that is taken. */
bool undo_begin(const char *path, struct staged_file **file, struct error *err);
/* On success the file has its name and will last. */
bool undo_save(const struct context *context, struct staged_file *staged,
               const struct journal_plan *plan, struct error *err);
/* Writes the old side to `disk`, provided that is just as the saved change left it. */
bool undo_restore(const struct context *context, const char *path, struct dev *disk,
                  struct error *err);
