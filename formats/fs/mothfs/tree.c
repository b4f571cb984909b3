/* Reading and changing files and directories. */
#include "core/base/text.h"
#include "formats/fs/mothfs/internal.h"

#include <inttypes.h>

static bool load_table(const struct mothfs *self, uint64_t sector, struct table *table,
                       struct error *err)
{
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, sector, bytes, err));
    TRY(mothfs_table_read(self, sector, bytes, NULL, table, err));
    return bytes[NODE_KIND] == (table->directory ? KIND_DIR : KIND_FILE) ||
           fail(err, ERR_DAMAGED, "sector %" PRIu64 " is not a %s node", sector,
                table->directory ? "directory" : "file");
}

bool mothfs_root(struct fs *fs, struct node *root, struct error *err)
{
    const struct mothfs *self = mothfs_of(fs);
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, self->root, bytes, err));
    mothfs_decode(self, self->root, bytes, root);
    root->parent = self->root;
    return true;
}

/*
 * Only a reader takes the kind from the table, and only if the table looks odd, since that costs
 * more reads.
 */
static uint8_t kind_to_use(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    const uint32_t first = get_le32(bytes + NODE_TABLE);
    const uint32_t count = get_le32(bytes + NODE_TABLE + SLOT_COUNT);
    if (self->fs.purpose != MOUNT_READ ||
        (bytes[NODE_KIND] == KIND_FILE && count > 0 && count <= first))
        return bytes[NODE_KIND];
    return mothfs_true_kind(self, sector, bytes);
}

bool mothfs_get(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err)
{
    const struct mothfs *self = mothfs_of(fs);
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, entry, bytes, err));
    const uint8_t kind = kind_to_use(self, entry, bytes);
    if (kind > KIND_DIR || mothfs_faults(self, self->layout, bytes) & FAULT_DESTROYED)
        return fail(err, ERR_DAMAGED, "sector %" PRIu64 " is not a node", entry);
    node->suspect = kind != bytes[NODE_KIND];
    bytes[NODE_KIND] = kind;
    mothfs_decode(self, entry, bytes, node);
    node->parent = dir;
    if (node->type == NODE_DIR)
        return true;
    /* A file whose table is damaged is still listed, with its holes. */
    AUTO(mothfs_table_free) struct table table = {0};
    if (!mothfs_table_read(self, entry, bytes, NULL, &table, err) && err->code != ERR_DAMAGED)
        return false;
    const uint64_t room = extents_total(&table.slots) * SECTOR_SIZE;
    const uint16_t unused = get_le16(bytes + self->layout->unused);
    node->suspect |= unused >= SECTOR_SIZE;
    node->size = room > 0 && unused < SECTOR_SIZE ? room - unused : room;
    return true;
}

bool mothfs_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err)
{
    AUTO(mothfs_table_free) struct table table = {.directory = true};
    if (!load_table(mothfs_of(fs), dir, &table, err))
        TRY(listing->damage(listing, true, err));
    for (size_t i = 0; i < table.slots.count; i++) {
        struct node node = {0};
        TRY(mothfs_get(fs, dir, table.slots.items[i].first, &node, err)
                ? listing->entry(listing, &node, err)
                : listing->damage(listing, true, err));
    }
    return true;
}

bool mothfs_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err)
{
    AUTO(mothfs_table_free) struct table table = {0};
    uint8_t sector[SECTOR_SIZE];
    TRY(mothfs_read(mothfs_of(fs), node->id, sector, err));
    const bool whole = mothfs_table_read(mothfs_of(fs), node->id, sector, NULL, &table, err);
    extents_add_as_bytes(bytes, &table.slots, SECTOR_SIZE);
    return whole || err->code == ERR_DAMAGED;
}

/* The table is valid until the next call. */
static bool open_dir(struct mothfs *self, uint64_t dir, struct table **table, struct error *err)
{
    uint64_t position = self->tables.count;
    const bool known = map_get(&self->table_of, dir, &position);
    if (!known)
        VEC_PUSH(&self->tables, (struct table){.directory = true});
    *table = &self->tables.items[position];
    if (known)
        return true;
    TRY(load_table(self, dir, *table, err));
    map_put(&self->table_of, dir, position);
    for (size_t i = 0; i < (*table)->slots.count; i++)
        map_put(&self->slot_of, (*table)->slots.items[i].first, i);
    return true;
}

static bool add_child(struct mothfs *self, uint64_t dir, uint64_t child, struct error *err)
{
    struct table *table = NULL;
    TRY(open_dir(self, dir, &table, err));
    const size_t slot = table->slots.count;
    VEC_PUSH(&table->slots, (struct extent){child, 1});
    map_put(&self->slot_of, child, slot);
    TRY(mothfs_table_resize(self, table, err));
    return mothfs_table_write(self, table, slot - (slot > 0), slot, err);
}

/* A table has no gaps, so the last child takes the slot. */
static bool drop_child(struct mothfs *self, uint64_t dir, uint64_t child, struct error *err)
{
    struct table *table = NULL;
    uint64_t slot = UINT64_MAX;
    TRY(open_dir(self, dir, &table, err));
    map_get(&self->slot_of, child, &slot);
    if (slot >= table->slots.count || table->slots.items[slot].first != child)
        return fail(err, ERR_DAMAGED, "the node in sector %" PRIu64 " is listed twice", child);
    const size_t last = --table->slots.count;
    table->slots.items[slot] = table->slots.items[last];
    map_put(&self->slot_of, table->slots.items[slot].first, slot);
    map_remove(&self->slot_of, child);
    TRY(mothfs_table_resize(self, table, err));
    TRY(mothfs_table_write(self, table, (size_t)slot, (size_t)slot, err));
    return mothfs_table_write(self, table, last - (last > 0), last, err);
}

