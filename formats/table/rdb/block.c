/* Single blocks of an RDB, and the lists that they form. */
#include "formats/table/rdb/rdb.h"

#include "core/base/units.h"

enum { LEAST_LONGS = LSEG_CODE / LONG_SIZE, MAX_UNLISTED = 128 };

void rdb_free(struct rdb *rdb)
{
    for (size_t i = 0; i < rdb->blocks.count; i++)
        free(rdb->blocks.items[i].bytes);
    free(rdb->blocks.items);
    free(rdb->partitions.items);
    free(rdb->handlers.items);
    map_free(&rdb->used);
    map_free(&rdb->remapped);
}

struct rdb_block rdb_make(struct rdb *rdb, uint32_t sector, uint32_t id, uint32_t longs)
{
    const struct rdb_block block = {sector, xcalloc(1, rdb->sector_size)};
    VEC_PUSH(&rdb->blocks, block);
    rdb_put(block, AT_ID, id);
    rdb_put(block, AT_LONGS, longs);
    rdb_put(block, AT_HOST, HOST_ID);
    rdb_put(block, AT_NEXT, END_OF_LIST);
    return block;
}

static uint64_t offset_of(const struct rdb *rdb, uint64_t sector)
{
    return sector * rdb->sector_size;
}

bool rdb_read(struct rdb *rdb, uint32_t sector, uint32_t id, struct rdb_block *block,
              struct error *err)
{
    *block = (struct rdb_block){sector, NULL};
    uint8_t found[LONG_SIZE];
    if (!range_fits(offset_of(rdb, sector), rdb->sector_size, rdb->dev->size))
        return true;
    TRY(dev_read(rdb->dev, offset_of(rdb, sector), found, sizeof found, err));
    if (get_be32(found) != id && !one_bit_apart(get_be32(found), id))
        return true;
    if (rdb->blocks.count >= MAX_TABLE_BYTES / rdb->sector_size)
        return fail(err, ERR_LIMIT, "the RDB holds more than %s", SIZE_TEXT(MAX_TABLE_BYTES));
    *block = rdb_make(rdb, sector, id, 0);
    TRY(dev_read(rdb->dev, offset_of(rdb, sector), block->bytes, rdb->sector_size, err));
    if (get_be32(found) != id && !rdb_is_flipped_from(block->bytes, rdb->sector_size, AT_ID, id))
        block->bytes = NULL;
    return true;
}

bool rdb_length_fits(const uint8_t *bytes, size_t size)
{
    const uint32_t longs = get_be32(bytes + AT_LONGS);
    return longs >= LEAST_LONGS && longs <= size / LONG_SIZE;
}

bool rdb_checksum_ok(const uint8_t *bytes, size_t size)
{
    return rdb_length_fits(bytes, size) &&
           amiga_checksum_ok(bytes, get_be32(bytes + AT_LONGS) * (size_t)LONG_SIZE);
}

uint32_t rdb_wrong_bit(const uint8_t *bytes, size_t size)
{
    const uint32_t sum =
        rdb_length_fits(bytes, size) ? sum_be32(bytes, get_be32(bytes + AT_LONGS)) : 0;
    return has_one_bit(sum) ? sum : has_one_bit(0 - sum) ? 0 - sum : 0;
}

bool rdb_is_flipped_from(const uint8_t *bytes, size_t size, size_t field, uint32_t value)
{
    const uint32_t present = get_be32(bytes + field);
    return one_bit_apart(present, value) && rdb_length_fits(bytes, size) &&
           sum_be32(bytes, get_be32(bytes + AT_LONGS)) == present - value;
}

bool rdb_write(struct rdb *rdb, struct rdb_block block, struct error *err)
{
    if (!rdb_length_fits(block.bytes, rdb->sector_size))
        rdb_put(block, AT_LONGS, USUAL_LONGS);
    amiga_set_checksum(block.bytes, rdb_get(block, AT_LONGS) * (size_t)LONG_SIZE, AT_CHECKSUM);
    return dev_write(rdb->dev, offset_of(rdb, block.sector), block.bytes, rdb->sector_size, err);
}

