/* Finding the chains that no entry leads to, and saving them in lost+found. */
#include "core/base/text.h"
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

static bool scan_fat(struct checker *self, struct bitset *lost, struct bitset *led_to,
                     struct error *err)
{
    enum { BATCH = 16384 };
    struct mcfs *mcfs = self->mcfs;
    AUTO_FREE uint32_t *links = xmalloc(BATCH * sizeof *links);
    for (uint64_t first = 0; first < mcfs->clusters; first += BATCH) {
        const size_t count = (size_t)LESSER(BATCH, mcfs->clusters - first);
        TRY(progress(mcfs->fs.context, 0, err) && mcfs_fat_read(mcfs, first, count, links, err));
        for (size_t i = 0; i < count; i++) {
            if (links[i] == LINK_FREE || bitset_has(&self->owned, first + i))
                continue;
            const bool leads_on = is_data_cluster(mcfs, links[i]);
            if (leads_on)
                bitset_assign(led_to, links[i], 1, true);
            if (leads_on || links[i] == LINK_END)
                bitset_assign(lost, first + i, 1, true);
            else
                extents_add(&self->impossible_links, first + i, 1);
        }
    }
    return true;
}

/* A cluster that the chain leads to belongs to it, even if its own link has been cleared. */
static bool gather_chain(struct checker *self, struct bitset *lost, struct bitset *unended,
                         uint32_t first, struct error *err)
{
    struct lost_chain chain = {.first = first};
    uint32_t at = first;
    for (; bitset_has(lost, at); chain.count++) {
        bitset_assign(lost, at, 1, false);
        chain.last = at;
        TRY(mcfs_fat_read(self->mcfs, at, 1, &at, err));
    }
    uint32_t link = LINK_END;
    if (is_data_cluster(self->mcfs, at) && !bitset_has(&self->owned, at) &&
        !bitset_has(unended, at))
        TRY(mcfs_fat_read(self->mcfs, at, 1, &link, err));
    if (link == LINK_FREE) {
        bitset_assign(unended, at, 1, true);
        chain.last = at;
        chain.count++;
    }
    map_put(&self->lost_at, first, self->lost.count);
    VEC_PUSH(&self->lost, chain);
    return true;
}

bool mcfs_find_lost_chains(struct checker *self, struct error *err)
{
    AUTO(bitset_free) struct bitset lost = {0};
    AUTO(bitset_free) struct bitset led_to = {0};
    AUTO(bitset_free) struct bitset unended = {0};
    const uint64_t end = self->mcfs->clusters;
    TRY(scan_fat(self, &lost, &led_to, err));
    /* The second round finds rings, which have no head. */
    for (int round = 0; round < 2; round++)
        for (uint64_t at = 0; (at = bitset_find(&lost, at, end, true)) < end; at++)
            if (round > 0 || !bitset_has(&led_to, at))
                TRY(gather_chain(self, &lost, &unended, (uint32_t)at, err));
    return true;
}

const struct lost_chain *mcfs_lost_chain_at(const struct checker *self, uint64_t cluster)
{
    uint64_t position = 0;
    if (!map_get(&self->lost_at, cluster, &position) || bitset_has(&self->owned, cluster))
        return NULL;
    return &self->lost.items[position];
}

static bool bytes_look_like_table(struct checker *self, const uint8_t *bytes, size_t first_slot,
                                  struct table_summary *summary, cluster_list *children)
{
    /* A short text followed by zeros reads as an empty file, so a few of those prove nothing. */
    enum { MANY_EMPTY_FILES = 8 };
    size_t doubts = 0;
    size_t at = first_slot;
    for (; at + ENTRY_SIZE <= CLUSTER_SIZE && bytes[at] != SLOT_END; at += ENTRY_SIZE) {
        struct entry entry;
        memcpy(entry.bytes, bytes + at, ENTRY_SIZE);
        if (entry.bytes[0] == SLOT_EMPTY)
            continue;
        const uint32_t first = mcfs_entry_first(&entry);
        const bool sound = mcfs_entry_is_sound(self->mcfs, &entry) &&
                           (first == 0 || !bitset_has(&self->owned, first));
        doubts += !sound;
        summary->entries += sound;
        if (first != 0 && mcfs_entry_is_sound(self->mcfs, &entry))
            VEC_PUSH(children, first);
    }
    summary->marked = at + ENTRY_SIZE <= CLUSTER_SIZE;
    if (summary->entries == 0)
        return doubts == 0 && summary->marked && all_zero(bytes + at + 1, ENTRY_SIZE - 1);
    return summary->entries > doubts &&
           (summary->marked || children->count > 0 || summary->entries > MANY_EMPTY_FILES);
}

