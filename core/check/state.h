/* What the parts of the checker share. Drivers see only check.h. */
#pragma once

#include "core/check/run.h"
#include "core/fs/volume.h"

enum core_problem {
    CORE_USED_BUT_FREE,
    CORE_LEAKED,
    CORE_BITMAP_PAGE,
    CORE_CROSS_LINK,
    CORE_REPAIR_FAILED,
};

/* Positions are bits: block numbers less the bitmap's first. */
struct claims {
    struct bitmap *bitmap;
    uint64_t first, count;
    struct bitset owned, structures, shared;
    uint32_t *page_words; /* the page that claims_next_leaked looked at last */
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
    bool has_home;
};

/* What lasts over all passes. */
struct ledger {
    struct check_result *result;
    struct map positions; /* what identifies a finding -> its position in the result */
};

/* One pass. */
struct check {
    struct ledger *ledger;
    struct volume *volume; /* NULL for a partition table */
    enum repair_policy policy;
    bool quick;
    bool root_known; /* the volume can be walked */

    struct map reported; /* what identifies a finding, for those of this pass */
    size_t errors, errors_left, repairs;

    VEC(struct known_dir) dirs;
    struct map dir_positions;
    size_t next_dir, current_dir;
    char entry[NAME_SIZE];
    bool at_entry;
    struct map names;

    VEC(struct orphan) orphans;
    VEC(struct claims *) claims;
};

/* check_report with the path given, and with `repairable` false to hold a repair back. */
bool check_record(struct check *check, const struct problem *problem, uint64_t block,
                  const char *path, bool repairable, const char *message);
/* NULL if there is none; the caller frees it. */
char *check_current_path(const struct check *check);
const char *check_lost_name(const struct check *check);
void check_free(struct check *check);

bool check_adopt_orphans(struct check *check, struct error *err);
bool check_cross_links(struct check *check, struct error *err);
