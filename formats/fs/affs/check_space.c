/* Checking the bitmap and the list of its blocks, and finding blocks for repairs. */
#include "core/base/dump_filler.h"
#include "core/base/text.h"
#include "formats/fs/affs/checker.h"

/* Blocks that boot code may load are never spare, whether or not the bitmap protects them. */
static bool is_spare(const struct affs_checker *checker, uint32_t number, bool free_only)
{
    struct block block;
    struct error unreadable;
    bool raw = false;
    if (free_only && !affs_is_free(checker->vol, number, 1))
        return false;
    if (!checker->loads_tracks)
        return true;
    if (affs_is_marked_used(checker->vol, number))
        return affs_peek_as_stored(checker->vol, number, &block, &unreadable) &&
               is_dump_filler(block.bytes, block.size);
    return affs_holds_raw_data(checker->vol, number, &raw, &unreadable) && !raw;
}

/* Advances `*block` to the next spare one, itself included. */
static bool next_spare(const struct affs_checker *checker, bool free_only, uint64_t *block)
{
    const struct affs *vol = checker->vol;
    const uint32_t per_page = affs_blocks_per_page(vol);
    while (claims_next_unowned(checker->claims, block)) {
        const uint64_t page = (*block - vol->reserved) / per_page;
        if (is_spare(checker, (uint32_t)*block, free_only))
            return true;
        const bool unknown = free_only && vol->pages.items[page] == 0;
        *block = unknown ? vol->reserved + (page + 1) * per_page : *block + 1;
    }
    return false;
}

bool affs_has_spares(const struct affs_checker *checker, uint64_t count, bool free_only)
{
    for (uint64_t block = free_only ? checker->next_spare : 0; count > 0; count--, block++)
        if (!next_spare(checker, free_only, &block))
            return false;
    return true;
}

/* Blocks that the bitmap calls used come last: they may hold what a later repair can save. */
static bool find_spare(struct affs_checker *checker, uint64_t *block)
{
    const bool found_free = next_spare(checker, true, &checker->next_spare);
    *block = found_free ? checker->next_spare : checker->vol->root;
    if (found_free || next_spare(checker, false, block))
        return true;
    *block = 0;
    return next_spare(checker, false, block);
}

bool affs_take_spare(struct affs_checker *checker, uint32_t *number, struct error *err)
{
    uint64_t block = 0;
    if (!find_spare(checker, &block))
        return fail(err, ERR_NO_SPACE, "no block is free for the repair");
    *number = (uint32_t)block;
    (void)claim_structure(checker->claims, block, 1);
    return !affs_is_free(checker->vol, *number, 1) ||
           bitmap_mark(checker->vol->fs.bitmap, block, 1, true, err);
}

bool affs_claim_pages(struct affs_checker *checker, struct error *err)
{
    struct affs *vol = checker->vol;
    struct block block;
    for (size_t i = 0; i < vol->pages.count; i++) {
        uint32_t *number = &vol->pages.items[i];
        bool foreign = false;
        /* Where an FFS file lists a sound bitmap block, it is the file that is wrong. */
        if (claimed(checker->claims, *number)) {
            TRY(affs_read(vol, *number, &block, err));
            foreign = vol->ofs || !block_sum_ok(&block) || all_zero(block.bytes, block.size);
        }
        if (foreign || !claim_structure(checker->claims, *number, 1))
            *number = 0;
    }
    for (size_t i = 0; i < vol->page_lists.count; i++) {
        uint32_t *number = &vol->page_lists.items[i];
        if (claimed(checker->claims, *number) || !claim_structure(checker->claims, *number, 1))
            *number = 0;
    }
    return true;
}

static size_t count_unknown(const block_list *list)
{
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++)
        count += list->items[i] == 0;
    return count;
}

static bool replace_unknown(struct affs_checker *checker, const block_list *list, struct error *err)
{
    for (size_t i = 0; i < list->count; i++) {
        uint32_t number = list->items[i];
        if (number == 0)
            TRY(affs_take_spare(checker, &number, err));
        list->items[i] = number;
    }
    return true;
}

/* Formatters put the bitmap's blocks just after the root. */
static bool discard_old_pages(struct affs_checker *checker, struct error *err)
{
    const struct affs *vol = checker->vol;
    const uint64_t window = vol->pages.count + vol->page_lists.count;
    struct block block;
    for (uint32_t number = vol->root + 1; number - vol->root <= window; number++) {
        TRY(affs_peek_as_stored(vol, number, &block, err));
        if ((block_sum_ok(&block) && affs_kind(&block) == BLOCK_OTHER) ||
            block_get(&block, 0) - vol->root <= window)
            extents_add(&checker->obsolete, number, 1);
    }
    return true;
}

/*
 * Claims the blocks that hold only the pattern with which AmigaOS formats a floppy. Once the bitmap
 * is lost, they would otherwise fill lost+found.
 */
static bool claim_filler(const struct affs_checker *checker, extent_list *filler, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block block;
    if (!affs_is_floppy(vol) || checker->loads_tracks || check_repairs_made(checker->check) == 0)
        return true;
    for (uint64_t number = 0; claims_next_leaked(checker->claims, &number); number++) {
        TRY(affs_peek_as_stored(vol, (uint32_t)number, &block, err));
        if (block_get(&block, 0) != 0 && affs_is_filler(block.bytes, block.size) &&
            claim_structure(checker->claims, number, 1))
            extents_add(filler, number, 1);
    }
    return true;
}

