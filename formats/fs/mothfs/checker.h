/* What the parts of the MothFS checker share. */
#pragma once

#include "core/check/common_checks.h"
#include "core/check/corrections.h"
#include "core/check/orphan_search.h"
#include "formats/fs/mothfs/internal.h"

enum mothfs_problem {
    TRUNCATED,
    HEADER,
    SIGNATURE,
    ROOT_UNMARKED,
    ROOT,
    DIR_TABLE,
    BAD_NODE,
    LISTED_TWICE,
    NODE_FIELD,
    WRONG_PARENT,
    BAD_NAME,
    DUPLICATE_NAME,
    FILE_TABLE,
    FILE_SIZE,
    ORPHAN,
};

/* The same problems, for cases where the true value is known, so that the repair loses nothing. */
extern const struct problem mothfs_lossless_problems[];

/* A file to come back to. */
struct file_place {
    uint64_t dir, sector;
    struct extent run;
};

struct checker {
    struct orphan_search search; /* first, for its callbacks */
    struct mothfs *self;
    struct check *check;
    struct claims *claims;
    struct corrections corrections;
    uint64_t doubtful_sector, doubtful_file; /* as in struct flip_search */
    uint64_t doubtful_dir;                   /* 0 until the walk meets that file */

    /*
     * Without parent pointers, an orphan goes back to its directory only if just one table is
     * damaged.
     */
    uint64_t damaged_dir;
    bool orphan_parent_unknown;

    struct map dirs_read, parent_child_pairs; /* for listed_by_parent */
    VEC(struct file_place) runs;       /* extents, claimed after the nodes that they may run over */
    VEC(struct file_place) early_ends; /* files whose tables look partly zeroed */
};

#define REPORT(checker, id, ...) check_report((checker)->check, &mothfs_problems[id], __VA_ARGS__)
#define REPORT_LOSSLESS(checker, id, ...)                                                          \
    check_report((checker)->check, &mothfs_lossless_problems[id], __VA_ARGS__)

/* check_flips.c */
/* Fills `corrections`. */
bool mothfs_find_flips(struct checker *checker, struct error *err);

/* check_dir.c */
/* Notes that the table of `dir` may have lost entries. NO_BLOCK stands for an unknown directory. */
void mothfs_note_damaged_table(struct checker *checker, uint64_t dir);
/* Claims a node, and checks a file or queues a directory. */
bool mothfs_enter_node(struct checker *checker, const struct node *node, uint8_t *bytes,
                       struct error *err);
/* Checks the directories that are queued, and all below them. */
bool mothfs_check_queued(struct checker *checker, struct error *err);

/* check_file.c */
/* Spare continuations show up as leaks in the next pass. */
bool mothfs_rewrite_table(struct mothfs *self, struct table *table, struct error *err);
/* Whether the table ends in an empty continuation, or at an end slot with more behind it. */
bool mothfs_may_be_cut(const struct mothfs *self, const struct table *table);
bool mothfs_check_file(struct checker *checker, const struct node *node, uint8_t *bytes,
                       struct error *err);
/* Claims the contents of the files met so far, which has to wait for their nodes. */
bool mothfs_claim_runs(struct checker *checker, struct error *err);
bool mothfs_check_early_ends(struct checker *checker, struct error *err);
/* Reports the doubtful file if nothing else explains the leaked sectors, so that they are saved. */
bool mothfs_check_doubtful_file(struct checker *checker, struct error *err);
/* For `mend`. */
bool mothfs_fill_holes(struct mothfs *self, struct check *check, struct file_with_holes file,
                       struct error *err);
