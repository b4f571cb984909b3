/* A file's extents: in its own block, or in a tree of FA blocks. */
#include "formats/fsfs/internal.h"

#include <inttypes.h>

enum { TYPE_POINTERS, TYPE_EXTENTS };
enum { FA_TABLE_TYPE = 4, TYPE_SIZE = 4, POINTER_SIZE = 4, EXTENT_SIZE = 8, EXTENT_COUNT = 4 };

typedef VEC(uint32_t) block_stack;

static size_t entry_size(uint32_t type)
{
    return type == TYPE_EXTENTS ? EXTENT_SIZE : POINTER_SIZE;
}

/* How many entries a table has whose type stands at `type_at`. */
static size_t capacity(size_t type_at, uint32_t type)
{
    return (BLOCK_BYTES - type_at - TYPE_SIZE) / entry_size(type);
}

static bool read_entries(const struct fsfs *self, const uint8_t *block, size_t type_at,
                         extent_list *data, block_stack *pending, struct error *err)
{
    const uint32_t type = get_le32(block + type_at);
    const uint8_t *entries = block + type_at + TYPE_SIZE;
    if (type > TYPE_EXTENTS)
        return fail(err, ERR_DAMAGED, "a table has the unknown type %" PRIu32, type);
    for (size_t i = capacity(type_at, type); type == TYPE_POINTERS && i-- > 0;)
        if (get_le32(entries + i * POINTER_SIZE))
            VEC_PUSH(pending, get_le32(entries + i * POINTER_SIZE));
    for (size_t i = 0; type == TYPE_EXTENTS && i < capacity(type_at, type); i++) {
        const uint32_t first = get_le32(entries + i * EXTENT_SIZE);
        const uint32_t count = get_le32(entries + i * EXTENT_SIZE + EXTENT_COUNT);
        if ((first || count) && !fsfs_in_range(self, first, count))
            return fail(err, ERR_DAMAGED, "the extent %" PRIu32 "+%" PRIu32 " is out of range",
                        first, count);
        extents_add(data, first, count);
    }
    return true;
}

bool fsfs_table_read(const struct fsfs *self, const uint8_t *head, struct claims *claims,
                     struct file_table *table, struct error *err)
{
    AUTO_FREE block_stack pending = {0};
    AUTO_FREE struct map seen = {0};
    TRY(read_entries(self, head, FILE_TABLE_TYPE, &table->data, &pending, err));
    while (pending.count > 0) {
        const uint32_t block = pending.items[--pending.count];
        uint8_t bytes[BLOCK_BYTES] = {0};
        if (fsfs_in_range(self, block, 1))
            TRY(fsfs_read(self, block, bytes, err));
        if (!has_tag(bytes, FA_TAG))
            return fail(err, ERR_DAMAGED, "block %" PRIu32 " is not an FA block", block);
        if (!map_add(&seen, block) || (claims && !claim_structure(claims, block, 1)))
            return fail(err, ERR_DAMAGED, "the FA block %" PRIu32 " is used twice", block);
        VEC_PUSH(&table->fa_blocks, block);
        TRY(read_entries(self, bytes, FA_TABLE_TYPE, &table->data, &pending, err));
    }
    return true;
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
