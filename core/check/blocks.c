#include "core/check/blocks.h"

#include "core/base/bytes.h"

#define LONG_BLANK (64 * KIB)

struct extent layout_blocks_of(const struct bitmap_layout *layout, struct extent bytes)
{
    if (bytes.first == EXTENT_HOLE || bytes.first < layout->origin)
        return (struct extent){0};
    const uint64_t start = bytes.first - layout->origin;
    const uint64_t first = start / layout->block_size;
    return (struct extent){first, divide_up(start + bytes.count, layout->block_size) - first};
}

struct extent layout_bytes_of(const struct bitmap_layout *layout, struct extent blocks)
{
    return (struct extent){layout->origin + blocks.first * layout->block_size,
                           blocks.count * layout->block_size};
}

bool blocks_next_run(const struct bitset *set, uint64_t end, struct extent *run)
{
    run->first = bitset_find(set, run->first + run->count, end, true);
    run->count = bitset_find(set, run->first, end, false) - run->first;
    return run->count > 0;
}

void blocks_add_all(struct bitset *set, const struct bitset *bits, uint64_t first, uint64_t count)
{
    for (struct extent run = {0}; blocks_next_run(bits, count, &run);)
        bitset_assign(set, first + run.first, run.count, true);
}

bool blocks_count_room(struct bitmap *bitmap, uint64_t *room, struct error *err)
{
    const struct bitmap_layout *layout = bitmap_layout(bitmap);
    uint64_t set_aside = 0;
    TRY(bitmap_count_free(bitmap, layout->first, layout->count, room, err));
    TRY(bitmap_count_free(bitmap, layout->avoided.first, layout->avoided.count, &set_aside, err));
    *room -= set_aside;
    return true;
}

bool blocks_not_blank(struct volume *volume, struct extent run, extent_list *found,
                      struct error *err)
{
    const struct bitmap_layout *layout = bitmap_layout(volume->fs->bitmap);
    const uint64_t batch = LESSER(run.count, divide_up(TRANSFER_SIZE, layout->block_size));
    AUTO_FREE uint8_t *buffer = xmalloc((size_t)batch * layout->block_size);
    uint64_t after_last = run.first; /* the block after the last that held something */
    for (uint64_t done = 0; done < run.count; done += batch) {
        const struct extent part = {run.first + done, LESSER(batch, run.count - done)};
        const struct extent bytes = layout_bytes_of(layout, part);
        TRY(progress(volume->context, 0, err));
        TRY(dev_read(volume->fs->dev, bytes.first, buffer, (size_t)bytes.count, err));
        for (uint64_t i = 0, block = part.first; i < part.count; i++, block++) {
            if (all_zero(buffer + i * layout->block_size, layout->block_size))
                continue;
            const bool joins =
                after_last > run.first && (block - after_last) * layout->block_size < LONG_BLANK;
            const uint64_t first = joins ? after_last : block;
            after_last = block + 1;
            extents_add(found, first, after_last - first);
        }
    }
    return true;
}
