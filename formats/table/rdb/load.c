/*
 * Walks the lists of an RDB. Readers and the checker share this walk, so a reader sees a damaged
 * table as a repair would leave it.
 */
#include "formats/table/rdb/rdb.h"

#include <inttypes.h>

/* A field that names the next block of a list. */
struct list_link {
    struct rdb_block holder;
    size_t field;
};

struct list_kind {
    uint32_t id;
    const char *name;
    bool recoverable; /* after a break, the rest can be found among unlisted blocks */
};

static const struct list_kind partition_kind = {ID_PART, "partition list", true};
static const struct list_kind handler_kind = {ID_FSHD, "handler list", true};
static const struct list_kind bad_block_kind = {ID_BADB, "bad-block list"};
static const struct list_kind drive_code_kind = {ID_LSEG, "drive's start-up code"};

/* Call it only for a granted repair: a later repair may write the block with any change in it. */
static bool redirect(struct rdb *rdb, struct list_link link, uint32_t sector, struct error *err)
{
    rdb_put(link.holder, link.field, sector);
    return rdb_write(rdb, link.holder, err);
}

bool rdb_undo_flip(struct rdb *rdb, struct rdb_block block, uint32_t id, struct error *err)
{
    struct rdb_flip flip = {AT_ID, rdb_get(block, AT_ID) ^ id};
    if (rdb_checksum_ok(block.bytes, rdb->sector_size) ||
        (!flip.bit && !rdb_find_flip(rdb, block, id, &flip)))
        return true;
    rdb_put(block, flip.field, rdb_get(block, flip.field) ^ flip.bit);
    return !table_fault(
               &rdb->faults, &rdb_table.problems[RDB_CHECKSUM], block.sector,
               "the %.4s block has a wrong checksum: one bit has flipped in the long at 0x%zX",
               (const char *)block.bytes, flip.field) ||
           rdb_write(rdb, block, err);
}

static bool check_sum(struct rdb *rdb, struct rdb_block block, struct error *err)
{
    return rdb_checksum_ok(block.bytes, rdb->sector_size) ||
           !table_fault(&rdb->faults, &rdb_table.problems[RDB_CHECKSUM], block.sector,
                        "the %.4s block has a wrong checksum", (const char *)block.bytes) ||
           rdb_write(rdb, block, err);
}

static size_t run_length(const struct map *successors, uint64_t sector)
{
    size_t length = 0;
    while (length < successors->count + 1 && map_get(successors, sector, &sector))
        length++;
    return length;
}

/* Finds the longest chain of unlisted blocks. Stale entries overlap live ones, and are left out. */
static bool find_rest(struct rdb *rdb, uint32_t id, uint32_t *rest, struct error *err)
{
    AUTO_FREE rdb_chain unlisted = {0};
    TRY(rdb_find_unlisted(rdb, id, &unlisted, err));
    AUTO(map_free) struct map successors = {0};
    for (size_t i = 0; i < unlisted.count; i++)
        map_put(&successors, unlisted.items[i].sector, rdb_get(unlisted.items[i], AT_NEXT));
    size_t longest = 0;
    *rest = END_OF_LIST;
    for (size_t i = 0; i < unlisted.count; i++) {
        const struct rdb_block block = unlisted.items[i];
        if (id == ID_PART && (rdb_entry_cylinder_size(block) == 0 ||
                              rdb_entry_overlapping(rdb, rdb_entry_extent(block))))
            continue;
        const size_t length = run_length(&successors, block.sector);
        if (length > longest) {
            longest = length;
            *rest = block.sector;
        }
    }
    return true;
}

/* Moves `sector` on to the rest of the list, whether or not the repair is granted. */
static bool skip_break(struct rdb *rdb, const struct list_kind *kind, struct list_link link,
                       uint32_t *sector, struct error *err)
{
    const uint32_t wrong = *sector;
    const bool loops = map_get(&rdb->used, wrong, NULL);
    *sector = END_OF_LIST;
    if (kind->recoverable)
        TRY(find_rest(rdb, kind->id, sector, err));
    return !table_fault(&rdb->faults, &rdb_table.problems[loops ? RDB_LOOP : RDB_LINK],
                        link.holder.sector,
                        loops ? "the %s loops back to sector %" PRIu32
                              : "the %s leads to sector %" PRIu32 ", which holds no block of it",
                        kind->name, wrong) ||
           redirect(rdb, link, *sector, err);
}

/* The block that a link leads to; its `bytes` are NULL at the end of the list. */
static bool follow_link(struct rdb *rdb, const struct list_kind *kind, struct list_link link,
                        struct rdb_block *block, struct error *err)
{
    *block = (struct rdb_block){0};
    for (uint32_t sector = rdb_get(link.holder, link.field); sector != END_OF_LIST;) {
        if (!map_get(&rdb->used, sector, NULL))
            TRY(rdb_read(rdb, sector, kind->id, block, err));
        if (block->bytes)
            return map_add(&rdb->used, sector) && rdb_undo_flip(rdb, *block, kind->id, err);
        TRY(skip_break(rdb, kind, link, &sector, err));
    }
    return true;
}

