/* Working out what each chunk of a region that the game has saved must become. */
#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "formats/container/anvil/world.h"

#include <string.h>

/* One cluster's record in a region's sums. */
enum {
    SUM_SIZE = 4,
    RECORD_SLOT = 0,
    RECORD_BOTTOM = 4,
    RECORD_SUMS = 8,
    RECORD_SIZE = RECORD_SUMS + VOLUME_LAYERS * SUM_SIZE,
};

struct plan {
    struct world *world; /* as it stands */
    struct world before; /* only loads chunks, from the journal's old files */
    uint8_t old_kinds[CLUSTER_BLOCKS], kinds[CLUSTER_BLOCKS];
    uint8_t placed[CLUSTER_BLOCKS], restored[CLUSTER_BLOCKS]; /* an edit and its reverse */
    byte_list edited;
    struct packed_chunk packed;
};

static uint32_t sum_of_layer(const uint8_t *kinds, size_t layer)
{
    return (uint32_t)checksum64(0, kinds + layer * LAYER_BLOCKS, LAYER_BLOCKS);
}

void anvil_rollback_note_cluster(byte_list *sums, size_t slot, int32_t bottom, const uint8_t *kinds)
{
    uint8_t *record = anvil_bytes_extend(sums, RECORD_SIZE);
    put_be32(record + RECORD_SLOT, (uint32_t)slot);
    put_be32(record + RECORD_BOTTOM, (uint32_t)bottom);
    for (size_t layer = 0; layer < VOLUME_LAYERS; layer++)
        put_be32(record + RECORD_SUMS + layer * SUM_SIZE, sum_of_layer(kinds, layer));
}

static bool holds_cluster(const struct plan *self, const struct world *side, int32_t *bottom)
{
    int32_t height = 0;
    struct dimension dimension = self->world->dimension;
    dimension.floor = side->chunk.floor;
    TRY(anvil_find_wool_column(&side->chunk, &dimension, &height));
    *bottom = dimension.floor + height;
    return true;
}

/* Fills in both edits. Without a record, any wool that differs counts as the command's. */
static bool compare_blocks(struct plan *self, const uint8_t *record, bool *differs,
                           struct error *err)
{
    size_t old_layers = 0;
    size_t new_layers = 0;
    size_t foreign_layers = 0;
    memset(self->placed, KIND_KEPT, CLUSTER_BLOCKS);
    memset(self->restored, KIND_KEPT, CLUSTER_BLOCKS);
    for (size_t layer = 0; layer < VOLUME_LAYERS; layer++) {
        const size_t first = layer * LAYER_BLOCKS;
        if (record) {
            const uint32_t written = get_be32(record + RECORD_SUMS + layer * SUM_SIZE);
            const uint32_t before = sum_of_layer(self->old_kinds, layer);
            const uint32_t now = sum_of_layer(self->kinds, layer);
            if (written == before)
                continue;
            if (now == written)
                new_layers++;
            else if (now == before)
                old_layers++;
            else if (anvil_count_wool(self->kinds + first, LAYER_BLOCKS) == LAYER_BLOCKS)
                foreign_layers++;
        }
        for (size_t block = first; block < first + LAYER_BLOCKS; block++) {
            if (self->kinds[block] >= KIND_AIR || self->kinds[block] == self->old_kinds[block])
                continue;
            self->placed[block] = self->kinds[block];
            self->restored[block] = self->old_kinds[block];
            *differs = true;
        }
    }
    /* The command never reached this chunk, or it has gone back already: the wool is a player's. */
    if (record && new_layers == 0 &&
        (old_layers > 0 || anvil_count_wool(self->kinds, CLUSTER_BLOCKS) <= CLUSTER_BLOCKS / 2)) {
        *differs = false;
        return true;
    }
    return foreign_layers <= old_layers + new_layers ||
           fail(err, ERR_REFUSED, "its wool is neither the old nor the new");
}

static bool restore(struct plan *self, struct position chunk, const byte_list *nbt,
                    struct error *err)
{
    if (nbt)
        anvil_chunk_pack(&self->world->zlib, nbt, &self->packed);
    return anvil_rollback_add(&self->world->rollback, chunk, nbt ? &self->packed : NULL, err);
}

/* Whether nothing but the command has touched it, so that it can have all its old bytes back. */
static bool is_as_written(struct plan *self, int32_t bottom)
{
    const struct layers edit = {bottom, VOLUME_LAYERS, self->placed};
    const byte_list *now = &self->world->nbt;
    struct error ignored;
    self->edited.count = 0;
    return anvil_chunk_edit(&self->before.chunk, &edit, self->world->dimension.biome, &self->edited,
                            &ignored) &&
           self->edited.count == now->count &&
           memcmp(self->edited.items, now->items, now->count) == 0;
}

