/* The walk of an audit, which counts the contradictions in a volume. */
#include "formats/fs/pfs3/audit.h"

static struct pfs3 *volume_of(const struct audit *self)
{
    return self->usage->checker->fs;
}

static uint64_t key_of(const struct audit *self, struct audit_place place)
{
    const uint64_t beyond_offsets = UINT64_C(1) << 63;
    return place.block ? pfs3_offset(volume_of(self), place.block) + place.offset
                       : beyond_offsets | place.dir;
}

static void add_suspect(struct audit *self, struct audit_place place, bool faulty)
{
    if (!self->gathers_suspects)
        return;
    place.faulty = faulty;
    map_add(&self->suspect_places, key_of(self, place));
    VEC_PUSH(&self->suspects, place);
}

static void note_fault(struct audit *self, struct audit_place place)
{
    const uint64_t key = key_of(self, place);
    self->score.faults += map_add(&self->faults, key);
    self->new_fault |= self->before && !map_get(&self->before->faults, key, NULL);
    add_suspect(self, place, true);
}

/* False if it has an owner already. */
static bool own_anode(struct audit *self, struct audit_place owner, uint32_t number)
{
    const uint64_t at = pfs3_anode_position(volume_of(self), number);
    const bool taken = bitset_has(&self->anodes, at);
    const bool shared = taken || bitset_has(&self->usage->deleted_anodes, at);
    self->steps++;
    self->score.shared += shared;
    self->score.anodes += !shared;
    bitset_assign(shared ? &self->shared_anodes : &self->anodes, at, 1, true);
    if (self->before && bitset_has(&self->before->shared_anodes, at)) {
        self->owns_shared_anode = true;
        add_suspect(self, owner, true);
    }
    self->regained += self->before && !shared && !bitset_has(&self->before->anodes, at);
    return !taken;
}

/* How many of the blocks are marked used and not in `owned`. */
static uint64_t count_unowned(const struct audit *self, const struct bitset *owned, uint64_t first,
                              uint64_t count)
{
    uint64_t found = 0;
    const uint64_t end = first + count;
    for (uint64_t at = first; (at = bitset_find(owned, at, end, false)) < end;) {
        const uint64_t stop = bitset_find(owned, at, end, true);
        found += pfs3_count_set_bits(&self->usage->used, at, stop - at);
        at = stop;
    }
    return found;
}

static void own_blocks(struct audit *self, struct audit_place owner, uint64_t first, uint64_t count)
{
    const uint64_t marked_free = count - pfs3_count_set_bits(&self->usage->used, first, count);
    self->steps += count / WORD_BITS / WORD_BITS;
    self->score.marked_free += marked_free;
    self->score.shared += pfs3_count_set_bits(&self->blocks, first, count);
    self->score.ownerless -= count_unowned(self, &self->blocks, first, count);
    bitset_add_noting_repeats(&self->blocks, first, count, &self->shared_blocks);
    if (!self->before)
        return;
    self->regained += count_unowned(self, &self->before->blocks, first, count);
    if (marked_free > 0 || bitset_any(&self->before->shared_blocks, first, count))
        add_suspect(self, owner, false);
}

bool pfs3_audit_extent_is_suspect(const struct audit *self, struct anode anode)
{
    const struct pfs3 *fs = volume_of(self);
    const bool reserved = anode.count == 1 && pfs3_is_reserved(fs, anode.first);
    if (!reserved && (anode.count == 0 || !pfs3_holds_data(fs, anode)))
        return true;
    const uint64_t first =
        reserved ? pfs3_reserved_index(fs, anode.first) : pfs3_usage_position(fs, anode.first);
    return pfs3_count_set_bits(&self->usage->used, first, anode.count) < anode.count ||
           bitset_any(&self->shared_blocks, first, anode.count) ||
           count_unowned(self, &self->blocks, first, anode.count) > 0;
}

bool pfs3_audit_anode_is_unowned(const struct audit *self, uint32_t number)
{
    struct pfs3 *fs = volume_of(self);
    struct error ignored;
    struct anode anode;
    TRY(pfs3_anode_can_exist(fs, number));
    const uint32_t position = pfs3_anode_position(fs, number);
    return !bitset_has(&self->anodes, position) &&
           !bitset_has(&self->usage->deleted_anodes, position) &&
           pfs3_get_anode(fs, number, &anode, &ignored);
}

/* Where the previous entry ended. Files that were made one after another lie next to each other. */
struct predecessor {
    uint32_t anode;
    uint64_t end_block;
};

