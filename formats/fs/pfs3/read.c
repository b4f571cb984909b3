/* Listing directories and mapping files, as far as damage allows. */
#include "formats/fs/pfs3/recovery.h"

bool pfs3_root(struct fs *fs, struct node *root, struct error *err)
{
    const struct pfs3 *self = pfs3_of(fs);
    root->id = root->parent = ROOT_ANODE;
    root->type = NODE_DIR;
    root->attrs.present = ATTR_MTIME;
    root->attrs.mtime =
        pfs3_get_date(self, self->extension_block ? self->extension + EXTENSION_ROOT_DATE
                                                  : self->root + ROOT_CREATED);
    return true;
}

bool pfs3_node_of(struct pfs3 *self, const struct dir_entry *entry, struct node *node,
                  struct error *err)
{
    struct dir_entry original;
    const bool resolved = entry_is_link(entry) && pfs3_find_original(self, entry, &original, err);
    /* A repair must see that the name of a dangling link is taken. */
    if (entry_is_link(entry) && !resolved)
        TRY(self->fs.purpose == MOUNT_CHECK && err->code == ERR_DAMAGED);
    pfs3_make_node(self, entry, resolved ? &original : entry, node);
    return true;
}

bool pfs3_get(struct fs *fs, uint64_t dir, uint64_t handle, struct node *node, struct error *err)
{
    struct dir_entry entry;
    node->parent = dir;
    node->entry = handle;
    return pfs3_entry_of(pfs3_of(fs), node, &entry, err) &&
           pfs3_node_of(pfs3_of(fs), &entry, node, err);
}

static bool chained_blocks(struct pfs3 *self, uint32_t dir, number_list *blocks, struct map *met,
                           struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    const bool whole = pfs3_read_chain(self, dir, &chain, err);
    for (size_t i = 0; i < chain.count; i++) {
        const struct numbered_anode piece = chain.items[i];
        if (!pfs3_is_reserved(self, piece.anode.first) || !map_add(met, piece.anode.first))
            return fail(err, ERR_DAMAGED, "anode 0x%X names no directory block", piece.number);
        VEC_PUSH(blocks, piece.anode.first);
    }
    return whole;
}

bool pfs3_dir_blocks(struct pfs3 *self, uint32_t dir, number_list *blocks, struct error *err)
{
    AUTO_FREE struct map met = {0};
    if (chained_blocks(self, dir, blocks, &met, err))
        return true;
    if (err->code != ERR_DAMAGED || self->fs.purpose != MOUNT_READ || self->lost.reserved_bitmap)
        return false;
    const struct error damage = *err;
    TRY(pfs3_scan_headers(self, SCAN_USED, err));
    const struct header_list others = pfs3_find_headers(self, ID_DIRECTORY, dir);
    for (size_t i = 0; i < others.count; i++)
        if (others.items[i].used && map_add(&met, others.items[i].block))
            VEC_PUSH(blocks, others.items[i].block);
    *err = damage;
    return false;
}

static bool pass_damage(struct listing *listing, struct error *err)
{
    return err->code == ERR_DAMAGED && listing->damage(listing, true, err);
}

/* Whether an entry from a damaged block describes something that is still there. */
static bool is_alive(struct pfs3 *self, const struct dir_entry *entry)
{
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    struct block_header first;
    uint64_t free_count = 0;
    TRY(entry->name_length > 0 && pfs3_read_chain(self, entry->anode, &chain, &ignored));
    const struct anode anode = chain.items[0].anode;
    if (entry_is_link(entry))
        return link_own_dir(anode) == entry->dir;
    if (entry->type == TYPE_DIR)
        return pfs3_read_header(self, anode.first, &first, &ignored) && first.id == ID_DIRECTORY &&
               first.key == entry->anode;
    return pfs3_chain_blocks(&chain) == pfs3_blocks_for(self, entry->size) &&
           bitmap_count_free(self->fs.bitmap, anode.first, anode.count, &free_count, &ignored) &&
           free_count == 0;
}

static bool list_entry(struct pfs3 *self, const struct dir_entry *entry, struct listing *listing,
                       struct error *err)
{
    struct node node;
    if (pfs3_node_of(self, entry, &node, err))
        return listing->entry(listing, &node, err);
    pfs3_make_node(self, entry, entry, &node);
    error_prefix(err, "the hard link '%s' has lost its original", node.name);
    return pass_damage(listing, err);
}

