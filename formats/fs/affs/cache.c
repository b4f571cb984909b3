/* The directory caches of DOS4 and DOS5: a chain of blocks that repeats what the headers say. */
#include "formats/fs/affs/volume.h"

size_t affs_make_record(const struct affs *vol, const struct block *header,
                        uint8_t record[RECORD_MAX])
{
    const struct datestamp date = block_get_date(header, AT_DATE);
    const bool file = block_subtype(header) == SUBTYPE_FILE;
    memset(record, 0, RECORD_MAX);
    put_be32(record + RECORD_HEADER, header->number);
    put_be32(record + RECORD_SIZE, file ? block_get(header, AT_SIZE) : 0);
    put_be32(record + RECORD_PROTECTION, block_get(header, AT_PROTECTION));
    put_be32(record + RECORD_OWNER, block_get(header, AT_OWNER));
    datestamp_put_short(record + RECORD_DATE, date);
    record[RECORD_SUBTYPE] = (uint8_t)block_subtype(header);
    uint8_t *end = bcpl_put(record + RECORD_NAME, affs_name(vol, header));
    end = bcpl_put(end, affs_inline_comment(vol, header));
    return (size_t)round_up((uint64_t)(end - record), 2);
}

/* 0 if the record is malformed. */
static size_t record_length(const struct block *cache, size_t at)
{
    const size_t name = at + RECORD_NAME;
    if (name >= cache->size || cache->bytes[name] > SHORT_NAME_MAX)
        return 0;
    const size_t comment = name + 1 + cache->bytes[name];
    if (comment >= cache->size || cache->bytes[comment] > COMMENT_MAX)
        return 0;
    const size_t end = (size_t)round_up(comment + 1 + cache->bytes[comment], 2);
    return end <= cache->size ? end - at : 0;
}

bool affs_next_record(const struct block *cache, struct cache_record *record)
{
    record->at = record->index == 0 ? AT_BODY : record->at + record->length;
    record->length = 0;
    if (record->index == block_get(cache, CACHE_COUNT))
        return false;
    record->length = record_length(cache, record->at);
    if (record->length == 0)
        return false;
    record->header = get_be32(cache->bytes + record->at + RECORD_HEADER);
    record->index++;
    return true;
}

static size_t end_of_records(const struct block *cache)
{
    struct cache_record record = {0};
    while (affs_next_record(cache, &record))
        continue;
    return record.at;
}

/* A repair does not update the caches. The next pass finds them out of date and rebuilds them. */
static bool keeps_caches(const struct affs *vol)
{
    return vol->dircache && vol->fs.purpose != MOUNT_CHECK;
}

static bool start_cache_block(struct affs *vol, uint32_t dir, struct block *cache,
                              struct error *err)
{
    uint32_t number = 0;
    TRY(affs_take_block(vol, &number, err));
    affs_start_block(vol, number, TYPE_CACHE, cache);
    block_set(cache, CACHE_DIR, dir);
    map_put(&vol->cache_tails, dir, number);
    return true;
}

bool affs_cache_create(struct affs *vol, struct block *dir, struct error *err)
{
    struct block cache;
    if (!vol->dircache)
        return true;
    TRY(start_cache_block(vol, dir->number, &cache, err));
    block_set(dir, AT_EXTENSION, cache.number);
    return affs_write(vol, &cache, err);
}

