/* One pass of the checker: its order, and the parts that are too small for a file of their own. */
#include "core/base/text.h"
#include "formats/fs/pfs3/checker.h"

#include <inttypes.h>

const struct problem pfs3_problems[P_COUNT] = {
    [P_BOOT] = {"boot-block", PROBLEM_SAFE, "the boot block does not say PFS",
                .cuts_nothing_off = true},
    [P_ROOT] = {"root-lost", PROBLEM_SAFE, "the root block is destroyed"},
    [P_EXTENSION] = {"extension-lost", PROBLEM_SAFE, "the root's extension is destroyed"},
    [P_FIELD] = {"root-field", PROBLEM_SAFE, "a setting or hint of the volume is out of range",
                 .cuts_nothing_off = true},
    [P_UNKNOWN_OPTION] = {"unknown-option", PROBLEM_LOSSY, "one option is set that no handler has",
                          .cuts_nothing_off = true},
    [P_DISK_SIZE] = {"disk-size", PROBLEM_SAFE, "the root has the volume's size wrong",
                     .cuts_nothing_off = true},
    [P_TRUNCATED] = TRUNCATED_PROBLEM("the volume is larger than what holds it"),
    [P_PADDED] = {"padded", PROBLEM_NOTE, "the volume is smaller than what holds it"},
    [P_FREE_COUNT] = FREE_COUNT_PROBLEM("a count of free blocks is wrong"),
    [P_GENERATION] = {"generation", PROBLEM_NOTE, "a block is newer than the root"},
    [P_POINTER] = {"block-pointer", PROBLEM_SAFE, "a pointer to a reserved block is wrong"},
    [P_HEADER] = {"block-header", PROBLEM_SAFE, "an index, anode or deldir block is defaced"},
    [P_RESERVED_ANODE] = {"reserved-anode", PROBLEM_SAFE, "one of the first five anodes is free",
                          .cuts_nothing_off = true},
    [P_DIR_CHAIN] = {"dir-chain", PROBLEM_LOSSY, "a directory's chain of anodes is broken"},
    [P_DIR_BLOCK] = {"dir-block", PROBLEM_LOSSY, "a directory block is damaged"},
    [P_PARENT] = WRONG_PARENT_PROBLEM("a directory names the wrong parent"),
    [P_ENTRY] = {"bad-entry", PROBLEM_LOSSY, "a directory or link has no anode of its own"},
    [P_TYPE] = {"entry-type", PROBLEM_SAFE, "the entry of a file calls it a directory"},
    [P_NAME] = BAD_NAME_PROBLEM(PROBLEM_SAFE, "a name cannot be used on an Amiga"),
    [P_DUPLICATE] = DUPLICATE_NAME_PROBLEM(PROBLEM_SAFE, "a directory has a name twice"),
    [P_NAME_LIMIT] = {"name-limit", PROBLEM_WASTE, "a name is longer than the volume allows",
                      .cuts_nothing_off = true},
    [P_FILE_CHAIN] = {"file-chain", PROBLEM_LOSSY, "a file's anodes do not match its size"},
    [P_LINK_LIST] = {"link-list", PROBLEM_SAFE, "an object's list of hard links is wrong",
                     .cuts_nothing_off = true},
    [P_LINK_SIZE] = {"link-size", PROBLEM_TIDY, "a hard link has an old copy of its file's size"},
    [P_ORIGINAL_SIZE] = {"file-size", PROBLEM_SAFE, "a hard link shows a file's size to be wrong",
                         .cuts_nothing_off = true},
    [P_DANGLING_LINK] = {"dangling-link", PROBLEM_LOSSY, "a hard link has no original"},
    [P_ORPHAN] = ORPHAN_PROBLEM("an object is in no directory"),
    [P_LOST_BLOCKS] = {"lost-blocks", PROBLEM_SAFE, "blocks may be what a damaged file lost"},
    [P_LEAKED_ANODES] = {"leaked-anodes", PROBLEM_WASTE, "damage has left anodes without a use"},
    [P_IDLE_ANODES] = {"idle-anodes", PROBLEM_NOTE, "anodes of deleted files were never freed"},
    [P_DELDIR] = {"deldir-entry", PROBLEM_SAFE, "an entry of the deldir has no chain of its own",
                  .cuts_nothing_off = true},
    [P_POSTPONED] = {"postponed", PROBLEM_TIDY, "the handler left an operation unfinished"},
    [P_BAD_POSTPONED] = {"bad-postponed", PROBLEM_SAFE, "an unfinished operation makes no sense"},

    [P_POINTER_MILD] = {"block-pointer", PROBLEM_SAFE, "a pointer to a reserved block is wrong",
                        .cuts_nothing_off = true},
    [P_HEADER_MILD] = {"block-header", PROBLEM_SAFE, "an index or deldir block is defaced",
                       .cuts_nothing_off = true},
    [P_LEAKED_ANODES_MILD] = {"leaked-anodes", PROBLEM_WASTE,
                              "damage has left anodes without a use", .cuts_nothing_off = true},
    [P_ODD_FIELD] = {"root-field", PROBLEM_TIDY, "a setting is one bit from its usual value"},
    [P_BIT_IN_DIR_BLOCK] = {"dir-block", PROBLEM_SAFE, "one bit is flipped"},
    [P_BIT_IN_DIR_CHAIN] = {"dir-chain", PROBLEM_SAFE, "one bit is flipped"},
    [P_BIT_IN_PARENT] = {"wrong-parent", PROBLEM_SAFE, "one bit is flipped"},
    [P_BIT_IN_ENTRY] = {"bad-entry", PROBLEM_SAFE, "one bit is flipped"},
    [P_BIT_IN_TYPE] = {"entry-type", PROBLEM_SAFE, "one bit is flipped"},
    [P_BIT_IN_FILE_CHAIN] = {"file-chain", PROBLEM_SAFE, "one bit is flipped"},
    [P_BIT_IN_LINKS] = {"link-list", PROBLEM_SAFE, "one bit is flipped"},
};

