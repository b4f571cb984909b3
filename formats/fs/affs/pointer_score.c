/* Scoring whether the block numbers in a block lead where they should. */
#include "formats/fs/affs/field_score.h"

const struct block *affs_look_at(struct field_check *self, uint32_t number)
{
    struct block *other = &self->other;
    struct error ignored; /* whoever needs the block will meet the error too */
    if ((other->size == 0 || other->number != number) &&
        !affs_peek_as_stored(self->vol, number, other, &ignored))
        memset(other->bytes, 0, other->size);
    return other;
}

struct marker {
    struct header_visitor visitor;
    const struct affs *vol;
    struct bitset *blocks;
};

static void mark(const struct marker *marker, uint32_t number)
{
    if (affs_in_range(marker->vol, number))
        bitset_assign(marker->blocks, number, 1, true);
}

static bool mark_header(struct header_visitor *visitor, const struct block *header, uint32_t slot,
                        struct error *err)
{
    const struct marker *marker = (struct marker *)visitor;
    const struct affs *vol = marker->vol;
    AUTO_FREE struct map seen = {0};
    struct block extension;
    mark(marker, header->number);
    if (block_subtype(header) != SUBTYPE_FILE)
        return true;
    for (const struct block *table = header;; table = &extension) {
        const uint32_t count = block_sum_ok(table) ? block_get(table, AT_COUNT) : 0;
        for (uint32_t i = 0; i < LESSER(count, vol->table_size); i++)
            mark(marker, block_get(table, data_slot_offset(i)));
        TRY(affs_peek_as_stored(vol, block_get(table, AT_EXTENSION), &extension, err));
        if (affs_kind(&extension) != BLOCK_EXTENSION || affs_owner(&extension) != header->number ||
            !map_add(&seen, extension.number))
            return true;
        mark(marker, extension.number);
    }
}

static bool is_reached(struct field_check *self, uint32_t number)
{
    const struct affs *vol = self->vol;
    struct reached_blocks *reached = self->reached;
    if (!reached->known) {
        struct marker marker = {{mark_header}, vol, &reached->blocks};
        struct error ignored;
        (void)affs_visit_headers(vol, &marker.visitor, &ignored);
        for (size_t i = 0; i < vol->pages.count; i++)
            mark(&marker, vol->pages.items[i]);
        for (size_t i = 0; i < vol->page_lists.count; i++)
            mark(&marker, vol->page_lists.items[i]);
        reached->known = true;
    }
    return bitset_has(&reached->blocks, number);
}

int affs_score_child(struct field_check *self, uint32_t value, enum affs_block_kind kind,
                     uint32_t owner)
{
    if (value == 0)
        return 0;
    const struct block *child = affs_look_at(self, value);
    if (affs_kind(child) != kind || affs_owner(child) != owner ||
        affs_is_marked_free(self->vol, value))
        return WRONG;
    if (!self->trial)
        return 0;
    return is_reached(self, value) ? WRONG : FINDS_LOST_BLOCK;
}

int affs_score_entry(struct field_check *self, uint32_t value, uint32_t dir, uint32_t slot)
{
    if (value != 0 && affs_slot(self->vol, affs_look_at(self, value)) != slot)
        return WRONG;
    return affs_score_child(self, value, BLOCK_ENTRY, dir);
}

int affs_score_data(struct field_check *self, uint32_t value, uint32_t slot)
{
    const struct affs *vol = self->vol;
    const struct block *table = self->block;
    const uint32_t file = affs_kind(table) == BLOCK_ENTRY ? table->number : affs_owner(table);
    if (value == 0)
        return slot < block_get(table, AT_COUNT) ? WRONG : 0;
    if (!affs_in_range(vol, value) || affs_is_marked_free(vol, value) || value == table->number)
        return WRONG;
    const struct block *data = affs_look_at(self, value);
    if (vol->ofs)
        return affs_kind(data) == BLOCK_DATA && affs_owner(data) == file &&
                       (block_get(data, DATA_POSITION) - 1) % vol->table_size == slot
                   ? 0
                   : WRONG;
    for (uint32_t i = 0; i < vol->table_size; i++)
        if (i != slot && block_get(table, data_slot_offset(i)) == value)
            return WRONG;
    if (affs_names_itself(data) || is_reached(self, value))
        return WRONG;
    if (slot >= block_get(table, AT_COUNT))
        return UNUSUAL;
    /* Of two slots that name one block, either could be changed to the block that is missing. */
    const bool in_a_row =
        (slot > 0 && block_get(table, data_slot_offset(slot - 1)) == value - 1) ||
        (slot + 1 < vol->table_size && block_get(table, data_slot_offset(slot + 1)) == value + 1);
    return self->trial && in_a_row ? CLOSES_A_GAP : 0;
}

static int score_page_block(struct field_check *self, uint32_t value)
{
    const struct block *page = affs_look_at(self, value);
    if (!affs_in_range(self->vol, value) || !block_sum_ok(page) || affs_kind(page) != BLOCK_OTHER ||
        value == self->vol->root)
        return WRONG;
    return all_zero(page->bytes, page->size) ? UNUSUAL : 0;
}

static uint64_t pages_needed(const struct affs *vol)
{
    return divide_up(vol->blocks - vol->reserved, affs_blocks_per_page(vol));
}

int affs_score_page(struct field_check *self, uint32_t value, uint32_t index)
{
    if (index >= pages_needed(self->vol))
        return value != 0 ? UNUSUAL : 0;
    for (uint32_t i = 0; i < ROOT_PAGE_SLOTS; i++)
        if (i != index && block_get(self->block, ROOT_PAGES + (int)i * LONG_SIZE) == value)
            return WRONG;
    /* Formatters put the pages in a row, which tells apart two that both look right. */
    const bool in_a_row =
        index == 0 ||
        block_get(self->block, ROOT_PAGES + (int)(index - 1) * LONG_SIZE) == value - 1;
    return WRONG * score_page_block(self, value) + (in_a_row ? 0 : UNUSUAL);
}

int affs_score_page_list(struct field_check *self, uint32_t value)
{
    if (pages_needed(self->vol) <= ROOT_PAGE_SLOTS)
        return value != 0 ? UNUSUAL : 0;
    return score_page_block(self, block_get(affs_look_at(self, value), 0));
}

bool affs_owner_points_back(struct field_check *self)
{
    const struct block *block = self->block;
    const enum affs_block_kind kind = affs_kind(block);
    const struct block *owner = affs_look_at(self, affs_owner(block));
    AUTO_FREE struct map seen = {0};
    if (block_get(owner, AT_TYPE) != TYPE_HEADER)
        return false;
    if (kind == BLOCK_COMMENT)
        return block_get(owner, AT_COMMENT_BLOCK) == block->number;
    const int next = kind == BLOCK_ENTRY ? AT_NEXT_IN_CHAIN : AT_EXTENSION;
    uint32_t number = block_get(
        owner, kind == BLOCK_ENTRY ? hash_slot_offset(affs_slot(self->vol, block)) : next);
    while (number != block->number && number != 0 && map_add(&seen, number))
        number = block_get(affs_look_at(self, number), next);
    return number == block->number;
}
