/* Scoring how badly each field of a block fits the rest of the volume. */
#include "formats/fs/affs/field_score.h"
#include "core/check/one_bit.h"

enum {
    NAME_ROOM = 32,
    COMMENT_ROOM = COMMENT_MAX + 1,
    LONG_TEXTS_ROOM = AT_COMMENT_BLOCK - AT_LONG_NAME,
    DATE_SIZE = 3 * LONG_SIZE,
};

/* Longs after the table are named by their distance from the end, as in layout.h. */
static int offset_of(const struct block *block, uint32_t at)
{
    return at < block->size - TAIL_SIZE ? (int)at : (int)at - (int)block->size;
}

static bool within(int offset, int start, int length)
{
    return offset >= start && offset < start + length;
}

static int wrong_if(bool condition)
{
    return condition ? WRONG : 0;
}

static int unusual_if(bool condition)
{
    return condition ? UNUSUAL : 0;
}

static int score_letters(struct latin1_text text)
{
    enum { DELETE = 0x7F, NO_BREAK_SPACE = 0xA0 };
    for (size_t i = 0; i < text.length; i++)
        if (text.bytes[i] < ' ' || (text.bytes[i] >= DELETE && text.bytes[i] < NO_BREAK_SPACE))
            return UNUSUAL;
    return 0;
}

/* `room` is the size of the field, including the length byte. */
static int score_text(struct latin1_text text, size_t room)
{
    return wrong_if(bcpl_overruns(text)) + score_letters(text) +
           unusual_if(!all_zero(text.bytes + text.length, room - 1 - text.length));
}

static int score_name(struct field_check *self)
{
    const struct affs *vol = self->vol;
    const struct latin1_text name = affs_name(vol, self->block);
    const int placing = wrong_if(!affs_owner_points_back(self));
    if (!vol->longnames)
        return placing + score_text(name, NAME_ROOM);
    return placing + wrong_if(bcpl_overruns(name)) + score_letters(name) +
           score_text(affs_inline_comment(vol, self->block), LONG_TEXTS_ROOM - 1 - name.length);
}

static int score_date(uint32_t value, int part)
{
    if (part == DATE_DAYS)
        return wrong_if(value > UINT16_MAX);
    return wrong_if(value >= (part == DATE_MINUTES ? MINUTES_PER_DAY : TICKS_PER_MINUTE));
}

/* How many blocks a file's tables count, and the last of them. False if the tables break off. */
static bool count_listed(struct field_check *self, uint64_t *count, uint32_t *last)
{
    const struct block *table = self->block;
    AUTO_FREE struct map seen = {0};
    for (*count = 0;;) {
        const uint32_t own = LESSER(block_get(table, AT_COUNT), self->vol->table_size);
        const uint32_t next = block_get(table, AT_EXTENSION);
        *count += own;
        *last = own > 0 ? block_get(table, data_slot_offset(own - 1)) : 0;
        if (next == 0)
            return true;
        table = affs_look_at(self, next);
        if (affs_kind(table) != BLOCK_EXTENSION || affs_owner(table) != self->block->number ||
            !map_add(&seen, next))
            return false;
    }
}

static int score_size(struct field_check *self, uint32_t size)
{
    /* Files often end with a few zeros, and then their last block seems to end early. */
    enum { USUAL_ZEROS = 3 };
    const struct affs *vol = self->vol;
    uint64_t count = 0;
    uint32_t number = 0;
    /* A pseudo-file counts its size in another way. */
    if (!count_listed(self, &count, &number) ||
        (vol->ofs && count > 0 && affs_kind(affs_look_at(self, number)) != BLOCK_DATA))
        return UNUSUAL;
    if (count != affs_data_count(vol, size))
        return WRONG + UNUSUAL;
    if (count == 0)
        return 0;
    const uint32_t length = affs_data_length(vol, size, (uint32_t)count - 1);
    const struct block *last = affs_look_at(self, number);
    if (vol->ofs)
        return wrong_if(length != block_get(last, DATA_LENGTH));
    const uint32_t filled = block_filled(last, 0);
    if (!self->trial)
        return unusual_if(length < filled || length > filled + USUAL_ZEROS);
    /* A block may look full because it is padded with what the writer's buffer held. */
    return unusual_if(length != filled || filled == last->size);
}

static int score_count(const struct field_check *self, uint32_t count)
{
    const struct affs *vol = self->vol;
    const struct block *table = self->block;
    uint32_t used = 0;
    while (used < vol->table_size && affs_in_range(vol, block_get(table, data_slot_offset(used))))
        used++;
    if (affs_kind(table) == BLOCK_EXTENSION)
        return wrong_if(count != used) + unusual_if(count == 0 || count > vol->table_size);
    const uint32_t needed = affs_data_count(vol, block_get(table, AT_SIZE));
    return wrong_if(count != used) + wrong_if(count != LESSER(needed, vol->table_size));
}

