/* Repairing directories that stop too soon, from what the entries and the lost chains imply. */
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

enum { SECTOR_LINKS = SECTOR_SIZE / LINK_SIZE };

static bool link_is_possible(const struct mcfs *mcfs, uint32_t link)
{
    return link == LINK_END || is_data_cluster(mcfs, link);
}

/* The clusters whose links share a sector with this one's. */
static struct extent neighbours(const struct mcfs *mcfs, uint64_t cluster)
{
    const uint64_t sector = link_place(cluster) / SECTOR_SIZE;
    const uint64_t end = ((sector + 1) * SECTOR_SIZE - REGION_SIZE) / LINK_SIZE;
    const uint64_t first = GREATER(end, SECTOR_LINKS) - SECTOR_LINKS;
    return (struct extent){first, LESSER(end, mcfs->clusters) - first};
}

static bool note_lost_sectors(struct checker *self, owner_list *owners, struct error *err)
{
    enum { POSSIBLE_BY_CHANCE = 2 };
    for (size_t i = 0; i < owners->count; i++) {
        struct owner *owner = &owners->items[i];
        if (owner->count == 0 || owner->end != CHAIN_BREAKS)
            continue;
        const struct extent near = neighbours(self->mcfs, owner->last);
        uint32_t links[SECTOR_LINKS];
        TRY(mcfs_fat_read(self->mcfs, near.first, (size_t)near.count, links, err));
        size_t possible = 0;
        for (size_t n = 0; n < near.count; n++)
            possible += link_is_possible(self->mcfs, links[n]);
        owner->sector_lost = possible <= POSSIBLE_BY_CHANCE;
        self->ends_must_wait |= owner->sector_lost && owner->place;
    }
    return true;
}

bool mcfs_cluster_is_unlinked(struct checker *self, uint64_t cluster)
{
    uint32_t link = 0;
    struct error ignored;
    return is_data_cluster(self->mcfs, cluster) && !bitset_has(&self->owned, cluster) &&
           mcfs_fat_read(self->mcfs, cluster, 1, &link, &ignored) &&
           !link_is_possible(self->mcfs, link);
}

bool mcfs_extend_chain(struct checker *self, struct owner *owner, uint32_t cluster,
                       struct error *err)
{
    if (owner->count++ == 0)
        owner->first = cluster;
    else
        TRY(mcfs_repair_link(self, owner->last, cluster, err));
    owner->last = cluster;
    bitset_assign(&self->owned, cluster, 1, true);
    return true;
}

static bool join(struct checker *self, struct owner *owner, const struct lost_chain *lost,
                 struct error *err)
{
    for (uint32_t at = lost->first, n = 0; n < lost->count; n++)
        TRY(mcfs_extend_chain(self, owner, at, err) && mcfs_fat_read(self->mcfs, at, 1, &at, err));
    return true;
}

/* Finds the clusters that may continue a table, in rising order within each kind. */
static void find_continuations(struct checker *self, const struct owner *dir, size_t first_slot,
                               cluster_list *continuations)
{
    const struct extent near = neighbours(self->mcfs, dir->last);
    for (uint64_t n = 0; dir->sector_lost && n < near.count; n++)
        if (mcfs_cluster_is_unlinked(self, near.first + n))
            VEC_PUSH(continuations, (uint32_t)(near.first + n));
    for (size_t i = 0; i < self->lost.count; i++)
        if (mcfs_lost_chain_at(self, self->lost.items[i].first))
            VEC_PUSH(continuations, self->lost.items[i].first);
    mcfs_keep_top_tables(self, continuations, first_slot);
}

static bool salvage_table(struct checker *self, struct owner *dir, bool *grown, struct error *err)
{
    const size_t first_slot =
        dir->dir == ROOT_ID ? link_place(self->mcfs->clusters) % ENTRY_SIZE : 0;
    AUTO_FREE cluster_list continuations = {0};
    if (!check_is_quick(self->check))
        find_continuations(self, dir, first_slot, &continuations);
    const enum mcfs_problem problem = continuations.count > 0   ? CHAIN_GUESSED
                                      : dir->end == CHAIN_LOOPS ? CHAIN_LOOP
                                                                : CHAIN_UNENDED;
    if (!mcfs_report(self, dir, problem, dir->last, "its chain %s at cluster %" PRIu32 "%s",
                     dir->end == CHAIN_LOOPS ? "loops" : "breaks", dir->last,
                     continuations.count > 0 ? "; the repair joins the entries that fit" : ""))
        return true;
    struct table_summary summary = {0};
    for (size_t i = 0; i < continuations.count && !summary.marked; i++) {
        const struct lost_chain *lost = mcfs_lost_chain_at(self, continuations.items[i]);
        mcfs_table_is_likely(self, continuations.items[i], first_slot, &summary);
        bitset_free(&summary.children);
        TRY(lost ? join(self, dir, lost, err)
                 : mcfs_extend_chain(self, dir, continuations.items[i], err));
        summary.marked |= lost != NULL;
        *grown = true;
    }
    return mcfs_end_chain(self, dir, err);
}

