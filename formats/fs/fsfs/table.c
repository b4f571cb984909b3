/* A file's extents: in its own block, or in a tree of FA blocks. */
#include "formats/fs/fsfs/internal.h"

#include <inttypes.h>

struct reading {
    const struct fsfs *self;
    struct file_table *table;
    VEC(uint32_t) pending; /* FA blocks, the next one last; 0 for a blank pointer */
    bool damaged;
    uint64_t found; /* blocks of data so far */

    /* Blank entries are valid, but one run of them may be where entries were zeroed. */
    bool after_blank;
    size_t blank_runs;
    uint64_t blank_position;
};

static size_t entry_size(uint32_t type)
{
    return type == TYPE_EXTENTS ? EXTENT_SIZE : POINTER_SIZE;
}

/* How many entries a table has whose type stands at `type_at`. */
static size_t capacity(size_t type_at, uint32_t type)
{
    return (BLOCK_BYTES - type_at - TYPE_SIZE) / entry_size(type);
}

/*
 * A count of 0 means that the length is unknown. True if this is the first damage, which is the one
 * to describe.
 */
static bool add_hole(struct reading *reading, uint64_t count)
{
    const bool first = !reading->damaged;
    VEC_PUSH(&reading->table->data,
             (struct extent){EXTENT_HOLE, count < reading->self->volume.total ? count : 0});
    reading->damaged = true;
    return first;
}

static void add_extent(struct reading *reading, uint32_t first, uint32_t count, struct error *err)
{
    if (reading->after_blank) {
        reading->blank_runs++;
        reading->blank_position = reading->found;
    }
    reading->after_blank = false;
    if (fsfs_in_range(reading->self, first, count)) {
        extents_add(&reading->table->data, first, count);
        reading->found += count;
    } else if (add_hole(reading, count)) {
        error_set(err, ERR_DAMAGED, "the extent %" PRIu32 "+%" PRIu32 " is out of range", first,
                  count);
    }
}

static void read_entries(struct reading *reading, const uint8_t *block, size_t type_at,
                         bool note_blanks, struct error *err)
{
    const uint32_t type = get_le32(block + type_at);
    const uint8_t *entries = block + type_at + TYPE_SIZE;
    if (type > TYPE_EXTENTS && add_hole(reading, 0))
        error_set(err, ERR_DAMAGED, "a table has the unknown type %" PRIu32, type);
    for (size_t i = capacity(type_at, type); type == TYPE_POINTERS && i-- > 0;)
        if (note_blanks || get_le32(entries + i * POINTER_SIZE))
            VEC_PUSH(&reading->pending, get_le32(entries + i * POINTER_SIZE));
    for (size_t i = 0; type == TYPE_EXTENTS && i < capacity(type_at, type); i++) {
        const uint32_t first = get_le32(entries + i * EXTENT_SIZE);
        const uint32_t count = get_le32(entries + i * EXTENT_SIZE + EXTENT_COUNT);
        if (first || count)
            add_extent(reading, first, count, err);
        else
            reading->after_blank |= note_blanks;
    }
}

static bool read_fa_blocks(struct reading *reading, struct claims *claims, struct error *err)
{
    AUTO_FREE struct map seen = {0};
    while (reading->pending.count > 0) {
        const uint32_t block = reading->pending.items[--reading->pending.count];
        reading->after_blank |= block == 0;
        if (block == 0)
            continue;
        uint8_t bytes[BLOCK_BYTES] = {0};
        if (fsfs_in_range(reading->self, block, 1))
            TRY(fsfs_read(reading->self, block, bytes, err));
        const bool tagged = has_tag(bytes, FA_TAG);
        if (tagged && map_add(&seen, block) && (!claims || claim_structure(claims, block, 1))) {
            VEC_PUSH(&reading->table->fa_blocks, block);
            read_entries(reading, bytes, FA_TABLE_TYPE, true, err);
        } else if (add_hole(reading, 0)) {
            error_set(err, ERR_DAMAGED, "block %" PRIu32 " is %s", block,
                      tagged ? "used twice as an FA block" : "not an FA block");
        }
    }
    return true;
}

/* Each hole gets the length that it states, and the first that states none gets what is left. */
static void size_holes(extent_list *data, uint64_t missing)
{
    struct extent *takes_rest = NULL;
    bool length_unknown = false;
    for (struct extent *each = data->items; each < data->items + data->count; each++) {
        if (each->first != EXTENT_HOLE)
            continue;
        if (!takes_rest || (!length_unknown && each->count == 0)) {
            takes_rest = each;
            length_unknown = each->count == 0;
        }
        each->count = LESSER(each->count, missing);
        missing -= each->count;
    }
    if (takes_rest)
        takes_rest->count += missing;
    const size_t count = data->count;
    data->count = 0;
    for (size_t i = 0; i < count; i++)
        extents_add(data, data->items[i].first, data->items[i].count);
}

