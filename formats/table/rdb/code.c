/* Walking a handler's code, and deciding whether damaged code is worth keeping. */
#include "formats/table/rdb/rdb.h"

/* rdbtool sums the whole of a last block, but leaves a last part of a long out of its length. */
static bool mend_short_length(struct rdb *rdb, struct rdb_block block, bool *mended,
                              struct error *err)
{
    uint32_t longs = rdb->sector_size / LONG_SIZE;
    *mended = rdb_length_fits(block.bytes, rdb->sector_size) &&
              amiga_checksum_ok(block.bytes, rdb->sector_size);
    if (!*mended)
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

/* Either little can be wrong with it, or it still has the form of a program. */
static bool makes_sense(const struct rdb *rdb, const rdb_chain *blocks, const rdb_chain *unsealed)
{
    bool nearly_sealed = true;
    for (size_t i = 0; i < unsealed->count; i++) {
        const struct rdb_block block = unsealed->items[i];
        if (!rdb_length_fits(block.bytes, rdb->sector_size))
            return false;
        nearly_sealed &=
            rdb_get(block, AT_CHECKSUM) == 0 || rdb_wrong_bit(block.bytes, rdb->sector_size);
    }
    size_t size = 0;
    AUTO_FREE uint8_t *code = rdb_join_code(blocks, &size);
    return nearly_sealed || rdb_executable_is_whole(code, size);
}

static bool walk(struct rdb *rdb, struct rdb_block handler, rdb_chain *blocks, rdb_chain *unsealed,
                 const char **flaw, struct error *err)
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
        bool sound = rdb_sealed(block.bytes, rdb->sector_size);
        TRY(sound || mend_short_length(rdb, block, &sound, err));
        VEC_PUSH(blocks, block);
        if (!sound)
            VEC_PUSH(unsealed, block);
    }
    return true;
}

bool rdb_load_code(struct rdb *rdb, struct rdb_block handler, const char **flaw, struct error *err)
{
    AUTO_FREE rdb_chain blocks = {0};
    AUTO_FREE rdb_chain unsealed = {0};
    TRY(walk(rdb, handler, &blocks, &unsealed, flaw, err));
    if (*flaw || unsealed.count == 0)
        return true;
    if (!makes_sense(rdb, &blocks, &unsealed)) {
        *flaw = "has a wrong checksum, and is no whole program";
        return true;
    }
    const bool reseal = table_fault(
        &rdb->faults, &rdb_table.problems[RDB_HANDLER], handler.sector,
        "the code of handler %s has a wrong checksum; a repair keeps it, but it may be damaged, "
        "so add it again if you can",
        dos_type_text(rdb_get(handler, FSHD_DOS_TYPE)).text);
    for (size_t i = 0; reseal && i < unsealed.count; i++)
        TRY(rdb_write(rdb, unsealed.items[i], err));
    return true;
}
