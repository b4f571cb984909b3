/* Working out, from what is left, what a lost boot block or root block said. */
#include "formats/affs/volume.h"

/* Each count is the evidence for, less the evidence against. */
struct votes {
    int fast, intl, longnames;
};

static bool hashes_to(const struct affs *vol, struct text name, uint32_t slot, struct votes *votes)
{
    const bool plain = name.length > 0 && affs_hash(name, false, vol->table_size) == slot;
    const bool intl = name.length > 0 && affs_hash(name, true, vol->table_size) == slot;
    votes->intl += intl - plain;
    return plain || intl;
}

static bool vote(const struct affs *vol, const struct block *header, uint32_t slot,
                 struct votes *votes, struct error *err)
{
    const uint8_t *end = header->bytes + header->size;
    if (hashes_to(vol, text_at(end + AT_NAME, SHORT_NAME_MAX), slot, votes))
        votes->longnames--;
    else if (hashes_to(vol, text_at(end + AT_LONG_NAME, LONG_TEXT_ROOM), slot, votes))
        votes->longnames++;
    if (block_subtype(header) != SUBTYPE_FILE || block_get(header, AT_SIZE) == 0)
        return true;
    struct block data;
    TRY(affs_peek(vol, block_get(header, AT_FIRST_SLOT), &data, err));
    votes->fast += affs_is_data_of(&data, header->number, 0) ? -1 : 1;
    return true;
}

static bool poll_headers(const struct affs *vol, struct votes *votes, struct error *err)
{
    enum { MOST_POLLED = 100000 };
    AUTO_FREE block_list dirs = {0};
    AUTO_FREE struct map seen = {0};
    struct block dir;
    struct block header;
    VEC_PUSH(&dirs, vol->root);
    for (size_t i = 0; i < dirs.count && seen.count < MOST_POLLED; i++) {
        TRY(affs_read(vol, dirs.items[i], &dir, err));
        for (uint32_t slot = 0; slot < vol->table_size; slot++) {
            uint32_t number = block_get(&dir, hash_slot_offset(slot));
            for (; map_add(&seen, number); number = block_get(&header, AT_NEXT_IN_CHAIN)) {
                TRY(affs_peek(vol, number, &header, err));
                if (!affs_is_sound(&header, BLOCK_ENTRY))
                    break;
                TRY(vote(vol, &header, slot, votes, err));
                if (block_subtype(&header) == SUBTYPE_DIR)
                    VEC_PUSH(&dirs, number);
            }
        }
    }
    return true;
}

bool affs_guess_variant(struct affs *vol, const struct geometry *geometry, struct error *err)
{
    struct block root;
    struct block cache;
    struct votes votes = {0};
    TRY(affs_read(vol, vol->root, &root, err));
    TRY(affs_peek(vol, block_get(&root, AT_EXTENSION), &cache, err));
    TRY(poll_headers(vol, &votes, err));

    /* What decides where the files do not. */
    uint32_t usual = affs_is_floppy(vol) ? 0 : VARIANT_FAST | VARIANT_INTL;
    if (affs_is_dos_type(block_get(&root, ROOT_DOS_TYPE)))
        usual = block_get(&root, ROOT_DOS_TYPE) - DOS_MAGIC;
    else if (affs_is_dos_type(geometry->dos_type))
        usual = geometry->dos_type - DOS_MAGIC;

    uint32_t variant = votes.fast == 0 ? usual & VARIANT_FAST : votes.fast > 0;
    if (votes.longnames > 0 || (votes.longnames == 0 && usual >= VARIANT_LONGNAMES))
        variant |= VARIANT_LONGNAMES;
    else if (affs_is_sound(&cache, BLOCK_CACHE) && affs_owner(&cache) == vol->root)
        variant |= VARIANT_DIRCACHE;
    else if (votes.intl > 0 || (votes.intl == 0 && usual >= VARIANT_INTL))
        variant |= VARIANT_INTL;
    affs_set_variant(vol, variant);
    return true;
}

/* Whether the pages, as far as they are guessed, call a block used. */
static bool guess_covers(const struct affs *vol, uint32_t number, bool *used, struct error *err)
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

static bool guess_is_credible(const struct affs *vol, bool *credible, struct error *err)
{
    TRY(guess_covers(vol, vol->root, credible, err));
    for (size_t i = 0; i < vol->pages.count && *credible; i++)
        TRY(guess_covers(vol, vol->pages.items[i], credible, err));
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
        if (!affs_holds(vol, number) || !block_sum_ok(&block) || affs_kind(&block) != BLOCK_OTHER ||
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
