/* Checking and repair. */
#include "core/check/strays.h"
#include "formats/mothfs/internal.h"

#include <inttypes.h>

enum {
    TRUNCATED,
    HEADER,
    SIGNATURE,
    ROOT_UNMARKED,
    ROOT,
    DIR_TABLE,
    BAD_NODE,
    LISTED_TWICE,
    NODE_FIELD,
    WRONG_PARENT,
    BAD_NAME,
    DUPLICATE_NAME,
    FILE_TABLE,
    FILE_SIZE,
    ORPHAN,
};

const struct problem mothfs_problems[] = {
    [TRUNCATED] = {"truncated", PROBLEM_STUCK, "the image ends before the volume does"},
    [HEADER] = {"bad-header", PROBLEM_LOSSY, "the header is destroyed, or its sizes are wrong"},
    [SIGNATURE] = {"boot-signature", PROBLEM_WASTE, "the header does not end with 55 AA"},
    [ROOT_UNMARKED] = {"root-unmarked", PROBLEM_NOTE, "the root's sector is marked free"},
    [ROOT] = {"bad-root", PROBLEM_LOSSY, "the root is no directory, or gives the wrong layout"},
    [DIR_TABLE] = {"dir-table", PROBLEM_LOSSY, "a directory's table loops or points out of range"},
    [BAD_NODE] = {"bad-node", PROBLEM_LOSSY, "a directory lists a sector that is not a node"},
    [LISTED_TWICE] = {"listed-twice", PROBLEM_LOSSY, "a node is listed in a second place"},
    [NODE_FIELD] = {"node-field", PROBLEM_SAFE, "a node's type or reserved bits are wrong"},
    [WRONG_PARENT] = {"wrong-parent", PROBLEM_SAFE, "a node names the wrong parent"},
    [BAD_NAME] = {"bad-name", PROBLEM_LOSSY, "a name is empty or holds what no name can"},
    [DUPLICATE_NAME] = {"duplicate-name", PROBLEM_LOSSY, "a directory has a name twice"},
    [FILE_TABLE] = {"file-table", PROBLEM_LOSSY, "a file's table loops or points out of range"},
    [FILE_SIZE] = {"file-size", PROBLEM_LOSSY, "a file's count of unused bytes is impossible"},
    [ORPHAN] = {"orphan", PROBLEM_SAFE, "a node is in use, but no directory holds it"},
    {NULL},
};

/* A file to come back to. */
struct visit {
    uint64_t dir, sector;
    struct extent run;
};

struct checker {
    struct stray_search search; /* first, for its callbacks */
    struct mothfs *self;
    struct check *check;
    struct claims *claims;

    /* Without parent pointers, strays can go home only if one table alone can have lost them. */
    uint64_t cut_dir;
    bool home_unknown;

    struct map dirs_read, pairs; /* for listed_by_parent */
    VEC(struct visit) runs;      /* claimed only once the nodes are, which they may run over */
    VEC(struct visit) open_ends; /* the last continuation is empty, as a zeroed one would be */
};

#define REPORT(checker, id, ...) check_report((checker)->check, &mothfs_problems[id], __VA_ARGS__)

static void note_cut(struct checker *checker, uint64_t dir)
{
    checker->home_unknown |=
        dir == NO_BLOCK || (checker->search.tree_cut && checker->cut_dir != dir);
    checker->search.tree_cut = true;
    checker->cut_dir = dir;
}

static bool is_sound_node(const struct mothfs *self, const struct node_layout *layout,
                          uint64_t sector, uint8_t *bytes)
{
    struct error ignored;
    return mothfs_in_range(self, sector, 1) && mothfs_read(self, sector, bytes, &ignored) &&
           mothfs_faults(self, layout, bytes) == 0;
}

/* Spare continuations show up as leaks in the next pass. */
static bool rewrite_table(struct mothfs *self, struct table *table, struct error *err)
{
    table->sectors.count = mothfs_table_sectors_needed(table);
    return mothfs_table_write(self, table, 0, table->slots.count, err);
}

static bool ends_empty(const struct table *table)
{
    return table->sectors.count > mothfs_table_sectors_needed(table);
}

/* Cuts the table at the first extent that repeats a sector of the same file. */
static bool extents_distinct(struct table *table, struct error *err)
{
    AUTO(bitset_free) struct bitset held = {0};
    for (size_t i = 0; table->slots.count > 1 && i < table->slots.count; i++) {
        const struct extent run = table->slots.items[i];
        if (bitset_any(&held, run.first, run.count)) {
            table->slots.count = i;
            return fail(err, ERR_DAMAGED, "the extent at %" PRIu64 " overlaps an earlier one",
                        run.first);
        }
        bitset_assign(&held, run.first, run.count, true);
    }
    return true;
}

