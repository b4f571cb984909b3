/* Checks the chains of files and soft links against their sizes. */
#include "core/base/text.h"
#include "formats/fs/pfs3/checker.h"

#include <inttypes.h>

uint64_t pfs3_blocks_needed(const struct pfs3_checker *self, const struct dir_entry *entry)
{
    return entry->type == TYPE_SOFT_LINK ? 1 : pfs3_blocks_for(self->fs, entry->size);
}

static bool sizes_agree(const struct pfs3_checker *self, const struct dir_entry *entry)
{
    if (entry->type == TYPE_ROLLOVER)
        return entry->ring_size <= entry->size && entry->ring_start <= entry->size;
    return entry->type != TYPE_SOFT_LINK || entry->size <= self->fs->fs.block_size;
}

/* Claims the first `count` blocks of a chain, and adds them to `blocks` unless that is NULL. */
static void claim_blocks(struct pfs3_checker *self, const anode_list *chain, uint64_t count,
                         extent_list *blocks)
{
    for (size_t i = 0; i < chain->count; i++) {
        const struct anode anode = chain->items[i].anode;
        const uint64_t taken = LESSER(count, anode.count);
        claim_contents(self->data, anode.first, taken);
        if (blocks)
            extents_add(blocks, anode.first, taken);
        count -= taken;
    }
}

/* Whether a postponed operation cuts the file's chain down to just its size. */
static bool is_shrinking(const struct pfs3_checker *self, const struct dir_entry *entry)
{
    const struct postponed_work *postponed = &self->postponed;
    return postponed->operation == POSTPONED_SHORTEN &&
           postponed->chain.items[0].number == entry->anode &&
           postponed->kept_blocks == pfs3_blocks_needed(self, entry);
}

bool pfs3_chain_fits(const struct pfs3_checker *self, const struct dir_entry *entry,
                     const anode_list *chain)
{
    return sizes_agree(self, entry) &&
           (is_shrinking(self, entry) ||
            pfs3_chain_blocks(chain) == pfs3_blocks_needed(self, entry));
}

bool pfs3_claim_file(struct pfs3_checker *self, const struct dir_entry *entry)
{
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    const uint64_t needed = pfs3_blocks_needed(self, entry);
    TRY(pfs3_read_data_chain(self->fs, entry->anode, &chain, &ignored));
    TRY(pfs3_chain_fits(self, entry, &chain) && !pfs3_any_anode_claimed(self, &chain));
    self->postponed_chain_owned |= is_shrinking(self, entry);
    pfs3_claim_anodes(self, &chain);
    claim_blocks(self, &chain, needed, NULL);
    return true;
}

static char *describe_fault(const struct pfs3_checker *self, const struct dir_entry *entry,
                            const anode_list *chain)
{
    const uint64_t held = pfs3_chain_blocks(chain);
    const uint64_t needed = pfs3_blocks_needed(self, entry);
    if (pfs3_any_anode_claimed(self, chain))
        return xstrdup("shares anodes with something else");
    if (held == needed)
        return xstrdup("its sizes contradict each other");
    return xasprintf("its anodes hold %" PRIu64 " block%s where its size needs %" PRIu64, held,
                     plural(held), needed);
}

static bool has_room_for_zeros(struct pfs3_checker *self, uint64_t count)
{
    uint64_t missing = self->zeros_needed + count;
    for (uint64_t block = 0; missing > 0 && claims_next_unowned(self->data, &block); block++) {
        struct error ignored;
        uint64_t free_count = 0;
        bitmap_count_free(self->fs->fs.bitmap, block, 1, &free_count, &ignored);
        missing -= free_count;
    }
    return missing == 0;
}

/* Without room to fill the holes the file is cut, and the rest goes to lost+found. */
static bool keep_rest_in_place(struct pfs3_checker *self, struct edit *file, uint32_t first,
                               struct error *err)
{
    AUTO_FREE extent_list blocks = {0};
    const uint64_t held = extents_total(&file->blocks);
    const uint64_t needed = pfs3_blocks_needed(self, &file->entry);
    if (held == needed || file->entry.type != TYPE_FILE)
        return true;
    TRY(pfs3_map_around_holes(self->fs, first, needed, &blocks, err));
    if (extents_total(&blocks) <= held || !has_room_for_zeros(self, extents_hole_total(&blocks)))
        return true;
    self->zeros_needed += extents_hole_total(&blocks);
    struct extent_cursor cursor = {.list = &blocks};
    for (uint64_t skip = held; skip > 0;)
        skip -= extents_next(&cursor, skip).count;
    for (struct extent run; (run = extents_next(&cursor, UINT64_MAX)).count > 0;) {
        if (run.first != EXTENT_HOLE)
            claim_contents(self->data, run.first, run.count);
        extents_add(&file->blocks, run.first, run.count);
    }
    if (extents_hole_total(&blocks) == 0)
        file->recovery = "in anodes that nothing led to";
    return true;
}

