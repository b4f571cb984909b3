/* One pass of the checker, and the faults that need no search. */
#include "core/base/text.h"
#include "core/base/units.h"
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

const struct problem mcfs_problems[] = {
    [BAD_REGION] = {"format-region", PROBLEM_SAFE, "the format region is damaged"},
    [TRUNCATED] = TRUNCATED_PROBLEM("the image ends inside the volume"),
    [BROKEN_BLOCK] = {"broken-block", PROBLEM_LOSSY,
                      "in a world, wool has been broken or replaced"},
    [BAD_SYSTEM_CHAIN] = {"system-chain", PROBLEM_SAFE, "the FAT's own chain is not consecutive"},
    [BAD_ENTRY] = {"bad-entry", PROBLEM_LOSSY, "a directory entry is unreadable"},
    [BAD_FIELD] = {"bad-field", PROBLEM_SAFE, "unknown flags, or a directory with a size"},
    [BAD_NAME] = BAD_NAME_PROBLEM(PROBLEM_SAFE, "a name is not one that the format allows"),
    [DUPLICATE_NAME] = DUPLICATE_NAME_PROBLEM(PROBLEM_SAFE, "a directory has a name twice"),
    [BAD_DIRECTORY] = {"bad-directory", PROBLEM_LOSSY, "a directory has no table of its own"},
    [EARLY_END] = {"early-end", PROBLEM_SAFE, "a false end mark hides entries"},
    [CHAIN_UNENDED] = {"chain-unended", PROBLEM_SAFE, "a whole chain lacks its end mark"},
    [CHAIN_TOO_LONG] = {"chain-too-long", PROBLEM_SAFE, "a chain goes on past its owner's end"},
    [CHAIN_LOOP] = {"chain-loop", PROBLEM_LOSSY, "a chain loops before its owner's end"},
    [CHAIN_CUT] = {"chain-short", PROBLEM_LOSSY, "a chain stops before its file's end"},
    [CHAIN_GUESSED] = {"chain-broken", PROBLEM_LOSSY, "links are lost, but can be inferred"},
    [LOST_DIRECTORY] = {"lost-directory", PROBLEM_WASTE, "no entry leads to a directory"},
    [LOST_CHAIN] = {"lost-chain", PROBLEM_WASTE, "no entry leads to a chain"},
    [STRAY_LINK] = {"stray-link", PROBLEM_WASTE, "unused clusters have impossible links"},
    [FLIPPED_BIT] = {"flipped-bit", PROBLEM_SAFE,
                     "one bit is wrong, and the structure shows which"},
    {NULL},
};

/* Other forms of ids that are listed elsewhere. The first two wait for a repair that needs -y. */
static const struct problem other_problems[] = {
    [CHAIN_UNENDED] = {"chain-unended", PROBLEM_LOSSY, "a whole chain lacks its end mark"},
    [CHAIN_TOO_LONG] = {"chain-too-long", PROBLEM_LOSSY, "a chain goes on past its owner's end"},
    [TABLE_IN_FILE] = {"cross-link", PROBLEM_LOSSY, "a file shares blocks with something else"},
};

bool mcfs_report(struct checker *self, const struct owner *owner, enum mcfs_problem problem,
                 uint64_t cluster, const char *format, ...)
{
    AUTO_FREE char *message = NULL;
    FORMAT_ARGUMENTS(message, format);
    struct entry entry;
    struct error ignored; /* the walk has read it */
    if (owner)
        check_at_dir(self->check, owner->dir);
    else if (self->walked)
        check_at_volume(self->check);
    if (owner && owner->place && mcfs_entry_read(self->mcfs, owner->place, &entry, &ignored)) {
        struct node node;
        mcfs_entry_to_node(&entry, owner->dir, owner->place, &node);
        check_at_entry(self->check, node.name);
    }
    const bool waits =
        self->ends_must_wait && (problem == CHAIN_UNENDED || problem == CHAIN_TOO_LONG);
    const struct problem *kind =
        &(waits || problem == TABLE_IN_FILE ? other_problems : mcfs_problems)[problem];
    const bool repair = check_report(self->check, kind, cluster, "%s", message);
    self->errors_left |= !repair && kind->kind != PROBLEM_WASTE;
    return repair;
}