/* The fields that a file's header and its extension blocks share. */
static int score_in_table(struct field_check *self, int offset, uint32_t value)
{
    const struct affs *vol = self->vol;
    const struct block *table = self->block;
    const bool header = affs_kind(table) == BLOCK_ENTRY;
    if (offset >= AT_BODY)
        return affs_score_data(self, value,
                               vol->table_size - 1 - (uint32_t)(offset - AT_BODY) / LONG_SIZE);
    switch (offset) {
    case AT_COUNT:
        return score_count(self, value);
    case AT_FIRST_DATA:
        return unusual_if(value != (header ? block_get(table, AT_FIRST_SLOT) : 0));
    case AT_EXTENSION:
        return affs_score_child(self, value, BLOCK_EXTENSION,
                                header ? table->number : affs_owner(table));
    case AT_SUBTYPE:
        return wrong_if(block_subtype(table) != SUBTYPE_FILE);
    case AT_PARENT:
        return wrong_if(!affs_owner_points_back(self));
    default:
        return unusual_if(value != 0);
    }
}

static int score_in_dir(struct field_check *self, int offset, uint32_t value)
{
    const uint32_t dir = self->block->number;
    if (offset >= AT_BODY)
        return affs_score_entry(self, value, dir, (uint32_t)(offset - AT_BODY) / LONG_SIZE);
    if (offset == AT_EXTENSION && self->vol->dircache)
        return value == 0 ? WRONG : affs_score_child(self, value, BLOCK_CACHE, dir);
    return unusual_if(value != 0);
}

static int score_in_root(struct field_check *self, int offset, uint32_t value)
{
    static const int dates[] = {AT_DATE, ROOT_CHANGED, ROOT_CREATED};
    const struct affs *vol = self->vol;
    for (size_t i = 0; i < COUNT_OF(dates); i++)
        if (within(offset, dates[i], DATE_SIZE))
            return score_date(value, offset - dates[i]);
    if (within(offset, ROOT_PAGES, ROOT_PAGE_SLOTS * LONG_SIZE))
        return affs_score_page(self, value, (uint32_t)(offset - ROOT_PAGES) / LONG_SIZE);
    if (within(offset, AT_NAME, NAME_ROOM))
        return score_text(affs_name(vol, self->block), NAME_ROOM);
    switch (offset) {
    case ROOT_TABLE_SIZE:
        return wrong_if(value != vol->table_size);
    case ROOT_BITMAP_FLAG:
        return wrong_if(value != BITMAP_VALID && value > 1);
    case ROOT_PAGE_LIST:
        return affs_score_page_list(self, value);
    case ROOT_BLOCKS_USED:
        return vol->longnames ? wrong_if(value > vol->blocks) : unusual_if(value != 0);
    case ROOT_DOS_TYPE:
        return unusual_if(value != 0 && value != DOS_TYPE_DOS0 + vol->variant);
    default:
        return score_in_dir(self, offset, value);
    }
}

static int score_subtype(const struct field_check *self)
{
    const struct block *header = self->block;
    const int32_t subtype = block_subtype(header);
    const size_t table_bytes = (size_t)self->vol->table_size * LONG_SIZE;
    const struct latin1_text target = affs_link_target(self->vol, header);
    const bool has_target = target.length > 0 && score_letters(target) == 0 &&
                            all_zero(target.bytes + target.length, table_bytes - target.length);
    return wrong_if(subtype_is_hard_link(subtype) != (block_get(header, AT_ORIGINAL) != 0)) +
           wrong_if((subtype == SUBTYPE_SOFT_LINK) != has_target);
}

static int score_link(struct field_check *self, int offset, uint32_t value)
{
    const struct block *header = self->block;
    const bool link = subtype_is_hard_link(block_subtype(header));
    const struct block *other = affs_look_at(self, value);
    if (offset == AT_NEXT_LINK)
        return wrong_if(value != 0 &&
                        (!subtype_is_hard_link(block_subtype(other)) ||
                         block_get(other, AT_ORIGINAL) !=
                             (link ? block_get(header, AT_ORIGINAL) : header->number)));
    if (!link)
        return unusual_if(value != 0);
    AUTO_FREE struct map seen = {0};
    if (affs_kind(other) != BLOCK_ENTRY || subtype_is_hard_link(block_subtype(other)))
        return WRONG;
    while (value != header->number && value != 0 && map_add(&seen, value))
        value = block_get(affs_look_at(self, value), AT_NEXT_LINK);
    return wrong_if(value != header->number);
}

