/* The operations on files and directories. */
#include "core/base/text.h"
#include "formats/fs/mcfs/internal.h"

#include <inttypes.h>

static void unmount(struct fs *fs)
{
    struct mcfs *self = mcfs_of(fs);
    mcfs_tables_close(self);
    free(self->tables.items);
    free(self->abandoned.items);
    bitset_free(&self->table_clusters);
}

static bool get_root(struct fs *fs, struct node *root, struct error *err)
{
    root->id = ROOT_ID;
    return true;
}

static bool list_entry(struct mcfs *self, uint64_t dir, uint64_t place, const struct entry *entry,
                       struct listing *listing, struct error *err)
{
    if (mcfs_entry_is_garbage(self, entry) ||
        (mcfs_entry_is_dir(entry) && mcfs_entry_first(entry) == ROOT_ID)) {
        error_set(err, ERR_DAMAGED, "cluster %" PRIu64 " holds an unreadable entry",
                  place / CLUSTER_SIZE);
        return listing->damage(listing, true, err);
    }
    struct node node = {0};
    mcfs_entry_to_node(entry, dir, place, &node);
    if (!mcfs_entry_name_is_sound(entry)) {
        error_set(err, ERR_DAMAGED, "an entry with an impossible name is shown as '%s'", node.name);
        TRY(listing->damage(listing, false, err));
    }
    return listing->entry(listing, &node, err);
}

/* Only the first broken slot is reported, since a missing chunk breaks every slot. */
static bool report_broken_slot(struct mcfs *self, uint64_t place, bool *broken_reported,
                               struct listing *listing, struct error *err)
{
    struct broken_run broken;
    TRY(mcfs_entry_find_broken(self, place, &broken, err));
    *broken_reported = broken.length > 0;
    if (!*broken_reported)
        return true;
    error_set(err, ERR_DAMAGED, "in the directory, %s", broken.text);
    return listing->damage(listing, true, err);
}

static bool list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err)
{
    struct mcfs *self = mcfs_of(fs);
    AUTO(mcfs_table_close) struct table table = {0};
    TRY(mcfs_table_open(self, dir, &table, err));
    if (mcfs_table_is_garbage(self, dir)) {
        error_set(err, ERR_DAMAGED, "cluster %" PRIu64 " holds no directory's table", dir);
        return listing->damage(listing, true, err);
    }
    bool broken_reported = false;
    for (uint64_t slot = 0; slot < mcfs_table_slots(&table); slot++) {
        const uint64_t place = mcfs_table_place(&table, slot);
        struct entry entry;
        TRY(mcfs_entry_read(self, place, &entry, err));
        TRY(broken_reported || report_broken_slot(self, place, &broken_reported, listing, err));
        if (entry.bytes[0] == SLOT_END)
            return true;
        if (entry.bytes[0] == SLOT_EMPTY || mcfs_entry_is_damaged_end(&entry))
            continue;
        mcfs_entry_correct_type(self, &entry);
        TRY(list_entry(self, dir, place, &entry, listing, err));
    }
    if (table.chain_end == CHAIN_ENDS)
        return true;
    error_set(err, ERR_DAMAGED, "the directory's chain %s at cluster %" PRIu32,
              table.chain_end == CHAIN_LOOPS ? "loops" : "breaks", VEC_LAST(&table.clusters));
    return listing->damage(listing, true, err);
}

static bool get(struct fs *fs, uint64_t dir, uint64_t place, struct node *node, struct error *err)
{
    struct entry entry;
    TRY(mcfs_entry_read(mcfs_of(fs), place, &entry, err));
    mcfs_entry_correct_type(mcfs_of(fs), &entry);
    mcfs_entry_to_node(&entry, dir, place, node);
    return true;
}

/* As many clusters as a file's size calls for, or all of a directory's. */
static bool follow_node(struct mcfs *self, const struct node *node, struct chain *chain,
                        struct error *err)
{
    struct entry entry;
    TRY(mcfs_entry_read(self, node->entry, &entry, err));
    const uint32_t first = mcfs_entry_first(&entry);
    const uint64_t most = node->type == NODE_DIR ? UINT64_MAX : divide_up(node->size, CLUSTER_SIZE);
    if (most == 0)
        return true;
    if (!is_data_cluster(self, first))
        return fail(err, ERR_DAMAGED, "it begins at the impossible cluster %" PRIu32, first);
    TRY(mcfs_fat_follow(self, first, most, chain, err));
    if (node->type == NODE_DIR || chain->count == most)
        return true;
    return fail(err, ERR_DAMAGED, "its chain %s at cluster %" PRIu32 ", before the file's end",
                chain->end == CHAIN_LOOPS ? "loops" : "stops", chain->last);
}

