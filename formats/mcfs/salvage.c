/* Mending chains that stop too soon, from what the entries and the lost chains imply. */
#include "core/base/text.h"
#include "formats/mcfs/checker.h"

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
    }
    return true;
}

/* Whether a cluster has neither an owner nor a link, and so may have lost both. */
static bool is_unknown(struct checker *self, uint64_t cluster)
{
    uint32_t link = 0;
    struct error ignored;
    return is_data_cluster(self->mcfs, cluster) && !bitset_has(&self->owned, cluster) &&
           fat_read(self->mcfs, cluster, 1, &link, &ignored) && !link_is_possible(self->mcfs, link);
}

static bool extend(struct checker *self, struct owner *owner, uint32_t cluster, struct error *err)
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
        TRY(extend(self, owner, at, err) && fat_read(self->mcfs, at, 1, &at, err));
    return true;
}

/* Finds the clusters that may continue a table, in rising order within each kind. */
static void find_sequels(struct checker *self, const struct owner *dir, size_t phase,
                         cluster_list *sequels)
{
    const struct extent near = neighbours(self->mcfs, dir->last);
    for (uint64_t n = 0; dir->sector_lost && n < near.count; n++)
        if (is_unknown(self, near.first + n))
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
        TRY(lost ? join(self, dir, lost, err) : extend(self, dir, sequels.items[i], err));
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

/* The ways to complete a file's chain, from the best evidence to the thinnest. */
enum guess { RUN_TO_LOST_CHAIN, ONLY_LOST_CHAIN, RUN_IN_LOST_SECTOR, GUESSES };

struct sequel {
    uint64_t run;                  /* consecutive clusters after the last that is known */
    const struct lost_chain *lost; /* and then this; may be NULL */
};

static bool find_sequel(struct checker *self, const struct owner *file, enum guess guess,
                        const struct map *only_of_length, struct sequel *sequel)
{
    const uint64_t missing = file->needed - file->count;
    uint64_t first = 0;
    *sequel = (struct sequel){0};
    if (guess == ONLY_LOST_CHAIN)
        return map_get(only_of_length, missing, &first) &&
               (sequel->lost = lost_chain_at(self, first));
    while (file->sector_lost && sequel->run < missing &&
           is_unknown(self, file->last + sequel->run + 1))
        sequel->run++;
    if (guess == RUN_IN_LOST_SECTOR)
        return sequel->run == missing;
    sequel->lost = file->count > 0 ? lost_chain_at(self, file->last + sequel->run + 1) : NULL;
    return sequel->lost && sequel->run + sequel->lost->count == missing;
}

static bool complete_file(struct checker *self, struct owner *file, struct sequel sequel,
                          struct error *err)
{
    const uint64_t missing = file->needed - file->count;
    file->needed = 0; /* it has had its finding */
    if (!checker_report(self, file, CHAIN_GUESSED, file->count > 0 ? file->last : NO_BLOCK,
                        "the links to its last %" PRIu64 " cluster%s are lost; the repair infers "
                        "them, so the contents from byte %" PRIu64 " on may be wrong",
                        missing, plural(missing), cluster_place(file->count)))
        return true;
    for (uint64_t n = 0; n < sequel.run; n++)
        TRY(extend(self, file, file->last + 1, err));
    return (!sequel.lost || join(self, file, sequel.lost, err)) &&
           checker_end_chain(self, file, err);
}

static bool cut_file(struct checker *self, const struct owner *file, struct error *err)
{
    const bool loops = file->end == CHAIN_LOOPS;
    return !checker_report(
               self, file, loops ? CHAIN_LOOP : CHAIN_CUT, file->count > 0 ? file->last : NO_BLOCK,
               "its chain %s after %" PRIu32 " of %" PRIu64
               " clusters; the contents from byte %" PRIu64 " on are lost",
               loops ? "loops" : "stops", file->count, file->needed, cluster_place(file->count)) ||
           checker_end_chain(self, file, err);
}

/* Maps each length to the lost chain that has it, unless another chain or file has it too. */
static void find_only_chains(const struct checker *self, struct map *only_of_length)
{
    AUTO_FREE struct map wanted = {0};
    for (size_t i = 0; i < self->lost.count; i++) {
        const struct lost_chain *lost = &self->lost.items[i];
        if (lost_chain_at(self, lost->first))
            map_put(only_of_length, lost->count,
                    map_get(only_of_length, lost->count, NULL) ? 0 : lost->first);
    }
    for (size_t i = 0; i < self->short_files.count; i++) {
        const struct owner *file = &self->short_files.items[i];
        if (file->needed > 0 && !map_add(&wanted, file->needed - file->count))
            map_remove(only_of_length, file->needed - file->count);
    }
}

bool salvage_files(struct checker *self, struct error *err)
{
    AUTO_FREE struct map only_of_length = {0};
    for (enum guess guess = 0; guess <= GUESSES; guess++) {
        if (guess == ONLY_LOST_CHAIN)
            find_only_chains(self, &only_of_length);
        for (size_t i = 0; i < self->short_files.count; i++) {
            struct owner *file = &self->short_files.items[i];
            struct sequel sequel;
            if (file->needed == 0)
                continue;
            if (guess == GUESSES)
                TRY(cut_file(self, file, err));
            else if (find_sequel(self, file, guess, &only_of_length, &sequel))
                TRY(complete_file(self, file, sequel, err));
        }
    }
    return true;
}