static bool check_file(struct checker *checker, const struct node *node, uint8_t *bytes,
                       struct error *err)
{
    struct mothfs *self = checker->self;
    AUTO(mothfs_table_free) struct table table = {0};
    uint8_t *unused = bytes + self->layout->unused;
    bool whole = mothfs_table_read(self, node->id, bytes, checker->claims, &table, err);
    TRY(whole || err->code == ERR_DAMAGED);
    whole &= extents_distinct(&table, err);
    for (size_t i = 0; i < table.slots.count; i++)
        VEC_PUSH(&checker->runs, (struct visit){node->parent, node->id, table.slots.items[i]});
    const uint64_t room = extents_total(&table.slots) * SECTOR_SIZE;
    if (whole && ends_empty(&table))
        VEC_PUSH(&checker->open_ends, (struct visit){node->parent, node->id});

    bool repair = false;
    if (!whole)
        repair = REPORT(checker, FILE_TABLE, node->id, "%s; what follows byte %" PRIu64 " is lost",
                        err->message, room);
    else if (get_le16(unused) >= (room > 0 ? SECTOR_SIZE : 1))
        repair = REPORT(checker, FILE_SIZE, node->id,
                        "%u of its %" PRIu64 " bytes cannot be unused; its true size is lost",
                        get_le16(unused), room);
    if (!repair)
        return true;
    put_le16(unused, 0);
    TRY(mothfs_write(self, node->id, bytes, err));
    return rewrite_table(self, &table, err);
}

static bool enter_node(struct checker *checker, const struct node *node, uint8_t *bytes,
                       struct error *err)
{
    claim_structure(checker->claims, node->id, 1);
    if (node->type != NODE_DIR)
        return check_file(checker, node, bytes, err);
    check_queue_dir(checker->check, node->id, node->name);
    return true;
}

static bool listed_by_parent(struct checker *checker, uint64_t parent, uint64_t child)
{
    const struct mothfs *self = checker->self;
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    if (map_add(&checker->dirs_read, parent) && mothfs_read(self, parent, bytes, &ignored) &&
        bytes[NODE_KIND] == KIND_DIR && !claimed(checker->claims, child)) {
        AUTO(mothfs_table_free) struct table table = {.directory = true};
        mothfs_table_read(self, parent, bytes, NULL, &table, &ignored);
        for (size_t i = 0; i < table.slots.count; i++)
            map_add(&checker->pairs, parent << 32 | table.slots.items[i].first);
    }
    return parent != child && map_get(&checker->pairs, parent << 32 | child, NULL);
}

/* Enough of the table's first words name nodes that one damaged child does not hide a directory. */
static bool lists_nodes(const struct mothfs *self, const uint8_t *bytes)
{
    enum { WORDS = 8, ENOUGH = 7 };
    uint8_t child[SECTOR_SIZE];
    size_t misses = 0;
    if (get_le32(bytes + NODE_TABLE + (WORDS - 1) * sizeof(uint32_t)) == 0)
        return false;
    for (size_t i = 0; i < WORDS && misses <= WORDS - ENOUGH; i++)
        misses += !is_sound_node(self, self->layout,
                                 get_le32(bytes + NODE_TABLE + i * sizeof(uint32_t)), child);
    return misses <= WORDS - ENOUGH;
}

/* Whether the table speaks so clearly against the type that the type must be what is wrong. */
static bool kind_is_swapped(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    const uint32_t first = get_le32(bytes + NODE_TABLE);
    const uint32_t second = get_le32(bytes + NODE_TABLE + sizeof first);
    uint8_t child[SECTOR_SIZE];
    struct error ignored;
    if (bytes[NODE_KIND] == KIND_DIR)
        return get_le16(bytes + self->layout->unused) != 0 && !lists_nodes(self, bytes) &&
               mothfs_in_range(self, first, second) && mothfs_read(self, first, child, &ignored) &&
               mothfs_faults(self, self->layout, child) & FAULT_DESTROYED;
    if (lists_nodes(self, bytes))
        return true;
    if ((!self->layout->has_parent && second != 0 && second <= first) ||
        !is_sound_node(self, self->layout, first, child))
        return false;
    if (self->layout->has_parent)
        return get_le32(child + NODE_PARENT) == sector;
    return second == 0 || is_sound_node(self, self->layout, second, child);
}

