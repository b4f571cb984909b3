/* Checking one file or folder block: its ACL, its table and its size. */
#include "core/check/flip_search.h"
#include "formats/fs/fsfs/checker.h"

#include <inttypes.h>

void fsfs_check_bad_blocks_and_band(struct checker *checker, struct extent run, bool may_use_band)
{
    const struct volume_block *volume = &checker->self->volume;
    const uint64_t end = run.first + run.count;
    const uint64_t bad = bitset_find(&checker->bad.blocks, run.first, end, true);
    if (bad < end)
        checker->self->on_bad_blocks +=
            REPORT(checker, ON_BAD_BLOCK, bad, "lies on the bad block %" PRIu64, bad);
    if (may_use_band || checker->band_noted ||
        GREATER(run.first, volume->band) >=
            LESSER(end, (uint64_t)volume->band + volume->band_length))
        return;
    checker->band_noted = true;
    REPORT(checker, IN_BAND, run.first, "lies in the folder band, and other files may too");
}

/* What can be read of a damaged list is kept, as far as it fits in the head. */
static bool check_acl(struct checker *checker, uint64_t block, uint8_t *head, bool *repair,
                      struct error *err)
{
    AUTO_FREE acl_list acl = {0};
    const struct extent run = fsfs_acl_run(head);
    if (fsfs_acl_read(checker->self, head, &acl, err)) {
        if (acl.count < MOST_ACL_INSIDE && get_le32(head + HEAD_ACL + acl.count * ACL_ENTRY_SIZE))
            check_ask_for_search(checker->check);
        if (run.count == 0 || claim_structure(checker->claims, run.first, run.count)) {
            fsfs_check_bad_blocks_and_band(checker, run, false);
            return true;
        }
        error_set(err, ERR_DAMAGED, "the ACL's block %" PRIu64 " is used twice", run.first);
    }
    TRY(err->code == ERR_DAMAGED);
    acl.count = LESSER(acl.count, MOST_ACL_INSIDE);
    if (acl.count > 0 && VEC_LAST(&acl).kind == ACL_OWNER && VEC_LAST(&acl).rights == 0)
        acl.count--; /* the first of a run of zeros */
    if (!REPORT(checker, BAD_ACL, block, "%s; all but %zu of its entries are lost", err->message,
                acl.count))
        return true;
    *repair = true;
    put_le16(head + HEAD_ACL_COUNT, 0);
    return fsfs_acl_write(checker->self, head, &acl, err);
}

/* Whether a file could end `last` bytes into its block number `count`: the rest would be zeros. */
static bool could_end(const struct fsfs *self, const extent_list *data, uint64_t count, size_t last)
{
    struct extent_cursor cursor = {.list = data};
    struct extent run = {0};
    struct error ignored;
    uint8_t bytes[BLOCK_BYTES];
    if (count == 0 || last == 0 || last > BLOCK_BYTES)
        return false;
    for (; count > 0; count -= run.count)
        run = extents_next(&cursor, count);
    return run.first != EXTENT_HOLE &&
           fsfs_read(self, run.first + run.count - 1, bytes, &ignored) &&
           all_zero(bytes + last, BLOCK_BYTES - last);
}

/*
 * Decides how many of the table's blocks are the file's, and changes `head` and `data` to suit.
 * True if that is to be written.
 */
static bool check_size(struct checker *checker, uint64_t block, uint8_t *head, extent_list *data,
                       const char *damage)
{
    const struct fsfs *self = checker->self;
    const uint64_t stated = get_le32(head + HEAD_COUNT);
    const uint64_t old_size = fsfs_head_size(head);
    uint16_t last = get_le16(head + HEAD_LAST_BYTES);
    uint64_t blocks = extents_total(data);
    if (!damage && blocks == stated && last > 0 && last <= BLOCK_BYTES)
        return false;
    if (stated > 0 && blocks > stated &&
        (damage || blocks > self->volume.total || !could_end(self, data, blocks, last) ||
         (last < BLOCK_BYTES && could_end(self, data, stated, last))))
        blocks = stated;
    extents_keep_first(data, blocks);
    extents_trim_holes(data);
    blocks = extents_total(data);
    if (blocks == 0)
        last = 0;
    else if (last == 0 || last > BLOCK_BYTES ||
             (blocks != stated && (damage || !could_end(self, data, blocks, last))))
        last = BLOCK_BYTES;
    const uint64_t size = blocks ? (blocks - 1) * BLOCK_BYTES + last : 0;
    put_le16(head + HEAD_LAST_BYTES, last);
    if (damage && extents_hole_total(data) > 0)
        return REPORT(checker, BROKEN_TABLE, block,
                      "%s; of its %" PRIu64 " bytes, %" PRIu64 " become zeros and %" PRIu64
                      " are cut off",
                      damage, old_size, extents_hole_total(data) * BLOCK_BYTES,
                      old_size - LESSER(size, old_size));
    if (damage)
        return REPORT(checker, BROKEN_TABLE, block,
                      "%s; %" PRIu64 " of its %" PRIu64 " bytes are left", damage, size, old_size);
    return REPORT(checker, FILE_SIZE, block,
                  "its size of %" PRIu64
                  " bytes does not suit its table; it is taken to be %" PRIu64,
                  old_size, size);
}