static void insert_hole(extent_list *data, uint64_t position, uint64_t count)
{
    AUTO_FREE extent_list old = *data;
    struct extent_cursor cursor = {.list = &old};
    *data = (extent_list){0};
    for (struct extent run; position > 0; position -= run.count) {
        run = extents_next(&cursor, position);
        extents_add(data, run.first, run.count);
    }
    extents_add_hole(data, count);
    for (struct extent run; (run = extents_next(&cursor, UINT64_MAX)).count > 0;)
        extents_add(data, run.first, run.count);
}

static bool has_lost_entries(const uint8_t *head)
{
    uint8_t summed[BLOCK_BYTES];
    memcpy(summed, head, sizeof summed);
    fsfs_table_put_summary(summed);
    return get_le16(summed + FILE_USED_ENTRIES) < get_le16(head + FILE_USED_ENTRIES);
}

bool fsfs_table_read(const struct fsfs *self, const uint8_t *head, struct claims *claims,
                     struct file_table *table, struct error *err)
{
    struct reading reading = {self, table};
    read_entries(&reading, head, FILE_TABLE_TYPE, has_lost_entries(head), err);
    const bool readable = read_fa_blocks(&reading, claims, err);
    free(reading.pending.items);
    const uint64_t stated = get_le32(head + HEAD_COUNT);
    const uint64_t missing =
        stated > reading.found && stated < self->volume.total ? stated - reading.found : 0;
    if (reading.damaged)
        size_holes(&table->data, missing);
    if (!readable || reading.damaged)
        return false;
    if (missing == 0 || reading.blank_runs != 1)
        return true;
    insert_hole(&table->data, reading.blank_position, missing);
    return fail(err, ERR_DAMAGED, "entries of its table are zeroed");
}

/* A pointer is an extent whose count is not stored. */
static void put_entries(uint8_t *block, size_t type_at, uint32_t type, const extent_list *level,
                        size_t from)
{
    memset(block + type_at, 0, BLOCK_BYTES - type_at);
    put_le32(block + type_at, type);
    for (size_t i = 0; i < LESSER(capacity(type_at, type), level->count - from); i++) {
        uint8_t *at = block + type_at + TYPE_SIZE + i * entry_size(type);
        put_le32(at, (uint32_t)level->items[from + i].first);
        if (type == TYPE_EXTENTS)
            put_le32(at + EXTENT_COUNT, (uint32_t)level->items[from + i].count);
    }
}

static bool write_level(struct fsfs *self, uint8_t *head, struct file_table *table, uint32_t type,
                        const extent_list *level, struct error *err)
{
    if (level->count <= capacity(FILE_TABLE_TYPE, type)) {
        put_entries(head, FILE_TABLE_TYPE, type, level, 0);
        return true;
    }
    AUTO_FREE extent_list above = {0};
    for (size_t from = 0; from < level->count; from += capacity(FA_TABLE_TYPE, type)) {
        uint64_t block = 0;
        if (table->fa_blocks.count > 0)
            block = table->fa_blocks.items[--table->fa_blocks.count];
        else
            TRY(bitmap_take_run(self->fs.bitmap, 1, &block, err));
        uint8_t bytes[BLOCK_BYTES];
        put_tag(bytes, FA_TAG);
        put_entries(bytes, FA_TABLE_TYPE, type, level, from);
        TRY(fsfs_write(self, block, bytes, err));
        VEC_PUSH(&above, (struct extent){block, 1});
    }
    return write_level(self, head, table, TYPE_POINTERS, &above, err);
}

bool fsfs_table_write(struct fsfs *self, uint8_t *head, struct file_table *table, struct error *err)
{
    if (table->data.count > 0)
        TRY(write_level(self, head, table, TYPE_EXTENTS, &table->data, err));
    else
        memset(head + FILE_INSIDE, 0, MOST_INSIDE);
    put_le32(head + HEAD_COUNT, (uint32_t)extents_total(&table->data));
    fsfs_table_put_summary(head);
    return true;
}

void fsfs_table_put_summary(uint8_t *head)
{
    const bool inside = get_le32(head + HEAD_COUNT) == 0;
    const size_t step = entry_size(get_le32(head + FILE_TABLE_TYPE));
    const size_t end = inside ? 0 : BLOCK_BYTES - FILE_TABLE;
    size_t used = 0;
    size_t first_blank = end;
    for (size_t at = 0; at < end; at += step) {
        if (get_le32(head + FILE_TABLE + at) == 0 &&
            get_le32(head + FILE_TABLE + at + step - sizeof(uint32_t)) == 0)
            first_blank = LESSER(first_blank, at);
        else
            used++;
    }
    put_le16(head + FILE_USED_ENTRIES, (uint16_t)used);
    put_le16(head + FILE_FIRST_BLANK, (uint16_t)first_blank);
}

bool fsfs_table_release_fa_blocks(struct fsfs *self, struct file_table *table, struct error *err)
{
    while (table->fa_blocks.count > 0)
        TRY(fsfs_release_block(self, table->fa_blocks.items[--table->fa_blocks.count], err));
    return true;
}

void fsfs_table_free(struct file_table *table)
{
    free(table->data.items);
    free(table->fa_blocks.items);
    *table = (struct file_table){0};
}
