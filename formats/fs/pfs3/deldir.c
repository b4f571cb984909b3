/* The deldir: a ring of deleted files, whose blocks are free but whose anodes are kept. */
#include "formats/fs/pfs3/volume.h"

enum { LONGEST_DELETED_NAME = 17, LONGEST_BESIDE_LARGE_SIZE = 15 };

uint32_t pfs3_deldir_blocks(const struct pfs3 *self)
{
    if (!(self->options & OPTION_DELDIR))
        return 0;
    if (!(self->options & OPTION_LARGE_DELDIR))
        return get_be32(self->root + ROOT_OLD_DELDIR) != 0;
    return LESSER(get_be16(self->extension + EXTENSION_DELDIR_BLOCKS), MOST_DELDIR_BLOCKS);
}

static uint64_t slot_offset(const struct pfs3 *self, uint32_t block, uint32_t slot)
{
    return pfs3_offset(self, block) + DELDIR_ENTRIES + slot % DELDIR_SLOTS * DELETED_ENTRY_SIZE;
}

bool pfs3_get_deleted(struct pfs3 *self, uint32_t slot, struct dir_entry *entry, struct error *err)
{
    uint8_t bytes[DELETED_ENTRY_SIZE] = {0};
    uint32_t block = 0;
    TRY(pfs3_locate(self, TABLE_DELDIR, slot / DELDIR_SLOTS, &block, err));
    if (block != 0)
        TRY(dev_read(self->fs.dev, slot_offset(self, block, slot), bytes, sizeof bytes, err));
    *entry = (struct dir_entry){
        .block = block,
        .type = TYPE_FILE,
        .anode = get_be32(bytes + DELETED_ANODE),
        .size = get_be32(bytes + DELETED_SIZE),
        .name_length = LESSER(bytes[DELETED_NAME], LONGEST_DELETED_NAME),
    };
    memcpy(entry->date, bytes + DELETED_DATE, DATE_SIZE);
    memcpy(entry->name, bytes + DELETED_NAME + 1, entry->name_length);
    if (self->options & OPTION_LARGE_FILES && entry->name_length <= LONGEST_BESIDE_LARGE_SIZE)
        entry->size |= (uint64_t)get_be16(bytes + DELETED_SIZE_HIGH) << WORD_BITS;
    return true;
}

bool pfs3_add_deleted_anodes(struct pfs3 *self, struct bitset *positions, struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    for (uint32_t slot = 0; slot < pfs3_deldir_blocks(self) * DELDIR_SLOTS; slot++) {
        struct error ignored;
        struct dir_entry entry;
        TRY(pfs3_get_deleted(self, slot, &entry, err));
        if (entry.anode == 0 || !pfs3_read_data_chain(self, entry.anode, &chain, &ignored) ||
            pfs3_chain_blocks(&chain) != pfs3_blocks_for(self, entry.size))
            continue;
        for (size_t i = 0; i < chain.count; i++)
            bitset_assign(positions, pfs3_anode_position(self, chain.items[i].number), 1, true);
    }
    return true;
}

bool pfs3_clear_deleted(struct pfs3 *self, uint32_t slot, struct error *err)
{
    uint32_t block = 0;
    return pfs3_open_table(self, TABLE_DELDIR, slot / DELDIR_SLOTS, &block, err) &&
           dev_zero(self->fs.dev, slot_offset(self, block, slot), DELETED_ENTRY_SIZE, err);
}

static bool put_deleted(struct pfs3 *self, uint32_t slot, const struct dir_entry *entry,
                        struct error *err)
{
    const bool large = self->options & OPTION_LARGE_FILES;
    uint8_t bytes[DELETED_ENTRY_SIZE] = {0};
    put_be32(bytes + DELETED_ANODE, entry->anode);
    put_be32(bytes + DELETED_SIZE, (uint32_t)entry->size);
    put_be16(bytes + DELETED_SIZE_HIGH, (uint16_t)(entry->size >> WORD_BITS));
    memcpy(bytes + DELETED_DATE, entry->date, DATE_SIZE);
    const uint8_t longest = large ? LONGEST_BESIDE_LARGE_SIZE : LONGEST_DELETED_NAME;
    bytes[DELETED_NAME] = LESSER(entry->name_length, longest);
    memcpy(bytes + DELETED_NAME + 1, entry->name, bytes[DELETED_NAME]);

