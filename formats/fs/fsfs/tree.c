/* Reading and changing files and folders. */
#include "core/base/text.h"
#include "core/fs/names.h"
#include "formats/fs/fsfs/internal.h"

#include <inttypes.h>

/* A damaged ACL does not keep a file from being read, so `acl_sound` reports it apart. */
static bool complete_node(const struct fsfs *self, struct node *node, bool *acl_sound,
                          struct error *err)
{
    uint8_t head[BLOCK_BYTES];
    if (!fsfs_head_read(self, node->id, head, err))
        return fail_at(err, "'%s'", node->name);
    if (has_tag(head, FOLDER_TAG) != (node->type == NODE_DIR))
        node->type = has_tag(head, FOLDER_TAG) ? NODE_DIR : NODE_FILE;
    node->size = fsfs_head_size(head);
    *acl_sound = fsfs_head_attrs(self, head, &node->attrs, err) || fail_at(err, "'%s'", node->name);
    return true;
}

bool fsfs_root(struct fs *fs, struct node *root, struct error *err)
{
    bool acl_sound = false;
    root->id = root->parent = fsfs_of(fs)->volume.root;
    text_copy(root->name, sizeof root->name, "/");
    return complete_node(fsfs_of(fs), root, &acl_sound, err);
}

bool fsfs_get(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err)
{
    struct page page;
    struct record *record = NULL;
    bool acl_sound = false;
    TRY(fsfs_record_find(fsfs_of(fs), dir, entry, &page, &record, err));
    fsfs_record_decode(&page, record, node);
    return complete_node(fsfs_of(fs), node, &acl_sound, err);
}

static bool list_page(const struct fsfs *self, const struct page *page, struct listing *listing,
                      struct error *err)
{
    if (page->garbled) {
        error_set(err, ERR_DAMAGED, "the records in block %" PRIu32 " are garbled", page->block);
        TRY(listing->damage(listing, true, err));
    }
    for (size_t i = 0; i < page->count; i++) {
        struct node node = {0};
        bool acl_sound = false;
        fsfs_record_decode(page, &page->records[i], &node);
        if (listing->wanted_name && !names_equal(&self->fs.limits, node.name, listing->wanted_name))
            continue;
        const bool found = complete_node(self, &node, &acl_sound, err);
        TRY(acl_sound || listing->damage(listing, !found, err));
        TRY(!found || listing->entry(listing, &node, err));
    }
    return true;
}

bool fsfs_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err)
{
    AUTO(fsfs_chain_free) struct chain chain = {fsfs_of(fs), (uint32_t)dir, (uint32_t)dir};
    uint32_t stated = 0;
    uint64_t found = 0;
    for (struct page page; chain.next; found += page.count) {
        if (!fsfs_chain_read(&chain, &page, err))
            return listing->damage(listing, true, err);
        TRY(list_page(chain.self, &page, listing, err));
        if (page.block == dir)
            stated = get_le32(page.bytes + HEAD_COUNT);
    }
    if (found >= stated)
        return true;
    error_set(err, ERR_DAMAGED, "the folder has %" PRIu64 " of its %" PRIu32 " entries", found,
              stated);
    return listing->damage(listing, true, err);
}

bool fsfs_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err)
{
    uint8_t head[BLOCK_BYTES];
    TRY(fsfs_head_read(fsfs_of(fs), node->id, head, err));
    const uint32_t blocks = get_le32(head + HEAD_COUNT);
    if (blocks == 0 && get_le32(head + FILE_USED_ENTRIES) != 0)
        return fail(err, ERR_DAMAGED, "it has a table, but no data blocks");
    if (blocks == 0) {
        extents_add(bytes, node->id * BLOCK_BYTES + FILE_INSIDE, LESSER(node->size, MOST_INSIDE));
        return true;
    }
    AUTO(fsfs_table_free) struct file_table table = {0};
    const bool whole = fsfs_table_read(fsfs_of(fs), head, NULL, &table, err);
    const uint64_t found = extents_total(&table.data);
    if (found < blocks && blocks < fsfs_of(fs)->volume.total)
        extents_add_hole(&table.data, blocks - found);
    extents_add_as_bytes(bytes, &table.data, BLOCK_BYTES);
    return whole || err->code == ERR_DAMAGED;
}

bool fsfs_read_acl(struct fs *fs, const struct node *node, acl_list *acl, struct error *err)
{
    uint8_t head[BLOCK_BYTES];
    return fsfs_head_read(fsfs_of(fs), node->id, head, err) &&
           fsfs_acl_read(fsfs_of(fs), head, acl, err);
}

static bool store_contents(struct fsfs *self, uint8_t *head, uint64_t size, struct reader *data,
                           struct error *err)
{
    put_le16(head + HEAD_LAST_BYTES, (uint16_t)(size ? (size - 1) % BLOCK_BYTES + 1 : 0));
    if (size <= MOST_INSIDE)
        return reader_read(data, head + FILE_INSIDE, (size_t)size, err);
    AUTO(fsfs_table_free) struct file_table table = {0};
    TRY(bitmap_take(self->fs.bitmap, divide_up(size, BLOCK_BYTES), &table.data, err));
    TRY(fsfs_table_write(self, head, &table, err));
    return extents_fill(self->fs.dev, BLOCK_BYTES, &table.data, data, size, err);
}