uint64_t rdb_area_end(const struct rdb *rdb)
{
    const uint64_t declared = rdb_get(rdb->header, RDSK_AREA_LAST) + UINT64_C(1);
    const uint64_t unpartitionable = (uint64_t)rdb_get(rdb->header, RDSK_LOW_CYLINDER) *
                                     rdb_get(rdb->header, RDSK_CYLINDER_SECTORS);
    uint64_t end = LESSER(rdb->dev->size, MAX_TABLE_BYTES);
    for (size_t i = 0; i < rdb->partitions.count; i++)
        end = LESSER(end, rdb_entry_extent(rdb->partitions.items[i]).first);
    /* A header that declares no area gets the cylinders that no partition may use. */
    return LESSER(declared > 1 ? declared : unpartitionable, end / rdb->sector_size);
}

bool rdb_find_unlisted(struct rdb *rdb, uint32_t id, rdb_chain *unlisted, struct error *err)
{
    const uint64_t end = LESSER(rdb_area_end(rdb), UNLISTED_SEARCH_SECTORS);
    for (uint32_t sector = 0; sector < end && unlisted->count < MAX_UNLISTED; sector++) {
        struct rdb_block block;
        if (map_get(&rdb->used, sector, NULL))
            continue;
        TRY(rdb_read(rdb, sector, id, &block, err));
        if (block.bytes && rdb_checksum_ok(block.bytes, rdb->sector_size))
            VEC_PUSH(unlisted, block);
    }
    return true;
}

/* Blank sectors are taken first, to keep removed entries and unknown data as long as possible. */
bool rdb_allocate(struct rdb *rdb, size_t count, uint32_t *sectors, struct error *err)
{
    AUTO_FREE uint8_t *bytes = xmalloc(rdb->sector_size);
    const uint64_t first = GREATER(rdb->header.sector + 1, rdb_get(rdb->header, RDSK_AREA_FIRST));
    const uint64_t end = rdb_area_end(rdb);
    uint32_t highest = rdb_get(rdb->header, RDSK_HIGHEST_USED);
    size_t found = 0;
    for (int blank_only = 1; blank_only >= 0; blank_only--) {
        for (uint64_t sector = first; sector < end && found < count; sector++) {
            if (map_get(&rdb->remapped, sector, NULL) ||
                layout_is_taken(&rdb->taken,
                                (struct extent){offset_of(rdb, sector), rdb->sector_size}))
                continue;
            TRY(dev_read(rdb->dev, offset_of(rdb, sector), bytes, rdb->sector_size, err));
            if ((blank_only && !all_zero(bytes, rdb->sector_size)) || !map_add(&rdb->used, sector))
                continue;
            sectors[found++] = (uint32_t)sector;
            highest = GREATER(highest, (uint32_t)sector);
        }
    }
    if (found < count)
        return fail(err, ERR_NO_SPACE, "no space in the RDB's own area: needs %s, %s free",
                    SIZE_TEXT(offset_of(rdb, count)), SIZE_TEXT(offset_of(rdb, found)));
    rdb_put(rdb->header, RDSK_HIGHEST_USED, highest);
    rdb_put(rdb->header, RDSK_AREA_LAST, GREATER(highest, rdb_get(rdb->header, RDSK_AREA_LAST)));
    return rdb_write(rdb, rdb->header, err);
}

static bool set_link(struct rdb *rdb, const rdb_chain *chain, size_t field, size_t index,
                     uint32_t sector, struct error *err)
{
    const struct rdb_block holder = index == 0 ? rdb->header : chain->items[index - 1];
    rdb_put(holder, index == 0 ? field : AT_NEXT, sector);
    return rdb_write(rdb, holder, err);
}

bool rdb_insert(struct rdb *rdb, rdb_chain *chain, size_t field, size_t index,
                struct rdb_block block, struct error *err)
{
    if (chain->count >= MAX_LIST_LENGTH)
        return fail(err, ERR_LIMIT, "the list has %d entries already", MAX_LIST_LENGTH);
    rdb_put(block, AT_NEXT, index < chain->count ? chain->items[index].sector : END_OF_LIST);
    VEC_PUSH(chain, block);
    memmove(chain->items + index + 1, chain->items + index,
            (chain->count - 1 - index) * sizeof block);
    chain->items[index] = block;
    return rdb_write(rdb, block, err) && set_link(rdb, chain, field, index, block.sector, err);
}

bool rdb_unlink(struct rdb *rdb, rdb_chain *chain, size_t field, size_t index, struct error *err)
{
    const struct rdb_block block = chain->items[index];
    chain->count--;
    memmove(chain->items + index, chain->items + index + 1, (chain->count - index) * sizeof block);
    map_remove(&rdb->used, block.sector);
    return set_link(rdb, chain, field, index, rdb_get(block, AT_NEXT), err);
}
