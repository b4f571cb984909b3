/* What the parts of the FSFS checker share. */
#pragma once

#include "core/check/common_checks.h"
#include "core/check/corrections.h"
#include "core/check/orphan_search.h"
#include "formats/fs/fsfs/internal.h"

enum fsfs_problem {
    TRUNCATED,
    BAD_VOLUME_BLOCK,
    BAD_BLOCK_LIST,
    ON_BAD_BLOCK,
    FREE_COUNT,
    BAD_ROOT,
    BAD_FOLDER,
    FOLDER_CHAIN,
    BAD_RECORD,
    RECORD_FIELD,
    ENTRY_COUNT,
    BAD_FILE_BLOCK,
    LISTED_TWICE,
    BAD_NAME,
    DUPLICATE_NAME,
    WRONG_CONTAINER,
    RECOVERY_NAME,
    BAD_ACL,
    BROKEN_TABLE,
    FILE_SIZE,
    TABLE_SUMMARY,
    IN_BAND,
    ORPHAN,
    NAME_LOST,
};

/* The same problems, for cases where the true value is known, so that the repair loses nothing. */
extern const struct problem fsfs_lossless_problems[];

/* What a record said of a block, kept after the record has left the tree. */
struct saved_record {
    uint32_t block, folder;
    enum node_type type;
    struct stamp mtime;
    char *name;
};

typedef VEC(struct saved_record) saved_record_list;

struct checker {
    struct orphan_search search; /* first, for its callbacks */
    struct fsfs *self;
    struct check *check;
    struct claims *claims;
    struct corrections corrections;
    struct bad_list bad;
    bool band_noted;

    struct map folders_read, record_keys; /* for listed_by_container */
    saved_record_list lost_folders;       /* their records are there, but their blocks are not */
    saved_record_list loose_records;      /* from support blocks that are in no chain */
    struct map loose_record_of;
};

#define REPORT(checker, id, ...) check_report((checker)->check, &fsfs_problems[id], __VA_ARGS__)

/* check_flips.c */
/* Fills `corrections`. */
bool fsfs_find_flips(struct checker *checker, struct error *err);

/* check_find_orphans.c */
/* Brings back what is in use but in no folder, with the names and dates that can be found. */
bool fsfs_find_orphans(struct checker *checker, struct error *err);

/* check_head.c */
/* Reports blocks that the current path should not be on. */
void fsfs_check_bad_blocks_and_band(struct checker *checker, struct extent run, bool may_use_band);
/* Claims a file or folder block and all that is its alone, and queues a folder. */
bool fsfs_check_object(struct checker *checker, const struct node *node, uint8_t *head,
                       struct error *err);
bool fsfs_write_pending_table(struct fsfs *self, struct check *check, struct pending_table *file,
                              struct error *err);

/* check_folder.c */
/* Checks the folders that are queued, and those below them. */
bool fsfs_check_queued(struct checker *checker, struct error *err);
void fsfs_save_record(saved_record_list *list, const struct node *node);
