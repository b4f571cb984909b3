/*
 * Finds the objects that have lost their entries. The anodes say what exists: deleting frees an
 * object's blocks, so one whose anodes and blocks are both in use was never deleted. Old and
 * damaged directory blocks only supply its name, its size and its directory.
 */
#include "core/base/text.h"
#include "formats/fs/pfs3/checker.h"

#include <inttypes.h>

bool pfs3_collect_unowned_anodes(struct pfs3_checker *self, struct error *err)
{
    struct pfs3 *fs = self->fs;
    uint8_t bytes[LARGEST_BLOCK];
    for (size_t i = 0; i < self->anode_blocks.count; i++) {
        const struct table_place place = self->anode_blocks.items[i];
        TRY(pfs3_read_block(fs, place.block, bytes, err));
        for (uint32_t slot = 0; slot < fs->anodes_per_block; slot++) {
            const struct numbered_anode piece = {
                pfs3_anode_number(fs, place.sequence * fs->anodes_per_block + slot),
                pfs3_decode_anode(bytes, slot)};
            if (piece.number >= ROOT_ANODE && !anode_is_free(piece.anode) &&
                !pfs3_anode_is_claimed(self, piece.number))
                VEC_PUSH(&self->unowned_anodes, piece);
        }
    }
    return true;
}

/* If other damage is known, a directory block in use proves a directory whose anode is gone too. */
static bool has_block_left(struct pfs3_checker *self, uint32_t dir, uint32_t *parent)
{
    struct pfs3 *fs = self->fs;
    struct error ignored;
    struct anode anode;
    uint8_t bytes[LARGEST_BLOCK];
    TRY(self->damage_found && !fs->lost.reserved_bitmap);
    TRY(!pfs3_get_anode(fs, dir, &anode, &ignored) || !pfs3_holds_data(fs, anode));
    const struct header_list blocks = pfs3_find_headers(fs, ID_DIRECTORY, dir);
    for (size_t i = 0; i < blocks.count; i++) {
        const struct block_header found = blocks.items[i];
        if (found.used && pfs3_read_block(fs, found.block, bytes, &ignored)) {
            *parent = get_be32(bytes + DIR_PARENT);
            return true;
        }
    }
    return false;
}

static bool is_lost_dir(struct pfs3_checker *self, uint32_t number, uint32_t *parent)
{
    TRY(pfs3_anode_can_exist(self->fs, number) && !pfs3_anode_is_claimed(self, number));
    return pfs3_anode_starts_dir(self, number, parent) || has_block_left(self, number, parent);
}

static bool describes_unowned_anode(struct pfs3_checker *self, const struct dir_entry *entry)
{
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    struct anode anode;
    uint32_t parent = 0;
    TRY(entry->name_length > 0 && pfs3_anode_can_exist(self->fs, entry->anode));
    TRY(!pfs3_anode_is_claimed(self, entry->anode));
    if (entry->type == TYPE_DIR)
        return is_lost_dir(self, entry->anode, &parent) && parent == entry->dir;
    if (entry_is_link(entry))
        return pfs3_get_anode(self->fs, entry->anode, &anode, &ignored) &&
               link_own_dir(anode) == entry->dir;
    return pfs3_read_data_chain(self->fs, entry->anode, &chain, &ignored) &&
           pfs3_chain_blocks(&chain) == pfs3_blocks_needed(self, entry);
}

static void offer_old_entry(struct pfs3_checker *self, const struct dir_entry *entry, uint64_t rank)
{
    uint64_t place = self->old_entries.count;
    if (map_get(&self->old_entry_of, entry->anode, &place) &&
        self->old_entries.items[place].rank >= rank)
        return;
    if (!describes_unowned_anode(self, entry))
        return;
    if (place == self->old_entries.count)
        VEC_PUSH(&self->old_entries, (struct old_entry){0});
    self->old_entries.items[place] = (struct old_entry){*entry, rank};
    map_put(&self->old_entry_of, entry->anode, place);
}

