/* What the parts of the checker share. Drivers see only check.h. */
#pragma once

#include "core/check/run.h"
#include "core/fs/volume.h"

/* Positions are bits: block numbers less the bitmap's first. */
struct claims {
    struct bitmap *bitmap;
    uint64_t first, count;
    struct bitset owned, structures, shared;
    struct bitset leaked, marked_free; /* where the bitmap disagrees; check_bitmap finds them */
    uint32_t *page_words;              /* the page that claims_next_leaked looked at last */
    uint64_t page;
};

struct known_dir {
    uint64_t id;
    size_t parent; /* a position among the known directories, or one of the two below */
    char *name;
};

#define NO_DIR SIZE_MAX
#define LOST_DIR (SIZE_MAX - 1)

struct orphan {
    struct node node;
    bool parent_known;
};

/* A run of a file's blocks that lies elsewhere than its pointer says. */
struct bent_pointer {
    char *path;
    size_t piece; /* which of the file's extents */
    struct extent stated, leak;
    uint64_t true_first;
};

/* What one pass hands on to the next. */
struct check_history {
    struct check_result *result;
    struct map positions;        /* a finding's key -> its position in the result */
    const struct map *held_back; /* keys of the findings to leave unrepaired; may be NULL */
    struct map final_messages;   /* keys of the findings whose message is that of REPAIR_ALL */
    bool search_is_due;          /* a pass without the driver's search found a reason */
    bool blocks_may_be_cut_off;  /* some pass met damage that may have cut blocks off */
    /* Blocks that need no rescue when they lose their owner: structures, and what was copied. */
    struct bitset expendable;
};

/* What is checked: a file system, or else a structure such as a partition table. */
struct check_target {
    const struct driver *driver;
    structure_pass *structure_pass;
    struct mount_request request;
    bool quick;
};

/* One pass. */
struct check {
    struct check_history *history;
    struct volume *volume; /* NULL for a partition table */
    enum repair_policy policy;
    bool quick;
    bool root_known; /* the volume can be walked */
    bool search_postponed, search_wanted;

    struct map reported; /* how many findings of each kind this pass has had at each place */
    size_t errors, errors_left, repairs;
    size_t cutting_errors,
        cutting_errors_left; /* the errors among those that may have cut blocks off */

    VEC(struct known_dir) dirs;
    struct map dir_positions;
    size_t next_dir, current_dir;
    char entry[NAME_SIZE];
    bool at_entry;
    struct map names;

    VEC(struct orphan) orphans;
    struct bitset stored_images; /* leaked blocks that hold another volume */
    VEC(struct claims *) claims;
    VEC(struct bent_pointer) bent_pointers;
    bool repair_bent_pointers; /* the check allows their repair */
    extent_list to_rescue;     /* leaked blocks that are bound for lost+found */
    uint64_t leaks_given_up;   /* blocks freed from that list, to make room for orphans */
};

/* check_report with the path given, and with `repairable` false to hold a repair back. */
bool check_record(struct check *check, const struct problem *problem, uint64_t block,
                  const char *path, bool repairable, const char *message);
/* NULL if there is none; the caller frees it. */
char *check_current_path(const struct check *check);
void check_free(struct check *check);

/* Appends a finding that no pass made. */
void check_result_add(struct check_result *result, enum core_problem problem, const char *path,
                      const char *message);

/* passes.c. One pass that repairs nothing; and passes until one finds nothing more to repair. */
bool check_inspect(const struct check_target *target, struct check_result *result,
                   struct error *err);
bool check_until_stable(const struct check_target *target, enum repair_policy policy,
                        struct check_history *history, struct error *err);
void check_history_free(struct check_history *history);
/* The first finding that makes a write unsafe; or NULL. */
const struct finding *finding_that_forbids_writing(const struct check_result *result,
                                                   bool rebuilding);

/* repair.c */
bool check_repair(const struct check_target *target, enum repair_policy policy,
                  struct check_result *result, struct error *err);

/* claims.c. The claims on the blocks that hold contents; NULL if the driver made none. */
struct claims *check_content_claims(const struct check *check);
/* The bits that a range of bytes touches. */
struct extent claims_bits_of_bytes(const struct claims *claims, struct extent bytes);
uint64_t claims_words_in_page(const struct claims *claims);
/* The bits of a word that stand for real blocks. */
uint32_t claims_real_bits(const struct claims *claims, uint64_t word_index);

/* What core repairs and reports by itself, after the driver's pass. */
bool check_open_root(struct check *check, struct error *err);
bool check_adopt_orphans(struct check *check, struct error *err);
bool check_cross_links(struct check *check, struct error *err);
bool check_find_bent_pointers(struct check *check, const struct claims *claims, struct error *err);
bool check_repair_bent_pointers(struct check *check, struct error *err);
/* Under REPAIR_ALL, frees leaked blocks until one entry fits. `room` starts as 0, and counts. */
bool check_make_room(struct check *check, uint64_t *room, struct error *err);
bool check_rescue_leaks(struct check *check, struct error *err);
bool check_bad_sector_filler(struct check *check, struct error *err);
/* Writes a file anew, with the contents that `data` gives; or, if that is NULL, with its own. */
bool check_store_again(struct volume *volume, const char *path, struct reader *data,
                       struct error *err);
