/* Chains of clusters, and the allocator's view of them. */
#include "formats/fs/mcfs/internal.h"

enum { WINDOW_LINKS = 128, PAGE_LINKS = 1024 };

bool mcfs_fat_read(struct mcfs *self, uint64_t first, size_t count, uint32_t *links,
                   struct error *err)
{
    TRY(dev_read(self->fs.dev, link_place(first), links, count * LINK_SIZE, err));
    for (size_t i = 0; i < count; i++)
        links[i] = get_be32((const uint8_t *)&links[i]);
    return true;
}

bool mcfs_fat_set(struct mcfs *self, uint64_t cluster, uint32_t link, struct error *err)
{
    uint8_t bytes[LINK_SIZE];
    put_be32(bytes, link);
    return dev_write(self->fs.dev, link_place(cluster), bytes, sizeof bytes, err);
}

static bool load_page(void *owner, uint64_t page, uint8_t *bits, struct error *err)
{
    struct mcfs *self = owner;
    const uint64_t first = page * PAGE_LINKS;
    const size_t count = (size_t)LESSER(self->clusters - first, PAGE_LINKS);
    uint32_t links[PAGE_LINKS];
    struct broken_run broken = {0};
    TRY(mcfs_fat_read(self, first, count, links, err));
    if (self->fs.purpose == MOUNT_WRITE)
        TRY(mcfs_find_broken_bytes(&self->fs, link_place(first), count * LINK_SIZE, &broken, err));
    if (broken.length > 0)
        return fail(err, ERR_DAMAGED, "in the FAT, %s", broken.text);
    memset(bits, 0, PAGE_LINKS / 8);
    for (size_t i = 0; i < count; i++)
        if (links[i] == LINK_FREE && first + i > self->root_cluster)
            bits[i / 8] |= (uint8_t)(1U << i % 8);
    return true;
}

struct bitmap *mcfs_fat_open_bitmap(struct mcfs *self)
{
    const struct bitmap_layout layout = {.unit = "cluster",
                                         .count = self->clusters,
                                         .block_size = CLUSTER_SIZE,
                                         .order = BITS_LOW_FIRST,
                                         .set_means_free = true,
                                         .page_size = PAGE_LINKS / 8,
                                         .owner = self,
                                         .load = load_page};
    return bitmap_open(self->fs.dev, &layout);
}

bool mcfs_fat_follow(struct mcfs *self, uint32_t first, uint64_t most, struct chain *chain,
                     struct error *err)
{
    AUTO(bitset_free) struct bitset seen = {0};
    uint32_t window[WINDOW_LINKS];
    struct extent held = {0};
    *chain = (struct chain){.link = first, .end = CHAIN_GOES_ON};
    do {
        const uint32_t cluster = chain->link;
        if (cluster - held.first >= held.count) {
            const uint64_t wanted = chain->count == 0 ? 1 : WINDOW_LINKS;
            held = (struct extent){cluster, LESSER(wanted, self->clusters - cluster)};
            TRY(mcfs_fat_read(self, held.first, (size_t)held.count, window, err));
        }
        extents_add(&chain->clusters, cluster, 1);
        chain->count++;
        chain->last = cluster;
        chain->link = window[cluster - held.first];
        if (!is_data_cluster(self, chain->link)) {
            chain->end = chain->link == LINK_END ? CHAIN_ENDS : CHAIN_BREAKS;
            break;
        }
        bitset_assign(&seen, cluster, 1, true);
        if (bitset_has(&seen, chain->link))
            chain->end = CHAIN_LOOPS;
    } while (chain->end == CHAIN_GOES_ON && chain->count < most);
    return true;
}

bool mcfs_fat_find_broken(struct mcfs *self, const struct chain *chain, struct broken_run *broken,
                          struct error *err)
{
    broken->length = 0;
    for (size_t i = 0; i < chain->clusters.count && broken->length == 0; i++) {
        const struct extent run = chain->clusters.items[i];
        TRY(mcfs_find_broken_bytes(&self->fs, link_place(run.first), run.count * LINK_SIZE, broken,
                                   err));
    }
    return true;
}

bool mcfs_fat_link(struct mcfs *self, const extent_list *clusters, struct error *err)
{
    struct extent_cursor cursor = {.list = clusters};
    for (struct extent run = extents_next(&cursor, PAGE_LINKS); run.count > 0;) {
        const struct extent next = extents_next(&cursor, PAGE_LINKS);
        uint8_t bytes[PAGE_LINKS * LINK_SIZE];
        const size_t last = (size_t)run.count - 1;
        for (size_t i = 0; i < last; i++)
            put_be32(bytes + i * LINK_SIZE, (uint32_t)(run.first + i + 1));
        put_be32(bytes + last * LINK_SIZE, next.count > 0 ? (uint32_t)next.first : LINK_END);
        TRY(dev_write(self->fs.dev, link_place(run.first), bytes, (last + 1) * LINK_SIZE, err));
        run = next;
    }
    return true;
}

/* A cluster that stays in use is shared, and the other files still need its link. */
static bool unlink_unless_shared(struct mcfs *self, uint64_t cluster, struct error *err)
{
    uint64_t freed = 0;
    TRY(bitmap_count_free(self->fs.bitmap, cluster, 1, &freed, err));
    if (freed > 0)
        return mcfs_fat_set(self, cluster, LINK_FREE, err);
    if (!bitset_has(&self->table_clusters, cluster))
        extents_add(&self->abandoned, cluster, 1);
    return true;
}

static bool unlink_run(struct mcfs *self, struct extent run, struct error *err)
{
    return dev_zero(self->fs.dev, link_place(run.first), run.count * LINK_SIZE, err);
}

bool mcfs_fat_release(struct mcfs *self, const extent_list *clusters, struct error *err)
{
    for (size_t i = 0; i < clusters->count; i++) {
        const struct extent run = clusters->items[i];
        TRY(bitmap_release(self->fs.bitmap, run.first, run.count, err));
        if (self->fs.purpose != MOUNT_CHECK)
            TRY(unlink_run(self, run, err));
        for (uint64_t n = 0; self->fs.purpose == MOUNT_CHECK && n < run.count; n++)
            TRY(unlink_unless_shared(self, run.first + n, err));
    }
    return true;
}

bool mcfs_fat_free_abandoned(struct mcfs *self, struct error *err)
{
    while (self->abandoned.count > 0)
        TRY(unlink_run(self, self->abandoned.items[--self->abandoned.count], err));
    return true;
}