    uint8_t *now = self->extension + EXTENSION_DELDIR_DATE;
    uint32_t block = 0;
    pfs3_put_date(self, now, self->fs.context->now);
    TRY(pfs3_open_table(self, TABLE_DELDIR, slot / DELDIR_SLOTS, &block, err));
    TRY(dev_write(self->fs.dev, pfs3_offset(self, block) + DELDIR_DATE, now, DATE_SIZE, err));
    return dev_write(self->fs.dev, slot_offset(self, block, slot), bytes, sizeof bytes, err);
}

static bool evict(struct pfs3 *self, uint32_t slot, struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    struct dir_entry old;
    TRY(pfs3_get_deleted(self, slot, &old, err));
    if (old.anode == 0)
        return true;
    if (!pfs3_read_data_chain(self, old.anode, &chain, err))
        return fail_at(err, "deldir slot %u", slot);
    if (pfs3_chain_blocks(&chain) != pfs3_blocks_for(self, old.size))
        return fail(err, ERR_DAMAGED, "deldir slot %u: its anodes are another file's", slot);
    return pfs3_free_anodes(self, &chain, 0, err);
}

bool pfs3_discard_file(struct pfs3 *self, const struct dir_entry *entry, struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    const uint32_t slots = pfs3_deldir_blocks(self) * DELDIR_SLOTS;
    TRY(pfs3_read_data_chain(self, entry->anode, &chain, err));
    TRY(pfs3_release_blocks(self, &chain, err));
    if (entry->type != TYPE_FILE || slots == 0 || !(self->options & OPTION_LARGE_DELDIR))
        return pfs3_free_anodes(self, &chain, 0, err);
    const uint32_t slot = get_be16(self->extension + EXTENSION_DELDIR_ROVING) % slots;
    put_be16(self->extension + EXTENSION_DELDIR_ROVING, (uint16_t)((slot + 1) % slots));
    return evict(self, slot, err) && put_deleted(self, slot, entry, err);
}

/* `later` holds the blocks of the files that were deleted after this one, and gains its own. */
static bool was_overwritten(struct pfs3 *self, const anode_list *chain, struct bitset *later)
{
    bool overwritten = false;
    for (size_t i = 0; i < chain->count; i++) {
        const struct anode anode = chain->items[i].anode;
        struct error ignored;
        uint64_t free_count = 0;
        if (anode.count == 0)
            continue;
        bitmap_count_free(self->fs.bitmap, anode.first, anode.count, &free_count, &ignored);
        overwritten |= free_count < anode.count || bitset_any(later, anode.first, anode.count);
        bitset_assign(later, anode.first, anode.count, true);
    }
    return overwritten;
}

bool pfs3_list_deleted(struct fs *fs, deleted_list *files, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    const uint32_t slots = pfs3_deldir_blocks(self) * DELDIR_SLOTS;
    const uint32_t oldest = get_be16(self->extension + EXTENSION_DELDIR_ROVING);
    AUTO(bitset_free) struct bitset later = {0};
    AUTO_FREE anode_list chain = {0};
    for (uint32_t age = slots; age-- > 0;) {
        struct dir_entry entry;
        TRY(pfs3_get_deleted(self, (oldest + age) % slots, &entry, err));
        if (entry.anode == 0)
            continue;
        const bool whole = pfs3_read_data_chain(self, entry.anode, &chain, err);
        TRY(whole || err->code == ERR_DAMAGED);
        struct deleted_file file = {.overwritten = was_overwritten(self, &chain, &later) || !whole};
        pfs3_make_node(self, &entry, &entry, &file.node);
        file.node.deleted = true;
        /* The file's own protection and comment are gone. */
        attrs_keep(&file.node.attrs, ATTR_MTIME);
        VEC_PUSH(files, file);
    }
    return true;
}
