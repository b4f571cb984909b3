/* Checking a directory's cache against its headers. */
#include "formats/fs/affs/checker.h"

/* Only files' dates count, as FFS leaves a directory's cached date when its contents change. */
static uint64_t digest(const uint8_t *record)
{
    const struct latin1_text name = bcpl_get(record + RECORD_NAME, SHORT_NAME_MAX);
    const struct latin1_text comment = bcpl_get(name.bytes + name.length, COMMENT_MAX);
    const bool dated = (int8_t)record[RECORD_SUBTYPE] == SUBTYPE_FILE;
    const uint64_t numbers = hash_bytes(0, record, dated ? RECORD_SUBTYPE : RECORD_DATE);
    return hash_bytes(numbers, record + RECORD_SUBTYPE,
                      (size_t)(comment.bytes + comment.length - record) - RECORD_SUBTYPE);
}

void affs_expect_record(const struct affs *vol, const struct block *header, struct map *expected)
{
    uint8_t record[RECORD_MAX];
    if (!vol->dircache)
        return;
    (void)affs_make_record(vol, header, record);
    map_put(expected, header->number, digest(record));
}

/* Removes the block's records from `expected`. Returns what is wrong with them, or NULL. */
static const char *compare_records(const struct block *cache, struct map *expected)
{
    struct cache_record record = {0};
    if (!block_sum_ok(cache))
        return "has a wrong checksum";
    while (affs_next_record(cache, &record)) {
        uint64_t right = 0;
        if (!map_get(expected, record.header, &right))
            return "lists an entry that is not there";
        if (digest(cache->bytes + record.at) != right)
            return "is out of date";
        map_remove(expected, record.header);
    }
    return record.index == block_get(cache, CACHE_COUNT) ? NULL : "has a malformed record";
}

bool affs_check_cache(struct affs_checker *checker, uint32_t dir, struct map *expected,
                      struct error *err)
{
    struct affs *vol = checker->vol;
    AUTO_FREE block_list blocks = {0};
    struct block block;
    const char *fault = NULL;
    if (!vol->dircache)
        return true;
    TRY(affs_read(vol, dir, &block, err));
    uint32_t number = block_get(&block, AT_EXTENSION);
    do {
        TRY(affs_peek(vol, number, &block, err));
        if (affs_kind(&block) != BLOCK_CACHE || affs_owner(&block) != dir ||
            !claim_structure(checker->claims, number, 1)) {
            fault = "is missing, or its chain is broken";
            break;
        }
        VEC_PUSH(&blocks, number);
        if (expected && !fault)
            fault = compare_records(&block, expected);
        number = block_get(&block, CACHE_NEXT);
    } while (number != 0);

    if (expected && !fault && expected->count > 0)
        fault = "lacks an entry";
    if (!expected || !fault ||
        !REPORT(checker, AFFS_DIRCACHE, dir, "the directory cache %s", fault))
        return true;
    VEC_PUSH(&vol->stale_caches, dir);
    for (size_t i = 0; i < blocks.count; i++)
        extents_add(&vol->discarded, blocks.items[i], 1);
    return true;
}
