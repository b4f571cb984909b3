/* File contents: the tables of data blocks, and the headers that OFS puts in each of them. */
#include "formats/fs/affs/contents.h"

void affs_file_blocks_free(struct file_blocks *blocks)
{
    free(blocks->data.items);
    free(blocks->extensions.items);
    *blocks = (struct file_blocks){0};
}

uint32_t affs_data_count(const struct affs *vol, uint64_t size)
{
    return (uint32_t)divide_up(size, affs_payload(vol));
}

uint32_t affs_extension_count(const struct affs *vol, uint32_t data_count)
{
    return data_count == 0 ? 0 : (data_count - 1) / vol->table_size;
}

bool affs_lists_block(const extent_list *list, uint32_t number)
{
    for (size_t i = 0; i < list->count; i++)
        if (number >= list->items[i].first && number - list->items[i].first < list->items[i].count)
            return true;
    return false;
}

bool affs_read_tables(const struct affs *vol, const struct block *header, uint32_t count,
                      struct file_blocks *blocks, struct error *err)
{
    AUTO_FREE struct map seen = {0};
    struct block extension;
    const struct block *table = header;
    uint32_t left = count;
    for (;;) {
        blocks->worst_checksum = GREATER(blocks->worst_checksum, table->checksum);
        for (uint32_t slot = 0; slot < vol->table_size && left > 0; slot++, left--) {
            const uint32_t number = block_get(table, data_slot_offset(slot));
            TRY(affs_check_number(vol, number, err));
            extents_add(&blocks->data, number, 1);
        }
        if (left == 0)
            return true;
        const uint32_t next = block_get(table, AT_EXTENSION);
        if (!map_add(&seen, next))
            return fail(err, ERR_DAMAGED, "the extension blocks loop back to block %" PRIu32, next);
        TRY(affs_load(vol, next, BLOCK_EXTENSION, header->number, &extension, err));
        extents_add(&blocks->extensions, next, 1);
        table = &extension;
    }
}

bool affs_find_blocks(const struct affs *vol, const struct block *header,
                      struct file_blocks *blocks, struct error *err)
{
    const uint32_t payload =
        affs_is_pseudo_file(vol, header) ? vol->fs.block_size : affs_payload(vol);
    return affs_read_tables(vol, header, (uint32_t)divide_up(block_get(header, AT_SIZE), payload),
                            blocks, err);
}

static bool is_data_of(const uint8_t *bytes, size_t size, uint32_t header, uint64_t index)
{
    return get_be32(bytes + AT_TYPE) == TYPE_DATA && get_be32(bytes + DATA_FILE) == header &&
           get_be32(bytes + DATA_POSITION) == index + 1 && amiga_checksum_ok(bytes, size);
}

bool affs_is_data_of(const struct block *block, uint32_t header, uint64_t index)
{
    return is_data_of(block->bytes, block->size, header, index);
}

bool affs_data_block_sound(struct fs *fs, const struct node *file, uint64_t index,
                           const uint8_t *block)
{
    return is_data_of(block, fs->block_size, (uint32_t)file->id, index);
}

bool affs_follow_data(const struct affs *vol, uint32_t header, uint32_t first, extent_list *data,
                      uint32_t *size, bool *whole, struct error *err)
{
    struct block block;
    uint32_t number = first;
    uint32_t length = affs_payload(vol);
    *size = 0;
    for (uint32_t index = 0; number != 0 && length == affs_payload(vol); index++) {
        TRY(affs_peek(vol, number, &block, err));
        length = block_get(&block, DATA_LENGTH);
        if (!affs_is_data_of(&block, header, index) || length == 0 || length > affs_payload(vol) ||
            length > UINT32_MAX - *size)
            break;
        extents_add(data, number, 1);
        *size += length;
        number = block_get(&block, DATA_NEXT);
    }
    *whole = first != 0 && number == 0;
    return true;
}

void affs_swap_lists(extent_list *a, extent_list *b)
{
    const extent_list old = *a;
    *a = *b;
    *b = old;
}

uint32_t affs_next_block(struct extent_cursor *cursor)
{
    const struct extent next = extents_next(cursor, 1);
    return next.count > 0 ? (uint32_t)next.first : 0;
}