/* Mends `bytes` either way, so that the check can go on with them. */
static bool check_fields(struct checker *checker, struct node *node, uint8_t *bytes,
                         unsigned faults, struct error *err)
{
    struct mothfs *self = checker->self;
    const uint32_t parent = get_le32(bytes + NODE_PARENT);
    bool repair = false;
    if (faults & FAULT_KIND || kind_is_swapped(self, node->id, bytes)) {
        uint8_t first[SECTOR_SIZE];
        const bool dir = is_sound_node(self, self->layout, get_le32(bytes + NODE_TABLE), first) ||
                         lists_nodes(self, bytes);
        repair = REPORT(checker, NODE_FIELD, node->id, "its type is %u, but it looks like a %s",
                        bytes[NODE_KIND], dir ? "directory" : "file");
        bytes[NODE_KIND] = dir ? KIND_DIR : KIND_FILE;
        node->type = dir ? NODE_DIR : NODE_FILE;
    } else if (faults & FAULT_RESERVED) {
        repair = REPORT(checker, NODE_FIELD, node->id, "bits that must be 0 are set");
        bytes[self->layout->long_name_length] = 0;
        mothfs_put_mode(self, bytes, node);
    }
    if (self->layout->has_parent && parent != node->parent) {
        repair = REPORT(checker, WRONG_PARENT, node->id,
                        "names %" PRIu32 " as its parent, not %" PRIu64, parent, node->parent);
        put_le32(bytes + NODE_PARENT, (uint32_t)node->parent);
    }
    return !repair || mothfs_write(self, node->id, bytes, err);
}

/* True if the entry is to come back under another name. */
static bool check_name(struct checker *checker, const struct node *node, unsigned faults)
{
    bool rename = false;
    if (faults & FAULT_NAME)
        rename = REPORT(checker, BAD_NAME, node->id, "the name is not a valid one");
    else if (check_name_repeats(checker->check, node->name))
        rename = REPORT(checker, DUPLICATE_NAME, node->id, "another entry has the same name");
    if (rename)
        check_orphan(checker->check, node);
    return rename;
}

static bool check_child(struct checker *checker, uint64_t dir, uint64_t sector, bool *drop,
                        struct error *err)
{
    const struct mothfs *self = checker->self;
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, sector, bytes, err));
    const unsigned faults = mothfs_faults(self, self->layout, bytes);
    if (faults & FAULT_DESTROYED) {
        check_at_entry(checker->check, NULL);
        note_cut(checker, NO_BLOCK);
        *drop = REPORT(checker, BAD_NODE, sector,
                       "sector %" PRIu64 " is not a node; one entry and its name are lost", sector);
        return true;
    }
    struct node node = {.parent = dir};
    mothfs_decode(self, sector, bytes, &node);
    check_at_entry(checker->check, node.name);
    const uint32_t parent =
        self->layout->has_parent ? get_le32(bytes + NODE_PARENT) : (uint32_t)dir;
    if (claimed_by_structure(checker->claims, sector) ||
        (parent != dir && listed_by_parent(checker, parent, sector))) {
        note_cut(checker, NO_BLOCK);
        *drop = REPORT(checker, LISTED_TWICE, sector, "is listed here, and elsewhere too");
        return true;
    }
    TRY(check_fields(checker, &node, bytes, faults, err));
    *drop = check_name(checker, &node, faults);
    return enter_node(checker, &node, bytes, err);
}

/* An end slot with more behind it may be a slot that was zeroed. */
static bool may_be_cut(const struct mothfs *self, const struct table *table)
{
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    if (ends_empty(table) || !mothfs_read(self, VEC_LAST(&table->sectors), bytes, &ignored))
        return true;
    size_t at = table->sectors.count == 1 ? NODE_TABLE : 0;
    while (at < SECTOR_SIZE && get_le32(bytes + at))
        at += sizeof(uint32_t);
    return !all_zero(bytes + at, SECTOR_SIZE - at);
}

