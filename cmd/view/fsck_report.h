/* What fsck prints, and the status that it means. */
#pragma once

#include "core/ops/check.h"

enum { FSCK_CLEAN = 0, FSCK_REPAIRED = 1, FSCK_DAMAGED = 4, FSCK_UNREADABLE = 8, FSCK_USAGE = 16 };

int fsck_status(const struct check_outcome *outcome);
void print_outcome(const struct check_outcome *outcome, bool dry_run);
void print_outcome_json(const struct check_outcome *outcome, const char *image);
/* Tells the user how to take a repair back. */
void print_restore_command(const struct context *context, const char *undo_file, const char *image);
/* Every problem id, with its kind and meaning. */
void print_problems(const struct registry *registry);
