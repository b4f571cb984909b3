/* Listing the pointers of a file's table, for the search for flipped bits. */
#include "formats/fs/fsfs/flips.h"

static const struct field_type fa_pointer = {LOSSLESS(BROKEN_TABLE), "a pointer to an FA block", 4};
static const struct field_type fa_tag = {LOSSLESS(BROKEN_TABLE), "an FA block's tag", 4};
static const struct field_type table_type = {LOSSLESS(BROKEN_TABLE), "the type of a table", 4};
static const struct field_type extent_first = {LOSSLESS(BROKEN_TABLE), "the start of an extent", 4};
static const struct field_type extent_count = {LOSSLESS(FILE_SIZE), "the length of an extent", 4};
static const struct field_type block_count = {LOSSLESS(FILE_SIZE), "the count of blocks", 4};
static const struct field_type last_bytes = {LOSSLESS(FILE_SIZE), "the count of last bytes", 2};

typedef VEC(struct stored_link) link_stack;

struct table_block {
    struct walker *walker;
    uint32_t file, block;
    uint8_t *bytes;
    size_t type_at;
};

static bool is_fa_block(const struct fsfs *self, uint32_t block)
{
    uint8_t bytes[BLOCK_BYTES];
    return fsfs_read_in_range(self, block, bytes) && has_tag(bytes, FA_TAG);
}

/* Whether the table has entries, and every one of them makes sense as this type. */
static bool reads_as(const struct table_block *table, uint32_t type)
{
    const struct flip_search *search = &table->walker->search;
    const size_t step = type == TYPE_EXTENTS ? EXTENT_SIZE : POINTER_SIZE;
    bool any = false;
    for (size_t at = table->type_at + TYPE_SIZE; at < BLOCK_BYTES; at += step) {
        const uint8_t *entry = table->bytes + at;
        if (all_zero(entry, step))
            continue;
        any = true;
        if (type == TYPE_EXTENTS ? !flip_search_all_in(search, &search->used, get_le32(entry),
                                                       get_le32(entry + EXTENT_COUNT))
                                 : !is_fa_block(table->walker->self, get_le32(entry)))
            return false;
    }
    return any;
}

static uint16_t count_entries(const uint8_t *head, uint32_t type)
{
    uint8_t summed[BLOCK_BYTES];
    memcpy(summed, head, sizeof summed);
    put_le32(summed + FILE_TABLE_TYPE, type);
    put_le32(summed + HEAD_COUNT, 1);
    fsfs_table_put_summary(summed);
    return get_le16(summed + FILE_USED_ENTRIES);
}

static void correct_type(const struct table_block *table)
{
    const uint32_t stated = get_le32(table->bytes + table->type_at);
    const uint32_t first = get_le32(table->bytes + table->type_at + TYPE_SIZE);
    const uint32_t likely = is_fa_block(table->walker->self, first) ? TYPE_POINTERS : TYPE_EXTENTS;
    /* Two pointers, of which the first leads to a destroyed block, can pass for an extent. */
    const bool counted =
        table->block != table->file ||
        count_entries(table->bytes, likely) == get_le16(table->bytes + FILE_USED_ENTRIES);
    if (stated != likely && counted && reads_as(table, likely))
        fsfs_correct_field(table->walker, &table_type, table->file, table->block, table->bytes,
                           table->type_at, likely);
}

static void walk_table(const struct table_block *table, link_stack *pending)
{
    const uint64_t base = (uint64_t)table->block * BLOCK_BYTES;
    const size_t start = table->type_at + TYPE_SIZE;
    const uint8_t *bytes = table->bytes;
    correct_type(table);
    const uint32_t type = get_le32(bytes + table->type_at);
    for (size_t at = start; type == TYPE_EXTENTS && at < BLOCK_BYTES; at += EXTENT_SIZE)
        if (get_le64(bytes + at))
            flip_search_add_extent(&table->walker->search,
                                   (struct stored_extent){base + at, get_le32(bytes + at),
                                                          get_le32(bytes + at + EXTENT_COUNT)});
    for (size_t at = BLOCK_BYTES; type == TYPE_POINTERS && at > start;) {
        const uint32_t after = at < BLOCK_BYTES ? get_le32(bytes + at) : 0;
        at -= POINTER_SIZE;
        const uint32_t before = at > start ? get_le32(bytes + at - POINTER_SIZE) : 0;
        if (get_le32(bytes + at))
            VEC_PUSH(pending, (struct stored_link){{&fa_pointer, table->file, base + at},
                                                   get_le32(bytes + at),
                                                   before,
                                                   after,
                                                   .provable = true});
    }
}

