/* Checking a file's table and its size. */
#include "core/base/text.h"
#include "formats/fs/mothfs/checker.h"

#include <inttypes.h>

bool mothfs_rewrite_table(struct mothfs *self, struct table *table, struct error *err)
{
    table->sectors.count = mothfs_table_sectors_needed(table);
    return mothfs_table_write(self, table, 0, table->slots.count, err);
}

bool mothfs_may_be_cut(const struct mothfs *self, const struct table *table)
{
    const size_t step = table->directory ? DIR_SLOT_SIZE : FILE_SLOT_SIZE;
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    if (table->sectors.count > mothfs_table_sectors_needed(table) ||
        !mothfs_read(self, VEC_LAST(&table->sectors), bytes, &ignored))
        return true;
    size_t at = table->sectors.count == 1 ? NODE_TABLE : 0;
    while (at < SECTOR_SIZE && get_le32(bytes + at))
        at += step;
    return !all_zero(bytes + at, SECTOR_SIZE - at);
}

/* Makes a hole of each extent that repeats a sector of the same file. */
static bool extents_distinct(struct table *table, struct error *err)
{
    AUTO(bitset_free) struct bitset held = {0};
    bool distinct = true;
    for (size_t i = 0; table->slots.count > 1 && i < table->slots.count; i++) {
        struct extent *run = &table->slots.items[i];
        if (run->first == EXTENT_HOLE)
            continue;
        if (!bitset_any(&held, run->first, run->count)) {
            bitset_assign(&held, run->first, run->count, true);
            continue;
        }
        distinct =
            fail(err, ERR_DAMAGED, "the extent at %" PRIu64 " overlaps an earlier one", run->first);
        run->first = EXTENT_HOLE;
    }
    return distinct;
}

/* Holes stay in the table, as slots that are out of range, until `mend` can fill them. */
static bool repair_table(struct checker *checker, const struct file_place *file,
                         struct table *table, const char *damage, struct error *err)
{
    static const uint8_t none_unused[sizeof(uint16_t)];
    struct mothfs *self = checker->self;
    const bool cut = extents_trim_holes(&table->slots);
    const uint64_t zeros = extents_hole_total(&table->slots) * SECTOR_SIZE;
    AUTO_FREE char *loss = NULL;
    if (zeros > 0)
        text_append(&loss, "; ", "%" PRIu64 " bytes become zeros", zeros);
    if (cut)
        text_append(&loss, "; ", "what follows byte %" PRIu64 " is lost",
                    extents_total(&table->slots) * SECTOR_SIZE);
    if (!REPORT(checker, FILE_TABLE, file->sector, "%s; %s", damage,
                loss ? loss : "its contents may be wrong"))
        return true;
    if (zeros > 0)
        VEC_PUSH(&self->files_with_holes, (struct file_with_holes){file->dir, file->sector});
    TRY(!cut || dev_write(self->fs.dev, file->sector * SECTOR_SIZE + self->layout->unused,
                          none_unused, sizeof none_unused, err));
    return mothfs_rewrite_table(self, table, err);
}

bool mothfs_check_file(struct checker *checker, const struct node *node, uint8_t *bytes,
                       struct error *err)
{
    struct mothfs *self = checker->self;
    const struct file_place file = {node->parent, node->id};
    AUTO(mothfs_table_free) struct table table = {0};
    uint8_t *unused = bytes + self->layout->unused;
    bool whole = mothfs_table_read(self, node->id, bytes, checker->claims, &table, err);
    TRY(whole || err->code == ERR_DAMAGED);
    whole &= extents_distinct(&table, err);
    for (size_t i = 0; i < table.slots.count; i++)
        if (table.slots.items[i].first != EXTENT_HOLE)
            VEC_PUSH(&checker->runs,
                     (struct file_place){file.dir, file.sector, table.slots.items[i]});
    if (!whole)
        return repair_table(checker, &file, &table, err->message, err);
    if (!check_is_quick(checker->check) && mothfs_may_be_cut(self, &table))
        VEC_PUSH(&checker->early_ends, file);
    if (node->id == checker->doubtful_file)
        checker->doubtful_dir = file.dir;

    const uint64_t room = extents_total(&table.slots) * SECTOR_SIZE;
    if (get_le16(unused) < (room > 0 ? SECTOR_SIZE : 1) ||
        !REPORT(checker, FILE_SIZE, node->id,
                "%u of its %" PRIu64 " bytes cannot be unused; its true size is lost",
                get_le16(unused), room))
        return true;
    put_le16(unused, 0);
    return mothfs_write(self, node->id, bytes, err);
}

/* Makes the file the current path again, and reads its table. */
static bool return_to_file(struct mothfs *self, struct check *check, const struct file_place *place,
                           struct table *table, struct error *err)
{
    struct node node = {0};
    uint8_t bytes[SECTOR_SIZE];
    TRY(mothfs_read(self, place->sector, bytes, err));
    mothfs_decode(self, place->sector, bytes, &node);
    check_at_dir(check, place->dir);
    check_at_entry(check, node.name);
    return mothfs_table_read(self, place->sector, bytes, NULL, table, err) ||
           err->code == ERR_DAMAGED;
}