/* From least to most trusted. Leftovers lie past a block's last entry, and their age is unknown. */
enum entry_source { FROM_LEFTOVERS, FROM_OLD_BLOCK, FROM_DAMAGED_BLOCK };

static void search_block(struct pfs3_checker *self, const uint8_t *bytes, uint32_t dir,
                         enum entry_source source, uint32_t generation)
{
    struct dir_entry entry = {dir};
    for (uint32_t at = DIR_ENTRIES; at < self->fs->reserved_size;) {
        if (pfs3_decode_entry(self->fs, bytes, at, &entry)) {
            offer_old_entry(self, &entry, (uint64_t)source << WORD_BITS | generation);
            if (source == FROM_OLD_BLOCK)
                at += entry.length - 2;
        } else if (source == FROM_OLD_BLOCK) {
            source = FROM_LEFTOVERS;
        }
        at += 2;
    }
}

static bool gather_old_entries(struct pfs3_checker *self, struct error *err)
{
    struct pfs3 *fs = self->fs;
    uint8_t bytes[LARGEST_BLOCK];
    if (self->old_entries_gathered)
        return true;
    self->old_entries_gathered = true;
    for (size_t i = 0; i < self->damaged_blocks.count; i++)
        search_block(self, self->damaged_blocks.items[i].bytes, self->damaged_blocks.items[i].dir,
                     FROM_DAMAGED_BLOCK, 0);
    TRY(pfs3_scan_headers(fs, SCAN_ALL, err));
    for (size_t i = 0; i < fs->headers.count; i++) {
        const struct block_header found = fs->headers.items[i];
        if (found.id != ID_DIRECTORY)
            continue;
        TRY(progress(fs->fs.context, 0, err) && pfs3_read_block(fs, found.block, bytes, err));
        search_block(self, bytes, found.key, FROM_OLD_BLOCK, found.generation);
    }
    return true;
}

static const struct dir_entry *old_entry_for(const struct pfs3_checker *self, uint32_t anode)
{
    uint64_t place = 0;
    return map_get(&self->old_entry_of, anode, &place) ? &self->old_entries.items[place].entry
                                                       : NULL;
}

/* An entry for lost+found. */
static struct dir_entry invent_entry(const struct pfs3_checker *self, enum stored_type type,
                                     uint32_t anode, const char *kind, uint64_t number)
{
    struct dir_entry entry = {.type = (uint8_t)type, .anode = anode};
    struct error impossible;
    AUTO_FREE char *name = xasprintf("%s-%" PRIu64, kind, number);
    pfs3_name_entry(&entry, name, &impossible);
    pfs3_put_date(self->fs, entry.date, self->fs->fs.context->now);
    return entry;
}

static void report_orphan(struct pfs3_checker *self, const struct dir_entry *entry)
{
    const char *lost = entry->type == TYPE_DIR ? "name is" : "name and exact size are";
    pfs3_check_at_entry(self, entry);
    self->damage_found = true;
    if (entry->dir ? REPORT(self, P_ORPHAN, NO_BLOCK,
                            "is in no directory; its entry was found in an old or damaged block")
                   : REPORT(self, P_ORPHAN, NO_BLOCK, "is in no directory, and its %s lost", lost))
        pfs3_queue_for_adoption(self, entry);
}

/* The highest lost directory above this one; its entries lead to the others. */
static uint32_t top_of(struct pfs3_checker *self, uint32_t dir, uint32_t parent)
{
    for (uint32_t depth = 0, above = 0; depth < MAX_DEPTH && is_lost_dir(self, parent, &above);
         depth++) {
        dir = parent;
        parent = above;
    }
    return dir;
}

