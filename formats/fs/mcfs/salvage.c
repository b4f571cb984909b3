/* Mending directories that stop too soon, from what the entries and the lost chains imply. */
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
        TRY(fat_read(self->mcfs, near.first, (size_t)near.count, links, err));
        size_t possible = 0;
        for (size_t n = 0; n < near.count; n++)
            possible += link_is_possible(self->mcfs, links[n]);
        owner->sector_lost = possible <= POSSIBLE_BY_CHANCE;
        self->ends_must_wait |= owner->sector_lost && owner->place;
    }
    return true;
}

bool cluster_is_unknown(struct checker *self, uint64_t cluster)
{
    uint32_t link = 0;
    struct error ignored;
    return is_data_cluster(self->mcfs, cluster) && !bitset_has(&self->owned, cluster) &&
           fat_read(self->mcfs, cluster, 1, &link, &ignored) && !link_is_possible(self->mcfs, link);
}

bool extend_chain(struct checker *self, struct owner *owner, uint32_t cluster, struct error *err)
{
    if (owner->count++ == 0)
        owner->first = cluster;
    else
        TRY(checker_set_link(self, owner->last, cluster, err));
    owner->last = cluster;
    bitset_assign(&self->owned, cluster, 1, true);
    return true;
}

static bool join(struct checker *self, struct owner *owner, const struct lost_chain *lost,
                 struct error *err)
{
    for (uint32_t at = lost->first, n = 0; n < lost->count; n++)
        TRY(extend_chain(self, owner, at, err) && fat_read(self->mcfs, at, 1, &at, err));
    return true;
}

/* Finds the clusters that may continue a table, in rising order within each kind. */
static void find_sequels(struct checker *self, const struct owner *dir, size_t phase,
                         cluster_list *sequels)
{
    const struct extent near = neighbours(self->mcfs, dir->last);
    for (uint64_t n = 0; dir->sector_lost && n < near.count; n++)
        if (cluster_is_unknown(self, near.first + n))
            VEC_PUSH(sequels, (uint32_t)(near.first + n));
    for (size_t i = 0; i < self->lost.count; i++)
        if (lost_chain_at(self, self->lost.items[i].first))
            VEC_PUSH(sequels, self->lost.items[i].first);
    keep_top_tables(self, sequels, phase);
}

static bool salvage_table(struct checker *self, struct owner *dir, bool *grown, struct error *err)
{
    const size_t phase = dir->dir == ROOT_ID ? link_place(self->mcfs->clusters) % ENTRY_SIZE : 0;
    AUTO_FREE cluster_list sequels = {0};
    if (!check_is_quick(self->check))
        find_sequels(self, dir, phase, &sequels);
    const enum mcfs_problem problem = sequels.count > 0         ? CHAIN_GUESSED
                                      : dir->end == CHAIN_LOOPS ? CHAIN_LOOP
                                                                : CHAIN_UNENDED;
    if (!checker_report(self, dir, problem, dir->last, "its chain %s at cluster %" PRIu32 "%s",
                        dir->end == CHAIN_LOOPS ? "loops" : "breaks", dir->last,
                        sequels.count > 0 ? "; the repair joins the entries that fit" : ""))
        return true;
    struct glance glance = {0};
    for (size_t i = 0; i < sequels.count && !glance.marked; i++) {
        const struct lost_chain *lost = lost_chain_at(self, sequels.items[i]);
        table_is_likely(self, sequels.items[i], phase, &glance);
        bitset_free(&glance.children);
        TRY(lost ? join(self, dir, lost, err) : extend_chain(self, dir, sequels.items[i], err));
        glance.marked |= lost != NULL;
        *grown = true;
    }
    return checker_end_chain(self, dir, err);
}

/* An end mark is false if entries follow it that own lost chains, and none that are stale. */
static bool check_end_mark(struct checker *self, const struct owner *dir, bool *grown,
                           struct error *err)
{
    AUTO(table_close) struct table table = {0};
    TRY(table_open(self->mcfs, dir->dir, &table, err));
    table.clusters.count = LESSER(table.clusters.count, dir->count);
    size_t hidden = 0;
    for (uint64_t slot = dir->needed + 1; slot < table_slots(&table); slot++) {
        struct entry entry;
        TRY(entry_read(self->mcfs, table_place(&table, slot), &entry, err));
        if (entry.bytes[0] == SLOT_END && !entry_is_noise(self->mcfs, &entry))
            break;
        if (!entry_is_sound(self->mcfs, &entry) || entry_first(&entry) == 0)
            continue;
        const struct lost_chain *lost = lost_chain_at(self, entry_first(&entry));
        if (!lost ||
            (!entry_is_dir(&entry) && lost->count != divide_up(entry_length(&entry), CLUSTER_SIZE)))
            return true;
        hidden++;
    }
    if (hidden == 0)
        return true;
    const uint64_t place = table_place(&table, dir->needed);
    if (!checker_report(self, dir, EARLY_END, place / CLUSTER_SIZE,
                        "entries follow the end mark at byte %" PRIu64, place))
        return true;
    *grown = true;
    return entry_blank(self->mcfs, place, SLOT_EMPTY, err);
}

bool salvage_tables(struct checker *self, bool *grown, struct error *err)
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

bool next_blank_cluster(struct checker *self, uint32_t *cluster)
{
    while (*cluster < self->mcfs->clusters && !(cluster_is_unknown(self, *cluster) &&
                                                cluster_filled_length(self->mcfs, *cluster) == 0))
        ++*cluster;
    return *cluster < self->mcfs->clusters;
}

bool replace_false_tables(struct checker *self, bool *replaced, struct error *err)
{
    struct mcfs *mcfs = self->mcfs;
    uint32_t blank = 0;
    for (size_t i = 0; i < self->tableless.count; i++) {
        const struct owner *dir = &self->tableless.items[i];
        const bool in_file = bitset_has(&self->owned, dir->first);
        struct entry entry = {{SLOT_EMPTY}};
        if (!checker_report(self, dir, in_file ? TABLE_IN_FILE : BAD_DIRECTORY, dir->first,
                            "begins at cluster %" PRIu32 ", which holds %s", dir->first,
                            in_file ? "a file's contents" : "no table") ||
            !checker_may_write(self, dir->place))
            continue;
        if (next_blank_cluster(self, &blank)) {
            TRY(entry_read(mcfs, dir->place, &entry, err));
            TRY(blank_clusters(&mcfs->fs, blank, 1, err) && fat_set(mcfs, blank, LINK_END, err));
            TRY(entry_blank(mcfs, cluster_place(blank), SLOT_END, err));
            entry_set_contents(&entry, blank, 0);
        }
        TRY(entry_write(mcfs, dir->place, &entry, err));
        *replaced = true;
    }
    return true;
}
