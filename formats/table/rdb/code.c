/* Walking a handler's code, and deciding whether damaged code is worth keeping. */
#include "formats/table/rdb/rdb.h"

/* rdbtool sums the whole of a last block, but leaves an incomplete last long out of its length. */
static bool fix_short_length(struct rdb *rdb, struct rdb_block block, bool *fixed,
                             struct error *err)
{
    uint32_t longs = rdb->sector_size / LONG_SIZE;
    *fixed = rdb_length_fits(block.bytes, rdb->sector_size) &&
             amiga_checksum_ok(block.bytes, rdb->sector_size);
    if (!*fixed)
        return true;
    while (rdb_get(block, (longs - 1) * (size_t)LONG_SIZE) == 0)
        longs--;
    rdb_put(block, AT_LONGS, longs);
    return !table_fault(&rdb->faults, &rdb_table.problems[RDB_CHECKSUM], block.sector,
                        "the LSEG block's checksum covers more than its stated length") ||
           rdb_write(rdb, block, err);
}

uint8_t *rdb_join_code(const rdb_chain *blocks, size_t *size)
{
    *size = 0;
    for (size_t i = 0; i < blocks->count; i++)
        *size += rdb_get(blocks->items[i], AT_LONGS) * (size_t)LONG_SIZE - LSEG_CODE;
    uint8_t *code = xmalloc(*size + 1);
    for (size_t i = 0, done = 0; i < blocks->count; i++) {
        const size_t length = rdb_get(blocks->items[i], AT_LONGS) * (size_t)LONG_SIZE - LSEG_CODE;
        memcpy(code + done, blocks->items[i].bytes + LSEG_CODE, length);
        done += length;
    }
    return code;
}

/* Whether each checksum is 0 or one bit off, or the code still has the structure of a program. */
static bool is_worth_keeping(const struct rdb *rdb, const rdb_chain *blocks,
                             const rdb_chain *bad_sums)
{
    bool nearly_right = true;
    for (size_t i = 0; i < bad_sums->count; i++) {
        const struct rdb_block block = bad_sums->items[i];
        if (!rdb_length_fits(block.bytes, rdb->sector_size))
            return false;
        nearly_right &=
            rdb_get(block, AT_CHECKSUM) == 0 || rdb_wrong_bit(block.bytes, rdb->sector_size);
    }
    size_t size = 0;
    AUTO_FREE uint8_t *code = rdb_join_code(blocks, &size);
    return nearly_right || rdb_executable_is_whole(code, size);
}

static bool read_code_blocks(struct rdb *rdb, struct rdb_block handler, rdb_chain *blocks,
                             rdb_chain *bad_sums, const char **flaw, struct error *err)
{
    struct rdb_block block;
    for (uint32_t sector = rdb_get(handler, FSHD_CODE); sector != END_OF_LIST;
         sector = rdb_get(block, AT_NEXT)) {
        TRY(rdb_read(rdb, sector, ID_LSEG, &block, err));
        if (!block.bytes || !map_add(&rdb->used, sector)) {
            *flaw = block.bytes ? "loops" : "is cut short";
            break;
        }
        TRY(rdb_undo_flip(rdb, block, ID_LSEG, err));
        bool sound = rdb_checksum_ok(block.bytes, rdb->sector_size);
        TRY(sound || fix_short_length(rdb, block, &sound, err));
        VEC_PUSH(blocks, block);
        if (!sound)
            VEC_PUSH(bad_sums, block);
    }
    return true;
}

bool rdb_load_code(struct rdb *rdb, struct rdb_block handler, const char **flaw, struct error *err)
{
    AUTO_FREE rdb_chain blocks = {0};
    AUTO_FREE rdb_chain bad_sums = {0};
    TRY(read_code_blocks(rdb, handler, &blocks, &bad_sums, flaw, err));
    if (*flaw || bad_sums.count == 0)
        return true;
    if (!is_worth_keeping(rdb, &blocks, &bad_sums)) {
        *flaw = "has a wrong checksum, and is no whole program";
        return true;
    }
    const bool fix_sums = table_fault(
        &rdb->faults, &rdb_table.problems[RDB_HANDLER], handler.sector,
        "the code of handler %s has a wrong checksum; a repair keeps it, but it may be damaged, "
        "so add it again if you can",
        dos_type_text(rdb_get(handler, FSHD_DOS_TYPE)).text);
    for (size_t i = 0; fix_sums && i < bad_sums.count; i++)
        TRY(rdb_write(rdb, bad_sums.items[i], err));
    return true;
}