static int score_contents(struct field_check *self, int offset, uint32_t value)
{
    const struct block *header = self->block;
    if (block_subtype(header) == SUBTYPE_FILE)
        return offset == AT_SIZE ? score_size(self, value) : score_in_table(self, offset, value);
    if (block_subtype(header) == SUBTYPE_DIR)
        return score_in_dir(self, offset, value);
    if (block_subtype(header) != SUBTYPE_SOFT_LINK || offset < AT_BODY)
        return unusual_if(value != 0);
    const struct latin1_text target = affs_link_target(self->vol, header);
    return score_letters(target) +
           unusual_if(!all_zero(target.bytes + target.length,
                                (size_t)self->vol->table_size * LONG_SIZE - target.length));
}

static bool is_in_name(const struct affs *vol, int offset)
{
    return vol->longnames ? within(offset, AT_LONG_NAME, LONG_TEXTS_ROOM)
                          : within(offset, AT_NAME, NAME_ROOM);
}

static int score_in_entry(struct field_check *self, int offset, uint32_t value)
{
    const struct affs *vol = self->vol;
    const struct block *header = self->block;
    const int date = affs_date_offset(vol, header);
    if (is_in_name(vol, offset))
        return score_name(self);
    if (within(offset, AT_COMMENT, COMMENT_ROOM))
        return score_text(affs_inline_comment(vol, header), COMMENT_ROOM);
    if (within(offset, date, DATE_SIZE))
        return score_date(value, offset - date);
    if (offset == AT_COMMENT_BLOCK)
        return affs_score_child(self, value, BLOCK_COMMENT, header->number);
    switch (offset) {
    case AT_OWNER: /* few owners are a single bit */
        return unusual_if(has_one_bit(value));
    case AT_PROTECTION:
        return unusual_if(value > UINT8_MAX);
    case AT_ORIGINAL:
    case AT_NEXT_LINK:
        return score_link(self, offset, value);
    case AT_NEXT_IN_CHAIN:
        return affs_score_entry(self, value, affs_owner(header), affs_slot(vol, header));
    case AT_PARENT:
        return wrong_if(!affs_owner_points_back(self));
    case AT_SUBTYPE:
        return score_subtype(self);
    default:
        return score_contents(self, offset, value);
    }
}

/* A directory cache repeats these fields. */
static int score_with_cache(struct field_check *self, int offset, uint32_t value)
{
    const struct block *header = self->block;
    const bool file = block_subtype(header) == SUBTYPE_FILE;
    struct block cached;
    struct error ignored;
    bool found = false;
    if (!self->vol->dircache ||
        !(within(offset, AT_OWNER, AT_COMMENT + COMMENT_ROOM - AT_OWNER) ||
          within(offset, AT_NAME, NAME_ROOM) || (file && within(offset, AT_DATE, DATE_SIZE))))
        return 0;
    affs_start_header(self->vol, header->number, SUBTYPE_FILE, &cached);
    return wrong_if(
        affs_fill_from_cache(self->vol, affs_owner(header), &cached, &found, &ignored) && found &&
        block_get(&cached, offset) != value);
}

int affs_score_field(struct field_check *self, uint32_t at)
{
    const struct block *block = self->block;
    const int offset = offset_of(block, at);
    const uint32_t value = block_get(block, offset);
    if (offset == AT_SUM)
        return 0;
    if (offset == AT_TYPE)
        return wrong_if(self->trial);
    switch (affs_kind(block)) {
    case BLOCK_ROOT:
        if (offset == AT_SUBTYPE)
            return wrong_if(block->number != self->vol->root);
        return score_in_root(self, offset, value);
    case BLOCK_ENTRY:
        if (offset == AT_SELF)
            return 0;
        return score_in_entry(self, offset, value) + score_with_cache(self, offset, value);
    case BLOCK_EXTENSION:
        return offset == AT_SELF ? 0 : score_in_table(self, offset, value);
    case BLOCK_COMMENT:
        if (offset == COMMENT_HEADER)
            return wrong_if(!affs_owner_points_back(self));
        if (within(offset, AT_BODY, COMMENT_ROOM))
            return score_text(bcpl_get(block->bytes + AT_BODY, COMMENT_MAX), COMMENT_ROOM);
        return unusual_if(offset != AT_SELF && value != 0);
    default:
        return WRONG;
    }
}

bool affs_field_is_vital(const struct affs *vol, const struct block *block, uint32_t at)
{
    const int offset = offset_of(block, at);
    const int32_t subtype = block_subtype(block);
    if (affs_kind(block) == BLOCK_EXTENSION)
        return offset >= AT_BODY;
    if (affs_kind(block) != BLOCK_ENTRY)
        return false;
    if (offset >= AT_BODY)
        return subtype == SUBTYPE_FILE || subtype == SUBTYPE_SOFT_LINK;
    if (offset == AT_SIZE)
        return subtype == SUBTYPE_FILE;
    const struct latin1_text name = affs_name(vol, block);
    return is_in_name(vol, offset) && block->bytes + at < name.bytes + name.length;
}