/* Reads a directory's cache once, so that each later change goes straight to its block. */
static bool index_cache(struct affs *vol, uint32_t dir, struct error *err)
{
    struct block block;
    AUTO_FREE struct map seen = {0};
    if (map_get(&vol->cache_tails, dir, NULL))
        return true;
    TRY(affs_load_dir(vol, dir, &block, err));
    uint32_t next = block_get(&block, AT_EXTENSION);
    do {
        if (!map_add(&seen, next))
            return fail(err, ERR_DAMAGED, "a directory cache loops back to block %" PRIu32, next);
        if (block.number != dir)
            map_put(&vol->predecessors, next, block.number);
        TRY(affs_load(vol, next, BLOCK_CACHE, dir, &block, err));
        struct cache_record record = {0};
        while (affs_next_record(&block, &record))
            map_put(&vol->cache_block_of, record.header, next);
        if (record.index != block_get(&block, CACHE_COUNT))
            return fail(err, ERR_DAMAGED, "directory cache block %" PRIu32 " is malformed", next);
        next = block_get(&block, CACHE_NEXT);
    } while (next != 0);
    map_put(&vol->cache_tails, dir, block.number);
    return true;
}

bool affs_cache_release(struct affs *vol, const struct block *dir, struct error *err)
{
    if (!keeps_caches(vol))
        return true;
    TRY(index_cache(vol, dir->number, err));
    uint64_t number = 0;
    for (bool more = map_get(&vol->cache_tails, dir->number, &number); more;) {
        const uint64_t released = number;
        TRY(bitmap_release(vol->fs.bitmap, released, 1, err));
        more = map_get(&vol->predecessors, released, &number);
        map_remove(&vol->predecessors, released);
    }
    map_remove(&vol->cache_tails, dir->number);
    return true;
}

static bool append(struct affs *vol, uint32_t dir, const uint8_t *record, size_t length,
                   struct error *err)
{
    struct block cache;
    uint64_t tail = 0;
    (void)map_get(&vol->cache_tails, dir, &tail);
    TRY(affs_load(vol, (uint32_t)tail, BLOCK_CACHE, dir, &cache, err));
    size_t end = end_of_records(&cache);
    if (end + length > cache.size) {
        TRY(start_cache_block(vol, dir, &cache, err));
        TRY(affs_patch(vol, (uint32_t)tail, CACHE_NEXT, cache.number, err));
        map_put(&vol->predecessors, cache.number, tail);
        end = AT_BODY;
    }
    memcpy(cache.bytes + end, record, length);
    block_set(&cache, CACHE_COUNT, block_get(&cache, CACHE_COUNT) + 1);
    map_put(&vol->cache_block_of, get_be32(record + RECORD_HEADER), cache.number);
    return affs_write(vol, &cache, err);
}

/* Writes a block back, or frees it if it has become empty and is not the directory's only one. */
static bool store_or_free(struct affs *vol, struct block *cache, struct error *err)
{
    const uint32_t dir = affs_owner(cache);
    const uint32_t next = block_get(cache, CACHE_NEXT);
    uint64_t before = 0;
    const bool first = !map_get(&vol->predecessors, cache->number, &before);
    if (block_get(cache, CACHE_COUNT) > 0 || (first && next == 0))
        return affs_write(vol, cache, err);
    map_remove(&vol->predecessors, cache->number);
    if (first) {
        map_remove(&vol->predecessors, next);
        TRY(affs_patch(vol, dir, AT_EXTENSION, next, err));
    } else {
        if (next != 0)
            map_put(&vol->predecessors, next, before);
        else
            map_put(&vol->cache_tails, dir, before);
        TRY(affs_patch(vol, (uint32_t)before, CACHE_NEXT, next, err));
    }
    return bitmap_release(vol->fs.bitmap, cache->number, 1, err);
}