/* The filler is freed in this same pass, because lost+found needs the room. */
static void discard_filler(struct affs *vol, const extent_list *filler)
{
    struct extent_cursor cursor = {.list = filler};
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;)
        if (affs_is_marked_used(vol, number))
            extents_add(&vol->discarded, number, 1);
}

/* Claimed now, they show up as leaked in the next pass. Core frees former structures uncopied. */
static void claim_obsolete(const struct affs_checker *checker)
{
    struct extent_cursor cursor = {.list = &checker->obsolete};
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;)
        if (affs_in_range(checker->vol, number) && !claimed(checker->claims, number) &&
            !affs_is_free(checker->vol, number, 1))
            (void)claim_structure(checker->claims, number, 1);
}

/* A new bitmap block need not be cleared: the comparison with the claims sets every bit. */
static bool check_page_lists(struct affs_checker *checker, bool *usable, struct error *err)
{
    const struct affs *vol = checker->vol;
    const size_t unknown = count_unknown(&vol->pages) + count_unknown(&vol->page_lists);
    *usable = unknown == 0 ||
              REPORT(checker, AFFS_BITMAP_LIST, NO_BLOCK,
                     "%zu block%s of the bitmap cannot be found", unknown, plural(unknown));
    if (!*usable || (unknown == 0 && vol->root_state == ROOT_PRESENT))
        return true;
    TRY(replace_unknown(checker, &vol->page_lists, err));
    TRY(replace_unknown(checker, &vol->pages, err));
    TRY(unknown == 0 || discard_old_pages(checker, err));
    return affs_write_page_lists(vol, err);
}

/* A bitmap with a wrong checksum is still mostly right. */
static bool was_marked_used(const struct affs *vol, uint32_t number, bool *used, struct error *err)
{
    *used = false;
    return vol->pages.items[0] == 0 || affs_page_calls_used(vol, number, used, err);
}

/* Before a floppy's bitmap is rebuilt, claims whatever the boot code may load. */
static bool claim_boot_data(struct affs_checker *checker, struct error *err)
{
    for (uint64_t number = 0; claims_next_unowned(checker->claims, &number); number++) {
        bool kept = false;
        TRY(was_marked_used(checker->vol, (uint32_t)number, &kept, err));
        TRY(kept || affs_holds_raw_data(checker->vol, (uint32_t)number, &kept, err));
        if (kept)
            claim_contents(checker->claims, number, 1);
    }
    return true;
}

/* Marks raw blocks used. A bitmap that was flagged invalid may never have protected them. */
static bool reserve_boot_data(const struct affs_checker *checker, struct error *err)
{
    for (uint64_t number = 0; claims_next_unowned(checker->claims, &number); number++) {
        bool raw = false;
        TRY(affs_holds_raw_data(checker->vol, (uint32_t)number, &raw, err));
        TRY(!raw || bitmap_mark(checker->vol->fs.bitmap, number, 1, true, err));
    }
    return true;
}

/*
 * With an odd number of blocks and a root one block low, the volume may really be one block
 * shorter, in a padded image. So its last block is not reported as leaked.
 */
static void claim_doubtful_last_block(struct affs_checker *checker)
{
    const struct affs *vol = checker->vol;
    const uint32_t last = vol->blocks - 1;
    if (vol->root < ((uint64_t)last + vol->reserved) / 2 && affs_is_leaked(checker, last))
        claim_contents(checker->claims, last, 1);
}

bool affs_check_space(struct affs_checker *checker, struct error *err)
{
    const struct affs *vol = checker->vol;
    const struct problem *leak = NULL;
    AUTO_FREE extent_list filler = {0};
    struct block root;
    uint64_t free_count = 0;
    bool usable = false;
    if (checker->loads_tracks && vol->pages.items[0] != 0 &&
        (affs_is_marked_used(vol, vol->root) || affs_is_free(vol, vol->root, 1)))
        leak = &affs_problems[AFFS_BOOT_DATA];
    else if (checker->loads_tracks)
        TRY(claim_boot_data(checker, err));
    TRY(check_page_lists(checker, &usable, err));
    if (!usable)
        return true;
    claim_doubtful_last_block(checker);
    claim_obsolete(checker);
    TRY(claim_filler(checker, &filler, err));
    TRY(check_bitmap(checker->check, checker->claims, leak, &free_count, err));
    discard_filler(checker->vol, &filler);
    if (vol->fs.unvalidated &&
        REPORT(checker, AFFS_BITMAP_FLAG, vol->root, "the bitmap is flagged invalid")) {
        TRY(!leak || reserve_boot_data(checker, err));
        TRY(affs_patch(vol, vol->root, ROOT_BITMAP_FLAG, BITMAP_VALID, err));
    }

    TRY(affs_read(vol, vol->root, &root, err));
    const uint32_t stated = block_get(&root, ROOT_BLOCKS_USED);
    const uint32_t used = vol->present - vol->reserved - (uint32_t)free_count;
    if (!vol->longnames || stated == 0 || stated == used ||
        !REPORT(checker, AFFS_USED_COUNT, vol->root,
                "the root counts %" PRIu32 " blocks in use, and the bitmap %" PRIu32, stated, used))
        return true;
    (void)bitmap_collect_change(vol->fs.bitmap);
    return affs_patch(vol, vol->root, ROOT_BLOCKS_USED, used, err);
}
