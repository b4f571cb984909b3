/*
 * Games and demos load blocks from their boot code, without the file system. They protect those
 * blocks by marking them used, or by listing them in a pseudo-file.
 */
#include "formats/fs/affs/contents.h"

bool affs_loads_tracks(const struct affs *vol, bool *loads, struct error *err)
{
    bool bootable = false;
    enum boot_code code = BOOT_NO_CODE;
    TRY(!affs_is_floppy(vol) || affs_read_boot(vol, &bootable, &code, err));
    *loads = code == BOOT_OWN_CODE;
    return true;
}

bool affs_holds_raw_data(const struct affs *vol, uint32_t number, bool *raw, struct error *err)
{
    struct block block;
    TRY(affs_read(vol, number, &block, err));
    *raw = (affs_kind(&block) == BLOCK_OTHER || !block_sum_ok(&block)) &&
           !affs_is_filler(block.bytes, block.size) && !affs_is_blank(&block) &&
           memcmp(block.bytes, block.bytes + LONG_SIZE, block.size - LONG_SIZE) != 0;
    return true;
}

bool affs_avoid_raw_data(struct affs *vol, struct error *err)
{
    bool loads = false;
    TRY(affs_loads_tracks(vol, &loads, err));
    for (uint32_t number = vol->reserved; loads && number < vol->present; number++) {
        bool raw = false;
        TRY(!affs_is_free(vol, number, 1) || affs_holds_raw_data(vol, number, &raw, err));
        TRY(!raw || bitmap_use_last(vol->fs.bitmap, (struct extent){number, 1}, err));
    }
    return true;
}

static bool is_raw(const struct affs *vol, uint32_t number, uint32_t header)
{
    struct block block;
    struct error unreadable;
    return affs_read(vol, number, &block, &unreadable) &&
           (affs_kind(&block) != BLOCK_DATA || affs_owner(&block) != header);
}

bool affs_is_pseudo_file(const struct affs *vol, const struct block *header)
{
    const uint32_t size = block_get(header, AT_SIZE);
    const uint32_t count = (uint32_t)divide_up(size, vol->fs.block_size);
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    AUTO(affs_file_blocks_free) struct file_blocks as_ofs = {0};
    struct extent_cursor cursor = {.list = &blocks.data};
    struct error damage;
    bool loads = false;
    if (!vol->ofs || !affs_is_floppy(vol) || size == 0 ||
        !is_raw(vol, block_get(header, AT_FIRST_SLOT), header->number) ||
        !affs_read_tables(vol, header, count, &blocks, &damage))
        return false;
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;)
        if (!is_raw(vol, number, header->number))
            return false;
    if (!affs_read_tables(vol, header, affs_data_count(vol, size), &as_ofs, &damage))
        return true;
    /* It could also be an overwritten file, unless it lists the block right after the boot code. */
    return affs_lists_block(&blocks.data, vol->reserved) &&
           affs_loads_tracks(vol, &loads, &damage) && loads;
}
