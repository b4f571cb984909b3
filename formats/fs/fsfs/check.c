/* Checking and repair: the volume's own blocks, and the order of the work. */
#include "core/check/flip_search.h"
#include "formats/fs/fsfs/checker.h"

#include <inttypes.h>

const struct problem fsfs_problems[] = {
    [TRUNCATED] = TRUNCATED_PROBLEM("the image ends before the volume does"),
    [BAD_VOLUME_BLOCK] = {"bad-volume-block", PROBLEM_LOSSY,
                          "the volume block is destroyed, or points astray"},
    [BAD_BLOCK_LIST] = {"bad-block-list", PROBLEM_LOSSY, "the list of bad blocks is damaged"},
    [ON_BAD_BLOCK] = {"on-bad-block", PROBLEM_LOSSY, "something lies on a block listed as bad"},
    [FREE_COUNT] = FREE_COUNT_PROBLEM("the count of free blocks is not the bitmap's"),
    [BAD_ROOT] = {"bad-root", PROBLEM_LOSSY, "the root's block is destroyed"},
    [BAD_FOLDER] = {"bad-folder", PROBLEM_LOSSY, "a folder's record names no folder block"},
    [FOLDER_CHAIN] = {"folder-chain", PROBLEM_LOSSY, "a chain of support blocks breaks or loops"},
    [BAD_RECORD] = {"bad-record", PROBLEM_LOSSY, "a folder's records are garbled"},
    [RECORD_FIELD] = {"record-field", PROBLEM_SAFE, "a record's kind or nanoseconds are wrong",
                      .cuts_nothing_off = true},
    [ENTRY_COUNT] = {"entry-count", PROBLEM_SAFE, "a folder's count of entries is wrong"},
    [BAD_FILE_BLOCK] = {"bad-file-block", PROBLEM_LOSSY, "a file's record names no file block"},
    [LISTED_TWICE] = LISTED_TWICE_PROBLEM("two records name one block"),
    [BAD_NAME] =
        BAD_NAME_PROBLEM(PROBLEM_LOSSY, "a name holds a slash, is . or .., or is not UTF-8"),
    [DUPLICATE_NAME] = DUPLICATE_NAME_PROBLEM(PROBLEM_LOSSY, "a folder has a name twice"),
    [WRONG_CONTAINER] = {"wrong-container", PROBLEM_SAFE, "a block names the wrong folder"},
    [RECOVERY_NAME] = {"recovery-name", PROBLEM_SAFE, "a block's name is not its record's",
                       .cuts_nothing_off = true},
    [BAD_ACL] = {"bad-acl", PROBLEM_LOSSY, "an ACL is invalid, or its blocks are"},
    [BROKEN_TABLE] = {"file-table", PROBLEM_LOSSY, "a file's table loops or points astray"},
    [FILE_SIZE] = {"file-size", PROBLEM_LOSSY, "a file's size does not suit its table"},
    [TABLE_SUMMARY] = {"table-summary", PROBLEM_SAFE, "the fields that sum a table up are wrong",
                       .cuts_nothing_off = true},
    [IN_BAND] = {"in-band", PROBLEM_NOTE, "a file lies in the folder band"},
    [ORPHAN] = ORPHAN_PROBLEM("a file or folder is in use, but no folder holds it"),
    [NAME_LOST] = {"name-cut", PROBLEM_NOTE, "only the start of an orphan's name is left"},
    {NULL},
};

const struct problem fsfs_lossless_problems[] = {
    [BAD_VOLUME_BLOCK] = {"bad-volume-block", PROBLEM_SAFE,
                          "one field of the volume block is wrong"},
    [BAD_BLOCK_LIST] = {"bad-block-list", PROBLEM_SAFE, "one field of the bad-block list is wrong"},
    [BAD_FOLDER] = {"bad-folder", PROBLEM_SAFE, "the tag of a folder block is wrong"},
    [FOLDER_CHAIN] = {"folder-chain", PROBLEM_SAFE, "one field of a folder's chain is wrong"},
    [BAD_RECORD] = {"bad-record", PROBLEM_SAFE, "one field of a folder's records is wrong"},
    [BAD_FILE_BLOCK] = {"bad-file-block", PROBLEM_SAFE, "the tag of a file block is wrong"},
    [BAD_ACL] = {"bad-acl", PROBLEM_SAFE, "an ACL's count or block is wrong"},
    [BROKEN_TABLE] = {"file-table", PROBLEM_SAFE, "one field of a file's table is wrong"},
    [FILE_SIZE] = {"file-size", PROBLEM_SAFE, "one field that gives a file's size is wrong"},
};

static void saved_record_list_free(saved_record_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i].name);
    free(list->items);
}

static void checker_free(struct checker *checker)
{
    corrections_end(&checker->corrections);
    fsfs_bad_list_free(&checker->bad);
    map_free(&checker->folders_read);
    map_free(&checker->record_keys);
    map_free(&checker->loose_record_of);
    saved_record_list_free(&checker->lost_folders);
    saved_record_list_free(&checker->loose_records);
}

static bool find_root(struct checker *checker, uint8_t *head)
{
    struct error ignored;
    for (uint64_t block = 0; claims_next_leaked(checker->claims, &block); block++) {
        if (!bitset_has(&checker->bad.blocks, block) &&
            fsfs_read(checker->self, block, head, &ignored) && fsfs_head_is_root(head, block)) {
            checker->self->volume.root = (uint32_t)block;
            return true;
        }
    }
    return false;
}