static void walk_fa_blocks(struct walker *walker, uint32_t file, link_stack *pending)
{
    uint8_t bytes[BLOCK_BYTES];
    while (pending->count > 0) {
        struct stored_link link = pending->items[--pending->count];
        const bool in_use = bitset_has(&walker->search.used, link.target) &&
                            fsfs_read_in_range(walker->self, link.target, bytes);
        if (in_use && tag_is_one_bit_off(bytes, FA_TAG) &&
            get_le32(bytes + FA_TABLE_TYPE) <= TYPE_EXTENTS)
            fsfs_correct_field(walker, &fa_tag, file, link.target, bytes, 0,
                               get_le32((const uint8_t *)FA_TAG));
        link.bad = !in_use || !has_tag(bytes, FA_TAG);
        VEC_PUSH(&walker->search.links, link);
        if (!link.bad && flip_search_claim(&walker->search, link.target, 1))
            walk_table(&(struct table_block){walker, file, link.target, bytes, FA_TABLE_TYPE},
                       pending);
        else
            VEC_LAST(&walker->search.files).incomplete = true;
    }
}

void fsfs_walk_file(struct walker *walker, uint32_t file, uint8_t *head)
{
    const uint64_t base = (uint64_t)file * BLOCK_BYTES;
    const struct table_block table = {walker, file, file, head, FILE_TABLE_TYPE};
    const uint32_t summary = get_le32(head + FILE_USED_ENTRIES);
    const uint32_t type = get_le32(head + FILE_TABLE_TYPE);
    const bool has_table = type <= TYPE_EXTENTS && reads_as(&table, type);
    /* Zeros inside the block are taken for a zeroed table, and not for a small file's contents. */
    const uint16_t size = get_le16(head + HEAD_LAST_BYTES);
    const bool holds_file = size == 0 ? get_le32(head + HEAD_CONTAINER) != 0
                                      : size <= MOST_INSIDE && !all_zero(head + FILE_INSIDE, size);
    if (summary == 0 && !has_table && holds_file && has_one_bit(get_le32(head + HEAD_COUNT)))
        fsfs_correct_field(walker, &block_count, file, file, head, HEAD_COUNT, 0);
    struct stored_file stored = {file,
                                 &extent_first,
                                 &extent_count,
                                 .total_field = {&block_count, file, base + HEAD_COUNT},
                                 .end_field = {&last_bytes, file, base + HEAD_LAST_BYTES},
                                 .total = get_le32(head + HEAD_COUNT),
                                 .end = get_le16(head + HEAD_LAST_BYTES)};
    if (stored.total == 0 && (summary == 0 || !has_table))
        stored.inside = (struct extent){base + FILE_INSIDE, MOST_INSIDE};
    flip_search_add_file(&walker->search, stored);
    if (stored.inside.count > 0)
        return;
    AUTO_FREE link_stack pending = {0};
    walk_table(&table, &pending);
    walk_fa_blocks(walker, file, &pending);
}

/* Whether the table would be sound, and as long as the file, if the pointer were `target`. */
static bool adds_up_with(const struct walker *walker, const struct stored_link *link,
                         uint32_t target)
{
    struct fsfs trial = {walker->self->fs, walker->self->volume};
    AUTO(corrections_end) struct corrections view;
    AUTO(fsfs_table_free) struct file_table table = {0};
    struct error ignored;
    uint8_t head[BLOCK_BYTES];
    corrections_start(&view, &trial.fs);
    return corrections_add(&view, link->field, target) &&
           fsfs_read(&trial, link->field.owner, head, &ignored) &&
           fsfs_table_read(&trial, head, NULL, &table, &ignored) &&
           extents_total(&table.data) == get_le32(head + HEAD_COUNT);
}

bool fsfs_file_accepts(struct walker *walker, const struct stored_link *link, uint32_t target)
{
    return link->field.type == &fa_pointer &&
           (link->bad || bitset_has(&walker->search.shared, link->target)) &&
           (target == 0 || is_fa_block(walker->self, target)) && adds_up_with(walker, link, target);
}
