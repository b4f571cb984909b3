#include "core/fs/extents.h"

#include "core/base/bytes.h"

/* A hole has no positions: it goes on as a hole. */
static uint64_t position_in(struct extent extent, uint64_t distance)
{
    return extent.first == EXTENT_HOLE ? EXTENT_HOLE : extent.first + distance;
}

void extents_add(extent_list *list, uint64_t first, uint64_t count)
{
    if (count == 0)
        return;
    if (list->count > 0 && position_in(VEC_LAST(list), VEC_LAST(list).count) == first)
        VEC_LAST(list).count += count;
    else
        VEC_PUSH(list, (struct extent){first, count});
}

void extents_add_hole(extent_list *list, uint64_t count)
{
    extents_add(list, EXTENT_HOLE, count);
}

uint64_t extents_total(const extent_list *list)
{
    uint64_t total = 0;
    for (size_t i = 0; i < list->count; i++)
        total += list->items[i].count;
    return total;
}

bool extents_trim_holes(extent_list *list)
{
    const size_t before = list->count;
    while (list->count > 0 && VEC_LAST(list).first == EXTENT_HOLE)
        list->count--;
    return list->count < before;
}

uint64_t extents_hole_total(const extent_list *list)
{
    uint64_t total = 0;
    for (size_t i = 0; i < list->count; i++)
        total += list->items[i].first == EXTENT_HOLE ? list->items[i].count : 0;
    return total;
}

void extents_add_as_bytes(extent_list *bytes, const extent_list *blocks, uint32_t block_size)
{
    for (size_t i = 0; i < blocks->count; i++) {
        const struct extent run = blocks->items[i];
        extents_add(bytes, run.first == EXTENT_HOLE ? EXTENT_HOLE : run.first * block_size,
                    run.count * block_size);
    }
}

void extents_keep_first(extent_list *list, uint64_t count)
{
    size_t kept = 0;
    for (; kept < list->count && count > 0; kept++) {
        list->items[kept].count = LESSER(list->items[kept].count, count);
        count -= list->items[kept].count;
    }
    list->count = kept;
}

struct extent extents_next(struct extent_cursor *cursor, uint64_t most)
{
    if (cursor->index == cursor->list->count)
        return (struct extent){0};
    const struct extent whole = cursor->list->items[cursor->index];
    const struct extent part = {position_in(whole, cursor->used),
                                LESSER(most, whole.count - cursor->used)};
    cursor->used += part.count;
    if (cursor->used == whole.count) {
        cursor->index++;
        cursor->used = 0;
    }
    return part;
}

bool extents_fill(struct dev *dev, uint32_t block_size, const extent_list *blocks,
                  struct reader *data, uint64_t size, struct error *err)
{
    if (size == 0 || data->hollow)
        return true;
    const uint64_t batch = divide_up(LESSER(size, TRANSFER_SIZE), block_size);
    AUTO_FREE uint8_t *buffer = xmalloc((size_t)batch * block_size);
    struct extent_cursor cursor = {.list = blocks};
    while (size > 0) {
        const struct extent run = extents_next(&cursor, LESSER(batch, divide_up(size, block_size)));
        if (run.count == 0)
            return fail(err, ERR_DAMAGED, "too few blocks were set aside for the contents");
        const size_t room = (size_t)run.count * block_size;
        const size_t filled = (size_t)LESSER(size, room);
        TRY(reader_read(data, buffer, filled, err));
        memset(buffer + filled, 0, room - filled);
        TRY(dev_write(dev, run.first * block_size, buffer, room, err));
        size -= filled;
    }
    return true;
}