/* An end mark is false if entries follow it that own lost chains, and none that are stale. */
static bool check_end_mark(struct checker *self, const struct owner *dir, bool *grown,
                           struct error *err)
{
    AUTO(mcfs_table_close) struct table table = {0};
    TRY(mcfs_table_open(self->mcfs, dir->dir, &table, err));
    table.clusters.count = LESSER(table.clusters.count, dir->count);
    size_t hidden = 0;
    for (uint64_t slot = dir->needed + 1; slot < mcfs_table_slots(&table); slot++) {
        struct entry entry;
        TRY(mcfs_entry_read(self->mcfs, mcfs_table_place(&table, slot), &entry, err));
        if (entry.bytes[0] == SLOT_END && !mcfs_entry_is_garbage(self->mcfs, &entry))
            break;
        if (!mcfs_entry_is_sound(self->mcfs, &entry) || mcfs_entry_first(&entry) == 0)
            continue;
        const struct lost_chain *lost = mcfs_lost_chain_at(self, mcfs_entry_first(&entry));
        if (!lost || (!mcfs_entry_is_dir(&entry) &&
                      lost->count != divide_up(mcfs_entry_length(&entry), CLUSTER_SIZE)))
            return true;
        hidden++;
    }
    if (hidden == 0)
        return true;
    const uint64_t place = mcfs_table_place(&table, dir->needed);
    if (!mcfs_report(self, dir, EARLY_END, place / CLUSTER_SIZE,
                     "entries follow the end mark at byte %" PRIu64, place))
        return true;
    *grown = true;
    return mcfs_entry_blank(self->mcfs, place, SLOT_EMPTY, err);
}

bool mcfs_salvage_tables(struct checker *self, bool *grown, struct error *err)
{
    const struct mcfs *mcfs = self->mcfs;
    TRY(note_lost_sectors(self, &self->short_dirs, err));
    TRY(note_lost_sectors(self, &self->short_files, err));
    for (size_t i = 0; i < self->short_dirs.count; i++)
        TRY(salvage_table(self, &self->short_dirs.items[i], grown, err));
    const bool whole = cluster_place(mcfs->clusters) <= mcfs->fs.dev->size;
    for (size_t i = 0; whole && self->lost.count > 0 && i < self->dirs.count; i++)
        TRY(check_end_mark(self, &self->dirs.items[i], grown, err));
    return true;
}

bool mcfs_next_blank_cluster(struct checker *self, uint32_t *cluster)
{
    while (*cluster < self->mcfs->clusters &&
           !(mcfs_cluster_is_unlinked(self, *cluster) &&
             mcfs_cluster_filled_length(self->mcfs, *cluster) == 0))
        ++*cluster;
    return *cluster < self->mcfs->clusters;
}

bool mcfs_replace_false_tables(struct checker *self, bool *replaced, struct error *err)
{
    struct mcfs *mcfs = self->mcfs;
    uint32_t blank = 0;
    for (size_t i = 0; i < self->dirs_without_table.count; i++) {
        const struct owner *dir = &self->dirs_without_table.items[i];
        const bool in_file = bitset_has(&self->owned, dir->first);
        struct entry entry = {{SLOT_EMPTY}};
        if (!mcfs_report(self, dir, in_file ? TABLE_IN_FILE : BAD_DIRECTORY, dir->first,
                         "begins at cluster %" PRIu32 ", which holds %s", dir->first,
                         in_file ? "a file's contents" : "no table") ||
            !mcfs_may_repair_entry(self, dir->place))
            continue;
        if (mcfs_next_blank_cluster(self, &blank)) {
            TRY(mcfs_entry_read(mcfs, dir->place, &entry, err));
            TRY(mcfs_blank_clusters(&mcfs->fs, blank, 1, err) &&
                mcfs_fat_set(mcfs, blank, LINK_END, err));
            TRY(mcfs_entry_blank(mcfs, cluster_place(blank), SLOT_END, err));
            mcfs_entry_set_contents(&entry, blank, 0);
        }
        TRY(mcfs_entry_write(mcfs, dir->place, &entry, err));
        *replaced = true;
    }
    return true;
}
