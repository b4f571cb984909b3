/* Lays out a file whose chain is damaged in the middle, so that what follows stays in its place. */
#include "formats/fs/pfs3/recovery.h"

/* The anodes and blocks that the entries in all used directory blocks lead to. */
struct ownership {
    struct bitset anodes, blocks;
    uint32_t short_file;
    size_t short_files;
    bool entries_lost;
};

static void ownership_free(struct ownership *self)
{
    bitset_free(&self->anodes);
    bitset_free(&self->blocks);
}

static void note_file(struct pfs3 *self, const struct dir_entry *entry, struct ownership *owned)
{
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    uint64_t missing = pfs3_blocks_for(self, entry->size);
    pfs3_read_data_chain(self, entry->anode, &chain, &ignored);
    for (size_t i = 0; i < chain.count; i++) {
        const struct numbered_anode piece = chain.items[i];
        const uint64_t count = LESSER(missing, piece.anode.count);
        bitset_assign(&owned->anodes, pfs3_anode_position(self, piece.number), 1, true);
        bitset_assign(&owned->blocks, piece.anode.first, count, true);
        missing -= count;
    }
    if (missing > 0) {
        owned->short_file = entry->anode;
        owned->short_files++;
    }
}

static bool list_owned(struct pfs3 *self, struct ownership *owned, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    for (size_t i = 0; i < self->headers.count; i++) {
        const struct block_header found = self->headers.items[i];
        struct dir_entry entry;
        uint32_t at = DIR_ENTRIES;
        if (found.id != ID_DIRECTORY || !found.used)
            continue;
        TRY(progress(self->fs.context, 0, err) && pfs3_read_block(self, found.block, bytes, err));
        for (; pfs3_decode_entry(self, bytes, at, &entry); at += entry.length)
            if (entry.type != TYPE_DIR && !entry_is_link(&entry))
                note_file(self, &entry, owned);
        owned->entries_lost |= bytes[at] != 0;
    }
    return true;
}

static bool is_unowned(struct pfs3 *self, const struct ownership *owned,
                       struct numbered_anode piece)
{
    const struct anode anode = piece.anode;
    struct error ignored;
    uint64_t free_count = 0;
    return anode.count > 0 && pfs3_holds_data(self, anode) &&
           !bitset_has(&owned->anodes, pfs3_anode_position(self, piece.number)) &&
           !bitset_any(&owned->blocks, anode.first, anode.count) &&
           bitmap_count_free(self->fs.bitmap, anode.first, anode.count, &free_count, &ignored) &&
           free_count == 0;
}

/* The anodes that no entry leads to, although their blocks are in use. */
static bool find_unowned_anodes(struct pfs3 *self, const struct ownership *owned,
                                anode_list *unowned, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    for (size_t i = 0; i < self->headers.count; i++) {
        const struct block_header found = self->headers.items[i];
        if (found.id != ID_ANODES || !found.used ||
            found.key >= pfs3_table_capacity(self, TABLE_ANODES))
            continue;
        TRY(pfs3_read_block(self, found.block, bytes, err));
        for (uint32_t slot = 0; slot < self->anodes_per_block; slot++) {
            const struct numbered_anode piece = {
                pfs3_anode_number(self, found.key * self->anodes_per_block + slot),
                pfs3_decode_anode(bytes, slot)};
            if (is_unowned(self, owned, piece))
                VEC_PUSH(unowned, piece);
        }
    }
    return true;
}

/* If just one file lacks its end, and just one chain lacks its beginning, they belong together. */
static bool find_cut_off_tail(struct pfs3 *self, struct error *err)
{
    AUTO(ownership_free) struct ownership owned = {0};
    AUTO_FREE anode_list unowned = {0};
    AUTO_FREE struct map continuations = {0};
    if (self->cut_off_tail.searched || self->lost.reserved_bitmap ||
        get_be32(self->extension + EXTENSION_POSTPONED) != POSTPONED_NONE)
        return true;
    self->cut_off_tail.searched = true;
    TRY(pfs3_scan_headers(self, SCAN_USED, err) && list_owned(self, &owned, err));
    if (owned.short_files != 1 || owned.entries_lost)
        return true;
    /* A deleted file's anodes may name blocks that the cut-off tail has since reused. */
    TRY(pfs3_add_deleted_anodes(self, &owned.anodes, err) || err->code == ERR_DAMAGED);
    TRY(find_unowned_anodes(self, &owned, &unowned, err));
    for (size_t i = 0; i < unowned.count; i++)
        map_add(&continuations, unowned.items[i].anode.next);
    size_t heads = 0;
    for (size_t i = 0; i < unowned.count; i++) {
        if (map_get(&continuations, unowned.items[i].number, NULL))
            continue;
        self->cut_off_tail.first = unowned.items[i].number;
        heads++;
    }
    self->cut_off_tail.file = heads == 1 ? owned.short_file : 0;
    return true;
}

/* Makes `chain` its sound part, then a stand-in anode for the hole, then the cut-off tail. */
static bool add_cut_off_tail(struct pfs3 *self, uint32_t first, anode_list *chain, bool *joined,
                             struct error *err)
{
    AUTO_FREE anode_list end = {0};
    struct error ignored;
    TRY(find_cut_off_tail(self, err));
    *joined = self->cut_off_tail.file == first && first != 0 &&
              pfs3_read_data_chain(self, self->cut_off_tail.first, &end, &ignored);
    pfs3_read_data_chain(self, first, chain, &ignored);
    VEC_PUSH(chain, (struct numbered_anode){.anode = {.count = 1, .first = NO_EXTENT}});
    for (size_t i = 0; i < end.count; i++)
        VEC_PUSH(chain, end.items[i]);
    return true;
}

/*
 * An anode that names no data blocks is a hole. A single one takes the length that is missing, and
 * several keep their own lengths.
 */
static void lay_out(const struct pfs3 *self, const anode_list *chain, uint64_t needed,
                    extent_list *blocks)
{
    uint64_t found = 0;
    size_t holes = 0;
    for (size_t i = 0; i < chain->count; i++) {
        const bool sound = pfs3_holds_data(self, chain->items[i].anode);
        found += sound ? chain->items[i].anode.count : 0;
        holes += !sound;
    }
    if (found == 0 || found > needed || (holes != 1 && pfs3_chain_blocks(chain) != needed))
        return;
    for (size_t i = 0; i < chain->count; i++) {
        const struct anode anode = chain->items[i].anode;
        if (pfs3_holds_data(self, anode))
            extents_add(blocks, anode.first, anode.count);
        else
            extents_add_hole(blocks, holes == 1 ? needed - found : anode.count);
    }
}

static bool ends_in_blocks(const extent_list *blocks)
{
    return blocks->count > 0 && VEC_LAST(blocks).first != EXTENT_HOLE;
}

bool pfs3_map_around_holes(struct pfs3 *self, uint32_t first, uint64_t needed, extent_list *blocks,
                           struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    bool joined = false;
    if (pfs3_read_chain(self, first, &chain, &ignored))
        lay_out(self, &chain, needed, blocks);
    if (ends_in_blocks(blocks))
        return true;
    TRY(add_cut_off_tail(self, first, &chain, &joined, err));
    if (joined) {
        blocks->count = 0;
        lay_out(self, &chain, needed, blocks);
    }
    /* A hole at the end is dropped, since no data follows it. */
    (void)extents_trim_holes(blocks);
    return true;
}
