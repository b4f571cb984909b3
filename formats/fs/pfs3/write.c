/* Creating, changing and removing objects. */
#include "formats/fs/pfs3/volume.h"

static bool store_contents(struct pfs3 *self, struct dir_entry *entry, struct reader *data,
                           struct error *err)
{
    AUTO_FREE extent_list blocks = {0};
    const uint64_t count = entry->type == TYPE_SOFT_LINK ? 1 : pfs3_blocks_for(self, entry->size);
    TRY(pfs3_take_blocks(self, count, &blocks, err));
    TRY(pfs3_write_chain(self, &blocks, &entry->anode, err));
    if (entry->size == 0 && count > 0)
        return dev_zero(self->fs.dev, pfs3_offset(self, (uint32_t)blocks.items[0].first),
                        self->fs.block_size, err);
    return extents_fill(self->fs.dev, self->fs.block_size, &blocks, data, entry->size, err);
}

bool pfs3_create(struct fs *fs, struct node *node, struct reader *data, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    struct dir_entry entry = {.dir = (uint32_t)node->parent, .size = node->size};
    TRY(pfs3_name_entry(&entry, node->name, err));
    TRY(pfs3_apply_attrs(self, &entry, &node->attrs, node->attrs.present, err));
    if (node->type == NODE_DIR) {
        entry.type = TYPE_DIR;
        entry.size = 0;
        TRY(pfs3_new_dir_block(self, 0, entry.dir, &entry.anode, err));
    } else {
        entry.type = node->type == NODE_SYMLINK ? TYPE_SOFT_LINK : TYPE_FILE;
        TRY(store_contents(self, &entry, data, err));
    }
    TRY(pfs3_insert_entry(self, &entry, err));
    node->id = entry.anode;
    node->entry = entry_handle(&entry);
    return true;
}

bool pfs3_rewrite(struct fs *fs, struct node *node, uint64_t size, struct reader *data,
                  struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    AUTO_FREE anode_list chain = {0};
    struct dir_entry entry;
    struct dir_entry file;
    TRY(pfs3_entry_of(self, node, &entry, err) && pfs3_find_original(self, &entry, &file, err));
    TRY(pfs3_read_data_chain(self, file.anode, &chain, err));
    TRY(pfs3_release_blocks(self, &chain, err));
    TRY(pfs3_free_anodes(self, &chain, 1, err));
    file.type = TYPE_FILE;
    file.size = size;
    file.ring_size = file.ring_start = 0;
    TRY(store_contents(self, &file, data, err));
    TRY(pfs3_update_entry(self, &file, err));
    node->size = size;
    /* A checker comes here before the list of links is known to be sound. */
    return pfs3_update_links(self, &file, &node->attrs, 0, err) ||
           (fs->purpose == MOUNT_CHECK && err->code == ERR_DAMAGED);
}

bool pfs3_remove(struct fs *fs, const struct node *node, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    struct dir_entry entry;
    TRY(pfs3_entry_of(self, node, &entry, err));
    if (entry.link != 0)
        return pfs3_unlink(self, &entry, err);
    TRY(pfs3_delete_entry(self, &entry, err));
    return entry.type == TYPE_DIR ? pfs3_free_dir(self, entry.anode, err)
                                  : pfs3_discard_file(self, &entry, err);
}

bool pfs3_move(struct fs *fs, struct node *node, uint64_t dir, const char *name, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    struct dir_entry entry;
    TRY(pfs3_entry_of(self, node, &entry, err));
    TRY(pfs3_name_entry(&entry, name, err));
    if (dir == entry.dir) {
        TRY(pfs3_update_entry(self, &entry, err));
    } else {
        TRY(pfs3_delete_entry(self, &entry, err));
        entry.dir = (uint32_t)dir;
        TRY(pfs3_insert_entry(self, &entry, err));
        TRY(pfs3_entry_moved(self, &entry, err));
    }
    return pfs3_node_of(self, &entry, node, err);
}

bool pfs3_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    struct dir_entry entry;
    if (node->id == ROOT_ANODE && !node->hard_link) {
        pfs3_put_date(self, self->extension + EXTENSION_ROOT_DATE, node->attrs.mtime);
        return true;
    }
    struct dir_entry original;
    TRY(pfs3_entry_of(self, node, &entry, err) && pfs3_find_original(self, &entry, &original, err));
    TRY(pfs3_apply_attrs(self, &original, &node->attrs, changed, err));
    TRY(pfs3_update_entry(self, &original, err));
    return pfs3_update_links(self, &original, &node->attrs, changed, err);
}
