/* Lays out a file whose chain is damaged in the middle, so that what follows stays in its place. */
#include "formats/fs/pfs3/recovery.h"

/* What the entries in all directory blocks that are in use lead to. */
struct anode_census {
    struct bitset anodes, blocks;
    uint32_t short_file;
    size_t short_files;
    bool entries_lost;
};

static void census_free(struct anode_census *self)
{
    bitset_free(&self->anodes);
    bitset_free(&self->blocks);
}

static void count_file(struct pfs3 *self, const struct dir_entry *entry,
                       struct anode_census *census)
{
    AUTO_FREE piece_list chain = {0};
    struct error ignored;
    uint64_t missing = pfs3_blocks_for(self, entry->size);
    pfs3_read_data_chain(self, entry->anode, &chain, &ignored);
    for (size_t i = 0; i < chain.count; i++) {
        const struct piece piece = chain.items[i];
        const uint64_t count = LESSER(missing, piece.anode.count);
        bitset_assign(&census->anodes, pfs3_anode_position(self, piece.number), 1, true);
        bitset_assign(&census->blocks, piece.anode.first, count, true);
        missing -= count;
    }
    if (missing > 0) {
        census->short_file = entry->anode;
        census->short_files++;
    }
}

static bool take_census(struct pfs3 *self, struct anode_census *census, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    for (size_t i = 0; i < self->sightings.count; i++) {
        const struct block_header found = self->sightings.items[i];
        struct dir_entry entry;
        uint32_t at = DIR_ENTRIES;
        if (found.id != ID_DIRECTORY || !found.used)
            continue;
        TRY(progress(self->fs.context, 0, err) && pfs3_read_block(self, found.block, bytes, err));
        for (; pfs3_decode_entry(self, bytes, at, &entry); at += entry.length)
            if (entry.type != TYPE_DIR && !entry_is_link(&entry))
                count_file(self, &entry, census);
        census->entries_lost |= bytes[at] != 0;
    }
    return true;
}

static bool is_loose(struct pfs3 *self, const struct anode_census *census, struct piece piece)
{
    const struct anode anode = piece.anode;
    struct error ignored;
    uint64_t free_count = 0;
    return anode.count > 0 && pfs3_holds_data(self, anode) &&
           !bitset_has(&census->anodes, pfs3_anode_position(self, piece.number)) &&
           !bitset_any(&census->blocks, anode.first, anode.count) &&
           bitmap_count_free(self->fs.bitmap, anode.first, anode.count, &free_count, &ignored) &&
           free_count == 0;
}

/* The anodes that no entry leads to, although their blocks are in use. */
static bool find_loose_anodes(struct pfs3 *self, const struct anode_census *census,
                              piece_list *loose, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    for (size_t i = 0; i < self->sightings.count; i++) {
        const struct block_header found = self->sightings.items[i];
        if (found.id != ID_ANODES || !found.used ||
            found.key >= pfs3_table_capacity(self, TABLE_ANODES))
            continue;
        TRY(pfs3_read_block(self, found.block, bytes, err));
        for (uint32_t slot = 0; slot < self->anodes_per_block; slot++) {
            const struct piece piece = {
                pfs3_anode_number(self, found.key * self->anodes_per_block + slot),
                pfs3_decode_anode(bytes, slot)};
            if (is_loose(self, census, piece))
                VEC_PUSH(loose, piece);
        }
    }
    return true;
}

/* If just one file lacks its end, and just one chain lacks its beginning, they are one. */
static bool find_loose_end(struct pfs3 *self, struct error *err)
{
    AUTO(census_free) struct anode_census census = {0};
    AUTO_FREE piece_list loose = {0};
    AUTO_FREE struct map continuations = {0};
    if (self->loose_end.sought || self->lost.reserved_bitmap ||
        get_be32(self->extension + EXTENSION_POSTPONED) != POSTPONED_NONE)
        return true;
    self->loose_end.sought = true;
    TRY(pfs3_survey(self, SURVEY_USED, err) && take_census(self, &census, err));
    if (census.short_files != 1 || census.entries_lost)
        return true;
    /* A deleted file's anodes may name blocks that the loose end has taken over. */
    TRY(pfs3_add_deleted_anodes(self, &census.anodes, err) || err->code == ERR_DAMAGED);
    TRY(find_loose_anodes(self, &census, &loose, err));
    for (size_t i = 0; i < loose.count; i++)
        map_add(&continuations, loose.items[i].anode.next);
    size_t heads = 0;
    for (size_t i = 0; i < loose.count; i++) {
        if (map_get(&continuations, loose.items[i].number, NULL))
            continue;
        self->loose_end.first = loose.items[i].number;
        heads++;
    }
    self->loose_end.file = heads == 1 ? census.short_file : 0;
    return true;
}

/* Puts an anode for the missing part, and the loose end, after what is sound of `chain`. */
static bool add_loose_end(struct pfs3 *self, uint32_t first, piece_list *chain, bool *joined,
                          struct error *err)
{
    AUTO_FREE piece_list end = {0};
    struct error ignored;
    TRY(find_loose_end(self, err));
    *joined = self->loose_end.file == first && first != 0 &&
              pfs3_read_data_chain(self, self->loose_end.first, &end, &ignored);
    pfs3_read_data_chain(self, first, chain, &ignored);
    VEC_PUSH(chain, (struct piece){.anode = {.count = 1, .first = NO_EXTENT}});
    for (size_t i = 0; i < end.count; i++)
        VEC_PUSH(chain, end.items[i]);
    return true;
}

/* The anodes that name no data blocks are holes: of their own length, or else of what is missing.
 */
static void lay_out(const struct pfs3 *self, const piece_list *chain, uint64_t needed,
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
    AUTO_FREE piece_list chain = {0};
    struct error ignored;
    bool joined = false;
    if (pfs3_read_chain(self, first, &chain, &ignored))
        lay_out(self, &chain, needed, blocks);
    if (ends_in_blocks(blocks))
        return true;
    TRY(add_loose_end(self, first, &chain, &joined, err));
    if (joined) {
        blocks->count = 0;
        lay_out(self, &chain, needed, blocks);
    }
    /* A hole at the end keeps nothing in place. */
    if (blocks->count > 0 && !ends_in_blocks(blocks))
        blocks->count--;
    return true;
}