/* Core copies any blocks that turn out to be shared. The old anodes are left without an owner. */
static bool examine(struct pfs3_checker *self, struct edit *file, struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    struct dir_entry *entry = &file->entry;
    const uint64_t needed = pfs3_blocks_needed(self, entry);
    const bool whole = pfs3_read_data_chain(self->fs, entry->anode, &chain, err);
    TRY(whole || err->code == ERR_DAMAGED);
    file->fault = whole ? describe_fault(self, entry, &chain) : xstrdup(err->message);
    /* On a large volume, random bytes can pass for an overlong extent that leads nowhere. */
    if (!whole && pfs3_chain_blocks(&chain) > needed &&
        !pfs3_anode_can_exist(self->fs, VEC_LAST(&chain).anode.next))
        chain.count--;
    claim_blocks(self, &chain, needed, &file->blocks);
    self->contents_cut |= pfs3_chain_blocks(&chain) != needed;

    const uint32_t lost = chain.count > 0 ? VEC_LAST(&chain).anode.next : entry->anode;
    const uint32_t first = entry->anode;
    if (!pfs3_claim_anode(self, first))
        entry->anode = 0;
    if (check_is_quick(self->check))
        return true;
    TRY(whole || pfs3_recover_from_old_anodes(self, lost, file, err));
    return keep_rest_in_place(self, file, first, err);
}

bool pfs3_examine_suspects(struct pfs3_checker *self, struct error *err)
{
    for (size_t i = 0; i < self->suspect_files.count; i++) {
        VEC_PUSH(&self->broken_files, (struct edit){self->suspect_files.items[i], EDIT_RECHAIN});
        TRY(examine(self, &VEC_LAST(&self->broken_files), err));
    }
    for (size_t i = 0; i < self->suspect_links.count; i++)
        pfs3_claim_or_remove_entry(self, &self->suspect_links.items[i]);
    check_at_volume(self->check);
    return true;
}

static char *describe_outcome(const struct pfs3_checker *self, const struct edit *file,
                              uint64_t held)
{
    const uint64_t size = file->entry.size;
    const uint64_t zeros = extents_hole_total(&file->blocks) * self->fs->fs.block_size;
    if (zeros > 0)
        return xasprintf("%" PRIu64 " of its %" PRIu64 " bytes are lost, and zeros keep the rest "
                         "in place",
                         zeros + size - LESSER(size, held), size);
    if (file->recovery)
        return xasprintf("its blocks were found %s, so check its contents", file->recovery);
    if (held >= size)
        return xstrdup("its contents may be wrong");
    return xasprintf("the last %" PRIu64 " of its %" PRIu64 " bytes are lost", size - held, size);
}

static void report_broken_file(struct pfs3_checker *self, struct edit *file)
{
    struct dir_entry *entry = &file->entry;
    const uint64_t held = extents_total(&file->blocks) * self->fs->fs.block_size;
    AUTO_FREE char *outcome = describe_outcome(self, file, held);
    pfs3_check_at_entry(self, entry);
    if (!REPORT_DAMAGE(self, P_FILE_CHAIN, entry->block, "%s; %s", file->fault, outcome))
        return;
    entry->size = LESSER(entry->size, held);
    if (entry->type == TYPE_ROLLOVER && !sizes_agree(self, entry)) {
        entry->type = TYPE_FILE;
        entry->ring_size = entry->ring_start = 0;
    }
    if (entry->type == TYPE_SOFT_LINK && held == 0) {
        file->action = EDIT_REMOVE;
        if (entry->anode != 0)
            VEC_PUSH(&self->anode_repairs, (struct numbered_anode){entry->anode});
    }
    VEC_PUSH(&self->edits, *file);
    file->blocks = (extent_list){0};
}

void pfs3_report_broken_files(struct pfs3_checker *self)
{
    for (size_t i = 0; i < self->broken_files.count; i++)
        report_broken_file(self, &self->broken_files.items[i]);
    check_at_volume(self->check);
}
