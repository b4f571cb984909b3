/* Checking and repair: the header and the root, and bringing back what the tree has lost. */
#include "core/check/flip_search.h"
#include "formats/fs/mothfs/checker.h"

const struct problem mothfs_problems[] = {
    [TRUNCATED] = TRUNCATED_PROBLEM("the image ends before the volume does"),
    [HEADER] = {"bad-header", PROBLEM_LOSSY, "the header is destroyed, or its sizes are wrong"},
    [SIGNATURE] = {"boot-signature", PROBLEM_WASTE, "the header does not end with 55 AA",
                   .cuts_nothing_off = true},
    [ROOT_UNMARKED] = {"root-unmarked", PROBLEM_NOTE, "the root's sector is marked free"},
    [ROOT] = {"bad-root", PROBLEM_LOSSY, "the root is no directory, or gives the wrong layout"},
    [DIR_TABLE] = {"dir-table", PROBLEM_LOSSY, "a directory's table loops or points out of range"},
    [BAD_NODE] = {"bad-node", PROBLEM_LOSSY, "a directory lists a sector that is not a node"},
    [LISTED_TWICE] = LISTED_TWICE_PROBLEM("a node is listed in a second place"),
    [NODE_FIELD] = {"node-field", PROBLEM_SAFE, "a node's type or reserved bits are wrong"},
    [WRONG_PARENT] = WRONG_PARENT_PROBLEM("a node names the wrong parent"),
    [BAD_NAME] = BAD_NAME_PROBLEM(PROBLEM_LOSSY, "a name is empty or holds what no name can"),
    [DUPLICATE_NAME] = DUPLICATE_NAME_PROBLEM(PROBLEM_LOSSY, "a directory has a name twice"),
    [FILE_TABLE] = {"file-table", PROBLEM_LOSSY, "a file's table loops or points out of range"},
    [FILE_SIZE] = {"file-size", PROBLEM_LOSSY, "a file's count of unused bytes is impossible",
                   .cuts_nothing_off = true},
    [ORPHAN] = ORPHAN_PROBLEM("a node is in use, but no directory holds it"),
    {NULL},
};

const struct problem mothfs_lossless_problems[] = {
    [HEADER] = {"bad-header", PROBLEM_SAFE, "one field of the header is wrong"},
    [ROOT] = {"bad-root", PROBLEM_SAFE, "one field of the root is wrong"},
    [DIR_TABLE] = {"dir-table", PROBLEM_SAFE, "one slot of a directory's table is wrong"},
    [FILE_TABLE] = {"file-table", PROBLEM_SAFE, "one field of a file's table is wrong"},
    [FILE_SIZE] = {"file-size", PROBLEM_SAFE, "a file's count of unused bytes is wrong"},
};

static bool recognise_orphan(struct orphan_search *search, uint64_t sector, struct node *node)
{
    const struct checker *checker = (struct checker *)search;
    const struct mothfs *self = checker->self;
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE] = {0};
    if (!mothfs_is_sound_node(self, self->layout, sector, bytes)) {
        search->image_length = mothfs_stated_size(bytes);
        return false;
    }
    mothfs_decode(self, sector, bytes, node);
    AUTO(mothfs_table_free) struct table table = {.directory = node->type == NODE_DIR};
    const bool whole = mothfs_table_read(self, sector, bytes, NULL, &table, &ignored);
    /* File contents can pass for a node, but not with a table that leads to unowned sectors. */
    if (table.slots.count > 0 ? claimed(checker->claims, table.slots.items[0].first)
                              : !whole || get_le16(bytes + self->layout->unused) != 0)
        return false;
    if (self->layout->has_parent)
        node->parent = get_le32(bytes + NODE_PARENT);
    else
        node->parent = checker->orphan_parent_unknown ? NO_BLOCK : checker->damaged_dir;
    search->explained +=
        table.sectors.count +
        (table.directory ? 0 : extents_total(&table.slots) - extents_hole_total(&table.slots));
    for (size_t i = 0; table.directory && i < table.slots.count; i++)
        map_add(&search->listed, table.slots.items[i].first);
    return true;
}