static bool check_summary(struct checker *checker, uint64_t block, uint8_t *head)
{
    const uint32_t stated = get_le32(head + FILE_USED_ENTRIES); /* and the field after it */
    fsfs_table_put_summary(head);
    return get_le32(head + FILE_USED_ENTRIES) != stated &&
           REPORT(checker, TABLE_SUMMARY, block,
                  "its count of table entries, or the offset of the first blank one, is wrong");
}

static bool is_inside(const struct fsfs *self, const uint8_t *head)
{
    struct error ignored;
    AUTO(fsfs_table_free) struct file_table table = {0};
    return get_le32(head + HEAD_COUNT) == 0 &&
           (get_le32(head + FILE_USED_ENTRIES) == 0 ||
            !fsfs_table_read(self, head, NULL, &table, &ignored) || table.data.count == 0);
}

static bool check_inside(struct checker *checker, uint64_t block, uint8_t *head)
{
    const uint16_t size = get_le16(head + HEAD_LAST_BYTES);
    if (size < MOST_INSIDE && !all_zero(head + FILE_INSIDE + size, MOST_INSIDE - size))
        check_ask_for_search(checker->check);
    if (size <= MOST_INSIDE)
        return check_summary(checker, block, head);
    put_le16(head + HEAD_LAST_BYTES, MOST_INSIDE);
    return REPORT(checker, FILE_SIZE, block,
                  "%u bytes cannot lie inside its block; it is taken to have %d", size,
                  MOST_INSIDE);
}

/* A small file whose count of blocks is wrong has its contents where the table would be. */
static bool could_be_inside(const uint8_t *head, const struct file_table *table)
{
    return extents_total(&table->data) == extents_hole_total(&table->data) &&
           get_le32(head + FILE_USED_ENTRIES) == 0 &&
           get_le16(head + HEAD_LAST_BYTES) <= MOST_INSIDE;
}

bool fsfs_write_pending_table(struct fsfs *self, struct check *check, struct pending_table *file,
                              struct error *err)
{
    uint8_t head[BLOCK_BYTES];
    check_at_dir(check, file->folder);
    check_at_entry(check, file->name);
    TRY(damaged_file_fill_holes(&self->fs, check, &fsfs_problems[BROKEN_TABLE], file->block,
                                &file->table.data, err));
    TRY(fsfs_read(self, file->block, head, err));
    put_le16(head + HEAD_LAST_BYTES, file->last_bytes);
    return fsfs_table_write(self, head, &file->table, err) &&
           fsfs_write(self, file->block, head, err);
}

static bool check_file(struct checker *checker, const struct node *node, uint8_t *head,
                       struct error *err)
{
    const uint64_t block = node->id;
    struct fsfs *self = checker->self;
    if (is_inside(self, head))
        return !check_inside(checker, block, head) || fsfs_write(self, block, head, err);
    AUTO(fsfs_table_free) struct file_table table = {0};
    const bool whole = fsfs_table_read(self, head, checker->claims, &table, err);
    TRY(whole || err->code == ERR_DAMAGED);
    if (could_be_inside(head, &table)) {
        put_le32(head + HEAD_COUNT, 0);
        return !REPORT(checker, FILE_SIZE, block,
                       "it counts data blocks but has no table; it is taken to lie in its block") ||
               fsfs_write(self, block, head, err);
    }
    for (size_t i = 0; i < table.fa_blocks.count; i++)
        fsfs_check_bad_blocks_and_band(checker, (struct extent){table.fa_blocks.items[i], 1},
                                       false);
    const bool cut = check_size(checker, block, head, &table.data, whole ? NULL : err->message);
    for (size_t i = 0; i < table.data.count; i++) {
        if (table.data.items[i].first == EXTENT_HOLE)
            continue;
        claim_contents(checker->claims, table.data.items[i].first, table.data.items[i].count);
        fsfs_check_bad_blocks_and_band(checker, table.data.items[i], false);
    }
    if (cut) {
        VEC_PUSH(&self->pending_tables,
                 (struct pending_table){node->parent, block, xstrdup(node->name),
                                        get_le16(head + HEAD_LAST_BYTES), table});
        table = (struct file_table){0};
        return true;
    }
    const bool sound = whole && extents_total(&table.data) == get_le32(head + HEAD_COUNT);
    return !sound || !check_summary(checker, block, head) ||
           dev_write(self->fs.dev, block * BLOCK_BYTES + FILE_USED_ENTRIES,
                     head + FILE_USED_ENTRIES, FILE_TABLE_TYPE - FILE_USED_ENTRIES, err);
}

bool fsfs_check_object(struct checker *checker, const struct node *node, uint8_t *head,
                       struct error *err)
{
    bool repair = false;
    TRY(corrections_report(&checker->corrections, checker->check, node->id, err));
    claim_structure(checker->claims, node->id, 1);
    fsfs_check_bad_blocks_and_band(checker, (struct extent){node->id, 1}, node->type == NODE_DIR);
    TRY(check_acl(checker, node->id, head, &repair, err));
    TRY(!repair || fsfs_write(checker->self, node->id, head, err));
    if (node->type != NODE_DIR)
        return check_file(checker, node, head, err);
    check_queue_dir(checker->check, node->id, node->name);
    return true;
}
