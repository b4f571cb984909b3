/*
 * FFS data blocks do not say which file owns them. But files are mostly written in one run, so the
 * blocks of a lost table are likely to be the leaked ones that follow.
 */
#include "formats/fs/affs/checker.h"

bool affs_is_leaked(const struct affs_checker *checker, uint32_t number)
{
    const struct affs *vol = checker->vol;
    return !vol->fs.unvalidated && affs_in_range(vol, number) &&
           !claimed(checker->claims, number) && affs_is_marked_used(vol, number);
}

/* The first of the file's surviving extension blocks: the one that no other points to. */
static bool find_first_extension(const struct affs_checker *checker, uint32_t header,
                                 uint32_t *first, struct error *err)
{
    const pair_list *found = &checker->extensions;
    const struct extent range = affs_find_pairs(found, header);
    AUTO_FREE struct map successors = {0};
    struct block block;
    *first = 0;
    for (uint64_t i = range.first; i < range.first + range.count; i++) {
        TRY(affs_read(checker->vol, (uint32_t)found->items[i], &block, err));
        (void)map_add(&successors, block_get(&block, AT_EXTENSION));
    }
    for (uint64_t i = range.first; i < range.first + range.count && *first == 0; i++)
        if (!map_get(&successors, (uint32_t)found->items[i], NULL))
            *first = (uint32_t)found->items[i];
    return true;
}

static bool read_tail(const struct affs_checker *checker, uint32_t header, struct file_blocks *tail,
                      struct error *err)
{
    const struct affs *vol = checker->vol;
    AUTO_FREE struct map seen = {0};
    struct block block;
    uint32_t number = 0;
    TRY(find_first_extension(checker, header, &number, err));
    for (uint32_t count = vol->table_size;
         count == vol->table_size && affs_is_leaked(checker, number) && map_add(&seen, number);
         number = block_get(&block, AT_EXTENSION)) {
        TRY(affs_read(vol, number, &block, err));
        if (!affs_is_sound(&block, BLOCK_EXTENSION) || affs_owner(&block) != header)
            break;
        extents_add(&tail->extensions, number, 1);
        const uint32_t stated = LESSER(block_get(&block, AT_COUNT), vol->table_size);
        for (count = 0; count < stated; count++) {
            const uint32_t data = block_get(&block, data_slot_offset(count));
            if (!affs_is_leaked(checker, data))
                break;
            extents_add(&tail->data, data, 1);
        }
    }
    return true;
}

bool affs_guess_run(const struct affs_checker *checker, const struct broken_file *file,
                    uint32_t previous, uint64_t most, uint32_t stop, extent_list *run,
                    struct error *err)
{
    uint32_t number = previous + 1;
    struct block block;
    for (uint64_t count = 0; count < most && number != stop; number++) {
        TRY(affs_peek(checker->vol, number, &block, err));
        const enum affs_block_kind kind = block_sum_ok(&block) ? affs_kind(&block) : BLOCK_OTHER;
        if (!affs_in_range(checker->vol, number))
            break;
        if (number == file->lost_extension ||
            (kind == BLOCK_EXTENSION && affs_owner(&block) == file->header))
            continue;
        if (!affs_is_leaked(checker, number) || affs_names_itself(&block))
            break;
        extents_add(run, number, 1);
        count++;
    }
    return true;
}

static void append_data(struct affs_checker *checker, struct broken_file *file,
                        const extent_list *data)
{
    affs_move_blocks(&(struct extent_cursor){.list = data}, UINT64_MAX, &file->blocks.data);
    affs_claim_data(checker, data);
}

bool affs_guess_data(struct affs_checker *checker, struct broken_file *file, uint32_t wanted,
                     struct error *err)
{
    const uint32_t table_size = checker->vol->table_size;
    AUTO(affs_file_blocks_free) struct file_blocks tail = {0};
    AUTO_FREE extent_list run = {0};
    TRY(read_tail(checker, file->header, &tail, err));
    const uint64_t gap = wanted == 0 ? table_size : wanted - extents_total(&tail.data);
    if (gap > table_size)
        return true;
    const uint32_t tail_start = tail.data.count > 0 ? (uint32_t)tail.data.items[0].first : 0;
    TRY(affs_guess_run(checker, file, file->header, gap, tail_start, &run, err));
    const bool gap_filled = extents_total(&run) == gap;
    if (gap_filled || wanted == 0)
        append_data(checker, file, &run);
    if (!gap_filled)
        return true;
    append_data(checker, file, &tail.data);
    struct extent_cursor cursor = {.list = &tail.extensions};
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;)
        if (claim_structure(checker->claims, number, 1))
            extents_add(&file->blocks.extensions, number, 1);
    return true;
}
