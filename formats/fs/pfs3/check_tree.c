/* Checks directories: their chains, their blocks and their entries. */
#include "core/base/text.h"
#include "formats/fs/pfs3/checker.h"

struct dir_check {
    uint32_t dir, parent;
    bool parent_known; /* false for one on its way to lost+found */
    bool parent_reported, parent_repair;
    bool damage_unrepaired; /* so no entry may move within it */
};

bool pfs3_anode_starts_dir(struct pfs3_checker *self, uint32_t number, uint32_t *parent)
{
    struct pfs3 *fs = self->fs;
    struct error ignored;
    struct anode anode;
    uint8_t header[DIR_ENTRIES];
    TRY(pfs3_get_anode(fs, number, &anode, &ignored) && pfs3_is_reserved(fs, anode.first));
    TRY(dev_read(fs->fs.dev, pfs3_offset(fs, anode.first), header, sizeof header, &ignored));
    *parent = get_be32(header + DIR_PARENT);
    return get_be16(header + HEADER_ID) == ID_DIRECTORY && get_be32(header + DIR_SELF) == number;
}

/*
 * Whether to believe an anode that gives this block to `dir`. If the block's header disagrees, the
 * anode is believed as long as the block is in use and the header names no other live directory.
 */
static bool belongs_to_dir(struct pfs3_checker *self, uint32_t dir, uint32_t block)
{
    struct error ignored;
    struct block_header found;
    uint64_t free_count = 0;
    uint32_t parent = 0;
    TRY(pfs3_is_reserved(self->fs, block) && pfs3_read_header(self->fs, block, &found, &ignored));
    if (found.id == ID_DIRECTORY && found.key == dir)
        return true;
    bitmap_count_free(self->fs->reserved, pfs3_reserved_index(self->fs, block), 1, &free_count,
                      &ignored);
    return free_count == 0 &&
           !(found.id == ID_DIRECTORY && pfs3_anode_starts_dir(self, found.key, &parent));
}

/* Claims the blocks that the chain leads to. ERR_DAMAGED says why it does not reach its end. */
static bool follow_chain(struct pfs3_checker *self, uint32_t dir, extent_list *blocks,
                         struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    const bool whole = pfs3_read_chain(self->fs, dir, &chain, err);
    for (size_t i = 0; i < chain.count; i++) {
        const struct numbered_anode piece = chain.items[i];
        if (piece.anode.count != 1 || (i > 0 && pfs3_anode_is_claimed(self, piece.number)) ||
            !belongs_to_dir(self, dir, piece.anode.first) ||
            !pfs3_claim_reserved(self, piece.anode.first))
            return fail(err, ERR_DAMAGED, "anode 0x%X names no block of this directory",
                        piece.number);
        VEC_PUSH(blocks, (struct extent){piece.anode.first, 1});
    }
    if (whole)
        pfs3_claim_anodes(self, &chain);
    return whole;
}

/* Every block names its directory, and the reserved bitmap tells the live ones from old copies. */
static bool gather_blocks(struct pfs3_checker *self, struct dir_check *current, extent_list *blocks,
                          struct error *err)
{
    if (follow_chain(self, current->dir, blocks, err))
        return true;
    TRY(err->code == ERR_DAMAGED);
    AUTO_FREE char *fault = xstrdup(err->message);
    TRY(pfs3_scan_headers(self->fs, SCAN_USED, err));
    const struct header_list others = pfs3_find_headers(self->fs, ID_DIRECTORY, current->dir);
    for (size_t i = 0; i < others.count && !self->fs->lost.reserved_bitmap; i++)
        if (others.items[i].used && pfs3_claim_reserved(self, others.items[i].block))
            VEC_PUSH(blocks, (struct extent){others.items[i].block, 1});

    map_add(&self->damaged_dirs, current->dir);
    current->damage_unrepaired =
        !REPORT_DAMAGE(self, P_DIR_CHAIN, NO_BLOCK, "%s; %zu block%s of it can be found", fault,
                       blocks->count, plural(blocks->count));
    if (current->damage_unrepaired)
        return true;
    struct dir_repair repair = {current->dir, current->parent};
    for (size_t i = 0; i < blocks->count; i++)
        VEC_PUSH(&repair.blocks, blocks->items[i]);
    VEC_PUSH(&self->dir_repairs, repair);
    return true;
}

