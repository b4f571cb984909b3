/* The checker's walk through the directories. */
#include "core/base/text.h"
#include "core/fs/names.h"
#include "formats/fs/mcfs/checker.h"

#include <inttypes.h>

struct walk {
    struct checker *checker;
    patch_list misnamed; /* wait until the directory's other names are known */
};

static bool claim_table_cluster(struct checker *self, uint32_t cluster)
{
    if (bitset_has(&self->owned, cluster))
        return false;
    bitset_assign(&self->owned, cluster, 1, true);
    bitset_assign(&self->mcfs->table_clusters, cluster, 1, true);
    return true;
}

static bool repair_fields(struct checker *self, uint64_t cluster, struct entry *entry)
{
    const bool sized = mcfs_entry_is_dir(entry) && mcfs_entry_length(entry) != 0;
    uint8_t *flags = &entry->bytes[ENTRY_FLAGS];
    if ((!sized && *flags <= FLAG_DIRECTORY) ||
        !mcfs_report(self, NULL, BAD_FIELD, cluster, "has the flags 0x%02x and a size of %" PRIu64,
                     *flags, mcfs_entry_length(entry)))
        return false;
    *flags &= FLAG_DIRECTORY;
    mcfs_entry_correct_type(self->mcfs, entry);
    if (mcfs_entry_is_dir(entry))
        mcfs_entry_set_contents(entry, mcfs_entry_first(entry), 0);
    return true;
}

static void check_entry(struct walk *walk, uint64_t dir, struct patch *slot)
{
    struct checker *self = walk->checker;
    const uint64_t cluster = slot->place / CLUSTER_SIZE;
    const uint32_t first = mcfs_entry_first(&slot->entry);
    struct node node;
    mcfs_entry_to_node(&slot->entry, dir, slot->place, &node);
    check_at_entry(self->check, node.name);
    if (mcfs_entry_is_convincing(self->mcfs, &slot->entry))
        bitset_assign(&self->true_tables, cluster, 1, true);
    if (repair_fields(self, cluster, &slot->entry))
        VEC_PUSH(&walk->checker->patches, *slot);

    mcfs_entry_correct_type(self->mcfs, &slot->entry);
    if (mcfs_entry_is_dir(&slot->entry))
        VEC_PUSH(&self->dir_entries, (struct owner){dir, slot->place, first});
    if (!mcfs_entry_is_dir(&slot->entry)) {
        VEC_PUSH(&self->files, (struct owner){dir, slot->place, first,
                                              .needed = divide_up(mcfs_entry_length(&slot->entry),
                                                                  CLUSTER_SIZE)});
    } else if (mcfs_table_is_garbage(self->mcfs, first)) {
        VEC_PUSH(&self->dirs_without_table, (struct owner){dir, slot->place, first});
    } else if (is_data_cluster(self->mcfs, first) && claim_table_cluster(self, first)) {
        check_queue_dir(self->check, first, node.name);
    } else {
        if (mcfs_report(self, NULL, BAD_DIRECTORY, cluster,
                        "begins at cluster %" PRIu32 ", which %s", first,
                        first < self->mcfs->clusters ? "another directory has" : "does not exist"))
            VEC_PUSH(&walk->checker->patches, (struct patch){slot->place});
        return;
    }
    if (!mcfs_entry_name_is_sound(&slot->entry) || check_name_repeats(self->check, node.name))
        VEC_PUSH(&walk->misnamed, *slot);
}

static void rename_entries(struct walk *walk)
{
    struct checker *self = walk->checker;
    uint32_t number = 0;
    for (size_t i = 0; i < walk->misnamed.count; i++) {
        struct patch *slot = &walk->misnamed.items[i];
        const bool sound = mcfs_entry_name_is_sound(&slot->entry);
        struct node node;
        char name[NAME_SIZE];
        mcfs_entry_to_node(&slot->entry, 0, 0, &node);
        /* The name under which readers show it stays, if it can. */
        text_copy(name, sizeof name, node.name);
        while (strlen(name) >= ENTRY_NAME_SIZE || check_name_repeats(self->check, name))
            name_fit(&self->mcfs->fs.limits, node.name, ++number, name);
        check_at_entry(self->check, node.name);
        mcfs_entry_set_name(&slot->entry, name);
        if (mcfs_report(self, NULL, sound ? DUPLICATE_NAME : BAD_NAME, slot->place / CLUSTER_SIZE,
                        "its name is %s; the repair calls it '%s'", sound ? "taken" : "impossible",
                        name))
            VEC_PUSH(&walk->checker->patches, *slot);
    }
    walk->misnamed.count = 0;
}

/* Claims the clusters that a slot lies in. False if the table cannot go on so far. */
static bool reach_slot(struct checker *self, const struct table *table, uint64_t slot,
                       struct owner *dir)
{
    if (slot == mcfs_table_slots(table))
        return false;
    if (table->start + (slot + 1) * ENTRY_SIZE <= cluster_place(dir->count))
        return true;
    const uint32_t cluster = table->clusters.items[dir->count];
    if (!claim_table_cluster(self, cluster)) {
        dir->end = CHAIN_LOOPS;
        return false;
    }
    dir->last = cluster;
    dir->count++;
    return true;
}

