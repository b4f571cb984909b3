/*
 * The checker as a driver sees it. The driver's `check` makes one pass: it walks its structures,
 * claims their blocks and reports what is wrong, and where check_report says so, it repairs in
 * place. It ends with check_bitmap. Repairs that allocate come after that, in `mend` and `adopt`.
 * Core then flushes, mounts afresh and repeats until a pass repairs nothing, so a repair may leave
 * its consequences to the next pass. `check` fails only when it cannot go on, never for damage.
 * Core judges repairs by their effect, and so may refuse one that it allowed in an earlier pass.
 *
 * A block is "leaked" if the bitmap marks it used and nothing claims it. Damage "cuts blocks off"
 * if it leaves blocks leaked that still hold part of a file or directory.
 */
#pragma once

#include "core/check/problems.h"
#include "core/fs/driver.h"

#define NO_BLOCK UINT64_MAX

/* Records a finding about the current path. True means: repair it now. */
bool check_report(struct check *check, const struct problem *problem, uint64_t block,
                  const char *format, ...) PRINTF_LIKE(4, 5);
/* Whether this pass has found an error so far. */
bool check_found_errors(const struct check *check);
/* Whether one of those errors may have cut blocks off. */
bool check_found_cutting_damage(const struct check *check);
/* The same for all passes so far. Leaked blocks are then saved before they are freed. */
bool check_ever_found_cutting_damage(const struct check *check);
/* How often check_report has said "repair it" in this pass. */
size_t check_repairs_made(const struct check *check);
/* True in the check before a write, which skips file contents and all searches. */
bool check_is_quick(const struct check *check);

/*
 * Whether to run the driver's search that reads the whole volume again. Ask before the first
 * finding. The first pass gets false, and repairs nothing. If it finds something to repair, or the
 * driver calls check_ask_for_search, core begins again and the answer is true.
 */
bool check_search_is_due(struct check *check);
/* Call it for a value that is valid as it stands, but looks like a flipped bit. */
void check_ask_for_search(struct check *check);

/*
 * Directories wait in a queue, so that no depth can exhaust the stack, and the queue knows their
 * paths. Queue the root first, with an empty name.
 */
/* Queues a child of the current directory. */
void check_queue_dir(struct check *check, uint64_t id, const char *name);
/*
 * Makes the next queued directory current. When it returns false, no path is. `parent`, which may
 * be NULL, is NO_BLOCK for the root and for a directory on its way to lost+found.
 */
bool check_next_dir(struct check *check, uint64_t *id, uint64_t *parent);
/* Findings are now about this entry of the current directory; with NULL, about the directory. */
void check_at_entry(struct check *check, const char *name);
/* Makes the directory `id` current again; if the walk never met it, then lost+found. */
void check_at_dir(struct check *check, uint64_t id);
/* Findings are now about the volume, and have no path. */
void check_at_volume(struct check *check);
/* Whether the current directory has had this name already, by the volume's case folding. */
bool check_name_repeats(struct check *check, const char *name);

/*
 * Has core call `adopt`, after the bitmap is right, for an object that no directory holds. It goes
 * to `node->parent` if the walk met that directory, and otherwise to lost+found; under `node->name`
 * where that is usable and free, and otherwise under one made from it. The driver reports the
 * problem, claims the object's blocks and walks its children itself.
 */
void check_orphan(struct check *check, const struct node *node);

/* Which blocks of one bitmap have an owner. Owned by the check, and gone after the pass. */
struct claims *check_claims(struct check *check, struct bitmap *bitmap);

/*
 * Blocks outside the bitmap are ignored, so check ranges first. claim_structure returns false, and
 * takes nothing, if another structure has one of the blocks, which ends the walk of a loop. Where
 * contents overlap anything, core finds the files, reports them and gives them their own copies.
 */
bool claim_structure(struct claims *claims, uint64_t first, uint64_t count);
void claim_contents(struct claims *claims, uint64_t first, uint64_t count);
bool claimed(const struct claims *claims, uint64_t block);
bool claimed_by_structure(const struct claims *claims, uint64_t block);
/* The first block of the range that is a structure's; or NO_BLOCK. */
uint64_t claims_first_structure(const struct claims *claims, uint64_t first, uint64_t count);
/* Advances `*block` to the next one, itself included, that has no owner. False at the end. */
bool claims_next_unowned(const struct claims *claims, uint64_t *block);
/* Likewise, but only blocks that the bitmap calls used, or whose page of it is unreadable. */
bool claims_next_leaked(struct claims *claims, uint64_t *block);

/* Appends those of a run's blocks of contents that are worth keeping in lost+found. */
bool check_blocks_not_blank(struct check *check, struct extent run, extent_list *found,
                            struct error *err);

/* Lets a leaked block be freed unsaved: it holds only a table that the check has read. */
void check_mark_expendable(struct check *check, uint64_t block);

/*
 * Compares the claims with the bitmap, and reports and repairs the differences. `leak` is the
 * problem to report for leaked blocks, or NULL for the usual one. Other damage may have cut those
 * blocks off, so they stay while it is unrepaired, and afterwards go to lost+found. `free_count`
 * gets the number of blocks that the bitmap then marks free.
 */
bool check_bitmap(struct check *check, struct claims *claims, const struct problem *leak,
                  uint64_t *free_count, struct error *err);