/* Past damage there is no telling where entries begin, so each offset is tried. */
static bool list_past_damage(struct pfs3 *self, const uint8_t *bytes, uint32_t from,
                             struct dir_entry *entry, struct listing *listing, struct error *err)
{
    TRY(pass_damage(listing, err));
    for (uint32_t at = from; self->fs.purpose == MOUNT_READ && at < self->reserved_size;) {
        if (!pfs3_decode_entry(self, bytes, at, entry) || !is_alive(self, entry)) {
            at += 2;
            continue;
        }
        TRY(list_entry(self, entry, listing, err));
        at += entry->length;
        if (bytes[at] == 0)
            break;
    }
    return true;
}

static bool list_block(struct pfs3 *self, uint32_t dir, uint32_t block, struct listing *listing,
                       struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    struct dir_entry entry = {dir, block};
    if (!pfs3_read_block(self, block, bytes, err))
        return pass_damage(listing, err);
    const struct block_header header = pfs3_decode_header(bytes, block);
    if (header.id != ID_DIRECTORY || header.key != dir) {
        error_set(err, ERR_DAMAGED, "block %u is not one of the directory's", block);
        return header.id == 0 ? list_past_damage(self, bytes, DIR_ENTRIES, &entry, listing, err)
                              : pass_damage(listing, err);
    }
    uint32_t at = DIR_ENTRIES;
    for (; pfs3_decode_entry(self, bytes, at, &entry); at += entry.length)
        TRY(list_entry(self, &entry, listing, err));
    if (bytes[at] == 0)
        return true;
    error_set(err, ERR_DAMAGED, "directory block %u has a malformed entry", block);
    return list_past_damage(self, bytes, at, &entry, listing, err);
}

bool pfs3_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    AUTO_FREE number_list blocks = {0};
    TRY(pfs3_dir_blocks(self, (uint32_t)dir, &blocks, err) || pass_damage(listing, err));
    for (size_t i = 0; i < blocks.count; i++)
        TRY(list_block(self, (uint32_t)dir, blocks.items[i], listing, err));
    return true;
}

/* Appends `length` bytes of the chain, from its byte `skip` on. */
static void map_range(const struct pfs3 *self, const anode_list *chain, uint64_t skip,
                      uint64_t length, extent_list *bytes)
{
    for (size_t i = 0; i < chain->count && length > 0; i++) {
        const struct anode anode = chain->items[i].anode;
        const uint64_t size = pfs3_offset(self, anode.count);
        const uint64_t skipped = LESSER(skip, size);
        const uint64_t taken = LESSER(size - skipped, length);
        extents_add(bytes, pfs3_offset(self, anode.first) + skipped, taken);
        skip -= skipped;
        length -= taken;
    }
}

/* Only the entry says whether a file is a rollover file. An unreadable one counts as no. */
static bool find_ring(struct pfs3 *self, const struct node *node, struct dir_entry *ring)
{
    struct error ignored;
    struct dir_entry entry;
    return !node->deleted && node->type == NODE_FILE &&
           pfs3_entry_of(self, node, &entry, &ignored) &&
           pfs3_find_original(self, &entry, ring, &ignored) && ring->type == TYPE_ROLLOVER;
}

/* Leaves `bytes` empty unless they reach the file's end. */
static bool map_with_holes(struct pfs3 *self, const struct node *node, extent_list *bytes,
                           struct error *err)
{
    AUTO_FREE extent_list blocks = {0};
    const uint64_t needed = pfs3_blocks_for(self, node->size);
    TRY(pfs3_map_around_holes(self, (uint32_t)node->id, needed, &blocks, err));
    if (extents_total(&blocks) >= needed)
        extents_add_as_bytes(bytes, &blocks, self->fs.block_size);
    return true;
}

bool pfs3_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    AUTO_FREE anode_list chain = {0};
    struct dir_entry ring;
    const bool whole = pfs3_read_data_chain(self, (uint32_t)node->id, &chain, err);
    const uint64_t held = pfs3_chain_blocks(&chain) * fs->block_size;
    if (!find_ring(self, node, &ring)) {
        if (held < node->size && node->type == NODE_FILE && !node->deleted) {
            const size_t before = bytes->count;
            const struct error damage = *err;
            TRY(map_with_holes(self, node, bytes, err));
            if (bytes->count > before)
                return true;
            *err = damage;
        }
        map_range(self, &chain, 0, held, bytes);
        return whole || (err->code == ERR_DAMAGED && held >= node->size);
    }
    TRY(whole);
    if (ring.size > held || ring.ring_start > ring.size)
        return fail(err, ERR_DAMAGED, "the rollover file reaches past its blocks");
    map_range(self, &chain, ring.ring_start, ring.size - ring.ring_start, bytes);
    map_range(self, &chain, 0, ring.ring_start, bytes);
    return true;
}