bool fsfs_create(struct fs *fs, struct node *node, struct reader *data, struct error *err)
{
    struct fsfs *self = fsfs_of(fs);
    uint8_t head[BLOCK_BYTES] = {0};
    if (node->type == NODE_DIR) {
        uint32_t block = 0;
        TRY(fsfs_take_folder_block(self, &block, err));
        node->id = block;
    } else {
        TRY(bitmap_take_run(fs->bitmap, 1, &node->id, err));
        TRY(store_contents(self, head, node->size, data, err));
    }
    put_tag(head, node->type == NODE_DIR ? FOLDER_TAG : FILE_TAG);
    fsfs_head_put_name_and_container(head, node->parent, node->name, strlen(node->name));
    TRY(fsfs_head_put_attrs(self, head, &node->attrs, err));
    TRY(fsfs_write(self, node->id, head, err));
    return fsfs_record_add(self, node, err);
}

bool fsfs_make_file_for(struct fsfs *self, struct node *node, const extent_list *blocks,
                        struct error *err)
{
    AUTO(fsfs_table_free) struct file_table table = {0};
    uint8_t head[BLOCK_BYTES] = {0};
    for (size_t i = 0; i < blocks->count; i++)
        VEC_PUSH(&table.data, blocks->items[i]);
    put_tag(head, FILE_TAG);
    put_le16(head + HEAD_LAST_BYTES, BLOCK_BYTES);
    TRY(bitmap_take_run(self->fs.bitmap, 1, &node->id, err));
    return fsfs_table_write(self, head, &table, err) && fsfs_write(self, node->id, head, err);
}

bool fsfs_write_empty_folder(struct fsfs *self, uint32_t block, uint64_t container,
                             const char *name, struct error *err)
{
    uint8_t head[BLOCK_BYTES] = {0};
    put_tag(head, FOLDER_TAG);
    fsfs_head_put_name_and_container(head, container, name, strlen(name));
    return fsfs_write(self, block, head, err);
}

static bool release_folder(struct fsfs *self, uint32_t folder, struct error *err)
{
    AUTO(fsfs_chain_free) struct chain chain = {self, folder, folder};
    for (struct page page; chain.next;)
        TRY(fsfs_chain_read(&chain, &page, err) && fsfs_release_block(self, page.block, err));
    return true;
}

static bool release_file(struct fsfs *self, uint32_t file, const uint8_t *head, struct error *err)
{
    AUTO(fsfs_table_free) struct file_table table = {0};
    if (get_le32(head + HEAD_COUNT) > 0)
        TRY(fsfs_table_read(self, head, NULL, &table, err));
    for (size_t i = 0; i < table.data.count; i++)
        TRY(bitmap_release(self->fs.bitmap, table.data.items[i].first, table.data.items[i].count,
                           err));
    return fsfs_table_release_fa_blocks(self, &table, err) && fsfs_release_block(self, file, err);
}

bool fsfs_remove(struct fs *fs, const struct node *node, struct error *err)
{
    static const acl_list no_acl;
    struct fsfs *self = fsfs_of(fs);
    uint8_t head[BLOCK_BYTES];
    TRY(fsfs_head_read(self, node->id, head, err));
    TRY(fsfs_record_remove(self, node, err));
    TRY(fsfs_acl_write(self, head, &no_acl, err));
    TRY(node->type == NODE_DIR ? release_folder(self, (uint32_t)node->id, err)
                               : release_file(self, (uint32_t)node->id, head, err));
    /* So that no later repair can mistake it for a lost file. */
    static const uint8_t no_tag[TAG_SIZE];
    return dev_write(fs->dev, node->id * BLOCK_BYTES, no_tag, sizeof no_tag, err);
}

bool fsfs_adopt(struct fs *fs, struct node *node, struct error *err)
{
    uint8_t head[BLOCK_BYTES];
    TRY(fsfs_head_read(fsfs_of(fs), node->id, head, err));
    fsfs_head_put_name_and_container(head, node->parent, node->name, strlen(node->name));
    TRY(fsfs_write(fsfs_of(fs), node->id, head, err));
    return fsfs_record_add(fsfs_of(fs), node, err);
}

bool fsfs_move(struct fs *fs, struct node *node, uint64_t dir, const char *name, struct error *err)
{
    TRY(fsfs_record_remove(fsfs_of(fs), node, err));
    node->parent = dir;
    text_copy(node->name, sizeof node->name, name);
    return fsfs_adopt(fs, node, err);
}

bool fsfs_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err)
{
    struct fsfs *self = fsfs_of(fs);
    if (changed & ~(unsigned)ATTR_MTIME) {
        uint8_t head[BLOCK_BYTES];
        TRY(fsfs_head_read(self, node->id, head, err));
        TRY(fsfs_head_put_attrs(self, head, &node->attrs, err));
        TRY(fsfs_write(self, node->id, head, err));
    }
    if (!(changed & ATTR_MTIME))
        return true;
    struct page page;
    struct record *record = NULL;
    TRY(fsfs_record_find(self, node->parent, node->entry, &page, &record, err));
    record->mtime = node->attrs.mtime;
    return fsfs_page_write(self, &page, err);
}