static bool check_dir(struct checker *checker, uint64_t dir, struct error *err)
{
    struct mothfs *self = checker->self;
    AUTO(mothfs_table_free) struct table table = {.directory = true};
    uint8_t bytes[SECTOR_SIZE];
    bool rewrite = false;
    TRY(mothfs_read(self, dir, bytes, err));
    if (!mothfs_table_read(self, dir, bytes, checker->claims, &table, err)) {
        TRY(err->code == ERR_DAMAGED);
        note_cut(checker, dir);
        rewrite = REPORT(checker, DIR_TABLE, dir, "%s", err->message);
    } else if (may_be_cut(self, &table)) {
        note_cut(checker, dir);
    }
    size_t kept = 0;
    for (size_t i = 0; i < table.slots.count; i++) {
        bool drop = false;
        TRY(check_child(checker, dir, table.slots.items[i].first, &drop, err));
        table.slots.items[kept] = table.slots.items[i];
        kept += !drop;
        rewrite |= drop;
    }
    table.slots.count = kept;
    return !rewrite || rewrite_table(self, &table, err);
}

/* Makes the file the current path again, and reads its table. */
static bool revisit(struct checker *checker, const struct visit *visit, struct table *table,
                    struct error *err)
{
    struct node node = {0};
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(checker->self, visit->sector, bytes, err));
    mothfs_decode(checker->self, visit->sector, bytes, &node);
    check_at_dir(checker->check, visit->dir);
    check_at_entry(checker->check, node.name);
    return mothfs_table_read(checker->self, visit->sector, bytes, NULL, table, err) ||
           err->code == ERR_DAMAGED;
}

/* Continuations do not count: any sector of zeros passes for one. */
static uint64_t first_node_after(const struct checker *checker, struct extent run)
{
    uint8_t bytes[SECTOR_SIZE];
    uint64_t at = run.first;
    do
        at = claims_first_structure(checker->claims, at + 1, run.first + run.count - at - 1);
    while (at != NO_BLOCK && !is_sound_node(checker->self, checker->self->layout, at, bytes));
    return at;
}

/* Nothing else states a file's size, so a count that is too large shows only by what it covers. */
static bool claim_run(struct checker *checker, const struct visit *visit, struct error *err)
{
    struct mothfs *self = checker->self;
    const struct extent run = visit->run;
    const uint64_t hit = first_node_after(checker, run);
    if (hit == NO_BLOCK) {
        claim_contents(checker->claims, run.first, run.count);
        return true;
    }
    uint64_t count = 1;
    for (uint64_t free_count = 0; run.first + count < hit; count++) {
        TRY(bitmap_count_free(self->fs.bitmap, run.first + count, 1, &free_count, err));
        if (free_count > 0)
            break;
    }
    claim_contents(checker->claims, run.first, count);
    AUTO(mothfs_table_free) struct table table = {0};
    TRY(revisit(checker, visit, &table, err));
    if (!REPORT(checker, FILE_TABLE, visit->sector,
                "an extent of %" PRIu64 " sectors runs over the node in %" PRIu64
                ", and is cut to %" PRIu64 "; its contents may be wrong",
                run.count, hit, count))
        return true;
    for (size_t i = 0; i < table.slots.count; i++)
        if (table.slots.items[i].first == run.first && table.slots.items[i].count == run.count)
            table.slots.items[i].count = count;
    return rewrite_table(self, &table, err);
}

static bool walk(struct checker *checker, struct error *err)
{
    for (uint64_t dir = 0; check_next_dir(checker->check, &dir, NULL);)
        TRY(progress(checker->self->fs.context, 0, err) && check_dir(checker, dir, err));
    for (size_t i = 0; i < checker->runs.count; i++)
        TRY(claim_run(checker, &checker->runs.items[i], err));
    checker->runs.count = 0;
    return true;
}

static bool recognise_stray(struct stray_search *search, uint64_t sector, struct node *node)
{
    const struct checker *checker = (struct checker *)search;
    const struct mothfs *self = checker->self;
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    if (!is_sound_node(self, self->layout, sector, bytes))
        return false;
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
        node->parent = checker->home_unknown ? NO_BLOCK : checker->cut_dir;
    search->explained += table.sectors.count + (table.directory ? 0 : extents_total(&table.slots));
    for (size_t i = 0; table.directory && i < table.slots.count; i++)
        map_add(&search->listed, table.slots.items[i].first);
    return true;
}

static bool enter_stray(struct stray_search *search, const struct node *node, struct error *err)
{
    struct checker *checker = (struct checker *)search;
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(checker->self, node->id, bytes, err));
    return enter_node(checker, node, bytes, err) && walk(checker, err);
}

