/* Telling a header that damage has cut off from one that was deleted. */
#include "formats/fs/affs/checker.h"

/* The owner that a sound block names; or 0. With FFS, contents can look like an OFS data block. */
static uint32_t stated_owner(const struct affs *vol, const struct block *block)
{
    const bool names_owner =
        affs_names_itself(block) || (vol->ofs && affs_is_sound(block, BLOCK_DATA));
    return names_owner ? affs_owner(block) : 0;
}

bool affs_may_be_lost_header(const struct affs_checker *checker, const struct block *block)
{
    const struct affs *vol = checker->vol;
    return (vol->root_state != ROOT_PRESENT || checker->lost_headers.count > 0) &&
           affs_in_range(vol, block->number) && !claimed(checker->claims, block->number) &&
           !affs_is_marked_free(vol, block->number) && stated_owner(vol, block) == 0;
}

bool affs_contents_are_unowned(const struct affs_checker *checker, const struct block *header)
{
    const struct affs *vol = checker->vol;
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct extent_cursor cursor = {.list = &blocks.data};
    struct block block;
    struct error damage;
    if (block_subtype(header) == SUBTYPE_FILE && !affs_find_blocks(vol, header, &blocks, &damage)) {
        const extent_list *tables = &blocks.extensions;
        const uint64_t last = tables->count == 0
                                  ? header->number
                                  : VEC_LAST(tables).first + VEC_LAST(tables).count - 1;
        TRY(affs_read(vol, (uint32_t)last, &block, &damage) &&
            affs_read(vol, block_get(&block, AT_EXTENSION), &block, &damage) &&
            affs_may_be_lost_header(checker, &block));
    }
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;) {
        TRY(!claimed(checker->claims, number) && affs_read(vol, number, &block, &damage));
        const uint32_t owner = stated_owner(vol, &block);
        TRY(owner == 0 || owner == header->number);
    }
    return true;
}

bool affs_chain_is_broken(const struct affs_checker *checker, const struct block *header)
{
    const uint32_t dir = affs_owner(header);
    return map_get(&checker->broken_chains, pair_of(dir, EVERY_SLOT), NULL) ||
           map_get(&checker->broken_chains, pair_of(dir, affs_slot(checker->vol, header)), NULL);
}

static bool name_is_taken(const struct affs_checker *checker, const struct block *header)
{
    struct node twin = {0};
    struct error absent;
    char name[NAME_SIZE];
    affs_name_text(checker->vol, header, name);
    return affs_lookup(&checker->vol->fs, affs_owner(header), name, &twin, &absent);
}

/*
 * Some programs leave the header of a deleted file marked used. Its blocks then belong to a live
 * file, or most of them are free or hold something else. An empty file counts as deleted if a live
 * entry has its name.
 */
bool affs_is_left_over(const struct affs_checker *checker, const struct block *header,
                       bool *left_over, struct error *err)
{
    const struct affs *vol = checker->vol;
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct extent_cursor cursor = {.list = &blocks.data};
    struct block data;
    struct error damage;
    uint64_t gone = 0;
    *left_over = false;
    if (block_subtype(header) == SUBTYPE_FILE)
        (void)affs_find_blocks(vol, header, &blocks, &damage);
    for (uint32_t number = 0; !*left_over && (number = affs_next_block(&cursor)) != 0;) {
        TRY(affs_read(vol, number, &data, err));
        const bool names_header =
            affs_kind(&data) == BLOCK_DATA && affs_owner(&data) == header->number;
        *left_over = claimed(checker->claims, number) && !(vol->ofs && names_header);
        gone += affs_is_marked_free(vol, number) ||
                (vol->ofs ? !names_header : affs_names_itself(&data));
    }
    const bool empty = block_subtype(header) == SUBTYPE_FILE && block_get(header, AT_SIZE) == 0;
    if (!*left_over && !affs_chain_is_broken(checker, header))
        *left_over =
            empty ? name_is_taken(checker, header) : 2 * gone > extents_total(&blocks.data);
    return true;
}
