/* Directory blocks: finding, adding and removing their entries. */
#include "formats/fs/pfs3/volume.h"

bool pfs3_read_dir_block(struct pfs3 *self, uint32_t dir, uint32_t block, uint8_t *bytes,
                         struct error *err)
{
    TRY(pfs3_read_block(self, block, bytes, err));
    if (get_be16(bytes + HEADER_ID) == ID_DIRECTORY && get_be32(bytes + DIR_SELF) == dir)
        return true;
    return fail(err, ERR_DAMAGED, "block %u is not one of the directory's", block);
}

void pfs3_put_dir_header(uint8_t *bytes, uint32_t dir, uint32_t parent)
{
    memset(bytes, 0, DIR_ENTRIES);
    put_be16(bytes + HEADER_ID, ID_DIRECTORY);
    put_be32(bytes + DIR_SELF, dir);
    put_be32(bytes + DIR_PARENT, parent);
}

bool pfs3_new_dir_block(struct pfs3 *self, uint32_t dir, uint32_t parent, uint32_t *number,
                        struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK] = {0};
    struct anode anode = {.count = 1};
    TRY(pfs3_take_reserved(self, &anode.first, err));
    TRY(*number ? pfs3_put_anode(self, *number, anode, err)
                : pfs3_new_anode(self, anode, number, err));
    pfs3_put_dir_header(bytes, dir ? dir : *number, parent);
    return pfs3_write_block(self, anode.first, bytes, err);
}

/* The offset of the entry after the one at `offset`; 0 where a length leads out of the block. */
static uint32_t step_over(const struct pfs3 *self, const uint8_t *bytes, uint32_t offset)
{
    const uint32_t next = offset + bytes[offset];
    return bytes[offset] >= SHORTEST_ENTRY && next < self->reserved_size ? next : 0;
}

static bool find_end(const struct pfs3 *self, uint32_t block, const uint8_t *bytes, uint32_t *end,
                     struct error *err)
{
    for (*end = DIR_ENTRIES; bytes[*end] != 0;)
        if ((*end = step_over(self, bytes, *end)) == 0)
            return fail(err, ERR_DAMAGED, "directory block %u has a malformed entry", block);
    return true;
}

/* ERR_NOT_FOUND, with no message, if the block does not have it. */
static bool find_in_block(struct pfs3 *self, uint32_t dir, uint32_t block, uint32_t anode,
                          struct dir_entry *entry, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    if (block != 0 && pfs3_read_dir_block(self, dir, block, bytes, err)) {
        entry->dir = dir;
        entry->block = block;
        for (uint32_t at = DIR_ENTRIES, next = 0; (next = step_over(self, bytes, at)); at = next)
            if (get_be32(bytes + at + ENTRY_ANODE) == anode &&
                pfs3_decode_entry(self, bytes, at, entry))
                return true;
    } else if (block != 0 && err->code != ERR_DAMAGED) {
        return false;
    }
    err->code = ERR_NOT_FOUND;
    return false;
}

/* Notes every linked entry on the way, so that a directory is searched once for all of them. */
static bool note_entry_blocks(struct pfs3 *self, uint32_t dir, uint32_t anode, struct error *err)
{
    AUTO_FREE number_list blocks = {0};
    TRY(pfs3_dir_blocks(self, dir, &blocks, err) || err->code == ERR_DAMAGED);
    for (size_t i = 0; i < blocks.count; i++) {
        uint8_t bytes[LARGEST_BLOCK];
        struct dir_entry entry;
        if (!pfs3_read_dir_block(self, dir, blocks.items[i], bytes, err)) {
            TRY(err->code == ERR_DAMAGED);
            continue;
        }
        for (uint32_t at = DIR_ENTRIES; pfs3_decode_entry(self, bytes, at, &entry);
             at += entry.length)
            if (entry.link != 0 || entry.anode == anode)
                map_put(&self->entry_blocks, entry.anode, blocks.items[i]);
    }
    return true;
}