/* Writers other than the handler leave only zeros after a file's end. */
static uint64_t tail_oddities(struct audit *self, const struct dir_entry *entry, struct anode last)
{
    enum { ENDS_IN_ZEROS = 8, GOES_ON = 16 }; /* each outweighs the order of the files */
    struct error ignored;
    uint32_t length = 0;
    const uint64_t expected = (entry->size - 1) % volume_of(self)->fs.block_size + 1;
    if (last.count == 0 ||
        !pfs3_length_without_zeros(self->usage->checker, last.first + last.count - 1, &length,
                                   &ignored))
        return 0;
    if (length == expected)
        return 0;
    return length < expected ? ENDS_IN_ZEROS : GOES_ON;
}

static bool audit_file(struct audit *self, struct audit_place place, const struct dir_entry *entry,
                       struct predecessor *previous)
{
    struct pfs3 *fs = volume_of(self);
    const struct pfs3_checker *checker = self->usage->checker;
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    const bool whole = pfs3_read_data_chain(fs, entry->anode, &chain, &ignored);
    uint64_t needed = pfs3_blocks_needed(checker, entry);
    for (size_t i = 0; i < chain.count; i++) {
        const struct anode anode = chain.items[i].anode;
        const uint64_t count = LESSER(needed, anode.count);
        own_anode(self, place, chain.items[i].number);
        if (count == 0)
            continue;
        own_blocks(self, place, pfs3_usage_position(fs, anode.first), count);
        needed -= count;
        self->score.oddities += anode.first != previous->end_block;
        self->score.oddities += i > 0 && anode.first < previous->end_block;
        previous->end_block = anode.first + count;
    }
    TRY(whole && pfs3_chain_fits(checker, entry, &chain));
    if (self->before && map_get(&self->before->suspect_places, key_of(self, place), NULL))
        self->score.oddities += tail_oddities(self, entry, VEC_LAST(&chain).anode);
    return true;
}

static bool audit_link(struct audit *self, struct audit_place place, const struct dir_entry *entry)
{
    struct error ignored;
    struct anode anode;
    struct dir_entry original;
    TRY(pfs3_get_anode(volume_of(self), entry->anode, &anode, &ignored));
    own_anode(self, place, entry->anode);
    return link_own_dir(anode) == entry->dir &&
           pfs3_find_original(volume_of(self), entry, &original, &ignored) && original.link != 0;
}

static bool audit_link_list(struct audit *self, const struct dir_entry *original)
{
    AUTO_FREE anode_list links = {0};
    struct error ignored;
    TRY(pfs3_read_chain(volume_of(self), original->link, &links, &ignored));
    for (size_t i = 0; i < links.count; i++, self->steps++) {
        const struct numbered_anode piece = links.items[i];
        struct dir_entry link;
        TRY(link_original_dir(piece.anode) == original->dir &&
            pfs3_find_entry(volume_of(self), link_own_dir(piece.anode), 0, piece.number, &link,
                            &ignored));
        if (!entry_is_link(&link) || link.link != original->anode) {
            add_suspect(self, (struct audit_place){link.dir, 0, link.block, link.offset}, true);
            return false;
        }
    }
    return true;
}

typedef VEC(struct audit_place) dir_queue;

static bool audit_dir_entry(struct audit *self, struct audit_place place,
                            const struct dir_entry *entry, dir_queue *queue)
{
    const struct audit_place dir = {entry->anode, entry->dir};
    uint32_t parent = 0;
    if (!pfs3_anode_starts_dir(self->usage->checker, entry->anode, &parent) ||
        parent != entry->dir) {
        add_suspect(self, dir, true);
        return false;
    }
    if (own_anode(self, place, entry->anode))
        VEC_PUSH(queue, dir);
    return true;
}

static void audit_entry(struct audit *self, const struct dir_entry *entry,
                        struct predecessor *previous, dir_queue *queue)
{
    const struct audit_place place = {entry->dir, 0, entry->block, entry->offset};
    bool sound = entry->name_length > 0 && !memchr(entry->name, '\0', entry->name_length) &&
                 !memchr(entry->comment, '\0', entry->comment_length);
    self->steps++;
    if (pfs3_entry_has_slack(volume_of(self), entry)) {
        self->score.overlong++;
        add_suspect(self, place, false);
    }
    self->score.oddities += entry->anode != previous->anode + 1;
    previous->anode = entry->anode;
    self->score.oddities += entry->type != TYPE_ROLLOVER && (entry->ring_size | entry->ring_start);
    /* If a name's last byte is a single bit, it may be a comment's length of 0, flipped. */
    self->score.oddities += sound && has_one_bit(entry->name[entry->name_length - 1]);
    if (entry_is_link(entry))
        sound &= audit_link(self, place, entry);
    else if (entry->type == TYPE_DIR)
        sound &= audit_dir_entry(self, place, entry, queue);
    else
        sound &= audit_file(self, place, entry, previous);
    if (!sound || (!entry_is_link(entry) && entry->link != 0 && !audit_link_list(self, entry)))
        note_fault(self, place);
}