/* Puts `length` bytes, or none, in place of the header's record, or at the end if it has none. */
static bool replace(struct affs *vol, const struct block *header, const uint8_t *bytes,
                    size_t length, struct error *err)
{
    const uint32_t dir = affs_owner(header);
    struct block cache;
    struct cache_record old = {0};
    uint64_t home = 0;
    TRY(index_cache(vol, dir, err));
    if (!map_get(&vol->cache_block_of, header->number, &home))
        return length == 0 || append(vol, dir, bytes, length, err);
    TRY(affs_load(vol, (uint32_t)home, BLOCK_CACHE, dir, &cache, err));
    while (affs_next_record(&cache, &old) && old.header != header->number)
        continue;

    const size_t rest = end_of_records(&cache) - old.at - old.length;
    const size_t kept = old.at + length + rest <= cache.size ? length : 0;
    memmove(cache.bytes + old.at + kept, cache.bytes + old.at + old.length, rest);
    memcpy(cache.bytes + old.at, bytes, kept);
    memset(cache.bytes + old.at + kept + rest, 0, cache.size - old.at - kept - rest);
    if (kept == 0) {
        block_set(&cache, CACHE_COUNT, block_get(&cache, CACHE_COUNT) - 1);
        map_remove(&vol->cache_block_of, header->number);
    }
    TRY(store_or_free(vol, &cache, err));
    return kept == length || append(vol, dir, bytes, length, err);
}

bool affs_cache_put(struct affs *vol, const struct block *header, struct error *err)
{
    uint8_t record[RECORD_MAX];
    return !keeps_caches(vol) || header->number == vol->root ||
           replace(vol, header, record, affs_make_record(vol, header, record), err);
}

bool affs_cache_drop(struct affs *vol, const struct block *header, struct error *err)
{
    return !keeps_caches(vol) || replace(vol, header, header->bytes, 0, err);
}

bool affs_cache_rebuild(struct affs *vol, uint32_t dir, struct error *err)
{
    struct block table;
    struct block header;
    uint8_t record[RECORD_MAX];
    AUTO_FREE struct map seen = {0};
    TRY(affs_load_dir(vol, dir, &table, err));
    TRY(affs_cache_create(vol, &table, err));
    TRY(affs_write(vol, &table, err));
    for (uint32_t slot = 0; slot < vol->table_size; slot++) {
        uint32_t number = block_get(&table, hash_slot_offset(slot));
        for (; number != 0 && map_add(&seen, number);
             number = block_get(&header, AT_NEXT_IN_CHAIN)) {
            TRY(affs_load(vol, number, BLOCK_ENTRY, dir, &header, err));
            TRY(append(vol, dir, record, affs_make_record(vol, &header, record), err));
        }
    }
    return true;
}

static void apply_record(const uint8_t *record, struct block *header)
{
    const struct latin1_text name = bcpl_get(record + RECORD_NAME, SHORT_NAME_MAX);
    block_set(header, AT_SUBTYPE, (uint32_t)(int8_t)record[RECORD_SUBTYPE]);
    block_set(header, AT_SIZE, get_be32(record + RECORD_SIZE));
    block_set(header, AT_PROTECTION, get_be32(record + RECORD_PROTECTION));
    block_set(header, AT_OWNER, get_be32(record + RECORD_OWNER));
    block_set_date(header, AT_DATE, datestamp_get_short(record + RECORD_DATE));
    bcpl_put(header->bytes + block_index(header, AT_NAME), name);
    bcpl_put(header->bytes + block_index(header, AT_COMMENT),
             bcpl_get(name.bytes + name.length, COMMENT_MAX));
}

bool affs_fill_from_cache(const struct affs *vol, uint32_t dir, struct block *header, bool *found,
                          struct error *err)
{
    AUTO_FREE struct map seen = {0};
    struct block block;
    *found = false;
    if (!vol->dircache)
        return true;
    TRY(affs_peek(vol, dir, &block, err));
    uint32_t number = block_get(&block, AT_EXTENSION);
    for (; !*found && map_add(&seen, number); number = block_get(&block, CACHE_NEXT)) {
        TRY(affs_peek(vol, number, &block, err));
        if (!affs_is_sound(&block, BLOCK_CACHE) || affs_owner(&block) != dir)
            break;
        struct cache_record record = {0};
        while (!*found && affs_next_record(&block, &record))
            *found = record.header == header->number;
        if (*found)
            apply_record(block.bytes + record.at, header);
    }
    return true;
}
