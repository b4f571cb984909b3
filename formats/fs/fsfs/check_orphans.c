/* Bringing back the files and folders that the tree has lost. */
#include "core/base/text.h"
#include "formats/fs/fsfs/checker.h"

static void apply_saved_record(const struct saved_record *saved, struct node *node)
{
    node->type = saved->type;
    node->attrs.mtime = saved->mtime;
    text_copy(node->name, sizeof node->name, saved->name);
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
        fsfs_save_record(&checker->loose_records, &node);
    }
}

static void name_orphan(const struct checker *checker, const uint8_t *head, struct node *node)
{
    uint64_t position = 0;
    if (map_get(&checker->loose_record_of, node->id, &position)) {
        const struct saved_record *saved = &checker->loose_records.items[position];
        if (fsfs_head_has_name(head, saved->name, strlen(saved->name)) &&
            (saved->type == NODE_DIR) == (node->type == NODE_DIR)) {
            apply_saved_record(saved, node);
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

static bool recognise_orphan(struct orphan_search *search, uint64_t block, struct node *node)
{
    struct checker *checker = (struct checker *)search;
    const struct fsfs *self = checker->self;
    struct error ignored;
    uint8_t head[BLOCK_BYTES] = {0};
    if (!fsfs_head_read(self, block, head, &ignored)) {
        search->image_length = GREATER(fsfs_stated_total(head), VOLUME_BLOCK) - VOLUME_BLOCK;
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
    name_orphan(checker, head, node);
    search->explained += 1 + fsfs_acl_run(head).count + table.fa_blocks.count +
                         extents_total(&table.data) - extents_hole_total(&table.data);
    return true;
}

static bool enter_orphan(struct orphan_search *search, const struct node *node, struct error *err)
{
    struct checker *checker = (struct checker *)search;
    uint8_t head[BLOCK_BYTES];
    TRY(fsfs_read(checker->self, node->id, head, err));
    if (strlen(node->name) < head[HEAD_NAME_LENGTH])
        REPORT(checker, NAME_LOST, node->id, "only %zu of its name's %u bytes are left",
               strlen(node->name), head[HEAD_NAME_LENGTH]);
    return fsfs_check_object(checker, node, head, err) && fsfs_check_queued(checker, err);
}

static uint64_t place_key(uint64_t folder, const void *name, size_t length)
{
    return hash_bytes(folder, name, LESSER(length, RECOVERY_NAME_LENGTH));
}

/* Collects the container and name that each leaked folder block states. */
static void find_orphan_folders(struct checker *checker, struct map *places)
{
    struct error ignored;
    uint8_t head[BLOCK_BYTES];
    for (uint64_t at = 0; claims_next_leaked(checker->claims, &at); at++)
        if (fsfs_read(checker->self, at, head, &ignored) && has_tag(head, FOLDER_TAG))
            map_add(places, place_key(get_le32(head + HEAD_CONTAINER), head + HEAD_NAME,
                                      head[HEAD_NAME_LENGTH]));
}

/*
 * Gives each folder whose block is destroyed an empty one. A block that is marked used, and that
 * nothing else has claimed, is still the folder's. But if the folder turns up elsewhere, it is the
 * record that is wrong, and it may point into a file's contents.
 */
static bool rebuild_folders(struct checker *checker, struct error *err)
{
    struct fsfs *self = checker->self;
    AUTO_FREE struct map orphan_places = {0};
    if (checker->lost_folders.count > 0)
        find_orphan_folders(checker, &orphan_places);
    for (size_t i = 0; i < checker->lost_folders.count; i++) {
        const struct saved_record *saved = &checker->lost_folders.items[i];
        struct node node = {.id = saved->block, .parent = saved->folder};
        uint64_t free_count = 0;
        TRY(bitmap_count_free(self->fs.bitmap, node.id, 1, &free_count, err));
        if (!fsfs_in_range(self, node.id, 1) || free_count > 0 ||
            claimed(checker->claims, node.id) ||
            map_get(&orphan_places, place_key(node.parent, saved->name, strlen(saved->name)), NULL))
            continue;
        apply_saved_record(saved, &node);
        TRY(fsfs_write_empty_folder(self, saved->block, node.parent, node.name, err));
        claim_structure(checker->claims, node.id, 1);
        check_at_dir(checker->check, node.parent);
        check_orphan(checker->check, &node);
        check_queue_dir(checker->check, node.id, node.name);
    }
    return fsfs_check_queued(checker, err);
}

static void find_loose_support_blocks(struct checker *checker)
{
    const struct fsfs *self = checker->self;
    struct error ignored;
    uint8_t bytes[BLOCK_BYTES];
    struct page page;
    if (!checker->search.tree_damaged || check_repairs_made(checker->check) == 0)
        return;
    for (uint64_t at = 0; claims_next_leaked(checker->claims, &at); at++)
        if (fsfs_read(self, at, bytes, &ignored) &&
            claimed_by_structure(checker->claims, get_le32(bytes + SUPPORT_OWNER)) &&
            fsfs_page_read(self, get_le32(bytes + SUPPORT_OWNER), (uint32_t)at, &page, &ignored))
            check_mark_expendable(checker->check, at);
}

bool fsfs_find_orphans(struct checker *checker, struct error *err)
{
    struct fsfs *self = checker->self;
    checker->search.problem = &fsfs_problems[ORPHAN];
    checker->search.recognise = recognise_orphan;
    checker->search.enter = enter_orphan;
    TRY(rebuild_folders(checker, err));
    TRY(check_find_orphans(checker->check, checker->claims, &checker->search, err));
    find_loose_support_blocks(checker);
    return headless_files_gather(&self->fs, checker->check, checker->claims,
                                 &fsfs_problems[BAD_FILE_BLOCK], &self->headless, err);
}
