/* Freeing a long chain takes the handler several commits. A crash between them leaves a record. */
#include "formats/fs/pfs3/volume.h"

bool pfs3_read_postponed(struct pfs3 *self, struct postponed_work *postponed, struct error *err)
{
    const uint32_t operation = get_be32(self->extension + EXTENSION_POSTPONED);
    const uint32_t anode = get_be32(self->extension + EXTENSION_POSTPONED_ANODE);
    const uint32_t to_free = get_be32(self->extension + EXTENSION_POSTPONED_BLOCKS);
    if (operation == POSTPONED_NONE)
        return true;
    if (operation > POSTPONED_FREE_ANODES)
        return fail(err, ERR_DAMAGED, "there is no postponed operation %u", operation);
    if (!(operation == POSTPONED_FREE_ANODES
              ? pfs3_read_chain(self, anode, &postponed->chain, err)
              : pfs3_read_data_chain(self, anode, &postponed->chain, err)))
        return fail_at(err, "the postponed operation");
    const uint64_t held = pfs3_chain_blocks(&postponed->chain);
    postponed->operation = (enum postponed)operation;
    postponed->kept_blocks =
        operation == POSTPONED_FREE_ANODES ? held : held - LESSER(held, to_free);
    return true;
}

void pfs3_postponed_blocks(const struct postponed_work *postponed, extent_list *blocks)
{
    uint64_t to_keep = postponed->kept_blocks;
    for (size_t i = 0; i < postponed->chain.count; i++) {
        const struct anode anode = postponed->chain.items[i].anode;
        const uint64_t kept = LESSER(to_keep, anode.count);
        extents_add(blocks, anode.first + kept, anode.count - kept);
        to_keep -= kept;
    }
}

void pfs3_forget_postponed(struct pfs3 *self)
{
    memset(self->extension + EXTENSION_POSTPONED, 0,
           EXTENSION_RESERVED_ROVING - EXTENSION_POSTPONED);
}

static bool shorten(struct pfs3 *self, const anode_list *chain, uint64_t to_keep, struct error *err)
{
    size_t last = 0;
    while (to_keep > chain->items[last].anode.count)
        to_keep -= chain->items[last++].anode.count;
    const struct anode anode = {(uint32_t)to_keep,
                                to_keep ? chain->items[last].anode.first : NO_EXTENT, 0};
    return pfs3_put_anode(self, chain->items[last].number, anode, err) &&
           pfs3_free_anodes(self, chain, last + 1, err);
}

bool pfs3_finish_postponed(struct pfs3 *self, struct error *err)
{
    AUTO_FREE struct postponed_work postponed = {0};
    AUTO_FREE extent_list blocks = {0};
    TRY(pfs3_read_postponed(self, &postponed, err));
    pfs3_forget_postponed(self);
    pfs3_postponed_blocks(&postponed, &blocks);
    for (size_t i = 0; i < blocks.count; i++)
        TRY(bitmap_mark(self->fs.bitmap, blocks.items[i].first, blocks.items[i].count, false, err));
    if (postponed.operation == POSTPONED_SHORTEN)
        return shorten(self, &postponed.chain, postponed.kept_blocks, err);
    return postponed.operation != POSTPONED_FREE_ANODES ||
           pfs3_free_anodes(self, &postponed.chain, 0, err);
}