static bool enter_orphan(struct orphan_search *search, const struct node *node, struct error *err)
{
    struct checker *checker = (struct checker *)search;
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(checker->self, node->id, bytes, err));
    return mothfs_enter_node(checker, node, bytes, err) && mothfs_check_queued(checker, err);
}

/*
 * Whether a sector is a directory's old continuation: it lists only nodes that have been found, and
 * too many for chance.
 */
static bool is_old_continuation(const struct checker *checker, const uint8_t *bytes)
{
    enum { ENOUGH_SLOTS = 2, LINK = SECTOR_SIZE - DIR_SLOT_SIZE };
    size_t at = 0;
    while (at < LINK && get_le32(bytes + at) > checker->self->root &&
           claimed_by_structure(checker->claims, get_le32(bytes + at)))
        at += DIR_SLOT_SIZE;
    return at / DIR_SLOT_SIZE >= ENOUGH_SLOTS &&
           (at == LINK || all_zero(bytes + at, SECTOR_SIZE - at));
}

static bool find_old_continuations(struct checker *checker, struct error *err)
{
    uint8_t bytes[SECTOR_SIZE];
    if (!checker->search.tree_damaged || check_repairs_made(checker->check) == 0)
        return true;
    for (uint64_t at = 0; claims_next_leaked(checker->claims, &at); at++) {
        TRY(mothfs_read(checker->self, at, bytes, err));
        if (is_old_continuation(checker, bytes))
            check_mark_expendable(checker->check, at);
    }
    return true;
}

/* The root's table is lost, so the orphans decide which layout the volume has. */
static void choose_layout_by_orphans(struct checker *checker)
{
    enum { CLEAR_LEAD = 8 };
    int lead = 0;
    for (uint64_t at = 0; abs(lead) < CLEAR_LEAD && claims_next_leaked(checker->claims, &at);)
        lead += mothfs_layout_vote(checker->self, at++);
    if (lead != 0)
        mothfs_set_layout(checker->self, lead > 0 ? &mothfs_parent_layout : &mothfs_perms_layout);
}

/* Where the table is sound, only the fields that are wrong are written. */
static bool check_root_fields(struct checker *checker, uint8_t *bytes, struct error *err)
{
    struct mothfs *self = checker->self;
    bool repair = false;
    if (bytes[NODE_KIND] != KIND_DIR &&
        REPORT_LOSSLESS(checker, ROOT, self->root, "the root's type is %u", bytes[NODE_KIND])) {
        bytes[NODE_KIND] = KIND_DIR;
        repair = true;
    }
    if (mothfs_stated_layout(bytes, self->root) != self->layout &&
        REPORT_LOSSLESS(checker, ROOT, self->root,
                        "the root gives a layout that its children do not have")) {
        put_le32(bytes + NODE_PARENT, self->layout->has_parent ? self->root : 0);
        repair = true;
    }
    return !repair || mothfs_write(self, self->root, bytes, err);
}