static bool take_back_wool(struct plan *self, struct position chunk, const uint8_t *record,
                           bool existed, struct error *err)
{
    struct world *world = self->world;
    struct world *before = &self->before;
    int32_t bottom = record ? (int32_t)get_be32(record + RECORD_BOTTOM) : 0;
    bool differs = false;
    if (!record && !holds_cluster(self, world, &bottom) &&
        !(existed && holds_cluster(self, before, &bottom)))
        return true;
    if (!existed) {
        struct dimension dimension = world->dimension;
        dimension.version = world->chunk.version;
        before->nbt.count = 0;
        anvil_chunk_create(&dimension, chunk.x, chunk.z, &before->nbt);
        TRY(anvil_chunk_parse(before->nbt.items, before->nbt.count, &before->chunk, err));
    }
    TRY(anvil_chunk_read(&world->chunk, &(struct layers){bottom, VOLUME_LAYERS, self->kinds}, err));
    TRY(anvil_chunk_read(&before->chunk, &(struct layers){bottom, VOLUME_LAYERS, self->old_kinds},
                         err));
    TRY(compare_blocks(self, record, &differs, err));
    if (!differs)
        return true;
    if (is_as_written(self, bottom))
        return restore(self, chunk, existed ? &before->nbt : NULL, err);
    const struct layers reverse = {bottom, VOLUME_LAYERS, self->restored, &before->chunk};
    self->edited.count = 0;
    return anvil_chunk_edit(&world->chunk, &reverse, world->dimension.biome, &self->edited, err) &&
           restore(self, chunk, &self->edited, err);
}

static bool plan_chunk(struct plan *self, const struct replacement *file, struct position chunk,
                       const uint8_t *record, struct error *err)
{
    int32_t bottom = 0;
    TRY(progress(self->world->context, 0, err));
    const bool existed = anvil_load(&self->before, chunk, err);
    /* No command writes to a chunk that it cannot read. */
    if (!existed && err->code != ERR_NOT_FOUND)
        return !record && err->code != ERR_IO;
    if (anvil_load(self->world, chunk, err))
        return (anvil_learn_dimension(self->world, err) &&
                take_back_wool(self, chunk, record, existed, err)) ||
               anvil_fail_in_chunk(err, chunk);
    if (!existed || err->code == ERR_IO)
        return err->code != ERR_IO;
    /* The file had been moved away, and the game has generated the region anew. */
    if (err->code == ERR_NOT_FOUND && !record && file->waiting)
        return false;
    if (!holds_cluster(self, &self->before, &bottom))
        return true;
    return err->code == ERR_NOT_FOUND && restore(self, chunk, &self->before.nbt, err);
}

static bool record_is_possible(const uint8_t *record)
{
    const int32_t bottom = (int32_t)get_be32(record + RECORD_BOTTOM);
    return get_be32(record + RECORD_SLOT) < REGION_CHUNKS &&
           bottom >= LOWEST_SECTION * SECTION_LAYERS && bottom <= HIGHEST_START;
}

static bool plan_region(struct plan *self, const struct replacement *file, struct position region,
                        struct error *err)
{
    const uint8_t *records[REGION_CHUNKS] = {0};
    const struct region *readable = NULL;
    AUTO_FREE byte_list sums = {0};
    TRY(anvil_swap_read_sums(&self->world->swap, file->name, &sums, err));
    TRY(anvil_region(self->world, region, &readable, err));
    for (size_t at = 0; at < sums.count; at += RECORD_SIZE) {
        if (sums.count - at < RECORD_SIZE || !record_is_possible(sums.items + at))
            return fail(err, ERR_DAMAGED, "its sums are damaged");
        records[get_be32(sums.items + at + RECORD_SLOT)] = sums.items + at;
    }
    /* A journal need not have sums. Then every chunk is compared. */
    for (size_t slot = 0; slot < REGION_CHUNKS; slot++)
        if (records[slot] || sums.count == 0)
            TRY(plan_chunk(self, file, anvil_chunk_in(region, slot), records[slot], err));
    return true;
}

static void plan_release(struct plan **plan)
{
    anvil_close_regions(&(*plan)->before);
    free((*plan)->before.packed.bytes.items);
    free((*plan)->before.nbt.items);
    free((*plan)->edited.items);
    free((*plan)->packed.bytes.items);
    free(*plan);
}

bool anvil_rollback_plan(struct world *world, struct error *err)
{
    struct swap *swap = &world->swap;
    AUTO(plan_release) struct plan *self = xcalloc(1, sizeof *self);
    self->world = world;
    self->before.zlib = world->zlib;
    self->before.swap = *swap;
    self->before.swap.viewing = self->before.swap.viewing_all = true;
    for (size_t i = 0; i < swap->files.count; i++) {
        const struct replacement *file = &swap->files.items[i];
        struct position region;
        if (!file->region_resaved || !anvil_parse_region_file_name(file->name, &region) ||
            plan_region(self, file, region, err))
            continue;
        anvil_rollback_free(&world->rollback);
        if (err->code == ERR_IO || err->code == ERR_INTERRUPTED)
            return false;
        AUTO_FREE char *objection = xasprintf(SINCE_CHANGED "%s: %s", file->name, err->message);
        return anvil_swap_refuse_journal(swap, objection, "", err);
    }
    return true;
}
