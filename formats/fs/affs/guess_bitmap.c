/* Working out, from what is left, where the bitmap of a lost root is. */
#include "formats/fs/affs/volume.h"

static bool guess_is_credible(const struct affs *vol, bool *credible, struct error *err)
{
    TRY(affs_page_calls_used(vol, vol->root, credible, err));
    for (size_t i = 0; i < vol->pages.count && *credible; i++)
        TRY(affs_page_calls_used(vol, vol->pages.items[i], credible, err));
    return true;
}

/*
 * Without the bitmap, deleted files cannot be told from live ones. Formatters put its pages in
 * order just after the root; a floppy's single page can have moved anywhere.
 */
bool affs_guess_pages(struct affs *vol, struct error *err)
{
    enum { SLACK = 8 };
    const size_t wanted = vol->pages.count;
    const size_t window = wanted == 1 ? vol->present : wanted + vol->page_lists.count + SLACK;
    struct block block;
    size_t found = 0;
    bool credible = false;
    for (size_t step = 1; step < window && found < wanted; step++) {
        const uint32_t number = (uint32_t)((vol->root + step) % vol->present);
        TRY(affs_peek(vol, number, &block, err));
        if (!affs_in_range(vol, number) || !block_sum_ok(&block) ||
            affs_kind(&block) != BLOCK_OTHER ||
            (wanted == 1 && step > 1 && all_zero(block.bytes, block.size)))
            continue;
        vol->pages.items[found++] = number;
        if (found == wanted)
            TRY(guess_is_credible(vol, &credible, err));
        if (wanted == 1 && !credible)
            found = 0;
    }
    if (!credible)
        affs_size_page_lists(vol);
    return true;
}