bool mcfs_may_repair_entry(const struct checker *self, uint64_t place)
{
    const uint64_t cluster = place / CLUSTER_SIZE;
    return !bitset_has(&self->shared, cluster) || bitset_has(&self->true_tables, cluster);
}

bool mcfs_repair_entry(struct checker *self, uint64_t place, const struct entry *entry,
                       struct error *err)
{
    return !mcfs_may_repair_entry(self, place) || mcfs_entry_write(self->mcfs, place, entry, err);
}

bool mcfs_repair_link(struct checker *self, uint32_t cluster, uint32_t link, struct error *err)
{
    uint32_t old = 0;
    TRY(mcfs_fat_read(self->mcfs, cluster, 1, &old, err));
    self->shared_link_changed |= old != link && bitset_has(&self->shared, cluster);
    return mcfs_fat_set(self->mcfs, cluster, link, err);
}

bool mcfs_end_chain(struct checker *self, const struct owner *owner, struct error *err)
{
    if (owner->count > 0)
        TRY(mcfs_repair_link(self, owner->last, LINK_END, err));
    if (!owner->place)
        return true;
    struct entry entry;
    TRY(mcfs_entry_read(self->mcfs, owner->place, &entry, err));
    mcfs_entry_set_contents(&entry, owner->count > 0 ? owner->first : 0,
                            LESSER(mcfs_entry_length(&entry), cluster_place(owner->count)));
    return mcfs_repair_entry(self, owner->place, &entry, err);
}

static bool check_region(struct checker *self, struct error *err)
{
    struct mcfs *mcfs = self->mcfs;
    struct dev *dev = mcfs->fs.dev;
    if (cluster_place(mcfs->clusters) > dev->size)
        mcfs_report(self, NULL, TRUNCATED, NO_BLOCK, "the volume of %s ends after %s",
                    SIZE_TEXT(cluster_place(mcfs->clusters)), SIZE_TEXT(dev->size));
    if (mcfs->region[REGION_HEIGHT] > MAX_HEIGHT) {
        mcfs->region[REGION_HEIGHT] &= MAX_HEIGHT;
        mcfs->region_lost = true;
    }
    if (mcfs->region_lost &&
        mcfs_report(self, NULL, BAD_REGION, 0,
                    "the format region is damaged; the volume has %" PRIu32 " clusters",
                    mcfs->clusters))
        TRY(dev_write(dev, 0, mcfs->region, REGION_SIZE, err));

    bool repair = false;
    for (uint32_t cluster = 0, link = 0; cluster < mcfs->root_cluster; cluster++) {
        TRY(mcfs_fat_read(mcfs, cluster, 1, &link, err));
        if (link == cluster + 1)
            continue;
        repair = repair ||
                 mcfs_report(self, NULL, BAD_SYSTEM_CHAIN, cluster,
                             "cluster %" PRIu32 " of the FAT does not lead to the next", cluster);
        if (!repair)
            break;
        TRY(mcfs_fat_set(mcfs, cluster, cluster + 1, err));
    }
    return true;
}

/* A table may keep clusters beyond its end mark, as long as nothing else has them. */
static bool claim_spare_clusters(struct checker *self, struct owner *dir, struct error *err)
{
    AUTO(mcfs_table_close) struct table table = {0};
    TRY(mcfs_table_open(self->mcfs, dir->dir, &table, err));
    for (; dir->count < table.clusters.count; dir->count++) {
        const uint32_t cluster = table.clusters.items[dir->count];
        if (bitset_has(&self->owned, cluster)) {
            dir->end = CHAIN_GOES_ON;
            break;
        }
        bitset_assign(&self->owned, cluster, 1, true);
        dir->last = cluster;
    }
    return true;
}

