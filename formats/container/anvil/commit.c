/* Building a command's changes into the world. A dry run goes as far as the guards. */
#include "core/dev/overlay.h"
#include "core/os/os.h"
#include "formats/container/anvil/hint.h"
#include "formats/container/anvil/store.h"

#include <inttypes.h>

struct target {
    struct position chunk;
    const struct site *site;
    uint64_t offset; /* of its cluster on the device */
};

typedef VEC(struct target) target_list;

struct builder {
    struct world_store *store;
    struct world *world;
    struct dev *changes;
    uint8_t wanted[CLUSTER_BLOCKS], standing[CLUSTER_BLOCKS];
    bool whole; /* every block is wanted: the cluster is being taken into use */
    byte_list blank, edited, sums;
    struct packed_chunk packed;
};

static bool check_anchors_stay(const struct world_store *self, struct dev *changes,
                               struct error *err)
{
    if (self->index.count > 0 && overlay_holds_any(changes, 0, self->index.count))
        return fail(err, ERR_UNSUPPORTED, "a world can hold nothing but mcfs");
    for (size_t i = 0; i < self->sites.count; i++) {
        const struct site *site = &self->sites.items[i];
        uint8_t anchor[ANCHOR_BYTES];
        TRY(dev_read(changes, site->offset, anchor, sizeof anchor, err));
        if (memcmp(anchor, site->anchor, sizeof anchor) != 0)
            return fail(err, ERR_REFUSED,
                        "the volume must stay mcfs with -O x=%" PRId32 ",z=%" PRId32 ",y=%" PRId32
                        ", or it could not be found again",
                        site->first.x, site->first.z, site->height);
    }
    return true;
}

static int compare_targets(const void *a, const void *b)
{
    const struct target *first = a;
    const struct target *second = b;
    const struct position one = anvil_region_of(first->chunk);
    const struct position other = anvil_region_of(second->chunk);
    if (!same_position(one, other))
        return one.x != other.x ? one.x - other.x : one.z - other.z;
    return (first->offset > second->offset) - (first->offset < second->offset);
}

static bool find_targets(const struct world_store *self, struct dev *changes, target_list *targets,
                         struct error *err)
{
    const bool creating = self->request.access == IMAGE_CREATE;
    for (struct span span = {0}; overlay_next(changes, SECTOR_SIZE, &span);) {
        span = (struct span){span.offset - span.offset % CLUSTER_BYTES, CLUSTER_BYTES};
        const struct site *site =
            creating ? &VEC_LAST(&self->sites) : anvil_store_site_of(self, span.offset);
        const struct position chunk =
            anvil_site_chunk(site, (uint32_t)((span.offset - site->offset) / CLUSTER_BYTES));
        for (size_t i = 0; i < self->sites.count; i++) {
            if (&self->sites.items[i] == site || !anvil_site_covers(&self->sites.items[i], chunk))
                continue;
            error_set(err, ERR_REFUSED, "it lies in another volume too");
            return anvil_fail_in_chunk(err, chunk);
        }
        VEC_PUSH(targets, (struct target){chunk, site, span.offset});
    }
    if (targets->count > 1)
        qsort(targets->items, targets->count, sizeof *targets->items, compare_targets);
    return true;
}

static bool gather_wanted(struct builder *self, const struct target *target, struct error *err)
{
    uint8_t bytes[CLUSTER_BYTES];
    const uint64_t end = target->offset + CLUSTER_BYTES;
    uint64_t changed = 0;
    memset(self->wanted, KIND_KEPT, sizeof self->wanted);
    for (struct span span = {target->offset};
         overlay_next(self->changes, CLUSTER_BYTES, &span) && span.offset < end;) {
        const size_t length = (size_t)LESSER(span.length, end - span.offset);
        TRY(dev_read(self->changes, span.offset, bytes, length, err));
        anvil_blocks_of_bytes(bytes, length, self->wanted + 2 * (span.offset - target->offset));
        changed += length;
    }
    self->whole = changed == CLUSTER_BYTES;
    return true;
}

/* A repair is there to replace what a player put into a file, but may take no more than others. */
static bool check_nothing_stands(struct builder *self, const struct target *target,
                                 struct error *err)
{
    const struct image_request *request = &self->store->request;
    const struct layers layers = {site_bottom(target->site), VOLUME_LAYERS, self->standing};
    if (!anvil_chunk_check_writable(&self->world->chunk, err) ||
        !anvil_chunk_read(&self->world->chunk, &layers, err))
        return anvil_fail_in_chunk(err, target->chunk);
    if (request->force || (request->repair && !self->whole))
        return true;
    for (size_t block = 0; block < CLUSTER_BLOCKS; block++) {
        if (self->standing[block] != KIND_OTHER || self->wanted[block] == KIND_KEPT)
            continue;
        AUTO_FREE char *place = anvil_block_coordinates(target->site, target->chunk, block);
        AUTO_FREE char *name = anvil_chunk_block_name(
            &self->world->chunk, layers.bottom + (int32_t)(block / LAYER_BLOCKS),
            block % LAYER_BLOCKS);
        error_set(err, ERR_REFUSED,
                  "blocks other than air and wool stand there, such as %s at %s; --force builds "
                  "over them",
                  name, place);
        return anvil_fail_in_chunk(err, target->chunk);
    }
    return true;
}