/* Such a table is valid, and so is suspect only if sectors are left over that it may have held. */
static bool check_open_ends(struct checker *checker, struct error *err)
{
    struct mothfs *self = checker->self;
    uint64_t leaked = 0;
    if (checker->open_ends.count == 0 || check_is_quick(checker->check) ||
        check_found_errors(checker->check) || !claims_next_leaked(checker->claims, &leaked))
        return true;
    for (size_t i = 0; i < checker->open_ends.count; i++) {
        const struct visit end = checker->open_ends.items[i];
        AUTO(mothfs_table_free) struct table table = {0};
        TRY(revisit(checker, &end, &table, err));
        if (REPORT(checker, FILE_TABLE, end.sector,
                   "its table ends in an empty sector while others have no owner; "
                   "its end may be lost"))
            TRY(rewrite_table(self, &table, err));
    }
    return true;
}

/* 1 for a node of the parent layout, -1 for one of the other. */
static int layout_vote(const struct mothfs *self, uint64_t sector)
{
    uint8_t bytes[SECTOR_SIZE];
    return is_sound_node(self, &mothfs_parent_layout, sector, bytes) -
           is_sound_node(self, &mothfs_perms_layout, sector, bytes);
}

/* One word of the root decides how every node is read, so the nodes get a say. */
static const struct node_layout *elect_layout(struct checker *checker, const uint8_t *root)
{
    enum { CLEAR_LEAD = 8 };
    const struct mothfs *self = checker->self;
    AUTO(mothfs_table_free) struct table table = {.directory = true};
    struct error ignored;
    const bool sound = mothfs_table_read(self, self->root, root, NULL, &table, &ignored) &&
                       root[NODE_KIND] == KIND_DIR;
    int lead = 0;
    for (size_t i = 0; i < table.slots.count && abs(lead) < CLEAR_LEAD; i++)
        lead += layout_vote(self, table.slots.items[i].first);
    if (lead == 0 && !sound && !check_is_quick(checker->check))
        for (uint64_t at = 0; abs(lead) < CLEAR_LEAD && claims_next_leaked(checker->claims, &at);)
            lead += layout_vote(self, at++);
    if (lead == 0)
        return self->layout;
    return lead > 0 ? &mothfs_parent_layout : &mothfs_perms_layout;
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
    const struct node_layout *layout = elect_layout(checker, bytes);
    if (bytes[NODE_KIND] == KIND_DIR && layout == self->layout)
        return true;
    mothfs_set_layout(self, layout);
    note_cut(checker, self->root);
    if (!REPORT(checker, ROOT, self->root, "the root's node is damaged"))
        return true;
    mothfs_put_root(layout, bytes, self->root);
    return mothfs_write(self, self->root, bytes, err);
}

static bool check_header(struct checker *checker, struct error *err)
{
    struct mothfs *self = checker->self;
    bool repair = false;
    if (self->header_rebuilt)
        repair = REPORT(checker, HEADER, 0, "the header does not lead to the bitmap and the root");
    else if (get_le16(self->header + HEADER_SIGNATURE) != BOOT_SIGNATURE)
        repair = REPORT(checker, SIGNATURE, 0, "the header does not end with 55 AA");
    put_le16(self->header + HEADER_SIGNATURE, BOOT_SIGNATURE);
    return !repair || mothfs_write(self, 0, self->header, err);
}

static void checker_free(struct checker *checker)
{
    map_free(&checker->dirs_read);
    map_free(&checker->pairs);
    free(checker->runs.items);
    free(checker->open_ends.items);
}

bool mothfs_check(struct fs *fs, struct check *check, struct error *err)
{
    AUTO(checker_free)
    struct checker checker = {
        .search = {&mothfs_problems[ORPHAN], .recognise = recognise_stray, .enter = enter_stray},
        .self = mothfs_of(fs),
        .check = check,
        .claims = check_claims(check, fs->bitmap),
        .cut_dir = NO_BLOCK,
    };
    const uint64_t present = fs->dev->size / SECTOR_SIZE;
    if (present < checker.self->sectors) {
        REPORT(&checker, TRUNCATED, present,
               "only %" PRIu64 " of its %" PRIu32 " sectors are there", present,
               checker.self->sectors);
        return true;
    }
    TRY(check_header(&checker, err));
    TRY(check_root(&checker, err));
    check_queue_dir(check, checker.self->root, "");
    TRY(walk(&checker, err));
    TRY(check_strays(check, checker.claims, &checker.search, err));
    TRY(check_open_ends(&checker, err));
    return check_bitmap(check, checker.claims, NULL, NULL, err);
}
