/* Anodes, and the chains of them that map files and directories. */
#include "formats/fs/pfs3/volume.h"

static uint32_t number_step(const struct pfs3 *self)
{
    return self->options & OPTION_SPLIT_ANODES ? ANODE_SPLIT : self->anodes_per_block;
}

uint32_t pfs3_anode_position(const struct pfs3 *self, uint32_t number)
{
    return number / number_step(self) * self->anodes_per_block + number % number_step(self);
}

uint32_t pfs3_anode_number(const struct pfs3 *self, uint32_t position)
{
    return position / self->anodes_per_block * number_step(self) +
           position % self->anodes_per_block;
}

bool pfs3_anode_can_exist(struct pfs3 *self, uint32_t number)
{
    return number >= ROOT_ANODE && number % number_step(self) < self->anodes_per_block &&
           number / number_step(self) < pfs3_table_capacity(self, TABLE_ANODES);
}

static struct anode decode(const uint8_t *at)
{
    return (struct anode){get_be32(at + ANODE_COUNT), get_be32(at + ANODE_FIRST),
                          get_be32(at + ANODE_NEXT)};
}

struct anode pfs3_decode_anode(const uint8_t *block, uint32_t slot)
{
    return decode(block + ANODES_START + slot * ANODE_SIZE);
}

static uint64_t anode_offset(const struct pfs3 *self, uint32_t block, uint32_t number)
{
    return pfs3_offset(self, block) + ANODES_START + number % number_step(self) * ANODE_SIZE;
}

bool pfs3_locate_anode(struct pfs3 *self, uint32_t number, uint64_t *offset, struct error *err)
{
    uint32_t block = 0;
    TRY(pfs3_locate(self, TABLE_ANODES, number / number_step(self), &block, err));
    *offset = block ? anode_offset(self, block, number) : 0;
    return true;
}

/* An anode whose block does not exist reads as free. */
static bool read_anode(struct pfs3 *self, uint32_t number, struct anode *anode, struct error *err)
{
    uint8_t bytes[ANODE_SIZE] = {0};
    uint64_t offset = 0;
    TRY(pfs3_locate_anode(self, number, &offset, err));
    TRY(offset == 0 || dev_read(self->fs.dev, offset, bytes, sizeof bytes, err));
    *anode = decode(bytes);
    return true;
}

bool pfs3_get_anode(struct pfs3 *self, uint32_t number, struct anode *anode, struct error *err)
{
    if (!pfs3_anode_can_exist(self, number))
        return fail(err, ERR_DAMAGED, "there can be no anode 0x%X", number);
    TRY(read_anode(self, number, anode, err));
    return !anode_is_free(*anode) || fail(err, ERR_DAMAGED, "anode 0x%X is blank", number);
}

bool pfs3_put_anode(struct pfs3 *self, uint32_t number, struct anode anode, struct error *err)
{
    uint8_t bytes[ANODE_SIZE];
    uint32_t block = 0;
    put_be32(bytes + ANODE_COUNT, anode.count);
    put_be32(bytes + ANODE_FIRST, anode.first);
    put_be32(bytes + ANODE_NEXT, anode.next);
    TRY(pfs3_open_table(self, TABLE_ANODES, number / number_step(self), &block, err));
    return dev_write(self->fs.dev, anode_offset(self, block, number), bytes, sizeof bytes, err);
}

/* Takes the first free anode from `next_anode` on, which may need a new block. */
static bool take_next(struct pfs3 *self, struct anode anode, uint32_t *number, struct error *err)
{
    const uint32_t end = pfs3_table_capacity(self, TABLE_ANODES) * self->anodes_per_block;
    for (uint32_t at = GREATER(self->next_anode, ROOT_ANODE + 1); at < end; at++) {
        struct anode old;
        *number = pfs3_anode_number(self, at);
        TRY(read_anode(self, *number, &old, err));
        if (anode_is_free(old) && !bitset_has(&self->claimed_anodes, at)) {
            self->next_anode = at + 1;
            return pfs3_put_anode(self, *number, anode, err);
        }
    }
    return fail(err, ERR_NO_SPACE, "out of anodes: the volume can hold no more files");
}

bool pfs3_new_anode(struct pfs3 *self, struct anode anode, uint32_t *number, struct error *err)
{
    if (self->freed_anodes.count > 0) {
        *number = self->freed_anodes.items[--self->freed_anodes.count];
        return pfs3_put_anode(self, *number, anode, err);
    }
    if (take_next(self, anode, number, err))
        return true;
    /* The search began at the handler's hint, and there may be free anodes before that. */
    self->next_anode = 0;
    return err->code == ERR_NO_SPACE && take_next(self, anode, number, err);
}