static bool map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err)
{
    AUTO_FREE struct chain chain = {0};
    const bool whole = follow_node(mcfs_of(fs), node, &chain, err);
    struct broken_run broken;
    TRY(mcfs_fat_find_broken(mcfs_of(fs), &chain, &broken, err));
    if (broken.length > 0)
        notify(fs->context, NOTICE_MISSED, "%s: in its chain, %s; read as 0, see 'platter fsck'",
               node->name, broken.text);
    for (size_t i = 0; i < chain.clusters.count; i++) {
        const struct extent run = chain.clusters.items[i];
        extents_add(bytes, cluster_place(run.first), cluster_place(run.count));
    }
    /* A reader gets what is left of a chain that stops too soon. */
    if (whole || fs->purpose != MOUNT_READ || chain.count == 0 || err->code != ERR_DAMAGED)
        return whole;
    extents_add_hole(bytes, node->size - cluster_place(chain.count));
    return true;
}

static bool enter(struct mcfs *self, struct node *node, uint32_t first, struct error *err)
{
    struct entry entry = {{0}};
    mcfs_entry_set_name(&entry, node->name);
    mcfs_entry_set_times(&entry, &node->attrs);
    mcfs_entry_set_contents(&entry, first, node->type == NODE_DIR ? 0 : node->size);
    entry.bytes[ENTRY_FLAGS] = node->type == NODE_DIR ? FLAG_DIRECTORY : 0;
    TRY(mcfs_table_insert(self, node->parent, &entry, &node->entry, err));
    mcfs_entry_to_node(&entry, node->parent, node->entry, node);
    return true;
}

static bool create(struct fs *fs, struct node *node, struct reader *data, struct error *err)
{
    struct mcfs *self = mcfs_of(fs);
    uint32_t first = 0;
    if (node->type == NODE_DIR) {
        TRY(mcfs_table_create(self, &first, err));
    } else if (node->size > 0) {
        AUTO_FREE extent_list clusters = {0};
        TRY(bitmap_take(fs->bitmap, divide_up(node->size, CLUSTER_SIZE), &clusters, err));
        TRY(extents_fill(fs->dev, CLUSTER_SIZE, &clusters, data, node->size, err));
        TRY(mcfs_fat_link(self, &clusters, err));
        first = (uint32_t)clusters.items[0].first;
    }
    return enter(self, node, first, err);
}

/* The checker gives an orphan its first cluster as its id. */
static bool adopt(struct fs *fs, struct node *node, struct error *err)
{
    return enter(mcfs_of(fs), node, (uint32_t)node->id, err);
}

static bool remove_node(struct fs *fs, const struct node *node, struct error *err)
{
    struct mcfs *self = mcfs_of(fs);
    AUTO_FREE struct chain chain = {0};
    TRY(follow_node(self, node, &chain, err));
    if (chain.end != CHAIN_ENDS && fs->purpose != MOUNT_CHECK)
        return fail(err, ERR_DAMAGED, "its chain does not end at cluster %" PRIu32, chain.last);
    if (node->type == NODE_DIR)
        mcfs_table_forget(self, node->id);
    return mcfs_fat_release(self, &chain.clusters, err) &&
           mcfs_table_erase(self, node->parent, node->entry, err);
}

static bool move(struct fs *fs, struct node *node, uint64_t dir, const char *name,
                 struct error *err)
{
    struct mcfs *self = mcfs_of(fs);
    struct entry entry;
    TRY(mcfs_entry_read(self, node->entry, &entry, err));
    mcfs_entry_set_name(&entry, name);
    TRY(mcfs_table_erase(self, node->parent, node->entry, err));
    TRY(mcfs_table_insert(self, dir, &entry, &node->entry, err));
    mcfs_entry_to_node(&entry, dir, node->entry, node);
    return true;
}

static bool set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err)
{
    struct entry entry;
    TRY(mcfs_entry_read(mcfs_of(fs), node->entry, &entry, err));
    mcfs_entry_set_times(&entry, &node->attrs);
    return mcfs_entry_write(mcfs_of(fs), node->entry, &entry, err);
}

static bool flush(struct fs *fs, struct error *err)
{
    return fs->purpose == MOUNT_CHECK ? mcfs_fat_free_abandoned(mcfs_of(fs), err)
                                      : mcfs_tables_trim(mcfs_of(fs), err);
}

static const struct fs_type types[] = {
    {.name = "mcfs", .dos_type = 0x4D434653 /* "MCFS" */},
    {NULL},
};

const struct driver mcfs_driver = {
    .name = "mcfs",
    .fs_size = sizeof(struct mcfs),
    .types = types,
    .options = mcfs_options,
    .problems = mcfs_problems,
    .size_step = CLUSTER_SIZE,
    .probe = mcfs_probe,
    .format = mcfs_format,
    .mount = mcfs_mount,
    .unmount = unmount,
    .describe = mcfs_describe,
    .root = get_root,
    .list = list,
    .get = get,
    .map = map,
    .create = create,
    .remove = remove_node,
    .move = move,
    .set_attrs = set_attrs,
    .flush = flush,
    .check = mcfs_check,
    .adopt = adopt,
};
