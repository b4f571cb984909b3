/* The volumes of a world as a device. It is only read: changes reach the world at the commit. */
#include "formats/container/anvil/store.h"

#include "core/base/losses.h"
#include "core/base/text.h"
#include "core/os/os.h"

#include <inttypes.h>

static struct world_store *store_of(struct dev *dev)
{
    return (struct world_store *)(void *)((char *)dev - offsetof(struct world_store, dev));
}

const struct site *anvil_store_site_of(const struct world_store *self, uint64_t offset)
{
    for (size_t i = self->sites.count; i-- > 0;)
        if (offset >= self->sites.items[i].offset)
            return &self->sites.items[i];
    return NULL;
}

static uint32_t cluster_at(const struct site *site, uint64_t offset)
{
    return (uint32_t)((offset - site->offset) / CLUSTER_BYTES);
}

static struct position chunk_at(const struct site *site, uint64_t offset)
{
    return anvil_site_chunk(site, cluster_at(site, offset));
}

static bool decode(struct world_store *self, const struct site *site, uint64_t offset,
                   struct cached_cluster *cluster, struct error *err)
{
    const struct position chunk = chunk_at(site, offset);
    if (!anvil_read_cluster(&self->world, site, cluster_at(site, offset), cluster->kinds, err)) {
        TRY(err->code == ERR_NOT_FOUND || err->code == ERR_DAMAGED);
        cluster->fault = xstrdup(err->message);
        memset(cluster->kinds, KIND_AIR, CLUSTER_BLOCKS);
        return true;
    }
    /* We know what the anchor must be, so there even the wrong wool shows. */
    uint8_t anchor[ANCHOR_BLOCKS];
    anvil_blocks_of_bytes(site->anchor, ANCHOR_BYTES, anchor);
    for (size_t i = 0; same_position(chunk, site->first) && i < ANCHOR_BLOCKS; i++)
        if (cluster->kinds[i] != anchor[i])
            cluster->kinds[i] = KIND_OTHER;

    uint8_t all = 0;
    for (size_t i = 0; i < CLUSTER_BLOCKS; i++)
        all |= cluster->kinds[i];
    if (all < KIND_AIR)
        bitset_assign(&self->sound, offset / CLUSTER_BYTES, 1, true);
    return true;
}

static bool fetch(struct world_store *self, const struct site *site, uint64_t offset,
                  const struct cached_cluster **found, struct error *err)
{
    const uint64_t number = offset / CLUSTER_BYTES;
    for (size_t back = 1; back <= CACHED_CLUSTERS; back++) {
        *found = &self->cache[(self->oldest - back) % CACHED_CLUSTERS];
        if ((*found)->kinds && (*found)->number == number)
            return true;
    }
    struct cached_cluster *cluster = &self->cache[self->oldest++ % CACHED_CLUSTERS];
    free(cluster->fault);
    *cluster = (struct cached_cluster){UINT64_MAX, xrealloc(cluster->kinds, CLUSTER_BLOCKS)};
    TRY(decode(self, site, offset, cluster, err));
    cluster->number = number;
    *found = cluster;
    return true;
}

/* `out` holds `length` bytes that lie in one cluster. */
static bool note_loss(struct world_store *self, const struct site *site, uint64_t offset,
                      const uint8_t *out, size_t length, struct error *err)
{
    const struct context *context = self->world.context;
    const struct cached_cluster *cluster = NULL;
    TRY(fetch(self, site, offset, &cluster, err));
    if (cluster->fault) {
        losses_note(context, out, length, cluster->fault);
        return true;
    }
    const size_t skip = offset % CLUSTER_BYTES;
    size_t block = 2 * skip;
    while (block < 2 * (skip + length) && cluster->kinds[block] < KIND_AIR)
        block++;
    if (block == 2 * (skip + length))
        return true;
    const struct position chunk = chunk_at(site, offset);
    TRY(anvil_load(&self->world, chunk, err));
    AUTO_FREE char *place = anvil_block_coordinates(site, chunk, block);
    AUTO_FREE char *name = anvil_chunk_block_name(
        &self->world.chunk, site_bottom(site) + (int32_t)(block / LAYER_BLOCKS),
        block % LAYER_BLOCKS);
    AUTO_FREE char *text = xasprintf("the wool at %s (chunk %" PRId32 ",%" PRId32 ") has become %s",
                                     place, chunk.x, chunk.z, name);
    losses_note(context, out + block / 2 - skip, 1, text);
    return true;
}