bool pfs3_anode_is_claimed(const struct pfs3_checker *self, uint32_t number)
{
    return bitset_has(&self->fs->claimed_anodes, pfs3_anode_position(self->fs, number));
}

bool pfs3_claim_anode(struct pfs3_checker *self, uint32_t number)
{
    TRY(pfs3_anode_can_exist(self->fs, number) && !pfs3_anode_is_claimed(self, number));
    bitset_assign(&self->fs->claimed_anodes, pfs3_anode_position(self->fs, number), 1, true);
    return true;
}

bool pfs3_any_anode_claimed(const struct pfs3_checker *self, const anode_list *chain)
{
    for (size_t i = 0; i < chain->count; i++)
        if (pfs3_anode_is_claimed(self, chain->items[i].number))
            return true;
    return false;
}

void pfs3_claim_anodes(struct pfs3_checker *self, const anode_list *chain)
{
    for (size_t i = 0; i < chain->count; i++)
        pfs3_claim_anode(self, chain->items[i].number);
}

bool pfs3_claim_reserved(struct pfs3_checker *self, uint32_t block)
{
    return claim_structure(self->reserved, pfs3_reserved_index(self->fs, block), 1);
}

static bool any_claimed(const struct pfs3_checker *self, uint64_t first, uint64_t count)
{
    for (uint64_t i = 0; i < count; i++)
        if (claimed(self->data, first + i))
            return true;
    return false;
}

bool pfs3_blocks_are_leaked(struct pfs3_checker *self, uint64_t first, uint64_t count)
{
    struct error ignored; /* what an unreadable bitmap covers may be in use */
    uint64_t free_count = 0;
    bitmap_count_free(self->fs->fs.bitmap, first, count, &free_count, &ignored);
    return free_count == 0 && !any_claimed(self, first, count);
}

void pfs3_check_generation(struct pfs3_checker *self, struct block_header block)
{
    const uint32_t root = get_be32(self->fs->root + ROOT_GENERATION);
    if (block.generation <= root || self->generation_noted)
        return;
    self->generation_noted = true;
    REPORT(self, P_GENERATION, block.block, "block %u has generation %u, and the root only %u",
           block.block, block.generation, root);
}

void pfs3_check_at_entry(struct pfs3_checker *self, const struct dir_entry *entry)
{
    char name[NAME_SIZE];
    latin1_to_utf8(entry->name, entry->name_length, name, sizeof name);
    check_at_dir(self->check, entry->dir);
    check_at_entry(self->check, name);
}

static bool postponed_is_harmless(struct pfs3_checker *self, const extent_list *blocks)
{
    for (size_t i = 0; i < blocks->count; i++)
        TRY(!any_claimed(self, blocks->items[i].first, blocks->items[i].count));
    return self->postponed_chain_owned || !pfs3_any_anode_claimed(self, &self->postponed.chain);
}

/* Until the operation is finished, it owns those of its blocks that are not free yet. */
static void check_postponed(struct pfs3_checker *self)
{
    const uint32_t operation = get_be32(self->fs->extension + EXTENSION_POSTPONED);
    const uint32_t block = self->fs->extension_block;
    AUTO_FREE extent_list blocks = {0};
    if (operation == POSTPONED_NONE)
        return;
    pfs3_postponed_blocks(&self->postponed, &blocks);
    if (self->postponed.operation == POSTPONED_NONE || !postponed_is_harmless(self, &blocks)) {
        self->postponed.chain.count = 0;
        if (REPORT(self, P_BAD_POSTPONED, block,
                   "postponed operation %u cannot be finished, or would free what is in use",
                   operation))
            pfs3_forget_postponed(self->fs);
        return;
    }
    for (size_t i = 0; i < blocks.count; i++) {
        const struct extent run = blocks.items[i];
        for (uint64_t at = run.first; at < run.first + run.count; at++)
            if (pfs3_blocks_are_leaked(self, at, 1))
                claim_contents(self->data, at, 1);
    }
    if (operation != POSTPONED_TO_DELDIR)
        pfs3_claim_anodes(self, &self->postponed.chain);
    self->finish_postponed =
        REPORT(self, P_POSTPONED, block,
               "the handler was cut off while freeing a file's space; the next "
               "change finishes that");
}