/* `*walkable` stays false while the root is destroyed. */
static bool check_root(struct checker *checker, bool *walkable, struct error *err)
{
    struct fsfs *self = checker->self;
    const uint32_t stated = self->volume.root;
    uint8_t head[BLOCK_BYTES];
    TRY(fsfs_read(self, stated, head, err));
    if (!fsfs_head_is_root(head, stated) && !check_is_quick(checker->check) &&
        find_root(checker, head)) {
        if (!REPORT(checker, BAD_VOLUME_BLOCK, VOLUME_BLOCK,
                    "the root is in block %" PRIu32 ", not %" PRIu32, self->volume.root, stated)) {
            self->volume.root = stated;
            return true;
        }
    }
    const uint32_t root = self->volume.root;
    TRY(fsfs_read(self, root, head, err));
    if (!has_tag(head, FOLDER_TAG)) {
        checker->search.tree_damaged = true;
        if (!REPORT(checker, BAD_ROOT, root, "block %" PRIu32 " is not the root folder's", root))
            return true;
        TRY(fsfs_write_empty_folder(self, root, root, "", err) && fsfs_read(self, root, head, err));
    } else if (!fsfs_head_is_root(head, root) &&
               REPORT(checker, WRONG_CONTAINER, root, "the root has a name or a container")) {
        fsfs_head_put_name_and_container(head, root, "", 0);
        TRY(fsfs_write(self, root, head, err));
    }
    *walkable = true;
    return fsfs_check_object(checker, &(struct node){.id = root, .type = NODE_DIR}, head, err);
}

static bool check_fixed_blocks(struct checker *checker, bool *usable, struct error *err)
{
    struct fsfs *self = checker->self;
    const struct volume_block *volume = &self->volume;
    if (check_volume_is_truncated(checker->check, &fsfs_problems[TRUNCATED], volume->total))
        return true;
    const bool search = check_search_is_due(checker->check);
    /* Any other repair would write the volume block too. */
    if (self->volume_rebuilt &&
        !REPORT(checker, BAD_VOLUME_BLOCK, VOLUME_BLOCK,
                "the volume block does not lead to the root and the bitmap"))
        return true;
    if (!self->volume_rebuilt && self->wrong_setting) /* the flush writes it */
        check_report(checker->check, &fsfs_lossless_problems[BAD_VOLUME_BLOCK], VOLUME_BLOCK,
                     "the volume block's %s is wrong", self->wrong_setting);
    *usable = true;
    TRY(!search || fsfs_find_flips(checker, err));
    TRY(corrections_report(&checker->corrections, checker->check, BAD_LIST_BLOCK, err));
    if (!fsfs_bad_list_read(self, &checker->bad, err)) {
        TRY(err->code == ERR_DAMAGED);
        if (REPORT(checker, BAD_BLOCK_LIST, BAD_LIST_BLOCK, "%s; give --bad-blocks again",
                   err->message))
            TRY(fsfs_bad_list_write(self, &checker->bad, err));
    }
    claim_structure(checker->claims, volume->bitmap, volume->bitmap_length);
    fsfs_check_bad_blocks_and_band(checker, (struct extent){volume->bitmap, volume->bitmap_length},
                                   true);
    claim_contents(checker->claims, 0, checker->bad.end);
    return true;
}

/* A bad block that is in use has been reported already, and must not count as a cross-link too. */
static void claim_bad_blocks(struct checker *checker)
{
    const uint64_t total = checker->self->volume.total;
    for (uint64_t at = 0; (at = bitset_find(&checker->bad.blocks, at, total, true)) < total; at++)
        if (!claimed(checker->claims, at))
            claim_contents(checker->claims, at, 1);
}

static bool check_free_space(struct checker *checker, struct error *err)
{
    struct volume_block *volume = &checker->self->volume;
    const uint64_t before = volume->free;
    uint64_t after = 0;
    const bool errors_before = check_found_errors(checker->check);
    TRY(check_bitmap(checker->check, checker->claims, NULL, &after, err));
    /* After other repairs the count is bound to be wrong, and is set without a finding. */
    if (before != after && !errors_before)
        REPORT(checker, FREE_COUNT, VOLUME_BLOCK,
               "%" PRIu64 " blocks are free, where the volume block counts %" PRIu64, after,
               before);
    volume->free = (uint32_t)after;
    return true;
}

bool fsfs_check(struct fs *fs, struct check *check, struct error *err)
{
    AUTO(checker_free)
    struct checker checker = {
        .self = fsfs_of(fs),
        .check = check,
        .claims = check_claims(check, fs->bitmap),
    };
    corrections_start(&checker.corrections, fs);
    bool usable = false;
    bool walkable = false;
    TRY(check_fixed_blocks(&checker, &usable, err));
    TRY(!usable || check_root(&checker, &walkable, err));
    if (!walkable)
        return true;
    TRY(fsfs_check_queued(&checker, err));
    claim_bad_blocks(&checker);
    TRY(fsfs_find_orphans(&checker, err));
    return check_free_space(&checker, err);
}

bool fsfs_mend(struct fs *fs, struct check *check, struct error *err)
{
    struct fsfs *self = fsfs_of(fs);
    for (size_t i = 0; i < self->headless.count; i++) {
        struct headless_file *file = &self->headless.items[i];
        TRY(fsfs_make_file_for(self, &file->node, &file->blocks, err));
        check_orphan(check, &file->node);
    }
    for (size_t i = 0; i < self->pending_tables.count; i++)
        TRY(fsfs_write_pending_table(self, check, &self->pending_tables.items[i], err));

    /* Moving needs a sound tree, so it waits for a pass that has found nothing else. */
    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    return self->on_bad_blocks < check_repairs_made(check) ||
           (fsfs_bad_list_read(self, &bad, err) && fsfs_evacuate(self, &bad, err));
}