static bool find_in_noted_block(struct pfs3 *self, uint32_t dir, uint32_t anode,
                                struct dir_entry *entry, struct error *err)
{
    uint64_t block = 0;
    map_get(&self->entry_blocks, anode, &block);
    return find_in_block(self, dir, (uint32_t)block, anode, entry, err);
}

bool pfs3_find_entry(struct pfs3 *self, uint32_t dir, uint32_t block, uint32_t anode,
                     struct dir_entry *entry, struct error *err)
{
    if (find_in_block(self, dir, block, anode, entry, err) ||
        (err->code == ERR_NOT_FOUND && find_in_noted_block(self, dir, anode, entry, err)))
        return true;
    TRY(err->code == ERR_NOT_FOUND && note_entry_blocks(self, dir, anode, err));
    if (find_in_noted_block(self, dir, anode, entry, err))
        return true;
    return err->code == ERR_NOT_FOUND &&
           fail(err, ERR_DAMAGED, "directory 0x%X has no entry for anode 0x%X", dir, anode);
}

bool pfs3_entry_of(struct pfs3 *self, const struct node *node, struct dir_entry *entry,
                   struct error *err)
{
    return pfs3_find_entry(self, (uint32_t)node->parent, (uint32_t)(node->entry >> WORD_BITS),
                           (uint32_t)node->entry, entry, err);
}

static void queue_for_compacting(struct pfs3 *self, uint32_t dir)
{
    if (self->fs.purpose != MOUNT_CHECK && map_add(&self->dirs_to_compact, dir))
        VEC_PUSH(&self->compact_queue, dir);
}

/*
 * Puts `encoded`, or nothing if that is NULL, in the place of `old_length` bytes at the entry's
 * offset; with no such bytes, at the end. `*fits` says whether there was room.
 */
static bool replace_bytes(struct pfs3 *self, struct dir_entry *entry, uint32_t old_length,
                          const uint8_t *encoded, bool *fits, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    const uint32_t length = encoded ? encoded[ENTRY_LENGTH] : 0;
    uint32_t end = 0;
    TRY(pfs3_read_dir_block(self, entry->dir, entry->block, bytes, err));
    TRY(find_end(self, entry->block, bytes, &end, err));
    const uint32_t offset = old_length ? entry->offset : end;
    const uint32_t new_end = end - old_length + length;
    *fits = new_end < self->reserved_size;
    if (offset + old_length > end)
        return fail(err, ERR_DAMAGED, "an entry in block %u lies past the last", entry->block);
    if (!*fits)
        return true;
    memmove(bytes + offset + length, bytes + offset + old_length, end - offset - old_length);
    if (encoded)
        memcpy(bytes + offset, encoded, length);
    memset(bytes + new_end, 0, self->reserved_size - new_end);
    entry->offset = offset;
    entry->length = length;
    if (new_end == DIR_ENTRIES)
        queue_for_compacting(self, entry->dir);
    return pfs3_write_block(self, entry->block, bytes, err);
}

static bool grow_dir(struct pfs3 *self, uint32_t dir, struct numbered_anode *last,
                     struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    TRY(pfs3_read_dir_block(self, dir, last->anode.first, bytes, err));
    TRY(pfs3_new_dir_block(self, dir, get_be32(bytes + DIR_PARENT), &last->anode.next, err));
    return pfs3_put_anode(self, last->number, last->anode, err);
}