static bool read_volumes(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                         struct error *err)
{
    struct world_store *self = store_of(dev);
    uint8_t *out = buffer;
    for (size_t step = 0; length > 0; offset += step, out += step, length -= step) {
        const struct site *site = anvil_store_site_of(self, offset);
        const struct cached_cluster *cluster = NULL;
        const size_t skip = offset % CLUSTER_BYTES;
        step = LESSER(length, CLUSTER_BYTES - skip);
        if (!site) {
            memcpy(out, self->index.items + offset, step);
            continue;
        }
        if (offset - site->offset < ANCHOR_BYTES) {
            step = LESSER(step, ANCHOR_BYTES - skip);
            memcpy(out, site->anchor + skip, step);
        } else {
            TRY(fetch(self, site, offset, &cluster, err));
            anvil_bytes_of_blocks(cluster->kinds + 2 * skip, step, out);
        }
        if (losses_are_wanted(self->world.context) &&
            !bitset_has(&self->sound, offset / CLUSTER_BYTES))
            TRY(note_loss(self, site, offset, out, step, err));
    }
    return true;
}

/* A new volume has no place until the commit reads its format region, and no wool until then. */
static bool read_unbuilt(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                         struct error *err)
{
    memset(buffer, 0, length);
    losses_note(store_of(dev)->world.context, buffer, length, "nothing has been built there");
    return true;
}

static void close_with_store(struct dev *dev)
{
}

static bool is_file(const struct store *store, const struct os_status *file)
{
    return anvil_has_file(&((const struct world_store *)store)->world, file);
}

static void close_store(struct store *store)
{
    struct world_store *self = (struct world_store *)store;
    anvil_close(&self->world);
    for (size_t i = 0; i < CACHED_CLUSTERS; i++) {
        free(self->cache[i].kinds);
        free(self->cache[i].fault);
    }
    bitset_free(&self->sound);
    free(self->sites.items);
    free(self->index.items);
    free(self->name);
    free(self);
}

static bool names_place(const char *settings)
{
    AUTO_FREE char *list = xasprintf(",%s", settings ? settings : "");
    return strstr(list, ",x=") || strstr(list, ",z=");
}

static bool open_folder(const struct context *context, const struct image_request *request,
                        struct store **store, struct error *err)
{
    static const struct store_ops ops = {anvil_commit, is_file, close_store};
    static const struct dev_ops volumes = {.read = read_volumes, .close = close_with_store};
    static const struct dev_ops unbuilt = {.read = read_unbuilt, .close = close_with_store};
    const bool creating = request->access == IMAGE_CREATE;
    struct world_store *self = xcalloc(1, sizeof *self);
    self->store = (struct store){.ops = &ops,
                                 .name = anvil_container.name,
                                 .dev = &self->dev,
                                 .kind = STORE_DEFERRED,
                                 .has_own_cache = true,
                                 .commits_in_dry_run = true};
    losses_announce(context);
    self->request = *request;
    self->place_is_open = creating && !names_place(request->settings);
    self->request.path = self->name = xstrdup(request->path);
    if (!anvil_open(context, request, &self->world, err) ||
        !anvil_find_sites(&self->world, creating, &self->sites, err)) {
        close_store(&self->store);
        return false;
    }
    self->dev = creating ? (struct dev){&unbuilt, request->size}
                         : (struct dev){&volumes, anvil_index_sites(&self->sites, &self->index)};
    self->store.rejected_journal = self->world.rejected_journal;
    *store = &self->store;
    return true;
}

const struct container anvil_container = {
    .name = "Minecraft world", .claims_folder = anvil_claims, .open_folder = open_folder};