static bool check_root(struct checker *checker, struct error *err)
{
    struct mothfs *self = checker->self;
    uint8_t bytes[SECTOR_SIZE];
    uint64_t unmarked = 0;
    TRY(bitmap_count_free(self->fs.bitmap, self->root, 1, &unmarked, err));
    if (unmarked)
        REPORT(checker, ROOT_UNMARKED, self->root,
               "the root's sector is marked free, as FoxDOS leaves it; the next write marks it");
    claim_structure(checker->claims, 0, self->root + 1 - unmarked);

    TRY(mothfs_read(self, self->root, bytes, err));
    AUTO(mothfs_table_free) struct table table = {.directory = true};
    const bool whole = mothfs_table_read(self, self->root, bytes, NULL, &table, err);
    const bool lists_node =
        table.slots.count > 0 && mothfs_layout_vote(self, table.slots.items[0].first) != 0;
    if (whole && (lists_node || bytes[NODE_KIND] == KIND_DIR))
        return check_root_fields(checker, bytes, err);
    if (!lists_node && !check_is_quick(checker->check))
        choose_layout_by_orphans(checker);
    if (bytes[NODE_KIND] == KIND_DIR && mothfs_stated_layout(bytes, self->root) == self->layout)
        return true;
    mothfs_note_damaged_table(checker, self->root);
    if (!REPORT(checker, ROOT, self->root, "the root's node is damaged"))
        return true;
    mothfs_put_root(self->layout, bytes, self->root);
    return mothfs_write(self, self->root, bytes, err);
}

static bool check_header(struct checker *checker, struct error *err)
{
    struct mothfs *self = checker->self;
    uint8_t *signature = self->header + HEADER_SIGNATURE;
    if (self->header_rebuilt)
        return !REPORT(checker, HEADER, 0, "the header does not lead to the bitmap and the root") ||
               mothfs_write(self, 0, self->header, err);
    if (self->wrong_setting &&
        REPORT_LOSSLESS(checker, HEADER, 0, "the header's %s is wrong", self->wrong_setting))
        TRY(mothfs_write(self, 0, self->header, err));
    if (get_le16(signature) == BOOT_SIGNATURE ||
        !REPORT(checker, SIGNATURE, 0, "the header does not end with 55 AA"))
        return true;
    put_le16(signature, BOOT_SIGNATURE);
    return dev_write(self->fs.dev, HEADER_SIGNATURE, signature, sizeof(uint16_t), err);
}

static void checker_free(struct checker *checker)
{
    corrections_end(&checker->corrections);
    map_free(&checker->dirs_read);
    map_free(&checker->parent_child_pairs);
    free(checker->runs.items);
    free(checker->early_ends.items);
}

bool mothfs_check(struct fs *fs, struct check *check, struct error *err)
{
    AUTO(checker_free)
    struct checker checker = {
        .search = {&mothfs_problems[ORPHAN], .recognise = recognise_orphan, .enter = enter_orphan},
        .self = mothfs_of(fs),
        .check = check,
        .claims = check_claims(check, fs->bitmap),
        .damaged_dir = NO_BLOCK,
    };
    corrections_start(&checker.corrections, fs);
    if (check_volume_is_truncated(check, &mothfs_problems[TRUNCATED], checker.self->sectors))
        return true;
    checker.self->damage_seen = check_search_is_due(check);
    TRY(check_header(&checker, err));
    TRY(check_root(&checker, err));
    TRY(!checker.self->damage_seen || mothfs_find_flips(&checker, err));
    check_queue_dir(check, checker.self->root, "");
    TRY(mothfs_check_queued(&checker, err));
    TRY(check_find_orphans(check, checker.claims, &checker.search, err));
    TRY(find_old_continuations(&checker, err));
    TRY(headless_files_gather(fs, check, checker.claims, &mothfs_problems[BAD_NODE],
                              &checker.self->headless, err));
    TRY(mothfs_check_early_ends(&checker, err) && mothfs_check_doubtful_file(&checker, err));
    return check_bitmap(check, checker.claims, NULL, NULL, err);
}

bool mothfs_mend(struct fs *fs, struct check *check, struct error *err)
{
    struct mothfs *self = mothfs_of(fs);
    for (size_t i = 0; i < self->headless.count; i++) {
        struct headless_file *file = &self->headless.items[i];
        TRY(mothfs_make_node_for(self, &file->node, &file->blocks, err));
        check_orphan(check, &file->node);
    }
    for (size_t i = 0; i < self->files_with_holes.count; i++)
        TRY(mothfs_fill_holes(self, check, self->files_with_holes.items[i], err));
    return true;
}