/* Tries the block of the last removal, then goes on from where the last insertion found room. */
bool pfs3_insert_entry(struct pfs3 *self, struct dir_entry *entry, struct error *err)
{
    uint8_t encoded[LONGEST_ENTRY];
    bool fits = false;
    TRY(pfs3_encode_entry(self, entry, encoded, err));
    if (self->gap_dir == entry->dir) {
        entry->block = self->gap_block;
        self->gap_dir = 0;
        TRY(replace_bytes(self, entry, 0, encoded, &fits, err));
    }
    uint64_t cursor = entry->dir;
    map_get(&self->insert_points, entry->dir, &cursor);
    struct numbered_anode piece = {(uint32_t)cursor};
    for (uint32_t steps = 0; !fits; steps++, piece.number = piece.anode.next) {
        if (steps > self->reserved_count)
            return fail(err, ERR_DAMAGED, "the chain of anodes loops at 0x%X", piece.number);
        TRY(pfs3_get_anode(self, piece.number, &piece.anode, err));
        entry->block = piece.anode.first;
        TRY(replace_bytes(self, entry, 0, encoded, &fits, err));
        if (!fits && piece.anode.next == 0)
            TRY(grow_dir(self, entry->dir, &piece, err));
        if (piece.number != cursor)
            map_put(&self->insert_points, entry->dir, piece.number);
    }
    if (entry->link != 0)
        map_put(&self->entry_blocks, entry->anode, entry->block);
    return true;
}

bool pfs3_delete_entry(struct pfs3 *self, const struct dir_entry *entry, struct error *err)
{
    struct dir_entry gone = *entry;
    bool fits = false;
    self->gap_dir = entry->dir;
    self->gap_block = entry->block;
    return replace_bytes(self, &gone, entry->length, NULL, &fits, err);
}

bool pfs3_update_entry(struct pfs3 *self, struct dir_entry *entry, struct error *err)
{
    uint8_t encoded[LONGEST_ENTRY];
    bool fits = false;
    TRY(pfs3_encode_entry(self, entry, encoded, err));
    TRY(replace_bytes(self, entry, entry->length, encoded, &fits, err));
    if (!fits)
        TRY(pfs3_delete_entry(self, entry, err) && pfs3_insert_entry(self, entry, err));
    if (!fits || entry->link != 0)
        map_put(&self->entry_blocks, entry->anode, entry->block);
    return true;
}

bool pfs3_set_parent(struct pfs3 *self, uint32_t dir, uint32_t parent, struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    uint8_t bytes[LARGEST_BLOCK];
    TRY(pfs3_read_chain(self, dir, &chain, err));
    for (size_t i = 0; i < chain.count; i++) {
        TRY(pfs3_read_dir_block(self, dir, chain.items[i].anode.first, bytes, err));
        put_be32(bytes + DIR_PARENT, parent);
        TRY(pfs3_write_block(self, chain.items[i].anode.first, bytes, err));
    }
    return true;
}

/* Frees the empty blocks from index `from` of the chain on. */
static bool drop_empty_blocks(struct pfs3 *self, uint32_t dir, size_t from, struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    uint8_t bytes[LARGEST_BLOCK];
    uint32_t next = 0;
    map_remove(&self->insert_points, dir);
    map_remove(&self->dirs_to_compact, dir);
    self->gap_dir = 0;
    TRY(pfs3_read_chain(self, dir, &chain, err));
    for (size_t i = chain.count; i-- > 0;) {
        struct numbered_anode *piece = &chain.items[i];
        TRY(pfs3_read_dir_block(self, dir, piece->anode.first, bytes, err));
        if (i >= from && bytes[DIR_ENTRIES] == 0) {
            TRY(pfs3_release_reserved(self, piece->anode.first, err));
            TRY(pfs3_free_anode(self, piece->number, err));
            continue;
        }
        if (piece->anode.next != next) {
            piece->anode.next = next;
            TRY(pfs3_put_anode(self, piece->number, piece->anode, err));
        }
        next = piece->number;
    }
    return true;
}

bool pfs3_free_dir(struct pfs3 *self, uint32_t dir, struct error *err)
{
    return drop_empty_blocks(self, dir, 0, err);
}

bool pfs3_flush_dirs(struct pfs3 *self, struct error *err)
{
    for (size_t i = 0; i < self->compact_queue.count; i++)
        if (map_get(&self->dirs_to_compact, self->compact_queue.items[i], NULL))
            TRY(drop_empty_blocks(self, self->compact_queue.items[i], 1, err));
    self->compact_queue.count = 0;
    return true;
}
