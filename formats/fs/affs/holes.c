/* Finding the blocks of a file whose tables are damaged, and the position of each in the file. */
#include "formats/fs/affs/contents.h"

bool affs_index_by_owner(struct affs *vol, struct error *err)
{
    enum { STRIDE = 1024 };
    struct block block;
    if (vol->owners_indexed)
        return true;
    for (uint64_t start = vol->reserved; start < vol->present; start += STRIDE) {
        const uint32_t end = (uint32_t)LESSER(start + STRIDE, vol->present);
        TRY(progress(vol->fs.context, 0, err));
        if (affs_is_free(vol, (uint32_t)start, end - (uint32_t)start))
            continue;
        for (uint32_t number = (uint32_t)start; number < end; number++) {
            TRY(affs_read(vol, number, &block, err));
            const enum affs_block_kind kind = affs_kind(&block);
            if (kind == BLOCK_OTHER || !block_sum_ok(&block) || affs_is_free(vol, number, 1))
                continue;
            if (kind == BLOCK_ENTRY)
                VEC_PUSH(&vol->headers_by_parent, pair_of(affs_owner(&block), number));
            else if (kind == BLOCK_EXTENSION || (kind == BLOCK_DATA && vol->ofs))
                VEC_PUSH(&vol->parts_by_file, pair_of(affs_owner(&block), number));
        }
    }
    affs_sort_pairs(&vol->headers_by_parent);
    affs_sort_pairs(&vol->parts_by_file);
    vol->owners_indexed = true;
    return true;
}

bool affs_is_extension_of(const struct affs *vol, const struct block *extension, uint32_t header)
{
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct block other;
    struct error ignored;
    if (affs_kind(extension) != BLOCK_EXTENSION)
        return false;
    if (affs_owner(extension) == header)
        return true;
    if (affs_load(vol, affs_owner(extension), BLOCK_ENTRY, 0, &other, &ignored))
        (void)affs_find_blocks(vol, &other, &blocks, &ignored);
    return !affs_lists_block(&blocks.extensions, extension->number) &&
           !affs_is_free(vol, extension->number, 1);
}

struct block_search {
    struct affs *vol;
    uint32_t header, needed;
    struct map places; /* a place in the file, from 0 -> its block */
    uint32_t end;      /* no place from here on is known */
    struct map tables; /* the extension blocks that have been read */
    struct map before; /* a block number, or 0 -> the surviving extension block that leads to it */
};

static void search_free(struct block_search *search)
{
    map_free(&search->places);
    map_free(&search->tables);
    map_free(&search->before);
}

static void note_place(struct block_search *search, uint64_t place, uint32_t number)
{
    if (place >= search->needed || !affs_in_range(search->vol, number))
        return;
    map_put(&search->places, place, number);
    search->end = GREATER(search->end, (uint32_t)place + 1);
}

static void note_table(struct block_search *search, const struct block *table, uint64_t index)
{
    const uint32_t table_size = search->vol->table_size;
    for (uint32_t slot = 0; slot < table_size; slot++)
        note_place(search, index * table_size + slot, block_get(table, data_slot_offset(slot)));
}

/* Leaves in `count` how many tables follow on from the header, itself included. */
static bool read_from_start(struct block_search *search, const struct block *header,
                            extent_list *extensions, uint32_t *count, struct error *err)
{
    const struct affs *vol = search->vol;
    struct block extension;
    *count = 0;
    for (const struct block *table = header;; table = &extension) {
        note_table(search, table, (*count)++);
        TRY(affs_peek(vol, block_get(table, AT_EXTENSION), &extension, err));
        if (*count > affs_extension_count(vol, search->needed) ||
            !affs_is_extension_of(vol, &extension, header->number) ||
            !map_add(&search->tables, extension.number))
            return true;
        extents_add(extensions, extension.number, 1);
    }
}

/* Tables are not numbered. But the last one has no successor, and the size gives its count. */
static bool read_from_end(struct block_search *search, uint32_t known, extent_list *extensions,
                          struct error *err)
{
    const struct affs *vol = search->vol;
    struct block table;
    uint64_t number = 0;
    for (uint32_t index = affs_extension_count(vol, search->needed);
         index >= known && map_get(&search->before, number, &number) &&
         map_add(&search->tables, number);
         index--) {
        TRY(affs_read(vol, (uint32_t)number, &table, err));
        if (block_get(&table, AT_COUNT) !=
            LESSER(search->needed - index * vol->table_size, vol->table_size))
            break;
        note_table(search, &table, index);
        extents_add(extensions, number, 1);
    }
    return true;
}

/* An OFS data block states its own position, and is believed over a table that disagrees. */
static bool note_parts(struct block_search *search, struct error *err)
{
    struct affs *vol = search->vol;
    struct block block;
    TRY(affs_index_by_owner(vol, err));
    const struct extent parts = affs_find_pairs(&vol->parts_by_file, search->header);
    for (uint64_t i = parts.first; i < parts.first + parts.count; i++) {
        const uint32_t number = (uint32_t)vol->parts_by_file.items[i];
        uint64_t listed = 0;
        TRY(affs_read(vol, number, &block, err));
        if (affs_kind(&block) == BLOCK_EXTENSION) {
            if (!map_get(&search->tables, number, NULL))
                map_put(&search->before, block_get(&block, AT_EXTENSION), number);
            continue;
        }
        const uint32_t place = block_get(&block, DATA_POSITION) - 1;
        (void)map_get(&search->places, place, &listed);
        TRY(affs_peek(vol, (uint32_t)listed, &block, err));
        if (!affs_is_data_of(&block, search->header, place))
            note_place(search, place, number);
    }
    return true;
}

bool affs_find_blocks_past_damage(struct affs *vol, const struct block *header,
                                  struct file_blocks *blocks, struct error *err)
{
    const uint32_t needed = affs_data_count(vol, block_get(header, AT_SIZE));
    AUTO(search_free)
    struct block_search search = {vol, header->number, LESSER(needed, vol->blocks)};
    uint32_t tables = 0;
    TRY(read_from_start(&search, header, &blocks->extensions, &tables, err));
    const bool broken_off = tables <= affs_extension_count(vol, search.needed);
    if (broken_off || vol->ofs)
        TRY(note_parts(&search, err));
    if (broken_off)
        TRY(read_from_end(&search, tables, &blocks->extensions, err));
    for (uint32_t place = 0; place < search.end; place++) {
        uint64_t number = 0;
        if (map_get(&search.places, place, &number))
            extents_add(&blocks->data, number, 1);
        else
            extents_add_hole(&blocks->data, 1);
    }
    extents_add_hole(&blocks->data, needed - search.end);
    return true;
}

bool affs_size_by_data(struct affs *vol, uint32_t header, uint32_t *size, struct error *err)
{
    struct block block;
    *size = 0;
    TRY(affs_index_by_owner(vol, err));
    const struct extent parts = affs_find_pairs(&vol->parts_by_file, header);
    for (uint64_t i = parts.first; i < parts.first + parts.count; i++) {
        TRY(affs_read(vol, (uint32_t)vol->parts_by_file.items[i], &block, err));
        const uint32_t place = block_get(&block, DATA_POSITION) - 1;
        const uint64_t end = (uint64_t)place * affs_payload(vol) +
                             LESSER(block_get(&block, DATA_LENGTH), affs_payload(vol));
        if (affs_kind(&block) == BLOCK_DATA && place < vol->blocks && end <= UINT32_MAX)
            *size = GREATER(*size, (uint32_t)end);
    }
    return true;
}