/* Writes the node too. */
static bool store_contents(struct mothfs *self, const struct node *node, uint8_t *bytes,
                           struct reader *data, struct error *err)
{
    const uint64_t size = data ? node->size : 0;
    put_le16(bytes + self->layout->unused, (uint16_t)(round_up(size, SECTOR_SIZE) - size));
    memset(bytes + NODE_TABLE, 0, SECTOR_SIZE - NODE_TABLE);
    TRY(mothfs_write(self, node->id, bytes, err));
    if (size == 0)
        return true;
    AUTO(mothfs_table_free) struct table table = {0};
    VEC_PUSH(&table.sectors, (uint32_t)node->id);
    TRY(bitmap_take(self->fs.bitmap, divide_up(size, SECTOR_SIZE), &table.slots, err));
    TRY(mothfs_table_resize(self, &table, err));
    TRY(mothfs_table_write(self, &table, 0, table.slots.count, err));
    return extents_fill(self->fs.dev, SECTOR_SIZE, &table.slots, data, size, err);
}

/* All but the node's own sector. */
static bool release_contents(struct mothfs *self, const struct node *node, struct error *err)
{
    AUTO(mothfs_table_free) struct table table = {.directory = node->type == NODE_DIR};
    TRY(load_table(self, node->id, &table, err));
    for (; table.slots.count > 0; table.slots.count--)
        TRY(bitmap_release(self->fs.bitmap, VEC_LAST(&table.slots).first,
                           VEC_LAST(&table.slots).count, err));
    return mothfs_table_resize(self, &table, err);
}

bool mothfs_create(struct fs *fs, struct node *node, struct reader *data, struct error *err)
{
    struct mothfs *self = mothfs_of(fs);
    uint8_t bytes[SECTOR_SIZE] = {[NODE_KIND] = node->type == NODE_DIR ? KIND_DIR : KIND_FILE};
    mothfs_put_name_and_parent(self, bytes, node->parent, node->name);
    mothfs_put_mode(self, bytes, node);
    TRY(bitmap_take_run(fs->bitmap, 1, &node->id, err));
    node->entry = node->id;
    TRY(store_contents(self, node, bytes, data, err));
    return add_child(self, node->parent, node->id, err);
}

bool mothfs_make_node_for(struct mothfs *self, struct node *node, const extent_list *sectors,
                          struct error *err)
{
    static const uint8_t blank[SECTOR_SIZE] = {[NODE_KIND] = KIND_FILE};
    AUTO(mothfs_table_free) struct table table = {0};
    TRY(bitmap_take_run(self->fs.bitmap, 1, &node->id, err));
    TRY(mothfs_write(self, node->id, blank, err));
    node->entry = node->id;
    VEC_PUSH(&table.sectors, (uint32_t)node->id);
    for (size_t i = 0; i < sectors->count; i++)
        VEC_PUSH(&table.slots, sectors->items[i]);
    TRY(mothfs_table_resize(self, &table, err));
    return mothfs_table_write(self, &table, 0, table.slots.count, err);
}

/* Lets a repair copy a file whose name we could not create. */
bool mothfs_rewrite(struct fs *fs, struct node *node, uint64_t size, struct reader *data,
                    struct error *err)
{
    struct mothfs *self = mothfs_of(fs);
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, node->id, bytes, err) && release_contents(self, node, err));
    node->size = size;
    return store_contents(self, node, bytes, data, err);
}

bool mothfs_remove(struct fs *fs, const struct node *node, struct error *err)
{
    struct mothfs *self = mothfs_of(fs);
    TRY(release_contents(self, node, err) && drop_child(self, node->parent, node->id, err));
    TRY(bitmap_release(fs->bitmap, node->id, 1, err));
    map_remove(&self->table_of, node->id);
    /* So that no later repair can mistake it for a lost file. */
    static const uint8_t blank[SECTOR_SIZE];
    return mothfs_write(self, node->id, blank, err);
}

static bool write_name_and_parent(struct mothfs *self, const struct node *node, struct error *err)
{
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, node->id, bytes, err));
    mothfs_put_name_and_parent(self, bytes, node->parent, node->name);
    return mothfs_write(self, node->id, bytes, err);
}

bool mothfs_adopt(struct fs *fs, struct node *node, struct error *err)
{
    TRY(write_name_and_parent(mothfs_of(fs), node, err));
    return add_child(mothfs_of(fs), node->parent, node->id, err);
}

bool mothfs_move(struct fs *fs, struct node *node, uint64_t dir, const char *name,
                 struct error *err)
{
    text_copy(node->name, sizeof node->name, name);
    if (dir == node->parent)
        return write_name_and_parent(mothfs_of(fs), node, err);
    TRY(drop_child(mothfs_of(fs), node->parent, node->id, err));
    node->parent = dir;
    return mothfs_adopt(fs, node, err);
}

bool mothfs_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err)
{
    struct mothfs *self = mothfs_of(fs);
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, node->id, bytes, err));
    mothfs_put_mode(self, bytes, node);
    return mothfs_write(self, node->id, bytes, err);
}