/* Leaves in `world->chunk` what the wool goes into. */
static bool prepare_chunk(struct builder *self, const struct target *target, struct error *err)
{
    struct world *world = self->world;
    TRY(progress(world->context, 0, err) && gather_wanted(self, target, err));
    if (anvil_load(world, target->chunk, err))
        return check_nothing_stands(self, target, err);
    /* Even --force replaces no chunk that we cannot read: it has blocks outside the volume. */
    if (err->code != ERR_NOT_FOUND)
        return false;
    memset(self->standing, KIND_AIR, sizeof self->standing);
    self->blank.count = 0;
    anvil_chunk_create(&world->dimension, target->chunk.x, target->chunk.z, &self->blank);
    return anvil_chunk_parse(self->blank.items, self->blank.count, &world->chunk, err);
}

static bool swap_external_file(struct builder *self, struct position chunk, struct error *err)
{
    struct swap *swap = &self->world->swap;
    AUTO_FREE char *name = anvil_external_file_name(chunk);
    AUTO(staged_release) struct staged_file *staged = NULL;
    if (self->packed.external) {
        TRY(anvil_swap_stage(swap, name, &staged, err));
        if (!os_write(staged->file, self->packed.bytes.items, self->packed.bytes.count))
            return fail_errno(err, "cannot write %s", name);
    }
    return anvil_swap_add(swap, name, staged, err);
}

static bool build_chunk(struct builder *self, const struct target *target,
                        struct region_writer *writer, struct error *err)
{
    struct world *world = self->world;
    const struct layers layers = {site_bottom(target->site), VOLUME_LAYERS, self->wanted};
    TRY(prepare_chunk(self, target, err));
    self->edited.count = 0;
    if (!anvil_chunk_edit(&world->chunk, &layers, world->dimension.biome, &self->edited, err))
        return anvil_fail_in_chunk(err, target->chunk);
    for (size_t block = 0; block < CLUSTER_BLOCKS; block++)
        if (self->wanted[block] != KIND_KEPT)
            self->standing[block] = self->wanted[block];
    anvil_rollback_note_cluster(&self->sums, anvil_slot_of(target->chunk), layers.bottom,
                                self->standing);
    anvil_chunk_pack(&world->zlib, &self->edited, &self->packed);
    self->packed.external = !anvil_region_can_hold(&self->packed);
    if (self->packed.external || world->packed.external)
        TRY(swap_external_file(self, target->chunk, err));
    return anvil_region_writer_put(writer, anvil_slot_of(target->chunk), &self->packed,
                                   (uint32_t)world->context->now.seconds, err);
}

static bool build_region(struct builder *self, const struct target *targets, size_t count,
                         struct error *err)
{
    struct world *world = self->world;
    const struct position position = anvil_region_of(targets[0].chunk);
    const struct region *old = NULL;
    TRY(anvil_region(world, position, &old, err));
    if (world->context->dry_run) {
        for (size_t i = 0; i < count; i++)
            TRY(prepare_chunk(self, &targets[i], err));
        return true;
    }
    AUTO_FREE char *name = anvil_region_file_name(position);
    AUTO(bitset_free) struct bitset slots = {0};
    AUTO(staged_release) struct staged_file *staged = NULL;
    AUTO(anvil_region_writer_free) struct region_writer writer = {0};
    for (size_t i = 0; i < count; i++)
        bitset_assign(&slots, anvil_slot_of(targets[i].chunk), 1, true);
    TRY(anvil_swap_stage(&world->swap, name, &staged, err));
    self->sums.count = 0;
    TRY(anvil_region_writer_begin(&writer, old, &slots, staged->file, err));
    for (size_t i = 0; i < count; i++)
        TRY(build_chunk(self, &targets[i], &writer, err));
    return anvil_region_writer_finish(&writer, err) &&
           anvil_swap_add(&world->swap, name, staged, err) &&
           anvil_swap_add_sums(&world->swap, name, &self->sums, err);
}

static void builder_release(struct builder **builder)
{
    free((*builder)->blank.items);
    free((*builder)->edited.items);
    free((*builder)->sums.items);
    free((*builder)->packed.bytes.items);
    free(*builder);
}

static bool build(struct world_store *store, struct dev *changes, struct error *err)
{
    AUTO_FREE target_list targets = {0};
    AUTO(builder_release) struct builder *builder = xmalloc(sizeof *builder);
    *builder = (struct builder){store, &store->world, changes};
    TRY(find_targets(store, changes, &targets, err));
    for (size_t first = 0, end = 0; first < targets.count; first = end) {
        const struct position region = anvil_region_of(targets.items[first].chunk);
        while (end < targets.count &&
               same_position(anvil_region_of(targets.items[end].chunk), region))
            end++;
        TRY(build_region(builder, targets.items + first, end - first, err));
    }
    return true;
}

bool anvil_commit(struct store *store, struct dev *changes, struct error *err)
{
    struct world_store *self = (struct world_store *)store;
    struct world *world = &self->world;
    const bool creating = self->request.access == IMAGE_CREATE;
    AUTO_FREE site_list earlier = {0};
    for (size_t i = 0; i < self->sites.count; i++)
        VEC_PUSH(&earlier, self->sites.items[i]);
    TRY(creating ? anvil_store_add_site(self, changes, err)
                 : check_anchors_stay(self, changes, err));
    TRY(build(self, changes, err));
    if (!world->context->dry_run) {
        /* After a crash, no hint may claim to be complete while it lacks the new volume. */
        if (creating)
            anvil_hint_write(world, &earlier, false);
        TRY(anvil_swap_commit(&world->swap, err));
        anvil_hint_write(world, &self->sites, true);
    }
    if (creating)
        anvil_store_announce_site(self, &VEC_LAST(&self->sites));
    return true;
}
