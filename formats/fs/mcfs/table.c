/* Directory tables. One that changes is read once and then remembered, so inserting is cheap. */
#include "formats/fs/mcfs/internal.h"

#include <inttypes.h>

bool mcfs_table_open(struct mcfs *self, uint64_t dir, struct table *table, struct error *err)
{
    AUTO_FREE struct chain chain = {0};
    const bool root = dir == ROOT_ID;
    *table = (struct table){.start = root ? link_place(self->clusters) % CLUSTER_SIZE : 0};
    if (!root && !is_data_cluster(self, dir))
        return fail(err, ERR_DAMAGED, "it begins at the impossible cluster %" PRIu64, dir);
    TRY(mcfs_fat_follow(self, root ? self->root_cluster : (uint32_t)dir, UINT64_MAX, &chain, err));
    struct extent_cursor cursor = {.list = &chain.clusters};
    while (table->clusters.count < chain.count)
        VEC_PUSH(&table->clusters, (uint32_t)extents_next(&cursor, 1).first);
    table->chain_end = chain.end;
    return true;
}

void mcfs_table_close(struct table *table)
{
    free(table->clusters.items);
    free(table->vacant.items);
    *table = (struct table){0};
}

uint64_t mcfs_table_slots(const struct table *table)
{
    return (cluster_place(table->clusters.count) - table->start) / ENTRY_SIZE;
}

uint64_t mcfs_table_place(const struct table *table, uint64_t slot)
{
    const uint64_t at = table->start + slot * ENTRY_SIZE;
    return cluster_place(table->clusters.items[at / CLUSTER_SIZE]) + at % CLUSTER_SIZE;
}

bool mcfs_table_is_garbage(struct mcfs *self, uint64_t dir)
{
    enum { CLUSTERS_TRIED = 4 };
    bool garbage = false;
    bool begun = false;
    uint32_t cluster = (uint32_t)dir;
    struct error ignored; /* whoever reads the table will meet it again */
    for (int tried = 0; tried < CLUSTERS_TRIED && is_data_cluster(self, cluster); tried++) {
        for (uint64_t at = 0; at < CLUSTER_SIZE; at += ENTRY_SIZE) {
            struct entry entry;
            TRY(mcfs_entry_read(self, cluster_place(cluster) + at, &entry, &ignored));
            const bool ends =
                entry.bytes[0] == SLOT_END && (!begun || all_zero(entry.bytes + 1, ENTRY_SIZE - 1));
            if (ends || mcfs_entry_is_sound(self, &entry))
                return false;
            begun |= entry.bytes[0] != SLOT_EMPTY;
            garbage |= entry.bytes[0] != SLOT_EMPTY && mcfs_entry_is_garbage(self, &entry);
        }
        TRY(mcfs_fat_read(self, cluster, 1, &cluster, &ignored));
    }
    return garbage;
}

static bool take_blank_cluster(struct mcfs *self, uint32_t *cluster, struct error *err)
{
    uint64_t taken = 0;
    TRY(bitmap_take_run(self->fs.bitmap, 1, &taken, err));
    *cluster = (uint32_t)taken;
    return mcfs_blank_clusters(&self->fs, taken, 1, err) &&
           mcfs_fat_set(self, taken, LINK_END, err);
}

bool mcfs_table_create(struct mcfs *self, uint32_t *cluster, struct error *err)
{
    return take_blank_cluster(self, cluster, err) &&
           mcfs_entry_blank(self, cluster_place(*cluster), SLOT_END, err);
}

static bool read_mark(struct mcfs *self, const struct table *table, uint64_t slot, uint8_t *mark,
                      struct error *err)
{
    return dev_read(self->fs.dev, mcfs_table_place(table, slot), mark, 1, err);
}