static bool is_usable_name(const struct dir_entry *entry)
{
    const size_t length = entry->name_length;
    return length > 0 && length <= LONGEST_NAME && !amiga_name_has_separator(entry->name, length) &&
           !memchr(entry->name, '\0', length);
}

static void check_name(struct pfs3_checker *self, const struct dir_entry *entry, const char *name)
{
    const struct fs *fs = &self->fs->fs;
    bool rename = false;
    if (!is_usable_name(entry))
        rename =
            REPORT(self, P_NAME, entry->block, "the name is empty, too long, or holds / : or NUL");
    else if (check_name_repeats(self->check, name))
        rename = REPORT(self, P_DUPLICATE, entry->block, "the directory has this name twice");
    else if (entry->name_length > fs->limits.name_max &&
             REPORT(self, P_NAME_LIMIT, entry->block,
                    "the handler cannot open a name of over %u characters", fs->limits.name_max))
        self->name_max = GREATER(self->name_max, entry->name_length);
    if (rename) {
        self->damage_found = true;
        VEC_PUSH(&self->edits, (struct edit){*entry, EDIT_REMOVE});
        pfs3_queue_for_adoption(self, entry);
    }
}

/* Records an entry for the check of the links. */
static void note_entry(struct pfs3_checker *self, const struct dir_entry *entry)
{
    if (entry->link != 0 || entry_is_link(entry))
        VEC_PUSH(&self->linked, *entry);
    if (!entry_is_link(entry))
        map_put(&self->objects, entry->anode, (uint64_t)entry->dir << WORD_BITS | entry->block);
}

/* Claims what an entry leads to if all is in order; otherwise the entry waits as a suspect. */
static bool claim_entry(struct pfs3_checker *self, const struct dir_entry *entry, const char *name)
{
    struct error ignored;
    struct anode anode;
    uint32_t parent = 0;
    if (entry_is_link(entry)) {
        if (pfs3_get_anode(self->fs, entry->anode, &anode, &ignored) &&
            link_own_dir(anode) == entry->dir && pfs3_claim_anode(self, entry->anode))
            return true;
        VEC_PUSH(&self->suspect_links, *entry);
    } else if (entry->type == TYPE_DIR) {
        if (pfs3_anode_starts_dir(self, entry->anode, &parent) && parent == entry->dir &&
            pfs3_claim_anode(self, entry->anode)) {
            check_queue_dir(self->check, entry->anode, name);
            return true;
        }
        VEC_PUSH(&self->suspect_dirs, *entry);
    } else {
        if (pfs3_claim_file(self, entry))
            return true;
        VEC_PUSH(&self->suspect_files, *entry);
    }
    return false;
}

/* A "directory" whose size matches its data blocks is a file. Rebuilding it would lose them. */
static bool claim_mistyped_file(struct pfs3_checker *self, const struct dir_entry *entry)
{
    TRY(entry->type == TYPE_DIR && entry->size > 0);
    struct dir_entry file = *entry;
    file.type = TYPE_FILE;
    TRY(pfs3_claim_file(self, &file));
    if (REPORT_DAMAGE(self, P_TYPE, file.block, "is a file, but its entry says directory"))
        VEC_PUSH(&self->edits, (struct edit){file, EDIT_UPDATE});
    return true;
}

static void check_entry(struct pfs3_checker *self, const struct dir_check *current,
                        const struct dir_entry *entry)
{
    char name[NAME_SIZE];
    latin1_to_utf8(entry->name, entry->name_length, name, sizeof name);
    check_at_entry(self->check, name);
    if ((!current->damage_unrepaired && claim_mistyped_file(self, entry)) ||
        !claim_entry(self, entry, name))
        return;
    note_entry(self, entry);
    if (!current->damage_unrepaired)
        check_name(self, entry, name);
}