bool mcfs_table_is_likely(struct checker *self, uint32_t cluster, size_t first_slot,
                          struct table_summary *summary)
{
    AUTO_FREE uint8_t *bytes = xmalloc(CLUSTER_SIZE);
    AUTO_FREE cluster_list children = {0};
    struct error ignored;
    struct table_summary own = {0};
    if (!is_data_cluster(self->mcfs, cluster) ||
        !dev_read(self->mcfs->fs.dev, cluster_place(cluster), bytes, CLUSTER_SIZE, &ignored) ||
        !bytes_look_like_table(self, bytes, first_slot, &own, &children))
        return false;
    if (!summary)
        return true;
    summary->entries = own.entries;
    summary->marked = own.marked;
    for (size_t i = 0; i < children.count; i++)
        bitset_assign(&summary->children, children.items[i], 1, true);
    return true;
}

bool mcfs_cluster_holds_table(struct mcfs *self, uint32_t cluster)
{
    return mcfs_table_is_likely(&(struct checker){self}, cluster, 0, NULL);
}

size_t mcfs_cluster_filled_length(struct mcfs *self, uint64_t cluster)
{
    AUTO_FREE uint8_t *bytes = xmalloc(CLUSTER_SIZE);
    struct error ignored;
    size_t length = CLUSTER_SIZE;
    if (dev_read(self->fs.dev, cluster_place(cluster), bytes, CLUSTER_SIZE, &ignored))
        while (length > 0 && bytes[length - 1] == 0)
            length--;
    return length;
}

void mcfs_keep_top_tables(struct checker *self, cluster_list *clusters, size_t first_slot)
{
    struct table_summary summary = {0};
    size_t tables = 0;
    for (size_t i = 0; i < clusters->count; i++) {
        const uint32_t first = clusters->items[i];
        if (!mcfs_table_is_likely(self, first, first_slot, &summary))
            continue;
        clusters->items[tables++] = first;
        const struct lost_chain *chain = mcfs_lost_chain_at(self, first);
        struct error ignored; /* the search for lost chains has read these links */
        for (uint32_t at = first, n = 1; chain && n < chain->count; n++)
            if (!mcfs_fat_read(self->mcfs, at, 1, &at, &ignored) ||
                !mcfs_table_is_likely(self, at, first_slot, &summary))
                break;
    }
    clusters->count = 0;
    for (size_t i = 0; i < tables; i++)
        if (!bitset_has(&summary.children, clusters->items[i]))
            clusters->items[clusters->count++] = clusters->items[i];
    /* In a ring of directories, any can be the top. */
    if (clusters->count == 0)
        clusters->count = LESSER(tables, 1);
    bitset_free(&summary.children);
}

static bool holds_only_zeros(struct checker *self, const struct lost_chain *lost, bool *zeros,
                             struct error *err)
{
    AUTO_FREE uint8_t *bytes = xmalloc(CLUSTER_SIZE);
    *zeros = true;
    for (uint32_t at = lost->first, n = 0; *zeros && n < lost->count; n++) {
        TRY(dev_read(self->mcfs->fs.dev, cluster_place(at), bytes, CLUSTER_SIZE, err));
        TRY(mcfs_fat_read(self->mcfs, at, 1, &at, err));
        *zeros = all_zero(bytes, CLUSTER_SIZE);
    }
    return true;
}

