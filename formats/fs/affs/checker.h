/*
 * One pass of the checker, in three steps.
 *
 * First it walks the tree (check_tree.c, check_file.c, check_cache.c). Then it searches the blocks
 * that have no owner for what damage has cut off (salvage.c). Last come the checks that must know
 * the owner of every block: broken files (check_holes.c, check_data.c), hard links (check_links.c)
 * and the bitmap (check_space.c).
 */
#pragma once

#include "core/base/bitset.h"
#include "formats/fs/affs/contents.h"

enum affs_problem {
    AFFS_TRUNCATED,
    AFFS_PARTITION,
    AFFS_DOS_TYPE,
    AFFS_ROOT_LOST,
    AFFS_CHECKSUM,
    AFFS_HEADER_FIELD,
    AFFS_PARENT,
    AFFS_CHAIN_LOOP,
    AFFS_CHAIN_STRAY,
    AFFS_CHAIN_BROKEN,
    AFFS_CHAIN_ORDER,
    AFFS_HASH_SLOT,
    AFFS_NAME,
    AFFS_DUPLICATE_NAME,
    AFFS_COMMENT,
    AFFS_COMMENT_BLOCK,
    AFFS_DATE,
    AFFS_SOFT_LINK,
    AFFS_LINK_CHAIN,
    AFFS_LINK_DANGLING,
    AFFS_FILE_TABLE,
    AFFS_FILE_SIZE,
    AFFS_FILE_SURPLUS,
    AFFS_FILE_CUT,
    AFFS_EXTENSION_LOST,
    AFFS_DATA_CHAIN,
    AFFS_DATA_CHECKSUM,
    AFFS_DATA_HEADER,
    AFFS_DIRCACHE,
    AFFS_ORPHAN,
    AFFS_DIR_LOST,
    AFFS_FILE_LOST,
    AFFS_BITMAP_LIST,
    AFFS_BITMAP_FLAG,
    AFFS_USED_COUNT,
    AFFS_BOOT_DATA,
    AFFS_END_OF_LIST, /* its empty row ends the list that users see */

    /* These repeat ids from above, where the evidence makes the repair safer or riskier. */
    AFFS_FILE_TABLE_CUTS,
    AFFS_DOS_TYPE_LOST,
    AFFS_CHECKSUM_DOUBTFUL,
    AFFS_DATA_CHECKSUM_RESTORED,
    AFFS_DATA_HEADER_RESTORED,
    AFFS_DATA_HEADER_NO_ROOM,
};

/* A damaged file, whose check is finished after the walk, when all owners are known. */
struct broken_file {
    uint32_t header;
    struct file_blocks blocks; /* those claimed for it so far */
    uint32_t lost_extension;   /* where the tables broke off; or 0 */
    uint32_t listed;           /* if `incomplete`: the data blocks before the damage */
    bool incomplete;           /* its tables do not lead to all its blocks */
    bool rewrite_tables;       /* that repair was granted */
};

struct affs_checker {
    struct affs *vol;
    struct check *check;
    struct claims *claims;

    /* The directories that have been queued. */
    struct map dirs;
    /* Hash chains that may have lost entries: pairs of a directory and a slot, or EVERY_SLOT. */
    struct map broken_chains;
    /* Headers that core is to put into a directory after this pass. */
    struct map to_adopt;
    /* Pairs of a block that should be a header but is not, and its directory or 0. */
    pair_list lost_headers;
    /* Hard links, and the objects that have a chain of them. */
    block_list links, originals;
    VEC(struct broken_file) broken_files;
    /* Blocks that a file lists past its end. Whatever they hold is not in use. */
    struct bitset surplus;

    /* Blocks that a repair leaves without an owner, and that hold no file's contents. */
    extent_list obsolete;

    /* Sorted pairs of a file's header and an unowned extension block that names it. */
    pair_list extensions;
    /* Where the search for a free block goes on. */
    uint64_t next_spare;
    bool loads_tracks; /* the boot code may load blocks that nothing owns */
};

#define EVERY_SLOT UINT32_MAX

/* Nothing is repaired in a truncated image: a whole copy of it may yet turn up. */
static inline const struct problem *problem_for(const struct affs_checker *checker,
                                                enum affs_problem id)
{
    const bool error = affs_problems[id].kind != PROBLEM_NOTE;
    return &affs_problems[error && affs_is_truncated(checker->vol) ? AFFS_TRUNCATED : id];
}

/* As check_report: true means repair it now. */
#define REPORT(checker, id, ...)                                                                   \
    check_report((checker)->check, problem_for(checker, id), __VA_ARGS__)

/* check.c */

