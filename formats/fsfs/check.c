/* Checking and repair: the volume's own blocks, and bringing back what the tree has lost. */
#include "core/base/text.h"
#include "formats/fsfs/checker.h"

#include <inttypes.h>

const struct problem fsfs_problems[] = {
    [TRUNCATED] = {"truncated", PROBLEM_STUCK, "the image ends before the volume does"},
    [BAD_VOLUME_BLOCK] = {"bad-volume-block", PROBLEM_LOSSY,
                          "the volume block is destroyed, or points astray"},
    [BAD_BLOCK_LIST] = {"bad-block-list", PROBLEM_LOSSY, "the list of bad blocks is damaged"},
    [ON_BAD_BLOCK] = {"on-bad-block", PROBLEM_LOSSY, "something lies on a block listed as bad"},
    [FREE_COUNT] = {"free-count", PROBLEM_WASTE, "the count of free blocks is not the bitmap's"},
    [BAD_ROOT] = {"bad-root", PROBLEM_LOSSY, "the root's block is destroyed"},
    [BAD_FOLDER] = {"bad-folder", PROBLEM_LOSSY, "a folder's record names no folder block"},
    [FOLDER_CHAIN] = {"folder-chain", PROBLEM_LOSSY, "a chain of support blocks breaks or loops"},
    [BAD_RECORD] = {"bad-record", PROBLEM_LOSSY, "a folder's records are garbled"},
    [RECORD_FIELD] = {"record-field", PROBLEM_SAFE, "a record's kind or nanoseconds are wrong"},
    [ENTRY_COUNT] = {"entry-count", PROBLEM_SAFE, "a folder's count of entries is wrong"},
    [BAD_FILE_BLOCK] = {"bad-file-block", PROBLEM_LOSSY, "a file's record names no file block"},
    [LISTED_TWICE] = {"listed-twice", PROBLEM_LOSSY, "two records name one block"},
    [BAD_NAME] = {"bad-name", PROBLEM_LOSSY, "a name holds a slash, is . or .., or is not UTF-8"},
    [DUPLICATE_NAME] = {"duplicate-name", PROBLEM_LOSSY, "a folder has a name twice"},
    [WRONG_CONTAINER] = {"wrong-container", PROBLEM_SAFE, "a block names the wrong folder"},
    [RECOVERY_NAME] = {"recovery-name", PROBLEM_SAFE, "a block's name is not its record's"},
    [BAD_ACL] = {"bad-acl", PROBLEM_LOSSY, "an ACL is invalid, or its blocks are"},
    [BROKEN_TABLE] = {"file-table", PROBLEM_LOSSY, "a file's table loops or points astray"},
    [FILE_SIZE] = {"file-size", PROBLEM_LOSSY, "a file's size does not suit its table"},
    [TABLE_SUMMARY] = {"table-summary", PROBLEM_SAFE, "the fields that sum a table up are wrong"},
    [IN_BAND] = {"in-band", PROBLEM_NOTE, "a file lies in the folder band"},
    [ORPHAN] = {"orphan", PROBLEM_SAFE, "a file or folder is in use, but no folder holds it"},
    [NAME_LOST] = {"name-cut", PROBLEM_NOTE, "only the start of an orphan's name is left"},
    {NULL},
};

static void memory_list_free(memory_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i].name);
    free(list->items);
}

static void checker_free(struct checker *checker)
{
    fsfs_bad_list_free(&checker->bad);
    map_free(&checker->folders_read);
    map_free(&checker->rightful);
    map_free(&checker->loose_record_of);
    memory_list_free(&checker->lost_folders);
    memory_list_free(&checker->loose_records);
}

static void recall(const struct memory *memory, struct node *node)
{
    node->type = memory->type;
    node->attrs.mtime = memory->mtime;
    text_copy(node->name, sizeof node->name, memory->name);
}