static bool save_chain(struct checker *self, const struct lost_chain *lost, enum node_type type,
                       struct error *err)
{
    struct mcfs *mcfs = self->mcfs;
    bool zeros = false;
    TRY(holds_only_zeros(self, lost, &zeros, err));
    AUTO_FREE char *outcome = zeros ? xstrdup("it holds only zeros, and the repair frees it")
                                    : xasprintf("the repair saves it as lost+found/%" PRIu32
                                                ", or in the root of a full volume",
                                                lost->first);
    if (!mcfs_report(self, NULL, type == NODE_DIR ? LOST_DIRECTORY : LOST_CHAIN, lost->first,
                     "no entry leads to the %s of %" PRIu32 " cluster%s at %" PRIu32 "; %s",
                     type == NODE_DIR ? "directory" : "chain", lost->count, plural(lost->count),
                     lost->first, outcome))
        return true;
    TRY(mcfs_fat_set(mcfs, lost->last, LINK_END, err));
    if (zeros) {
        AUTO_FREE struct chain chain = {0};
        return mcfs_fat_follow(mcfs, lost->first, lost->count, &chain, err) &&
               mcfs_fat_release(mcfs, &chain.clusters, err);
    }
    const struct stamp now = mcfs->fs.context->now;
    check_orphan(self->check, &(struct node){.id = lost->first,
                                             .parent = NO_BLOCK,
                                             .type = type,
                                             .size = cluster_place(lost->count),
                                             .attrs = {.mtime = now, .atime = now, .birth = now}});
    return true;
}

static bool repair_impossible_links(struct checker *self, struct error *err)
{
    enum { FEW_ZEROS = 32 };
    const uint64_t count = extents_total(&self->impossible_links);
    if (count == 0 ||
        !mcfs_report(self, NULL, STRAY_LINK, self->impossible_links.items[0].first,
                     "%" PRIu64 " unused cluster%s with an impossible link", count, plural(count)))
        return true;
    /*
     * Those with contents become chains, which the next pass saves. A full one is linked to the
     * next.
     */
    AUTO_FREE extent_list blank = {0};
    struct extent_cursor cursor = {.list = &self->impossible_links};
    uint64_t after_full = 0;
    for (struct extent one; (one = extents_next(&cursor, 1)).count > 0;) {
        const size_t filled = mcfs_cluster_filled_length(self->mcfs, one.first);
        if (filled == 0) {
            extents_add(&blank, one.first, 1);
            continue;
        }
        TRY(mcfs_fat_set(self->mcfs, one.first, LINK_END, err));
        if (one.first == after_full)
            TRY(mcfs_fat_set(self->mcfs, one.first - 1, (uint32_t)one.first, err));
        after_full = filled > CLUSTER_SIZE - FEW_ZEROS ? one.first + 1 : 0;
    }
    return mcfs_fat_release(self->mcfs, &blank, err);
}

bool mcfs_save_lost_chains(struct checker *self, struct error *err)
{
    AUTO_FREE cluster_list tables = {0};
    for (size_t i = 0; i < self->lost.count; i++)
        VEC_PUSH(&tables, self->lost.items[i].first);
    /* Nothing may be allocated in a last cluster whose link is clear. */
    for (size_t i = 0; i < self->lost.count; i++)
        TRY(bitmap_mark(self->mcfs->fs.bitmap, self->lost.items[i].last, 1, true, err));
    mcfs_keep_top_tables(self, &tables, 0);
    for (size_t i = 0; i < tables.count; i++)
        TRY(save_chain(self, mcfs_lost_chain_at(self, tables.items[i]), NODE_DIR, err));
    /* The next pass sees which of the other chains those directories account for. */
    if (tables.count > 0)
        return true;
    for (size_t i = 0; i < self->lost.count; i++)
        TRY(save_chain(self, &self->lost.items[i], NODE_FILE, err));
    return repair_impossible_links(self, err);
}