/* A damaged block keeps the entries before the damage. The others may come back as orphans. */
static bool repair_block(struct pfs3_checker *self, struct dir_check *current, uint32_t block,
                         uint8_t *bytes, uint32_t end, struct error *err)
{
    const struct block_header header = pfs3_decode_header(bytes, block);
    const bool bad_header = header.id != ID_DIRECTORY || header.key != current->dir;
    if (bad_header || bytes[end] != 0) {
        map_add(&self->damaged_dirs, current->dir);
        VEC_PUSH(&self->damaged_blocks,
                 (struct damaged_block){current->dir, xmemdup(bytes, self->fs->reserved_size)});
        if (!REPORT_DAMAGE(self, P_DIR_BLOCK, block, "block %u has a %s; entries may be lost",
                           block, bad_header ? "bad header" : "malformed entry")) {
            current->damage_unrepaired = true;
            return true;
        }
        memset(bytes + end, 0, self->fs->reserved_size - end);
    } else {
        const uint32_t parent = get_be32(bytes + DIR_PARENT);
        pfs3_check_generation(self, header);
        if (!current->parent_known || parent == current->parent)
            return true;
        if (!current->parent_reported)
            current->parent_repair =
                REPORT(self, P_PARENT, block, "names 0x%X as its parent, not 0x%X", parent,
                       current->parent);
        current->parent_reported = true;
        if (!current->parent_repair)
            return true;
    }
    pfs3_put_dir_header(bytes, current->dir, current->parent);
    return pfs3_write_block(self->fs, block, bytes, err);
}

static bool check_block(struct pfs3_checker *self, struct dir_check *current, uint32_t block,
                        struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    struct dir_entry entry = {current->dir, block};
    uint32_t end = DIR_ENTRIES;
    TRY(pfs3_read_block(self->fs, block, bytes, err));
    while (pfs3_decode_entry(self->fs, bytes, end, &entry))
        end += entry.length;
    check_at_entry(self->check, NULL);
    TRY(repair_block(self, current, block, bytes, end, err));
    for (uint32_t at = DIR_ENTRIES; pfs3_decode_entry(self->fs, bytes, at, &entry);
         at += entry.length)
        check_entry(self, current, &entry);
    return true;
}

static bool check_queued(struct pfs3_checker *self, struct error *err)
{
    for (uint64_t dir = 0, parent = 0; check_next_dir(self->check, &dir, &parent);) {
        AUTO_FREE extent_list blocks = {0};
        struct dir_check current = {
            .dir = (uint32_t)dir,
            .parent = parent == NO_BLOCK ? 0 : (uint32_t)parent,
            .parent_known = parent != NO_BLOCK || dir == ROOT_ANODE,
        };
        TRY(progress(self->fs->fs.context, 0, err));
        TRY(gather_blocks(self, &current, &blocks, err));
        for (size_t i = 0; i < blocks.count; i++)
            TRY(check_block(self, &current, (uint32_t)blocks.items[i].first, err));
    }
    return true;
}

bool pfs3_claim_or_remove_entry(struct pfs3_checker *self, const struct dir_entry *entry)
{
    pfs3_check_at_entry(self, entry);
    if (pfs3_claim_anode(self, entry->anode)) {
        note_entry(self, entry);
        return true;
    }
    if (REPORT_DAMAGE(self, P_ENTRY, entry->block,
                      "its anode, 0x%X, is impossible or something else's; the name is lost",
                      entry->anode))
        VEC_PUSH(&self->edits, (struct edit){*entry, EDIT_REMOVE});
    return false;
}

bool pfs3_check_tree(struct pfs3_checker *self, struct error *err)
{
    TRY(check_queued(self, err));
    for (size_t i = 0; i < self->suspect_dirs.count; i++) {
        const struct dir_entry entry = self->suspect_dirs.items[i];
        char name[NAME_SIZE];
        latin1_to_utf8(entry.name, entry.name_length, name, sizeof name);
        if (pfs3_claim_or_remove_entry(self, &entry))
            check_queue_dir(self->check, entry.anode, name);
        TRY(check_queued(self, err));
    }
    self->suspect_dirs.count = 0;
    return true;
}