/* The pointer lasts until the next call. */
static bool open_for_change(struct mcfs *self, uint64_t dir, struct table **out, struct error *err)
{
    uint64_t position = 0;
    if (map_get(&self->table_of, dir, &position)) {
        *out = &self->tables.items[position];
        return true;
    }
    VEC_PUSH(&self->tables, (struct table){0});
    struct table *table = *out = &VEC_LAST(&self->tables);
    TRY(mcfs_table_open(self, dir, table, err));
    if (table->chain_end != CHAIN_ENDS && self->fs.purpose != MOUNT_CHECK)
        return fail(err, ERR_DAMAGED, "the directory's chain is broken at cluster %" PRIu32,
                    VEC_LAST(&table->clusters));
    for (uint8_t mark = 0; table->end < mcfs_table_slots(table); table->end++) {
        TRY(read_mark(self, table, table->end, &mark, err));
        if (mark == SLOT_END)
            break;
        if (mark == SLOT_EMPTY)
            VEC_PUSH(&table->vacant, mcfs_table_place(table, table->end));
    }
    map_put(&self->table_of, dir, self->tables.count - 1);
    return true;
}

static bool mark_end(struct mcfs *self, const struct table *table, struct error *err)
{
    return table->end == mcfs_table_slots(table) ||
           mcfs_entry_blank(self, mcfs_table_place(table, table->end), SLOT_END, err);
}

bool mcfs_table_insert(struct mcfs *self, uint64_t dir, const struct entry *entry, uint64_t *place,
                       struct error *err)
{
    struct table *table = NULL;
    TRY(open_for_change(self, dir, &table, err));
    if (table->vacant.count > 0) {
        *place = table->vacant.items[--table->vacant.count];
        return mcfs_entry_write(self, *place, entry, err);
    }
    if (table->end == mcfs_table_slots(table)) {
        uint32_t cluster = 0;
        TRY(take_blank_cluster(self, &cluster, err));
        TRY(mcfs_fat_set(self, VEC_LAST(&table->clusters), cluster, err));
        VEC_PUSH(&table->clusters, cluster);
    }
    *place = mcfs_table_place(table, table->end++);
    return mcfs_entry_write(self, *place, entry, err) && mark_end(self, table, err);
}

bool mcfs_table_erase(struct mcfs *self, uint64_t dir, uint64_t place, struct error *err)
{
    struct table *table = NULL;
    TRY(open_for_change(self, dir, &table, err));
    VEC_PUSH(&table->vacant, place);
    table->had_removals = true;
    return mcfs_entry_blank(self, place, SLOT_EMPTY, err);
}

void mcfs_table_forget(struct mcfs *self, uint64_t dir)
{
    uint64_t position = 0;
    if (map_get(&self->table_of, dir, &position))
        mcfs_table_close(&self->tables.items[position]);
    map_remove(&self->table_of, dir);
}

static bool trim(struct mcfs *self, struct table *table, struct error *err)
{
    for (uint8_t mark = 0; table->end > 0; table->end--) {
        TRY(read_mark(self, table, table->end - 1, &mark, err));
        if (mark != SLOT_EMPTY)
            break;
    }
    const uint64_t needed = divide_up(table->start + table->end * ENTRY_SIZE, CLUSTER_SIZE);
    const size_t kept = (size_t)GREATER(needed, 1);
    AUTO_FREE extent_list spare = {0};
    for (size_t i = kept; i < table->clusters.count; i++)
        extents_add(&spare, table->clusters.items[i], 1);
    table->clusters.count = kept;
    if (spare.count > 0)
        TRY(mcfs_fat_release(self, &spare, err) &&
            mcfs_fat_set(self, VEC_LAST(&table->clusters), LINK_END, err));
    return mark_end(self, table, err);
}

bool mcfs_tables_trim(struct mcfs *self, struct error *err)
{
    for (size_t i = 0; i < self->tables.count; i++)
        if (self->tables.items[i].had_removals)
            TRY(trim(self, &self->tables.items[i], err));
    mcfs_tables_close(self);
    return true;
}

void mcfs_tables_close(struct mcfs *self)
{
    while (self->tables.count > 0)
        mcfs_table_close(&self->tables.items[--self->tables.count]);
    map_free(&self->table_of);
}