/* Continuations do not count: any sector of zeros passes for one. */
static uint64_t first_node_after(const struct checker *checker, struct extent run)
{
    uint8_t bytes[SECTOR_SIZE];
    uint64_t at = run.first;
    do
        at = claims_first_structure(checker->claims, at + 1, run.first + run.count - at - 1);
    while (at != NO_BLOCK &&
           !mothfs_is_sound_node(checker->self, checker->self->layout, at, bytes));
    return at;
}

/* How many sectors, from the first on, are in use and have no owner yet. */
static bool count_left_over(const struct checker *checker, struct extent run, uint64_t *count,
                            struct error *err)
{
    uint64_t free_count = 0;
    for (*count = 0; *count < run.count && !claimed(checker->claims, run.first + *count);
         ++*count) {
        TRY(bitmap_count_free(checker->self->fs.bitmap, run.first + *count, 1, &free_count, err));
        if (free_count > 0)
            break;
    }
    return true;
}

/*
 * Nothing else states a file's size, so a count that is too large shows only by what it covers. If
 * not even the first sector can be the file's, it is the start that is wrong.
 */
static bool shorten_run(struct checker *checker, const struct file_place *place, struct error *err)
{
    const struct extent run = place->run;
    AUTO(mothfs_table_free) struct table table = {0};
    uint64_t count = 0;
    TRY(count_left_over(checker, run, &count, err));
    claim_contents(checker->claims, run.first, count);
    TRY(return_to_file(checker->self, checker->check, place, &table, err));
    for (size_t i = 0; i < table.slots.count; i++)
        if (table.slots.items[i].first == run.first && table.slots.items[i].count == run.count)
            table.slots.items[i] =
                count ? (struct extent){run.first, count} : (struct extent){EXTENT_HOLE, run.count};
    AUTO_FREE char *damage =
        xasprintf("an extent of %" PRIu64 " sectors runs over the node in %" PRIu64
                  ", and is cut to %" PRIu64,
                  run.count, first_node_after(checker, run), count);
    return repair_table(checker, place, &table, damage, err);
}

bool mothfs_claim_runs(struct checker *checker, struct error *err)
{
    size_t overruns = 0;
    for (size_t i = 0; i < checker->runs.count; i++) {
        const struct file_place place = checker->runs.items[i];
        if (first_node_after(checker, place.run) == NO_BLOCK)
            claim_contents(checker->claims, place.run.first, place.run.count);
        else
            checker->runs.items[overruns++] = place;
    }
    checker->runs.count = 0;
    for (size_t i = 0; i < overruns; i++)
        TRY(shorten_run(checker, &checker->runs.items[i], err));
    return true;
}

/*
 * A table that ends early is valid, so it is suspect only if there are leaked sectors that it may
 * have held.
 */
bool mothfs_check_early_ends(struct checker *checker, struct error *err)
{
    struct mothfs *self = checker->self;
    uint64_t leaked = 0;
    if (checker->early_ends.count == 0 || check_is_quick(checker->check) ||
        check_found_cutting_damage(checker->check) || !claims_next_leaked(checker->claims, &leaked))
        return true;
    for (size_t i = 0; i < checker->early_ends.count; i++) {
        const struct file_place end = checker->early_ends.items[i];
        AUTO(mothfs_table_free) struct table table = {0};
        TRY(return_to_file(self, checker->check, &end, &table, err));
        if (REPORT(checker, FILE_TABLE, end.sector,
                   "its table seems to end early while sectors have no owner; "
                   "its end may be lost"))
            TRY(mothfs_rewrite_table(self, &table, err));
    }
    return true;
}

bool mothfs_check_doubtful_file(struct checker *checker, struct error *err)
{
    const struct file_place file = {checker->doubtful_dir, checker->doubtful_file};
    AUTO(mothfs_table_free) struct table table = {0};
    if (file.dir == 0 || check_ever_found_cutting_damage(checker->check))
        return true;
    TRY(return_to_file(checker->self, checker->check, &file, &table, err));
    REPORT_LOSSLESS(checker, FILE_TABLE, file.sector,
                    "may have lost sector %" PRIu64 ", which has no owner",
                    checker->doubtful_sector);
    return true;
}

bool mothfs_fill_holes(struct mothfs *self, struct check *check, struct file_with_holes file,
                       struct error *err)
{
    AUTO(mothfs_table_free) struct table table = {0};
    TRY(return_to_file(self, check, &(struct file_place){file.dir, file.sector}, &table, err));
    TRY(damaged_file_fill_holes(&self->fs, check, &mothfs_problems[FILE_TABLE], file.sector,
                                &table.slots, err));
    TRY(mothfs_table_resize(self, &table, err));
    return mothfs_table_write(self, &table, 0, table.slots.count, err);
}
