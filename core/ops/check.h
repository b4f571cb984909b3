/* Checking and repairing a whole image, with an undo file that takes a repair back. */
#pragma once

#include "core/check/run.h"
#include "core/image/automatic_undo.h"
#include "core/ops/workspace.h"

/* The files are on the host, and each may be NULL. */
struct check_settings {
    enum repair_policy policy;
    bool force;                  /* a root is rebuilt even where the evidence is thin */
    bool discard_journal;        /* see struct image_request */
    const char *bad_blocks_file; /* a list to add to the one volume's own */
    const char *undo_file;       /* without it, a repair saves one in the state folder */
    bool no_undo;                /* or saves none */
    const char *restore_file;    /* an undo file to apply, in place of any check */
};

/* What came of checking one volume, one partition table, or an image's journal. */
struct check_outcome {
    unsigned volume; /* its number; 0 for anything but a volume */
    char *name;      /* the partition's; or NULL */
    char *place;
    char *failure; /* why it could not be checked; or NULL */
    struct check_result result;
};

typedef VEC(struct check_outcome) check_outcome_list;

/*
 * Checks the tables and volumes of an image, or the one volume that the location names. Repairs
 * take effect at the commit, which can still fail, so show the outcomes only after it. The commit
 * adds an undo file that was not named to `undo_files`. Free the list after a failure too.
 */
bool check_location(struct workspace *workspace, const struct location *location,
                    const struct check_settings *settings, struct automatic_undo *undo_files,
                    check_outcome_list *outcomes, struct error *err);
/* Leaves the list empty. */
void check_outcome_list_free(check_outcome_list *outcomes);

/* The problems that are found here, outside any one file system or table. */
extern const struct problem problem_no_file_system, problem_file_system_destroyed,
    problem_journal_rejected;