/* A support block that has lost its chain still has the whole names, the dates and the kinds. */
static void keep_loose_records(struct checker *checker, uint32_t block, uint32_t folder)
{
    struct error ignored;
    struct page page;
    if (!fsfs_page_read(checker->self, folder, block, &page, &ignored))
        return;
    for (size_t i = 0; i < page.count; i++) {
        struct node node = {0};
        fsfs_record_decode(&page, &page.records[i], &node);
        map_put(&checker->loose_record_of, node.id, checker->loose_records.count);
        fsfs_remember(&checker->loose_records, &node);
    }
}

static void name_stray(const struct checker *checker, const uint8_t *head, struct node *node)
{
    uint64_t position = 0;
    if (map_get(&checker->loose_record_of, node->id, &position)) {
        const struct memory *memory = &checker->loose_records.items[position];
        if (fsfs_head_has_name(head, memory->name, strlen(memory->name)) &&
            (memory->type == NODE_DIR) == (node->type == NODE_DIR)) {
            recall(memory, node);
            return;
        }
    }
    size_t length = LESSER(head[HEAD_NAME_LENGTH], RECOVERY_NAME_LENGTH);
    memcpy(node->name, head + HEAD_NAME, length);
    while (length > 0 && !utf8_valid(node->name)) /* it may be cut within a character */
        node->name[--length] = '\0';
    if (path_has_dots(node->name))
        node->name[0] = '_';
    node->attrs.mtime = checker->self->fs.context->now;
}

static void note_children(struct checker *checker, uint32_t folder)
{
    AUTO(fsfs_chain_free) struct chain chain = {checker->self, folder, folder};
    struct error ignored;
    for (struct page page; chain.next && fsfs_chain_read(&chain, &page, &ignored);)
        for (size_t i = 0; i < page.count; i++)
            map_add(&checker->search.listed, page.records[i].block);
}

static bool recognise_stray(struct stray_search *search, uint64_t block, struct node *node)
{
    struct checker *checker = (struct checker *)search;
    const struct fsfs *self = checker->self;
    struct error ignored;
    uint8_t head[BLOCK_BYTES] = {0};
    if (!fsfs_head_read(self, block, head, &ignored)) {
        search->explained += has_tag(head, SUPPORT_TAG);
        if (has_tag(head, SUPPORT_TAG))
            keep_loose_records(checker, (uint32_t)block, get_le32(head + SUPPORT_OWNER));
        return false;
    }
    node->id = block;
    node->parent = get_le32(head + HEAD_CONTAINER);
    node->type = has_tag(head, FOLDER_TAG) ? NODE_DIR : NODE_FILE;
    AUTO(fsfs_table_free) struct file_table table = {0};
    if (node->type == NODE_FILE && get_le32(head + HEAD_COUNT) > 0)
        fsfs_table_read(self, head, NULL, &table, &ignored);
    /* With no folder and another's contents, it is part of an image that was stored as a file. */
    if (head[HEAD_NAME_LENGTH] == 0 ||
        (table.data.count > 0 && claimed(checker->claims, table.data.items[0].first) &&
         !claimed_by_structure(checker->claims, node->parent)))
        return false;
    if (node->type == NODE_DIR)
        note_children(checker, (uint32_t)block);
    name_stray(checker, head, node);
    search->explained +=
        1 + fsfs_acl_run(head).count + table.fa_blocks.count + extents_total(&table.data);
    return true;
}

static bool enter_stray(struct stray_search *search, const struct node *node, struct error *err)
{
    struct checker *checker = (struct checker *)search;
    uint8_t head[BLOCK_BYTES];
    TRY(fsfs_read(checker->self, node->id, head, err));
    if (strlen(node->name) < head[HEAD_NAME_LENGTH])
        REPORT(checker, NAME_LOST, node->id, "only %zu of its name's %u bytes are left",
               strlen(node->name), head[HEAD_NAME_LENGTH]);
    return fsfs_check_object(checker, node, head, err) && fsfs_check_queued(checker, err);
}