/* Looks at up to `most` entries from `at` on, and at what ends them. */
static void audit_entries(struct audit *self, struct audit_place at, size_t most,
                          struct predecessor *previous, dir_queue *queue)
{
    struct pfs3 *fs = volume_of(self);
    struct error ignored;
    uint8_t bytes[LARGEST_BLOCK];
    struct dir_entry entry = {at.dir, at.block};
    struct audit_place last = at;
    if (!pfs3_read_block(fs, at.block, bytes, &ignored)) {
        note_fault(self, at);
        return;
    }
    for (; pfs3_decode_entry(fs, bytes, at.offset, &entry); at.offset += entry.length) {
        if (most-- == 0) {
            self->regained +=
                pfs3_anode_can_exist(fs, entry.anode) &&
                !bitset_has(&self->before->anodes, pfs3_anode_position(fs, entry.anode));
            return;
        }
        audit_entry(self, &entry, previous, queue);
        last = at;
    }
    if (bytes[at.offset] != 0) {
        note_fault(self, at);
        add_suspect(self, last, true);
    } else if (self->gathers_suspects && at.offset + SHORTEST_ENTRY < fs->reserved_size &&
               bytes[at.offset + ENTRY_TYPE] != 0) {
        add_suspect(self, at, false);
    }
}

/* With no queue, the entries are left out. */
static void audit_dir(struct audit *self, struct audit_place dir, dir_queue *queue)
{
    struct pfs3 *fs = volume_of(self);
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    struct predecessor previous = {dir.dir};
    bool sound = pfs3_read_chain(fs, dir.dir, &chain, &ignored);
    for (size_t i = 0; i < chain.count && !self->new_fault; i++) {
        const struct anode anode = chain.items[i].anode;
        uint8_t bytes[LARGEST_BLOCK];
        if (anode.count != 1 || !pfs3_read_dir_block(fs, dir.dir, anode.first, bytes, &ignored) ||
            get_be32(bytes + DIR_PARENT) != dir.parent) {
            sound = false;
            break;
        }
        if (i > 0)
            own_anode(self, dir, chain.items[i].number);
        const uint32_t position = pfs3_reserved_index(fs, anode.first);
        const bool repeated = bitset_has(&self->blocks, position);
        own_blocks(self, dir, position, 1);
        if (queue && !repeated)
            audit_entries(self, (struct audit_place){dir.dir, 0, anode.first, DIR_ENTRIES},
                          SIZE_MAX, &previous, queue);
    }
    if (!sound)
        note_fault(self, dir);
    else if (self->before && map_get(&self->before->dirs_missing_blocks, dir.dir, NULL))
        add_suspect(self, dir, false);
}

static void find_dirs_missing_blocks(struct audit *self)
{
    struct pfs3 *fs = volume_of(self);
    const uint64_t end = fs->reserved_count;
    for (uint64_t at = 0; (at = bitset_find(&self->usage->used, at, end, true)) < end; at++) {
        struct error ignored;
        struct block_header found;
        if (!bitset_has(&self->blocks, at) &&
            pfs3_read_header(fs, pfs3_reserved_block(fs, at), &found, &ignored) &&
            found.id == ID_DIRECTORY)
            map_add(&self->dirs_missing_blocks, found.key);
    }
}

void pfs3_audit_volume(struct audit *self)
{
    AUTO_FREE dir_queue queue = {0};
    const struct audit_place root = {ROOT_ANODE};
    self->score.ownerless = self->usage->used_count;
    own_anode(self, root, ROOT_ANODE);
    VEC_PUSH(&queue, root);
    for (size_t i = 0; i < queue.count && !self->new_fault; i++)
        audit_dir(self, queue.items[i], &queue);
    if (!self->before && self->score.ownerless > 0)
        find_dirs_missing_blocks(self);
}

bool pfs3_audit_place(struct audit *self, struct audit_place place)
{
    AUTO_FREE dir_queue unused = {0};
    self->score.ownerless = self->usage->used_count;
    if (place.block == 0)
        audit_dir(self, place, NULL);
    else
        audit_entries(self, place, 1, &(struct predecessor){0}, &unused);
    return self->score.faults + self->score.shared + self->score.marked_free == 0 &&
           !self->owns_shared_anode;
}

void pfs3_audit_free(struct audit *self)
{
    bitset_free(&self->anodes);
    bitset_free(&self->blocks);
    bitset_free(&self->shared_anodes);
    bitset_free(&self->shared_blocks);
    map_free(&self->faults);
    map_free(&self->suspect_places);
    map_free(&self->dirs_missing_blocks);
    free(self->suspects.items);
}
