/*
 * The contents of a journal or an undo file, as platter-journal(5) describes them: the old and new
 * bytes of each changed sector, and "witnesses". A witness is the checksum of sectors that do not
 * change, and shows later on whether the image is still the same one.
 */
#pragma once

#include "core/base/bitset.h"
#include "core/base/context.h"
#include "core/dev/dev.h"
#include "core/os/os.h"

enum journal_purpose { JOURNAL_FOR_COMMIT = 1, JOURNAL_FOR_UNDO = 2 };

struct journal_plan {
    enum journal_purpose purpose;
    uint64_t inode;
    struct dev *before;
    struct dev *changes;            /* an overlay */
    const struct bitset *consulted; /* sectors on which the changes rest; may be NULL */
    bool is_automatic;              /* an undo file that the user did not ask for */
};

/* Whether the overlay changes any byte. */
bool journal_plan_differs(const struct journal_plan *plan, bool *differs, struct error *err);
/* `differs` is the same. */
bool journal_write(const struct context *context, const struct journal_plan *plan,
                   struct os_file *file, bool *differs, struct error *err);

/* What a journal says about a disk, as far as it could be read. */
struct journal_findings {
    enum journal_state {
        JOURNAL_WHOLE,
        JOURNAL_CUT_SHORT,
        JOURNAL_DAMAGED,
        JOURNAL_OTHER_VERSION,
        JOURNAL_ALIEN, /* not a file of this purpose at all */
    } state;
    uint64_t inode, disk_size;
    uint64_t found_checksum; /* of what the disk holds in the changed sectors */
    bool changes_fit;        /* whatever is foreign lies outside those */
    bool foreign;       /* the disk holds something that is neither the old state nor the new */
    bool all_old;       /* of the changed sectors */
    bool all_new;       /* likewise */
    bool witnesses_all; /* no change to the disk could have gone unseen */
};

/* Fails only if the host does. */
bool journal_examine(const struct context *context, struct os_file *file,
                     enum journal_purpose purpose, struct dev *disk,
                     struct journal_findings *findings, struct error *err);

enum journal_side { JOURNAL_OLD, JOURNAL_NEW };

/* A few bytes within one changed sector. */
struct journal_excerpt {
    uint64_t offset;
    size_t length;
    uint8_t *sides[2]; /* to be filled in; may be NULL */
    bool found;
};

/* Looks as far as the journal can be read. */
bool journal_find_change(struct os_file *file, struct journal_excerpt *excerpt, struct error *err);

/* Writes one side of a whole journal. Sectors that are right already need no room on the host. */
bool journal_replay(struct os_file *file, enum journal_side side, struct dev *disk,
                    struct error *err);