/* A block that is marked used, and that nothing else has claimed, is still the folder's. */
static bool rebuild_folders(struct checker *checker, struct error *err)
{
    struct fsfs *self = checker->self;
    for (size_t i = 0; i < checker->lost_folders.count; i++) {
        const struct memory *memory = &checker->lost_folders.items[i];
        struct node node = {.id = memory->block, .parent = memory->folder};
        uint64_t free_count = 0;
        TRY(bitmap_count_free(self->fs.bitmap, node.id, 1, &free_count, err));
        if (!fsfs_in_range(self, node.id, 1) || free_count > 0 || claimed(checker->claims, node.id))
            continue;
        recall(memory, &node);
        TRY(fsfs_write_empty_folder(self, memory->block, node.parent, node.name, err));
        claim_structure(checker->claims, node.id, 1);
        check_at_dir(checker->check, node.parent);
        check_orphan(checker->check, &node);
        check_queue_dir(checker->check, node.id, node.name);
    }
    return fsfs_check_queued(checker, err);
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
        checker->search.tree_cut = true;
        if (!REPORT(checker, BAD_ROOT, root, "block %" PRIu32 " is not the root folder's", root))
            return true;
        TRY(fsfs_write_empty_folder(self, root, root, "", err) && fsfs_read(self, root, head, err));
    } else if (!fsfs_head_is_root(head, root) &&
               REPORT(checker, WRONG_CONTAINER, root, "the root has a name or a container")) {
        fsfs_head_put_place(head, root, "", 0);
        TRY(fsfs_write(self, root, head, err));
    }
    *walkable = true;
    return fsfs_check_object(checker, &(struct node){.id = root, .type = NODE_DIR}, head, err);
}

static bool check_fixed_blocks(struct checker *checker, bool *usable, struct error *err)
{
    struct fsfs *self = checker->self;
    const struct volume_block *volume = &self->volume;
    const uint64_t present = self->fs.dev->size / BLOCK_BYTES;
    if (present < volume->total) {
        REPORT(checker, TRUNCATED, present, "only %" PRIu64 " of its %" PRIu32 " blocks are there",
               present, volume->total);
        return true;
    }
    /* Any other repair would write the volume block too. */
    if (self->volume_rebuilt &&
        !REPORT(checker, BAD_VOLUME_BLOCK, VOLUME_BLOCK,
                "the volume block does not lead to the root and the bitmap"))
        return true;
    *usable = true;
    if (!fsfs_bad_list_read(self, &checker->bad, err)) {
        TRY(err->code == ERR_DAMAGED);
        if (REPORT(checker, BAD_BLOCK_LIST, BAD_LIST_BLOCK, "%s; give --bad-blocks again",
                   err->message))
            TRY(fsfs_bad_list_write(self, &checker->bad, err));
    }
    claim_structure(checker->claims, volume->bitmap, volume->bitmap_length);
    fsfs_check_place(checker, (struct extent){volume->bitmap, volume->bitmap_length}, true);
    claim_contents(checker->claims, 0, checker->bad.end);
    return true;
}

/* Those that something lies on have been reported, and are no cross-link. */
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
    /* After other repairs the count is bound to be off, and is set without a word. */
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
        .search = {&fsfs_problems[ORPHAN], .recognise = recognise_stray, .enter = enter_stray},
        .self = fsfs_of(fs),
        .check = check,
        .claims = check_claims(check, fs->bitmap),
    };
    bool usable = false;
    bool walkable = false;
    TRY(check_fixed_blocks(&checker, &usable, err));
    TRY(!usable || check_root(&checker, &walkable, err));
    if (!walkable)
        return true;
    TRY(fsfs_check_queued(&checker, err));
    claim_bad_blocks(&checker);
    TRY(rebuild_folders(&checker, err));
    TRY(check_strays(check, checker.claims, &checker.search, err));
    return check_free_space(&checker, err);
}

/* Moving needs a sound tree, so it waits for a pass that has found nothing else. */
bool fsfs_mend(struct fs *fs, struct check *check, struct error *err)
{
    struct fsfs *self = fsfs_of(fs);
    AUTO(fsfs_bad_list_free) struct bad_list bad = {0};
    return self->on_bad_blocks < check_repairs_made(check) ||
           (fsfs_bad_list_read(self, &bad, err) && fsfs_evacuate(self, &bad, err));
}
