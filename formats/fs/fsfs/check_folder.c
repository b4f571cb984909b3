/* Checking a folder's chain, and its records against the blocks that they name. */
#include "core/base/text.h"
#include "formats/fs/fsfs/checker.h"

#include <inttypes.h>

/* What a record's check asks to be done to its page. */
struct page_change {
    bool drop, rewrite;
};

void fsfs_save_record(saved_record_list *list, const struct node *node)
{
    VEC_PUSH(list, (struct saved_record){(uint32_t)node->id, (uint32_t)node->parent, node->type,
                                         node->attrs.mtime, xstrdup(node->name)});
}

static uint64_t record_key(uint32_t folder, uint32_t block, const void *name, size_t length)
{
    const uint64_t seed = hash_bytes((uint64_t)folder << 32 | block, &length, sizeof length);
    return hash_bytes(seed, name, LESSER(length, RECOVERY_NAME_LENGTH));
}

/* Whether a record exists that agrees with the block about both its folder and its name. */
static bool listed_by_container(struct checker *checker, uint32_t block, const uint8_t *head)
{
    const uint32_t folder = get_le32(head + HEAD_CONTAINER);
    if (map_add(&checker->folders_read, folder)) {
        AUTO(fsfs_chain_free) struct chain chain = {checker->self, folder, folder};
        struct error ignored;
        for (struct page page; chain.next && fsfs_chain_read(&chain, &page, &ignored);)
            for (const struct record *each = page.records; each < page.records + page.count; each++)
                map_add(&checker->record_keys,
                        record_key(folder, each->block, each->name, each->name_length));
    }
    return map_get(&checker->record_keys,
                   record_key(folder, block, head + HEAD_NAME, head[HEAD_NAME_LENGTH]), NULL);
}

static bool check_record_fields(struct checker *checker, struct record *record, struct node *node,
                                const uint8_t *head)
{
    const bool folder = has_tag(head, FOLDER_TAG);
    const bool wrong_kind = record->kind > RECORD_SYMLINK || folder != (node->type == NODE_DIR) ||
                            (node->type == NODE_SYMLINK && fsfs_head_size(head) > MAX_LINK_TARGET);
    if (!wrong_kind && record->mtime.nanos < NANOS_PER_SECOND)
        return false;
    if (wrong_kind)
        node->type = folder ? NODE_DIR : NODE_FILE;
    if (!REPORT(checker, RECORD_FIELD, node->id, "its record has the wrong %s",
                wrong_kind ? "kind" : "number of nanoseconds"))
        return false;
    record->mtime = node->attrs.mtime;
    if (wrong_kind)
        record->kind = folder ? RECORD_FOLDER : RECORD_FILE;
    return true;
}

/* Either name may be the damaged one, so the one that is about to go is shown. */
static bool report_other_name(struct checker *checker, const struct node *node, const uint8_t *head)
{
    AUTO_FREE char *stored = xstrndup((const char *)head + HEAD_NAME,
                                      LESSER(head[HEAD_NAME_LENGTH], RECOVERY_NAME_LENGTH));
    AUTO_FREE char *name = text_from_outside(stored);
    return REPORT(checker, RECOVERY_NAME, node->id, "its block holds a different name, '%s'", name);
}

static bool check_container_and_name(struct checker *checker, const struct node *node,
                                     uint8_t *head, struct error *err)
{
    const uint32_t container = get_le32(head + HEAD_CONTAINER);
    bool repair = false;
    if (container != node->parent)
        repair = REPORT(checker, WRONG_CONTAINER, node->id,
                        "names %" PRIu32 " as its folder, not %" PRIu64, container, node->parent);
    if (!fsfs_head_has_name(head, node->name, strlen(node->name)))
        repair = report_other_name(checker, node, head);
    if (!repair)
        return true;
    fsfs_head_put_name_and_container(head, node->parent, node->name, strlen(node->name));
    return fsfs_write(checker->self, node->id, head, err);
}

/* True if the entry is to come back under another name. */
static bool check_name(struct checker *checker, struct node *node)
{
    const struct name_problems problems = {&fsfs_problems[BAD_NAME],
                                           &fsfs_problems[DUPLICATE_NAME]};
    const bool valid =
        !strchr(node->name, '/') && !path_has_dots(node->name) && utf8_valid(node->name);
    if (!check_entry_name(checker->check, problems, node, valid))
        return false;
    if (!strchr(node->name, '/') && path_has_dots(node->name))
        node->name[0] = '_';
    check_orphan(checker->check, node);
    return true;
}

static bool drop_record(struct checker *checker, enum fsfs_problem problem, const struct node *node,
                        const char *why)
{
    checker->search.tree_damaged = true;
    return REPORT(checker, problem, node->id, "%s", why);
}