/* A deleted file's blocks are free, and may have been reused. It owns only its anodes. */
static bool check_deldir(struct pfs3_checker *self, struct error *err)
{
    AUTO_FREE anode_list chain = {0};
    for (uint32_t slot = 0; slot < pfs3_deldir_blocks(self->fs) * DELDIR_SLOTS; slot++) {
        struct dir_entry entry;
        TRY(pfs3_get_deleted(self->fs, slot, &entry, err));
        if (entry.anode == 0)
            continue;
        if (pfs3_read_data_chain(self->fs, entry.anode, &chain, err) &&
            pfs3_chain_blocks(&chain) == pfs3_blocks_for(self->fs, entry.size) &&
            !pfs3_any_anode_claimed(self, &chain))
            pfs3_claim_anodes(self, &chain);
        else if (REPORT(self, P_DELDIR, entry.block,
                        "the deleted file in slot %u has lost its anodes", slot))
            TRY(pfs3_clear_deleted(self->fs, slot, err));
    }
    pfs3_claim_anodes(self, &self->postponed.chain);
    return true;
}

static bool check_free_count(struct pfs3_checker *self, struct claims *claims,
                             enum root_field field, const char *what, struct error *err)
{
    uint8_t *stored = self->fs->root + field;
    uint64_t free_count = 0;
    TRY(check_bitmap(self->check, claims, NULL, &free_count, err));
    if (get_be32(stored) != free_count &&
        (self->fs->lost.root ||
         REPORT(self, P_FREE_COUNT, ROOT_BLOCK, "the root counts %u free %s, not %" PRIu64,
                get_be32(stored), what, free_count)))
        put_be32(stored, (uint32_t)free_count);
    return true;
}

static bool check_objects(struct pfs3_checker *self, struct error *err)
{
    const bool search = !check_is_quick(self->check);
    TRY(pfs3_read_postponed(self->fs, &self->postponed, err) || err->code == ERR_DAMAGED);
    TRY(!search || pfs3_find_flips(self, err));
    pfs3_claim_anode(self, ROOT_ANODE);
    check_queue_dir(self->check, ROOT_ANODE, "");
    TRY(pfs3_check_tree(self, err) && pfs3_report_flips(self, err));
    TRY(!search || (pfs3_collect_unowned_anodes(self, err) && pfs3_salvage_dirs(self, err)));
    TRY(pfs3_examine_suspects(self, err));
    check_postponed(self);
    TRY(check_deldir(self, err));
    TRY(!search || (pfs3_salvage_files(self, err) && pfs3_recover_by_sizes(self, err)));
    pfs3_report_broken_files(self);
    TRY(!search || self->damage_unrepaired || pfs3_report_salvage(self, err));
    return self->damage_found || pfs3_check_links(self, err);
}

bool pfs3_check(struct fs *fs, struct check *check, struct error *err)
{
    struct pfs3 *volume = pfs3_of(fs);
    struct pfs3_checker *self = volume->checker = xcalloc(1, sizeof *self);
    self->fs = volume;
    self->check = check;
    TRY(pfs3_check_root(self, err));
    if (pfs3_offset(volume, volume->data_start) > fs->dev->size)
        return true; /* reported as truncated */
    self->data = check_claims(check, fs->bitmap);
    self->reserved = check_claims(check, volume->reserved);
    TRY(pfs3_check_tables(self, err));
    TRY(check_objects(self, err));
    TRY(check_free_count(self, self->reserved, ROOT_RESERVED_FREE, "reserved blocks", err));
    return check_free_count(self, self->data, ROOT_BLOCKS_FREE, "blocks", err);
}

void pfs3_free_checker(struct pfs3_checker *self)
{
    if (!self)
        return;
    corrected_view_close(&self->view);
    for (size_t i = 0; i < self->damaged_blocks.count; i++)
        free(self->damaged_blocks.items[i].bytes);
    for (size_t i = 0; i < self->dir_repairs.count; i++)
        free(self->dir_repairs.items[i].blocks.items);
    for (size_t i = 0; i < self->edits.count; i++)
        free(self->edits.items[i].blocks.items);
    for (size_t i = 0; i < self->broken_files.count; i++) {
        free(self->broken_files.items[i].blocks.items);
        free(self->broken_files.items[i].fault);
    }
    void *const arrays[] = {
        self->postponed.chain.items, self->anode_blocks.items,   self->broken_files.items,
        self->suspect_dirs.items,    self->suspect_files.items,  self->suspect_links.items,
        self->linked.items,          self->damaged_blocks.items, self->unowned_anodes.items,
        self->old_entries.items,     self->orphans.items,        self->table_repairs.items,
        self->anode_repairs.items,   self->dir_repairs.items,    self->edits.items,
        self->to_adopt.items,        self->flips.items,
    };
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
    map_free(&self->objects);
    map_free(&self->damaged_dirs);
    map_free(&self->old_entry_of);
    free(self);
}