/* Ending a chain may leave clusters without an owner. The next pass saves them. */
static bool check_chain_ends(struct checker *self, const owner_list *owners, bool *cut,
                             struct error *err)
{
    for (size_t i = 0; i < owners->count; i++) {
        const struct owner *owner = &owners->items[i];
        if (owner->end == CHAIN_ENDS || (owner->place && owner->count < owner->needed))
            continue;
        const bool unended = owner->end == CHAIN_BREAKS;
        if (!mcfs_report(self, owner, unended ? CHAIN_UNENDED : CHAIN_TOO_LONG,
                         owner->count > 0 ? owner->last : NO_BLOCK,
                         "its chain %s after %" PRIu32 " cluster%s",
                         unended ? "has no end mark" : "goes on past its end", owner->count,
                         plural(owner->count)))
            continue;
        TRY(mcfs_end_chain(self, owner, err));
        *cut = true;
    }
    return true;
}

/*
 * Leaves shared clusters to core, which reports their files and copies them. All owned clusters are
 * marked, so that the copies cannot take one.
 */
static bool hand_over_shared(struct checker *self, struct error *err)
{
    struct mcfs *mcfs = self->mcfs;
    struct claims *claims = check_claims(self->check, mcfs->fs.bitmap);
    const uint64_t end = mcfs->clusters;
    for (uint64_t at = 0; (at = bitset_find(&self->owned, at, end, true)) < end; at++) {
        TRY(bitmap_mark(mcfs->fs.bitmap, at, 1, true, err));
        for (int claim = 0; claim < 2 && bitset_has(&self->shared, at); claim++)
            claim_contents(claims, at, 1);
    }
    return true;
}

static bool apply_patches(struct checker *self, struct error *err)
{
    for (size_t i = 0; i < self->patches.count; i++)
        TRY(mcfs_repair_entry(self, self->patches.items[i].place, &self->patches.items[i].entry,
                              err));
    return true;
}

static bool run_stages(struct checker *self, struct error *err)
{
    TRY(mcfs_check_tables(self, err) && mcfs_check_broken_blocks(self, err));
    /*
     * Broken blocks may be the cause of whatever else seems wrong, and a repair would write over
     * them.
     */
    if (self->structure_broken)
        return apply_patches(self, err);
    TRY(check_region(self, err));
    for (size_t i = 0; i < self->dirs.count; i++)
        TRY(claim_spare_clusters(self, &self->dirs.items[i], err));

    bool changed = false;
    if (!check_is_quick(self->check))
        TRY(mcfs_find_lost_chains(self, err) && mcfs_repair_flipped_bits(self, &changed, err));
    if (changed)
        return true;
    TRY(apply_patches(self, err) && mcfs_salvage_tables(self, &changed, err));
    TRY(changed || mcfs_replace_false_tables(self, &changed, err));
    if (changed)
        return true;
    TRY(mcfs_salvage_files(self, err));
    /* The end of one chain may be the middle of another, until each has its own copy. */
    if (bitset_any(&self->shared, 0, self->mcfs->clusters))
        return self->shared_link_changed || hand_over_shared(self, err);
    TRY(check_chain_ends(self, &self->dirs, &changed, err));
    TRY(check_chain_ends(self, &self->files, &changed, err));
    /* What seems lost may belong to something that was left unrepaired. */
    if (changed || self->short_files.count > 0 || self->errors_left)
        return true;
    return mcfs_save_lost_chains(self, err);
}

bool mcfs_check(struct fs *fs, struct check *check, struct error *err)
{
    struct checker self = {mcfs_of(fs), check};
    const bool done = run_stages(&self, err);
    bitset_free(&self.owned);
    bitset_free(&self.shared);
    bitset_free(&self.true_tables);
    free(self.files.items);
    free(self.dirs.items);
    free(self.dir_entries.items);
    free(self.dirs_without_table.items);
    free(self.patches.items);
    free(self.short_files.items);
    free(self.short_dirs.items);
    free(self.lost.items);
    free(self.impossible_links.items);
    map_free(&self.lost_at);
    return done;
}