static bool check_entry(struct checker *checker, const struct page *page, struct record *record,
                        struct page_change *change, struct error *err)
{
    struct node node = {0};
    uint8_t head[BLOCK_BYTES];
    fsfs_record_decode(page, record, &node);
    check_at_entry(checker->check, node.name);
    if (!fsfs_head_read(checker->self, node.id, head, err)) {
        TRY(err->code == ERR_DAMAGED);
        const bool folder = node.type == NODE_DIR;
        error_append(err,
                     folder ? "its owner and ACL are lost" : "its size and attributes are lost");
        change->drop =
            drop_record(checker, folder ? BAD_FOLDER : BAD_FILE_BLOCK, &node, err->message);
        if (folder && change->drop)
            fsfs_save_record(&checker->lost_folders, &node);
        if (node.type == NODE_FILE)
            VEC_PUSH(&checker->self->headless, (struct headless_file){node});
        return true;
    }
    const bool named = fsfs_head_has_name(head, record->name, record->name_length);
    const bool agrees = named && get_le32(head + HEAD_CONTAINER) == page->folder;
    if (!named && (page->garbled || !utf8_valid(node.name))) {
        check_at_entry(checker->check, NULL);
        change->drop = drop_record(checker, BAD_RECORD, &node, "the name in a record is garbled");
        return true;
    }
    if (claimed_by_structure(checker->claims, node.id) ||
        (!agrees && listed_by_container(checker, record->block, head))) {
        change->drop =
            drop_record(checker, LISTED_TWICE, &node, "names a block that is another entry's");
        return true;
    }
    /* This comes first, since any other write would store the corrections unreported. */
    TRY(corrections_report(&checker->corrections, checker->check, node.id, err));
    change->rewrite |= check_record_fields(checker, record, &node, head);
    TRY(check_container_and_name(checker, &node, head, err));
    change->drop = check_name(checker, &node);
    return fsfs_check_object(checker, &node, head, err);
}

/* Ends the chain here if its next block is not this folder's. */
static bool check_link(struct checker *checker, struct page *page, bool *broken, bool *rewrite,
                       struct error *err)
{
    struct page next;
    if (!page->next)
        return true;
    if (fsfs_page_read(checker->self, page->folder, page->next, &next, err)) {
        if (claim_structure(checker->claims, page->next, 1)) {
            fsfs_check_bad_blocks_and_band(checker, (struct extent){page->next, 1}, true);
            return true;
        }
        error_set(err, ERR_DAMAGED, "the folder's chain loops at block %" PRIu32, page->next);
    }
    TRY(err->code == ERR_DAMAGED);
    *broken = checker->search.tree_damaged = true;
    if (REPORT(checker, FOLDER_CHAIN, page->block, "%s", err->message)) {
        page->next = 0;
        *rewrite = true;
    }
    return true;
}

struct entry_counts {
    uint32_t stated, met, kept;
    bool broken;   /* the chain goes no further */
    bool damaged;  /* which explains a wrong count */
    bool repaired; /* so that the count must be set */
};

static bool check_page(struct checker *checker, struct page *page, struct entry_counts *counts,
                       struct error *err)
{
    struct page_change change = {0};
    check_at_entry(checker->check, NULL);
    TRY(check_link(checker, page, &counts->broken, &change.rewrite, err));
    if (page->garbled) {
        checker->search.tree_damaged = true;
        change.rewrite |= REPORT(checker, BAD_RECORD, page->block,
                                 "some records in block %" PRIu32 " are garbled", page->block);
    }
    const bool may_write = change.rewrite || !page->garbled;
    counts->damaged |= page->garbled || counts->broken;
    counts->repaired |= change.rewrite;
    size_t kept = 0;
    for (size_t i = 0; i < page->count; i++) {
        change.drop = false;
        TRY(check_entry(checker, page, &page->records[i], &change, err));
        page->records[kept] = page->records[i];
        kept += !change.drop;
    }
    counts->met += (uint32_t)page->count;
    counts->kept += (uint32_t)kept;
    counts->repaired |= kept < page->count;
    change.rewrite |= kept < page->count;
    page->count = kept;
    return !change.rewrite || !may_write || fsfs_page_write(checker->self, page, err);
}

static bool check_folder(struct checker *checker, uint32_t folder, struct error *err)
{
    struct entry_counts counts = {0};
    struct page page = {.next = folder};
    while (page.next && !counts.broken) {
        TRY(fsfs_page_read(checker->self, folder, page.next, &page, err));
        if (page.block == folder)
            counts.stated = get_le32(page.bytes + HEAD_COUNT);
        TRY(check_page(checker, &page, &counts, err));
    }
    check_at_entry(checker->check, NULL);
    if (!counts.damaged && counts.met != counts.stated) {
        checker->search.tree_damaged |= counts.met < counts.stated;
        counts.repaired |=
            REPORT(checker, ENTRY_COUNT, folder, "counts %" PRIu32 " entries, but has %" PRIu32,
                   counts.stated, counts.met);
    }
    return !counts.repaired || fsfs_put_entry_count(checker->self, folder, counts.kept, err);
}

bool fsfs_check_queued(struct checker *checker, struct error *err)
{
    for (uint64_t folder = 0; check_next_dir(checker->check, &folder, NULL);)
        TRY(progress(checker->self->fs.context, 0, err) &&
            check_folder(checker, (uint32_t)folder, err));
    return true;
}