bool affs_write_tables(const struct affs *vol, struct block *header,
                       const struct file_blocks *blocks, struct error *err)
{
    struct extent_cursor data = {.list = &blocks->data};
    struct extent_cursor extensions = {.list = &blocks->extensions};
    struct block extension;
    struct block *table = header;
    for (;;) {
        uint32_t count = 0;
        memset(table->bytes + AT_BODY, 0, (size_t)vol->table_size * LONG_SIZE);
        for (uint32_t number = 0;
             count < vol->table_size && (number = affs_next_block(&data)) != 0;)
            block_set(table, data_slot_offset(count++), number);
        block_set(table, AT_COUNT, count);
        const uint32_t next = affs_next_block(&extensions);
        block_set(table, AT_EXTENSION, next);
        if (table == header)
            block_set(header, AT_FIRST_DATA, block_get(header, AT_FIRST_SLOT));
        else
            TRY(affs_write(vol, table, err));
        if (next == 0)
            return true;
        table = &extension;
        affs_start_block(vol, next, TYPE_EXTENSION, table);
        block_set(table, AT_PARENT, header->number);
        block_set(table, AT_SUBTYPE, (uint32_t)SUBTYPE_FILE);
    }
}

void affs_move_blocks(struct extent_cursor *from, uint64_t count, extent_list *to)
{
    for (struct extent run; count > 0 && (run = extents_next(from, count)).count > 0;) {
        extents_add(to, run.first, run.count);
        count -= run.count;
    }
}

bool affs_take_file(struct affs *vol, uint64_t size, uint32_t *header, struct file_blocks *blocks,
                    struct error *err)
{
    AUTO_FREE extent_list taken = {0};
    struct extent_cursor cursor = {.list = &taken};
    const uint32_t data = affs_data_count(vol, size);
    const uint32_t extensions = affs_extension_count(vol, data);
    TRY(bitmap_take(vol->fs.bitmap, (uint64_t)data + extensions + (header != NULL), &taken, err));
    if (header)
        *header = affs_next_block(&cursor);
    affs_move_blocks(&cursor, extensions, &blocks->extensions);
    affs_move_blocks(&cursor, data, &blocks->data);
    return true;
}

uint32_t affs_data_length(const struct affs *vol, uint32_t size, uint32_t index)
{
    return LESSER(affs_payload(vol), size - index * affs_payload(vol));
}

void affs_put_data_header(const struct affs *vol, const struct block *header, uint32_t index,
                          uint32_t next, uint8_t *bytes)
{
    put_be32(bytes + AT_TYPE, TYPE_DATA);
    put_be32(bytes + DATA_FILE, header->number);
    put_be32(bytes + DATA_POSITION, index + 1);
    put_be32(bytes + DATA_LENGTH, affs_data_length(vol, block_get(header, AT_SIZE), index));
    put_be32(bytes + DATA_NEXT, next);
    amiga_set_checksum(bytes, vol->fs.block_size, AT_SUM);
}

static bool write_ofs_data(const struct affs *vol, const struct block *header,
                           const extent_list *blocks, struct reader *data, struct error *err)
{
    const size_t block_size = vol->fs.block_size;
    const size_t payload = affs_payload(vol);
    const size_t batch = (size_t)LESSER(TRANSFER_SIZE / block_size, extents_total(blocks));
    AUTO_FREE uint8_t *buffer = xmalloc(batch * block_size);
    struct extent_cursor cursor = {.list = blocks};
    uint64_t left = block_get(header, AT_SIZE);
    uint32_t index = 0;
    for (struct extent run = extents_next(&cursor, batch); run.count > 0;) {
        const struct extent following = extents_next(&cursor, batch);
        const size_t length = (size_t)LESSER(left, run.count * payload);
        TRY(reader_read(data, buffer, length, err));
        memset(buffer + length, 0, run.count * payload - length);
        /* Spreads the contents out, last block first so that none is overwritten. */
        uint32_t next = following.count > 0 ? (uint32_t)following.first : 0;
        for (uint32_t i = (uint32_t)run.count; i-- > 0; next = (uint32_t)run.first + i) {
            memmove(buffer + i * block_size + AT_BODY, buffer + i * payload, payload);
            affs_put_data_header(vol, header, index + i, next, buffer + i * block_size);
        }
        TRY(dev_write(vol->fs.dev, run.first * block_size, buffer, run.count * block_size, err));
        index += (uint32_t)run.count;
        left -= length;
        run = following;
    }
    return true;
}

bool affs_write_file(const struct affs *vol, struct block *header, const struct file_blocks *blocks,
                     struct reader *data, struct error *err)
{
    const uint32_t size = block_get(header, AT_SIZE);
    TRY(affs_write_tables(vol, header, blocks, err));
    if (size == 0)
        return true;
    if (!vol->ofs)
        return extents_fill(vol->fs.dev, vol->fs.block_size, &blocks->data, data, size, err);
    return data->hollow || write_ofs_data(vol, header, &blocks->data, data, err);
}

bool affs_release_file(struct affs *vol, const struct block *header, struct error *err)
{
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    TRY(affs_find_blocks(vol, header, &blocks, err));
    TRY(affs_release(vol, &blocks.extensions, err));
    return affs_release(vol, &blocks.data, err);
}