static void report_garbage(struct walk *walk, const struct patch *slot)
{
    check_at_entry(walk->checker->check, NULL);
    if (mcfs_report(walk->checker, NULL, BAD_ENTRY, slot->place / CLUSTER_SIZE,
                    "the entry at byte %" PRIu64 " is unreadable", slot->place))
        VEC_PUSH(&walk->checker->patches, (struct patch){slot->place});
}

/*
 * Handles a damaged end mark, and returns true if it is the end. With entries after it, it is taken
 * for an empty slot.
 */
static bool check_damaged_end(struct checker *self, const struct table *table, uint64_t slot)
{
    const uint64_t place = mcfs_table_place(table, slot);
    bool last = true;
    struct entry later;
    struct error ignored;
    while (last && ++slot < mcfs_table_slots(table) &&
           mcfs_entry_read(self->mcfs, mcfs_table_place(table, slot), &later, &ignored))
        last = later.bytes[0] == SLOT_EMPTY;
    check_at_entry(self->check, NULL);
    if (mcfs_report(self, NULL, FLIPPED_BIT, place / CLUSTER_SIZE,
                    "the mark in the slot at byte %" PRIu64 " is damaged", place))
        VEC_PUSH(&self->patches, (struct patch){place, {{last ? SLOT_END : SLOT_EMPTY}}});
    return last;
}

static bool check_table(struct walk *walk, uint64_t id, struct error *err)
{
    struct checker *self = walk->checker;
    AUTO(mcfs_table_close) struct table table = {0};
    TRY(mcfs_table_open(self->mcfs, id, &table, err));
    const uint32_t first = table.clusters.items[0];
    struct owner dir = {id, 0, first, first, 1, .end = table.chain_end};
    bool marked = false;
    for (; reach_slot(self, &table, dir.needed, &dir); dir.needed++) {
        struct patch slot = {mcfs_table_place(&table, dir.needed)};
        if (!mcfs_entry_read(self->mcfs, slot.place, &slot.entry, err)) {
            TRY(err->code == ERR_DAMAGED);
            mcfs_report(self, &dir, TRUNCATED, dir.last, "its entries lie past the image's end");
            return true;
        }
        marked = slot.entry.bytes[0] == SLOT_END;
        if (marked)
            break;
        if (slot.entry.bytes[0] == SLOT_EMPTY)
            continue;
        if (mcfs_entry_is_damaged_end(&slot.entry))
            marked = check_damaged_end(self, &table, dir.needed);
        else if (mcfs_entry_is_garbage(self->mcfs, &slot.entry))
            report_garbage(walk, &slot);
        else
            check_entry(walk, id, &slot);
        if (marked)
            break;
    }
    rename_entries(walk);
    VEC_PUSH(marked || dir.end == CHAIN_ENDS ? &self->dirs : &self->short_dirs, dir);
    return true;
}

static void claim_run(struct checker *self, struct extent run)
{
    const uint64_t end = run.first + run.count;
    for (uint64_t at = run.first; (at = bitset_find(&self->owned, at, end, true)) < end;) {
        const uint64_t stop = bitset_find(&self->owned, at, end, false);
        bitset_assign(&self->shared, at, stop - at, true);
        at = stop;
    }
    bitset_assign(&self->owned, run.first, run.count, true);
}

static bool claim_file(struct checker *self, struct owner *file, struct error *err)
{
    AUTO_FREE struct chain chain = {.end = file->first == 0 ? CHAIN_ENDS : CHAIN_GOES_ON};
    if (file->needed > 0 && is_data_cluster(self->mcfs, file->first))
        TRY(mcfs_fat_follow(self->mcfs, file->first, file->needed, &chain, err));
    file->last = chain.last;
    file->count = chain.count;
    file->end = chain.end;
    bool present = true;
    for (size_t i = 0; i < chain.clusters.count; i++) {
        const struct extent run = chain.clusters.items[i];
        claim_run(self, run);
        present &= cluster_place(run.first + run.count) <= self->mcfs->fs.dev->size;
    }
    if (!present)
        mcfs_report(self, file, TRUNCATED, file->last, "its contents lie past the image's end");
    if (file->count < file->needed)
        VEC_PUSH(&self->short_files, *file);
    return true;
}

static bool walk_and_claim(struct walk *walk, struct error *err)
{
    struct checker *self = walk->checker;
    bitset_assign(&self->owned, 0, self->mcfs->root_cluster + UINT64_C(1), true);
    check_queue_dir(self->check, ROOT_ID, "");
    for (uint64_t dir = 0; check_next_dir(self->check, &dir, NULL);)
        TRY(progress(self->mcfs->fs.context, 0, err) && check_table(walk, dir, err));
    self->walked = true;
    for (size_t i = 0; i < self->files.count; i++)
        TRY(progress(self->mcfs->fs.context, 0, err) &&
            claim_file(self, &self->files.items[i], err));
    return true;
}

bool mcfs_check_tables(struct checker *self, struct error *err)
{
    struct walk walk = {self};
    const bool done = walk_and_claim(&walk, err);
    free(walk.misnamed.items);
    return done;
}