bool pfs3_salvage_dirs(struct pfs3_checker *self, struct error *err)
{
    AUTO_FREE number_list candidates = {0};
    TRY(!self->damage_found || pfs3_scan_headers(self->fs, SCAN_USED, err));
    for (size_t i = 0; i < self->unowned_anodes.count; i++)
        VEC_PUSH(&candidates, self->unowned_anodes.items[i].number);
    for (size_t i = 0; i < self->fs->headers.count && self->damage_found; i++)
        if (self->fs->headers.items[i].id == ID_DIRECTORY)
            VEC_PUSH(&candidates, self->fs->headers.items[i].key);
    for (size_t i = 0; i < candidates.count && !self->damage_unrepaired; i++) {
        const uint32_t number = candidates.items[i];
        for (uint32_t parent = 0; is_lost_dir(self, number, &parent);) {
            const uint32_t top = top_of(self, number, parent);
            TRY(gather_old_entries(self, err));
            const struct dir_entry *old = old_entry_for(self, top);
            const struct dir_entry entry =
                old ? *old : invent_entry(self, TYPE_DIR, top, "dir", top);
            char name[NAME_SIZE];
            latin1_to_utf8(entry.name, entry.name_length, name, sizeof name);
            report_orphan(self, &entry);
            pfs3_claim_anode(self, top);
            check_queue_dir(self->check, top, name);
            TRY(pfs3_check_tree(self, err));
        }
    }
    return true;
}

static bool holds_leaked_blocks(struct pfs3_checker *self, uint32_t number, anode_list *chain)
{
    struct error ignored;
    TRY(pfs3_read_data_chain(self->fs, number, chain, &ignored) &&
        !pfs3_any_anode_claimed(self, chain));
    for (size_t i = 0; i < chain->count; i++) {
        const struct anode anode = chain->items[i].anode;
        uint64_t free_count = 0;
        TRY(anode.count > 0 && pfs3_blocks_are_leaked(self, anode.first, anode.count));
        /* Without a bitmap it could be a deleted file, so entries must be known to be lost. */
        TRY(self->damaged_dirs.count > 0 || bitmap_count_free(self->fs->fs.bitmap, anode.first,
                                                              anode.count, &free_count, &ignored));
    }
    return true;
}

/* A hard link keeps a copy of the size. Failing that, the zeros at the end count as padding. */
static bool guess_size(struct pfs3_checker *self, const anode_list *chain, struct dir_entry *entry,
                       struct error *err)
{
    const struct anode last = VEC_LAST(chain).anode;
    const uint64_t blocks = pfs3_chain_blocks(chain);
    for (size_t i = 0; i < self->linked.count; i++) {
        const struct dir_entry *link = &self->linked.items[i];
        entry->size = link->size;
        if (link->type == TYPE_FILE_LINK && link->link == entry->anode &&
            pfs3_blocks_for(self->fs, link->size) == blocks)
            return true;
    }
    uint32_t tail = 0;
    TRY(pfs3_length_without_zeros(self, last.first + last.count - 1, &tail, err));
    entry->size = (blocks - 1) * self->fs->fs.block_size + (tail ? tail : self->fs->fs.block_size);
    return true;
}

static bool take_file(struct pfs3_checker *self, const anode_list *chain, struct error *err)
{
    const uint32_t number = chain->items[0].number;
    TRY(gather_old_entries(self, err));
    const struct dir_entry *old = old_entry_for(self, number);
    const bool named = old && old->type != TYPE_DIR && !entry_is_link(old);
    struct dir_entry entry = named ? *old : invent_entry(self, TYPE_FILE, number, "file", number);
    TRY(named || guess_size(self, chain, &entry, err));
    if (pfs3_claim_file(self, &entry)) {
        map_add(&self->damaged_dirs, entry.dir);
        VEC_PUSH(&self->orphans, entry);
    }
    return true;
}

/* An empty file has no blocks to show that it was not deleted, so its directory must be damaged. */
static void take_objects_without_blocks(struct pfs3_checker *self)
{
    for (size_t i = 0; i < self->old_entries.count; i++) {
        const struct dir_entry *entry = &self->old_entries.items[i].entry;
        const bool empty = entry->type == TYPE_FILE && entry->size == 0 &&
                           map_get(&self->damaged_dirs, entry->dir, NULL);
        if ((empty || entry_is_link(entry)) && pfs3_claim_anode(self, entry->anode))
            VEC_PUSH(&self->orphans, *entry);
    }
}

