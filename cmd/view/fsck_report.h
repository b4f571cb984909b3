/* What fsck prints, and the status that it means. */
#pragma once

#include "cmd/cli/location.h"
#include "core/check/run.h"

enum { FSCK_CLEAN = 0, FSCK_REPAIRED = 1, FSCK_DAMAGED = 4, FSCK_UNREADABLE = 8, FSCK_USAGE = 16 };

struct verdict {
    unsigned volume;  /* 0 for a partition table, or for an image that could not be opened */
    const char *name; /* the partition's; or NULL */
    char *place;
    char *failure; /* why it could not be checked; or NULL */
    struct check_result result;
};

void verdict_free(struct verdict *verdict);
int verdict_status(const struct verdict *verdict);
void print_verdict(const struct verdict *verdict, bool dry_run);
void print_verdict_json(const struct verdict *verdict, const char *image);
/* Every problem id, with its kind and meaning. */
void print_restore_command(const struct context *context, const char *undo_file, const char *image);
void print_problems(const struct registry *registry);

/* The note for a partition that we cannot look into. */
extern const struct problem problem_no_file_system, problem_file_system_destroyed,
    problem_journal_rejected;