/* Neither a bad sector nor its replacement may be given to a new block. */
static void load_bad_blocks(struct rdb *rdb, struct rdb_block block)
{
    const size_t end = LESSER((size_t)rdb_get(block, AT_LONGS) * LONG_SIZE, rdb->sector_size);
    for (size_t at = BADB_PAIRS; at + LONG_SIZE <= end; at += LONG_SIZE)
        map_add(&rdb->remapped, rdb_get(block, at));
    rdb->bad_sectors += (GREATER(end, BADB_PAIRS) - BADB_PAIRS) / BADB_PAIR_SIZE;
}

/* Moves `link` past the block, or takes one that is of no use out of its list. */
static bool check_block(struct rdb *rdb, const struct list_kind *kind, struct list_link *link,
                        struct rdb_block block, bool *usable, struct error *err)
{
    const char *flaw = NULL;
    bool repair = false;
    if (kind->id == ID_PART && rdb_entry_cylinder_size(block) == 0) {
        char name[PARTITION_NAME_SIZE];
        rdb_entry_name(block, name);
        flaw = "has an impossible geometry";
        repair = table_fault(&rdb->faults, &rdb_table.problems[RDB_ENTRY], block.sector,
                             "partition %s %s", name, flaw);
    } else if (kind->id == ID_FSHD) {
        TRY(rdb_load_code(rdb, block, &flaw, err));
        repair = flaw && table_fault(&rdb->faults, &rdb_table.problems[RDB_HANDLER], block.sector,
                                     "the code of handler %s %s",
                                     dos_type_text(rdb_get(block, FSHD_DOS_TYPE)).text, flaw);
    } else if (kind->id == ID_BADB) {
        load_bad_blocks(rdb, block);
    }
    *usable = !flaw;
    if (repair)
        return redirect(rdb, *link, rdb_get(block, AT_NEXT), err);
    *link = (struct list_link){block, AT_NEXT};
    return flaw || check_sum(rdb, block, err);
}

static bool load_list(struct rdb *rdb, const struct list_kind *kind, size_t field, rdb_chain *chain,
                      struct error *err)
{
    struct list_link link = {rdb->header, field};
    for (size_t steps = 0; !chain || steps <= MAX_LIST_LENGTH; steps++) {
        struct rdb_block block;
        bool usable = false;
        TRY(follow_link(rdb, kind, link, &block, err));
        if (!block.bytes)
            return true;
        TRY(check_block(rdb, kind, &link, block, &usable, err));
        if (usable && chain)
            VEC_PUSH(chain, block);
    }
    return fail(err, ERR_LIMIT, "the RDB's %s has over %d entries", kind->name, MAX_LIST_LENGTH);
}

static bool restore_header(struct rdb *rdb, struct error *err)
{
    uint32_t partitions = END_OF_LIST, handlers = END_OF_LIST;
    TRY(find_rest(rdb, ID_PART, &partitions, err) && find_rest(rdb, ID_FSHD, &handlers, err));
    rdb_put(rdb->header, RDSK_PARTITIONS, partitions);
    rdb_put(rdb->header, RDSK_HANDLERS, handlers);
    rdb_put(rdb->header, RDSK_HIGHEST_USED, rdb_get(rdb->header, RDSK_AREA_LAST));
    return !table_fault(&rdb->faults, &rdb_table.problems[RDB_HEADER], rdb->header.sector,
                        "the RDSK block is gone, but partition entries remain") ||
           rdb_write(rdb, rdb->header, err);
}

bool rdb_load_partitions(struct rdb *rdb, struct error *err)
{
    bool lost = false;
    TRY(rdb_find_header(rdb, &lost, err));
    map_add(&rdb->used, rdb->header.sector);
    TRY(lost ? restore_header(rdb, err)
             : rdb_undo_flip(rdb, rdb->header, ID_RDSK, err) && check_sum(rdb, rdb->header, err));
    return load_list(rdb, &partition_kind, RDSK_PARTITIONS, &rdb->partitions, err);
}

bool rdb_load_rest(struct rdb *rdb, struct error *err)
{
    /* In these two, a 0 is taken for an empty list: no block of theirs could lie there. */
    static const size_t fields[] = {RDSK_BAD_BLOCKS, RDSK_DRIVE_INIT};
    static const struct list_kind *const kinds[] = {&bad_block_kind, &drive_code_kind};
    TRY(load_list(rdb, &handler_kind, RDSK_HANDLERS, &rdb->handlers, err));
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (rdb_get(rdb->header, fields[i]) != 0)
            TRY(load_list(rdb, kinds[i], fields[i], NULL, err));
    return true;
}

bool rdb_load_sound(struct rdb *rdb, struct error *err)
{
    TRY(rdb_load_partitions(rdb, err) && rdb_load_rest(rdb, err));
    return table_is_sound(&rdb->faults, err) || fail_hint(err, "repair it with fsck -y");
}