bool pfs3_free_anode(struct pfs3 *self, uint32_t number, struct error *err)
{
    if (number == ROOT_ANODE)
        return fail(err, ERR_DAMAGED, "something else uses the root directory's anode");
    if (self->fs.purpose != MOUNT_CHECK)
        VEC_PUSH(&self->freed_anodes, number);
    bitset_assign(&self->shrunk_anode_blocks, number / number_step(self), 1, true);
    return pfs3_put_anode(self, number, (struct anode){0}, err);
}

bool pfs3_flush_anodes(struct pfs3 *self, struct error *err)
{
    const struct bitset *shrunk_anode_blocks = &self->shrunk_anode_blocks;
    const uint32_t lowest = (uint32_t)bitset_find(shrunk_anode_blocks, 0, ANODE_SPLIT, true);
    for (uint64_t at = lowest;
         (at = bitset_find(shrunk_anode_blocks, at, ANODE_SPLIT, true)) < ANODE_SPLIT;)
        TRY(pfs3_drop_if_empty(self, TABLE_ANODES, (uint32_t)at++, err));
    bitset_free(&self->shrunk_anode_blocks);
    self->freed_anodes.count = 0;
    self->next_anode = LESSER(self->next_anode, lowest * self->anodes_per_block);

    /* The handler trusts its hint, so that must name a block which exists. */
    uint32_t hint = LESSER(self->next_anode / self->anodes_per_block, UINT16_MAX);
    for (uint32_t block = 0; hint > 0; hint--) {
        TRY(pfs3_locate(self, TABLE_ANODES, hint, &block, err));
        if (block != 0)
            break;
    }
    put_be16(self->extension + EXTENSION_ANODE_ROVING, (uint16_t)hint);
    return true;
}

bool pfs3_holds_data(const struct pfs3 *self, struct anode anode)
{
    return anode.count == 0 || (anode.first >= self->data_start &&
                                range_fits(anode.first, anode.count, self->block_count));
}

bool pfs3_read_chain(struct pfs3 *self, uint32_t first, anode_list *chain, struct error *err)
{
    AUTO_FREE struct map met = {0};
    struct numbered_anode piece = {first};
    chain->count = 0;
    do {
        TRY(pfs3_get_anode(self, piece.number, &piece.anode, err));
        if (piece.anode.next != 0 && !map_add(&met, piece.number))
            return fail(err, ERR_DAMAGED, "the chain of anodes loops at 0x%X", piece.number);
        VEC_PUSH(chain, piece);
        piece.number = piece.anode.next;
    } while (piece.number != 0);
    return true;
}

bool pfs3_read_data_chain(struct pfs3 *self, uint32_t first, anode_list *chain, struct error *err)
{
    const bool whole = pfs3_read_chain(self, first, chain, err);
    for (size_t i = 0; i < chain->count; i++) {
        if (!pfs3_holds_data(self, chain->items[i].anode)) {
            chain->count = i;
            return fail(err, ERR_DAMAGED, "anode 0x%X names blocks outside the data area",
                        chain->items[i].number);
        }
    }
    return whole;
}

uint64_t pfs3_chain_blocks(const anode_list *chain)
{
    uint64_t count = 0;
    for (size_t i = 0; i < chain->count; i++)
        count += chain->items[i].anode.count;
    return count;
}

static struct anode anode_for(const extent_list *blocks, size_t index, uint32_t next)
{
    if (blocks->count == 0)
        return (struct anode){0, NO_EXTENT, 0};
    const struct extent run = blocks->items[index];
    return (struct anode){(uint32_t)run.count, (uint32_t)run.first, next};
}

bool pfs3_write_chain(struct pfs3 *self, const extent_list *blocks, uint32_t *first,
                      struct error *err)
{
    uint32_t next = 0;
    for (size_t i = blocks->count; i > 1; i--)
        TRY(pfs3_new_anode(self, anode_for(blocks, i - 1, next), &next, err));
    const struct anode head = anode_for(blocks, 0, next);
    return *first ? pfs3_put_anode(self, *first, head, err)
                  : pfs3_new_anode(self, head, first, err);
}

bool pfs3_release_blocks(struct pfs3 *self, const anode_list *chain, struct error *err)
{
    for (size_t i = 0; i < chain->count; i++) {
        const struct anode anode = chain->items[i].anode;
        TRY(anode.count == 0 || bitmap_release(self->fs.bitmap, anode.first, anode.count, err));
    }
    return true;
}

bool pfs3_free_anodes(struct pfs3 *self, const anode_list *chain, size_t from, struct error *err)
{
    for (size_t i = from; i < chain->count; i++)
        TRY(pfs3_free_anode(self, chain->items[i].number, err));
    return true;
}