bool pfs3_salvage_files(struct pfs3_checker *self, struct error *err)
{
    AUTO_FREE struct map continuations = {0};
    AUTO_FREE anode_list chain = {0};
    for (size_t i = 0; i < self->unowned_anodes.count; i++)
        if (holds_leaked_blocks(self, self->unowned_anodes.items[i].number, &chain))
            map_add(&continuations, self->unowned_anodes.items[i].anode.next);
    for (size_t i = 0; i < self->unowned_anodes.count; i++) {
        const uint32_t number = self->unowned_anodes.items[i].number;
        if (!map_get(&continuations, number, NULL) && holds_leaked_blocks(self, number, &chain))
            TRY(take_file(self, &chain, err));
    }
    TRY(self->damaged_dirs.count == 0 || gather_old_entries(self, err));
    take_objects_without_blocks(self);
    return true;
}

/* Leaked blocks may be what a damaged file has lost, so all but blank ones go to lost+found. */
static bool keep_leaked_blocks(struct pfs3_checker *self, struct error *err)
{
    AUTO_FREE extent_list leaked = {0};
    AUTO_FREE extent_list runs = {0};
    pfs3_list_leaked_runs(self, &leaked);
    for (size_t i = 0; i < leaked.count; i++)
        TRY(check_blocks_not_blank(self->check, leaked.items[i], &runs, err));
    const uint64_t most = INT32_MAX / self->fs->fs.block_size;
    struct extent_cursor cursor = {.list = &runs};
    for (struct extent run; (run = extents_next(&cursor, most)).count > 0;) {
        struct edit file = {invent_entry(self, TYPE_FILE, 0, "blocks", run.first), EDIT_RECHAIN};
        file.entry.size = run.count * self->fs->fs.block_size;
        pfs3_check_at_entry(self, &file.entry);
        if (!REPORT(self, P_LOST_BLOCKS, run.first,
                    "%" PRIu64 " block%s without an owner may be part of a damaged file", run.count,
                    plural(run.count)))
            continue;
        claim_contents(self->data, run.first, run.count);
        extents_add(&file.blocks, run.first, run.count);
        VEC_PUSH(&self->edits, file);
    }
    return true;
}

static bool names_leaked_block(struct pfs3_checker *self, struct anode anode)
{
    struct error ignored;
    uint64_t block = anode.first;
    uint64_t free_count = 0;
    return anode.count > 0 &&
           bitmap_count_free(self->fs->fs.bitmap, anode.first, anode.count, &free_count,
                             &ignored) &&
           free_count < anode.count && claims_next_leaked(self->data, &block) &&
           block - anode.first < anode.count;
}

/* Not always damage: the handler leaves some behind when its deldir is made smaller. */
static void report_unowned_anodes(struct pfs3_checker *self)
{
    AUTO_FREE anode_list left = {0};
    enum pfs3_problem problem =
        check_found_errors(self->check) ? P_LEAKED_ANODES_MILD : P_IDLE_ANODES;
    for (size_t i = 0; i < self->unowned_anodes.count; i++) {
        const struct numbered_anode unowned = self->unowned_anodes.items[i];
        if (pfs3_anode_is_claimed(self, unowned.number))
            continue;
        if (!pfs3_holds_data(self->fs, unowned.anode) ||
            (problem == P_LEAKED_ANODES_MILD && names_leaked_block(self, unowned.anode)))
            problem = P_LEAKED_ANODES;
        VEC_PUSH(&left, (struct numbered_anode){unowned.number});
    }
    if (left.count > 0 && REPORT(self, problem, NO_BLOCK, "nothing owns %zu anode%s, from 0x%X on",
                                 left.count, plural(left.count), left.items[0].number))
        for (size_t i = 0; i < left.count; i++)
            VEC_PUSH(&self->anode_repairs, left.items[i]);
}

bool pfs3_report_salvage(struct pfs3_checker *self, struct error *err)
{
    for (size_t i = 0; i < self->orphans.count; i++)
        report_orphan(self, &self->orphans.items[i]);
    TRY(!self->contents_cut || keep_leaked_blocks(self, err));
    check_at_volume(self->check);
    report_unowned_anodes(self);
    return true;
}
