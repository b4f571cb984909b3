/* Files whose tables do not lead to all their blocks. What can be found stays in its place. */
#include "formats/fs/affs/checker.h"

static void claim_extensions(struct affs_checker *checker, const extent_list *found,
                             extent_list *owned)
{
    struct extent_cursor cursor = {.list = found};
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;)
        if (claim_structure(checker->claims, number, 1))
            extents_add(owned, number, 1);
}

bool affs_claim_past_damage(struct affs_checker *checker, const struct block *header,
                            struct broken_file *file, struct error *err)
{
    struct affs *vol = checker->vol;
    AUTO(affs_file_blocks_free) struct file_blocks found = {0};
    AUTO_FREE extent_list rest = {0};
    struct extent_cursor cursor = {.list = &found.data};
    file->incomplete = true;
    file->listed = (uint32_t)extents_total(&file->blocks.data);
    if (check_is_quick(checker->check) || affs_is_truncated(vol))
        extents_add_hole(&found.data, affs_data_count(vol, block_get(header, AT_SIZE)));
    else
        TRY(affs_find_blocks_past_damage(vol, header, &found, err));
    affs_move_blocks(&cursor, file->listed, &rest);
    rest.count = 0; /* the file has those already */
    affs_move_blocks(&cursor, UINT64_MAX, &rest);
    affs_claim_data(checker, &rest);
    affs_move_blocks(&(struct extent_cursor){.list = &rest}, UINT64_MAX, &file->blocks.data);
    claim_extensions(checker, &found.extensions, &file->blocks.extensions);
    return true;
}

/* Fills each hole that is followed, on the disk, by enough leaked blocks. */
static bool guess_holes(struct affs_checker *checker, struct broken_file *file, uint64_t *guessed,
                        struct error *err)
{
    const extent_list *old = &file->blocks.data;
    AUTO_FREE extent_list data = {0};
    uint32_t previous = file->header;
    for (size_t i = 0; i < old->count; i++) {
        const struct extent run = old->items[i];
        AUTO_FREE extent_list guess = {0};
        if (run.first != EXTENT_HOLE) {
            extents_add(&data, run.first, run.count);
            previous = (uint32_t)(run.first + run.count - 1);
            continue;
        }
        TRY(affs_guess_run(checker, file, previous, run.count, 0, &guess, err));
        if (extents_total(&guess) < run.count) {
            extents_add_hole(&data, run.count);
            continue;
        }
        affs_claim_data(checker, &guess);
        affs_move_blocks(&(struct extent_cursor){.list = &guess}, UINT64_MAX, &data);
        *guessed += run.count;
    }
    affs_swap_lists(&file->blocks.data, &data);
    return true;
}

/*
 * Drops a hole at the end, since no data follows it. If there is no room to fill the other holes
 * with zeros, the file ends at the first of them.
 */
static void cut_end(const struct affs_checker *checker, struct file_blocks *blocks)
{
    extent_list *data = &blocks->data;
    (void)extents_trim_holes(data);
    const uint64_t tables = affs_extension_count(checker->vol, (uint32_t)extents_total(data));
    const uint64_t new_tables = tables - LESSER(tables, extents_total(&blocks->extensions));
    if (affs_has_spares(checker, extents_hole_total(data) + new_tables, false))
        return;
    for (size_t i = 0; i < data->count; i++)
        if (data->items[i].first == EXTENT_HOLE)
            data->count = i;
}

/* On a full volume the block may be a leaked one, and perhaps the file's, so it is not zeroed. */
static bool take_block_for_hole(struct affs_checker *checker, uint32_t *number, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block block;
    const bool free = affs_has_spares(checker, 1, true);
    TRY(affs_take_spare(checker, number, err));
    TRY(affs_peek(vol, 0, &block, err)); /* out of range, and so all zeros */
    return (!free && affs_is_marked_used(vol, *number)) ||
           dev_write(vol->fs.dev, affs_offset(vol, *number), block.bytes, block.size, err);
}

static bool fill_with_zeros(struct affs_checker *checker, struct broken_file *file,
                            struct error *err)
{
    AUTO_FREE extent_list data = {0};
    for (size_t i = 0; i < file->blocks.data.count; i++) {
        const struct extent run = file->blocks.data.items[i];
        if (run.first != EXTENT_HOLE)
            extents_add(&data, run.first, run.count);
        for (uint64_t n = 0; run.first == EXTENT_HOLE && n < run.count; n++) {
            uint32_t number = 0;
            TRY(take_block_for_hole(checker, &number, err));
            extents_add(&data, number, 1);
        }
    }
    affs_swap_lists(&file->blocks.data, &data);
    return true;
}

static bool report_nothing_missing(struct affs_checker *checker, const struct broken_file *file,
                                   uint64_t guessed)
{
    const struct affs *vol = checker->vol;
    const bool table_lost = !vol->ofs && file->listed > 0 && file->listed % vol->table_size == 0;
    return REPORT(checker, table_lost ? AFFS_EXTENSION_LOST : AFFS_FILE_CUT, file->header,
                  "%s at byte %" PRIu32 "; %s",
                  table_lost ? "an extension block is lost" : "its list of blocks breaks off",
                  file->listed * affs_payload(vol),
                  guessed > 0 ? "the unowned blocks that follow are taken, so check the contents"
                              : "the rest can be found all the same");
}

bool affs_fill_holes(struct affs_checker *checker, struct block *header, struct broken_file *file,
                     struct error *err)
{
    const struct affs *vol = checker->vol;
    const uint32_t size = block_get(header, AT_SIZE);
    const extent_list *data = &file->blocks.data;
    uint64_t guessed = 0;
    TRY(vol->ofs || guess_holes(checker, file, &guessed, err));
    cut_end(checker, &file->blocks);
    const uint32_t kept = (uint32_t)LESSER(size, extents_total(data) * affs_payload(vol));
    const uint64_t missing = extents_hole_total(data) * affs_payload(vol);
    if (missing > 0)
        file->rewrite_tables =
            REPORT(checker, AFFS_FILE_CUT, header->number,
                   "%" PRIu64 " of its %" PRIu32 " bytes cannot be found; zeros keep "
                   "the others in their places",
                   missing + (size - kept), size);
    else if (kept < size)
        file->rewrite_tables =
            REPORT(checker, AFFS_FILE_CUT, header->number,
                   "only the first %" PRIu32 " of its %" PRIu32 " bytes can be found", kept, size);
    else
        file->rewrite_tables = report_nothing_missing(checker, file, guessed);
    block_set(header, AT_SIZE, kept);
    return !file->rewrite_tables || fill_with_zeros(checker, file, err);
}
