/* Checking a directory's table, and the fields of the nodes that it lists. */
#include "formats/fs/mothfs/checker.h"

#include <inttypes.h>

void mothfs_note_damaged_table(struct checker *checker, uint64_t dir)
{
    checker->orphan_parent_unknown |=
        dir == NO_BLOCK || (checker->search.tree_damaged && checker->damaged_dir != dir);
    checker->search.tree_damaged = true;
    checker->damaged_dir = dir;
}

bool mothfs_enter_node(struct checker *checker, const struct node *node, uint8_t *bytes,
                       struct error *err)
{
    claim_structure(checker->claims, node->id, 1);
    if (node->type != NODE_DIR)
        return mothfs_check_file(checker, node, bytes, err);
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
            map_add(&checker->parent_child_pairs, parent << 32 | table.slots.items[i].first);
    }
    return parent != child && map_get(&checker->parent_child_pairs, parent << 32 | child, NULL);
}

/* Corrects `bytes` even if the repair is not allowed, so that the check can go on with them. */
static bool check_fields(struct checker *checker, struct node *node, uint8_t *bytes,
                         unsigned faults, struct error *err)
{
    struct mothfs *self = checker->self;
    const uint32_t parent = get_le32(bytes + NODE_PARENT);
    bool repair = false;
    const uint8_t kind = mothfs_true_kind(self, node->id, bytes);
    if (kind != bytes[NODE_KIND]) {
        const bool dir = kind == KIND_DIR;
        repair = REPORT(checker, NODE_FIELD, node->id, "its type is %u, but it looks like a %s",
                        bytes[NODE_KIND], dir ? "directory" : "file");
        bytes[NODE_KIND] = kind;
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
    const struct name_problems problems = {&mothfs_problems[BAD_NAME],
                                           &mothfs_problems[DUPLICATE_NAME]};
    const bool rename = check_entry_name(checker->check, problems, node, !(faults & FAULT_NAME));
    if (rename)
        check_orphan(checker->check, node);
    return rename;
}

static bool check_child(struct checker *checker, uint64_t dir, uint64_t sector, bool *drop,
                        struct error *err)
{
    struct mothfs *self = checker->self;
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, sector, bytes, err));
    const unsigned faults = mothfs_faults(self, self->layout, bytes);
    if (faults & FAULT_DESTROYED) {
        check_at_entry(checker->check, NULL);
        mothfs_note_damaged_table(checker, NO_BLOCK);
        *drop = REPORT(checker, BAD_NODE, sector,
                       "sector %" PRIu64 " is not a node; one entry and its name are lost", sector);
        VEC_PUSH(&self->headless, (struct headless_file){{.id = sector}});
        return true;
    }
    struct node node = {.parent = dir};
    mothfs_decode(self, sector, bytes, &node);
    check_at_entry(checker->check, node.name);
    const uint32_t parent =
        self->layout->has_parent ? get_le32(bytes + NODE_PARENT) : (uint32_t)dir;
    if (claimed_by_structure(checker->claims, sector) ||
        (parent != dir && listed_by_parent(checker, parent, sector))) {
        mothfs_note_damaged_table(checker, NO_BLOCK);
        *drop = REPORT(checker, LISTED_TWICE, sector, "is listed here, and elsewhere too");
        return true;
    }
    /* This comes first, since any other write would store the corrections unreported. */
    TRY(corrections_report(&checker->corrections, checker->check, sector, err));
    TRY(check_fields(checker, &node, bytes, faults, err));
    *drop = check_name(checker, &node, faults);
    return mothfs_enter_node(checker, &node, bytes, err);
}

static bool check_dir(struct checker *checker, uint64_t dir, struct error *err)
{
    struct mothfs *self = checker->self;
    AUTO(mothfs_table_free) struct table table = {.directory = true};
    uint8_t bytes[SECTOR_SIZE];
    bool rewrite = false;
    TRY(corrections_report(&checker->corrections, checker->check, dir, err));
    TRY(mothfs_read(self, dir, bytes, err));
    if (!mothfs_table_read(self, dir, bytes, checker->claims, &table, err)) {
        TRY(err->code == ERR_DAMAGED);
        mothfs_note_damaged_table(checker, dir);
        rewrite = REPORT(checker, DIR_TABLE, dir, "%s", err->message);
    } else if (mothfs_may_be_cut(self, &table)) {
        mothfs_note_damaged_table(checker, dir);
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
    return !rewrite || mothfs_rewrite_table(self, &table, err);
}

bool mothfs_check_queued(struct checker *checker, struct error *err)
{
    for (uint64_t dir = 0; check_next_dir(checker->check, &dir, NULL);)
        TRY(progress(checker->self->fs.context, 0, err) && check_dir(checker, dir, err));
    return mothfs_claim_runs(checker, err);
}
