/* The bitmap: where its pages are, and the way from core's allocator to them. */
#include "formats/fs/affs/volume.h"

#include <limits.h>

static uint32_t slots_per_list(const struct affs *vol)
{
    return vol->fs.block_size / LONG_SIZE - 1;
}

uint32_t affs_blocks_per_page(const struct affs *vol)
{
    return (vol->fs.block_size - PAGE_BITS) * CHAR_BIT;
}

static void set_unknown(block_list *list, size_t count)
{
    free(list->items);
    *list = (block_list){xcalloc(count + 1, sizeof *list->items), count, count + 1};
}

void affs_size_page_lists(struct affs *vol)
{
    const size_t pages = divide_up(vol->blocks - vol->reserved, affs_blocks_per_page(vol));
    set_unknown(&vol->pages, pages);
    set_unknown(&vol->page_lists,
                divide_up(pages - LESSER(pages, ROOT_PAGE_SLOTS), slots_per_list(vol)));
}

/* The pages that the root (`list` 0) or the extension block `list` - 1 names. */
static struct extent pages_in_list(const struct affs *vol, size_t list)
{
    const size_t first = list == 0 ? 0 : ROOT_PAGE_SLOTS + (list - 1) * slots_per_list(vol);
    const size_t room = list == 0 ? ROOT_PAGE_SLOTS : slots_per_list(vol);
    return (struct extent){first, LESSER(room, vol->pages.count - first)};
}

static int page_slot_offset(size_t list, uint64_t slot)
{
    return (list == 0 ? ROOT_PAGES : 0) + (int)slot * LONG_SIZE;
}

/* Stops quietly at damage: the pages after it stay unknown. */
static bool read_page_lists(struct affs *vol, struct error *err)
{
    struct block block;
    AUTO_FREE struct map seen = {0};
    uint32_t number = vol->root;
    for (size_t list = 0; list <= vol->page_lists.count; list++) {
        if (!affs_in_range(vol, number) || !map_add(&seen, number))
            break;
        TRY(affs_read(vol, number, &block, err));
        if (list > 0)
            vol->page_lists.items[list - 1] = number;
        const struct extent pages = pages_in_list(vol, list);
        for (uint64_t slot = 0; slot < pages.count; slot++) {
            const uint32_t page = block_get(&block, page_slot_offset(list, slot));
            if (affs_in_range(vol, page) && map_add(&seen, page))
                vol->pages.items[pages.first + slot] = page;
        }
        number = block_get(&block, list == 0 ? ROOT_PAGE_LIST : PAGE_LIST_NEXT);
    }
    return true;
}

bool affs_write_page_lists(const struct affs *vol, struct error *err)
{
    struct block block;
    TRY(affs_read(vol, vol->root, &block, err));
    for (size_t list = 0; list <= vol->page_lists.count; list++) {
        const struct extent pages = pages_in_list(vol, list);
        for (uint64_t slot = 0; slot < pages.count; slot++)
            block_set(&block, page_slot_offset(list, slot), vol->pages.items[pages.first + slot]);
        const uint32_t next = list < vol->page_lists.count ? vol->page_lists.items[list] : 0;
        block_set(&block, list == 0 ? ROOT_PAGE_LIST : PAGE_LIST_NEXT, next);
        TRY(list == 0 ? affs_write(vol, &block, err)
                      : dev_write(vol->fs.dev, affs_offset(vol, block.number), block.bytes,
                                  block.size, err));
        block.number = next;
        memset(block.bytes, 0, block.size);
    }
    return true;
}

static bool find_page(const struct affs *vol, uint64_t page, uint32_t *number, struct error *err)
{
    *number = vol->pages.items[page];
    return *number != 0 ||
           fail(err, ERR_DAMAGED, "the pointer to page %" PRIu64 " of the bitmap is lost", page);
}

static bool load_page(void *owner, uint64_t page, uint8_t *bits, struct error *err)
{
    const struct affs *vol = owner;
    struct block block;
    uint32_t number = 0;
    TRY(find_page(vol, page, &number, err));
    TRY(affs_peek_as_stored(vol, number, &block, err));
    if (!block_sum_ok(&block))
        return fail(err, ERR_DAMAGED, "bitmap block %" PRIu32 " has a wrong checksum", number);
    memcpy(bits, block.bytes + PAGE_BITS, block.size - PAGE_BITS);
    return true;
}

static bool store_page(void *owner, uint64_t page, const uint8_t *bits, struct error *err)
{
    const struct affs *vol = owner;
    uint8_t bytes[MAX_BLOCK_SIZE];
    uint32_t number = 0;
    TRY(find_page(vol, page, &number, err));
    memcpy(bytes + PAGE_BITS, bits, vol->fs.block_size - PAGE_BITS);
    amiga_set_checksum(bytes, vol->fs.block_size, PAGE_SUM);
    return dev_write(vol->fs.dev, affs_offset(vol, number), bytes, vol->fs.block_size, err);
}

bool affs_open_bitmap(struct affs *vol, struct error *err)
{
    const struct bitmap_layout layout = {
        .unit = "block",
        .first = vol->reserved,
        .count = vol->present - vol->reserved,
        .block_size = vol->fs.block_size,
        .order = BITS_LOW_FIRST_BE32,
        .set_means_free = true,
        .start = vol->root, /* as AmigaOS does, which keeps a floppy's seeks short */
        .page_size = vol->fs.block_size - PAGE_BITS,
        .owner = vol,
        .load = load_page,
        .store = store_page,
    };
    affs_size_page_lists(vol);
    TRY(affs_has_root_tail(vol) ? read_page_lists(vol, err) : affs_guess_pages(vol, err));
    vol->fs.bitmap = bitmap_open(vol->fs.dev, &layout);
    return true;
}

bool affs_take_block(struct affs *vol, uint32_t *number, struct error *err)
{
    uint64_t first = 0;
    TRY(bitmap_take_run(vol->fs.bitmap, 1, &first, err));
    *number = (uint32_t)first;
    return true;
}

bool affs_release(struct affs *vol, const extent_list *blocks, struct error *err)
{
    for (size_t i = 0; i < blocks->count; i++)
        TRY(bitmap_release(vol->fs.bitmap, blocks->items[i].first, blocks->items[i].count, err));
    return true;
}

bool affs_is_free(const struct affs *vol, uint32_t first, uint32_t count)
{
    struct error unreadable;
    uint64_t free_count = 0;
    return bitmap_count_free(vol->fs.bitmap, first, count, &free_count, &unreadable) &&
           free_count == count;
}

bool affs_is_marked_free(const struct affs *vol, uint32_t number)
{
    return vol->fs.bitmap && !vol->fs.unvalidated && affs_is_free(vol, number, 1);
}

bool affs_is_marked_used(const struct affs *vol, uint32_t number)
{
    struct error unreadable;
    uint64_t free_count = 0;
    return bitmap_count_free(vol->fs.bitmap, number, 1, &free_count, &unreadable) &&
           free_count == 0;
}

bool affs_page_calls_used(const struct affs *vol, uint32_t number, bool *used, struct error *err)
{
    enum { LONG_BITS = 32 };
    struct block page;
    const uint32_t index = number - vol->reserved;
    const uint32_t bit = index % affs_blocks_per_page(vol);
    TRY(affs_read(vol, vol->pages.items[index / affs_blocks_per_page(vol)], &page, err));
    *used =
        !(block_get(&page, PAGE_BITS + (int)(bit / LONG_BITS) * LONG_SIZE) >> bit % LONG_BITS & 1);
    return true;
}