/* Makes the next findings name this header's path, wherever the walk is. */
void affs_at_header(struct affs_checker *checker, const struct block *header);
/* Afterwards `block->sum_error` is 0 unless the checksum stays wrong. */
bool affs_check_sum(struct affs_checker *checker, struct block *block, struct error *err);

/* check_space.c */

/* Claims the bitmap's blocks. The tree comes first, so that a wrong pointer here costs no file. */
bool affs_claim_pages(struct affs_checker *checker, struct error *err);
bool affs_check_space(struct affs_checker *checker, struct error *err);
/* Claims a spare block: one with no owner. It is for repairs that cannot wait for the bitmap. */
bool affs_take_spare(struct affs_checker *checker, uint32_t *number, struct error *err);
/* Whether there are so many spare blocks. With `free_only`, the bitmap must call them free too. */
bool affs_has_spares(const struct affs_checker *checker, uint64_t count, bool free_only);

/* check_tree.c */

void affs_note_broken_chain(struct affs_checker *checker, uint32_t dir, uint32_t slot);
void affs_queue_dir(struct affs_checker *checker, uint32_t number, const char *name);
/* Walks the queued directories and all below them. */
bool affs_check_dirs(struct affs_checker *checker, struct error *err);
bool affs_check_comment(struct affs_checker *checker, struct block *header, struct error *err);
/* Checks a claimed header and what it owns, and queues it if it is a directory. */
bool affs_check_object(struct affs_checker *checker, struct block *header, struct error *err);
/* Has core put a header that is in no chain into `dir`, or failing that into lost+found. */
void affs_queue_for_adoption(struct affs_checker *checker, const struct block *header,
                             uint32_t dir);

/* check_file.c */

bool affs_check_file(struct affs_checker *checker, struct block *header, struct error *err);
void affs_claim_data(struct affs_checker *checker, const extent_list *data);
bool affs_finish_broken_files(struct affs_checker *checker, struct error *err);

/* check_holes.c */

/* Adds and claims what can be found of an incomplete file, with holes where nothing can. */
bool affs_claim_past_damage(struct affs_checker *checker, const struct block *header,
                            struct broken_file *file, struct error *err);
/* Reports such a file. If that sets `rewrite_tables`, fills its holes and sets its size. */
bool affs_fill_holes(struct affs_checker *checker, struct block *header, struct broken_file *file,
                     struct error *err);

/* check_data.c */

/* Checks the headers in the data blocks of an OFS file. */
bool affs_check_data(struct affs_checker *checker, struct block *header, struct file_blocks *blocks,
                     struct error *err);

/* check_cache.c */

/* Notes in `expected` the digest of the cache record that the header should have. */
void affs_expect_record(const struct affs *vol, const struct block *header, struct map *expected);
/* With NULL for `expected`, only claims the blocks. */
bool affs_check_cache(struct affs_checker *checker, uint32_t dir, struct map *expected,
                      struct error *err);

/* check_links.c */

bool affs_check_links(struct affs_checker *checker, struct error *err);

/* salvage.c */

bool affs_salvage(struct affs_checker *checker, struct error *err);

/* unlisted.c: evidence about a header that no directory lists. */

/*
 * Whether damage may have taken this block together with the pointer to it and with the bitmap.
 * That is what the loss of a floppy's middle track does.
 */
bool affs_may_be_lost_header(const struct affs_checker *checker, const struct block *block);
bool affs_contents_are_unowned(const struct affs_checker *checker, const struct block *header);
/* Whether the chain in which it belongs is damaged. */
bool affs_chain_is_broken(const struct affs_checker *checker, const struct block *header);
/* Whether it belongs to a deleted file, even though the bitmap may call it used. */
bool affs_is_left_over(const struct affs_checker *checker, const struct block *header,
                       bool *left_over, struct error *err);

/* guess_data.c */

/*
 * Finds the blocks of an FFS file whose header is lost, up to `wanted` data blocks or, if that
 * is 0, as far as the evidence goes. Claims what it adds, which is nothing if `wanted` is not met.
 */
bool affs_guess_data(struct affs_checker *checker, struct broken_file *file, uint32_t wanted,
                     struct error *err);
/* Appends up to `most` leaked blocks between `previous` and `stop`, past the file's tables. */
bool affs_guess_run(const struct affs_checker *checker, const struct broken_file *file,
                    uint32_t previous, uint64_t most, uint32_t stop, extent_list *run,
                    struct error *err);
/* Whether the bitmap is readable and valid, and calls the block used although nothing owns it. */
bool affs_is_leaked(const struct affs_checker *checker, uint32_t number);
