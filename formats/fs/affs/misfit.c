/* How badly each field of a block agrees with the rest of the volume. */
#include "formats/fs/affs/misfit.h"

enum {
    NAME_ROOM = 32,
    COMMENT_ROOM = COMMENT_MAX + 1,
    LONG_TEXTS_ROOM = AT_COMMENT_BLOCK - AT_LONG_NAME,
    DATE_SIZE = 3 * LONG_SIZE,
};

/* Longs after the table go by their distance from the end. */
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

static int misfit_of_letters(struct latin1_text text)
{
    enum { DELETE = 0x7F, NO_BREAK_SPACE = 0xA0 };
    for (size_t i = 0; i < text.length; i++)
        if (text.bytes[i] < ' ' || (text.bytes[i] >= DELETE && text.bytes[i] < NO_BREAK_SPACE))
            return UNUSUAL;
    return 0;
}

/* `room` is what the field has from the text's length byte on. */
static int misfit_of_text(struct latin1_text text, size_t room)
{
    return wrong_if(bcpl_overruns(text)) + misfit_of_letters(text) +
           unusual_if(!all_zero(text.bytes + text.length, room - 1 - text.length));
}

static int misfit_of_name(struct field_check *inquiry)
{
    const struct affs *vol = inquiry->vol;
    const struct latin1_text name = affs_name(vol, inquiry->block);
    const int placing = wrong_if(!affs_owner_agrees(inquiry));
    if (!vol->longnames)
        return placing + misfit_of_text(name, NAME_ROOM);
    return placing + wrong_if(bcpl_overruns(name)) + misfit_of_letters(name) +
           misfit_of_text(affs_inline_comment(vol, inquiry->block),
                          LONG_TEXTS_ROOM - 1 - name.length);
}

static int misfit_of_date(uint32_t value, int part)
{
    if (part == DATE_DAYS)
        return wrong_if(value > UINT16_MAX);
    return wrong_if(value >= (part == DATE_MINUTES ? MINUTES_PER_DAY : TICKS_PER_MINUTE));
}

/* How many blocks a file's tables count, and the last of them. False if the tables break off. */
static bool count_listed(struct field_check *inquiry, uint64_t *count, uint32_t *last)
{
    const struct block *table = inquiry->block;
    AUTO_FREE struct map seen = {0};
    for (*count = 0;;) {
        const uint32_t own = LESSER(block_get(table, AT_COUNT), inquiry->vol->table_size);
        const uint32_t next = block_get(table, AT_EXTENSION);
        *count += own;
        *last = own > 0 ? block_get(table, data_slot_offset(own - 1)) : 0;
        if (next == 0)
            return true;
        table = affs_look_at(inquiry, next);
        if (affs_kind(table) != BLOCK_EXTENSION || affs_owner(table) != inquiry->block->number ||
            !map_add(&seen, next))
            return false;
    }
}

static int misfit_of_size(struct field_check *inquiry, uint32_t size)
{
    /* Files often end with a few zeros, and then their last block seems to end early. */
    enum { USUAL_ZEROS = 3 };
    const struct affs *vol = inquiry->vol;
    uint64_t count = 0;
    uint32_t number = 0;
    /* A pseudo-file counts its size in another way. */
    if (!count_listed(inquiry, &count, &number) ||
        (vol->ofs && count > 0 && affs_kind(affs_look_at(inquiry, number)) != BLOCK_DATA))
        return UNUSUAL;
    if (count != affs_data_count(vol, size))
        return WRONG + UNUSUAL;
    if (count == 0)
        return 0;
    const uint32_t length = affs_data_length(vol, size, (uint32_t)count - 1);
    const struct block *last = affs_look_at(inquiry, number);
    if (vol->ofs)
        return wrong_if(length != block_get(last, DATA_LENGTH));
    const uint32_t filled = block_filled(last, 0);
    if (!inquiry->trial)
        return unusual_if(length < filled || length > filled + USUAL_ZEROS);
    /* A block may look full because it is padded with what the writer's buffer held. */
    return unusual_if(length != filled || filled == last->size);
}

static int misfit_of_count(const struct field_check *inquiry, uint32_t count)
{
    const struct affs *vol = inquiry->vol;
    const struct block *table = inquiry->block;
    uint32_t used = 0;
    while (used < vol->table_size && affs_holds(vol, block_get(table, data_slot_offset(used))))
        used++;
    if (affs_kind(table) == BLOCK_EXTENSION)
        return wrong_if(count != used) + unusual_if(count == 0 || count > vol->table_size);
    const uint32_t needed = affs_data_count(vol, block_get(table, AT_SIZE));
    return wrong_if(count != used) + wrong_if(count != LESSER(needed, vol->table_size));
}

/* The fields that a file's header and its extension blocks share. */
static int misfit_in_table(struct field_check *inquiry, int offset, uint32_t value)
{
    const struct affs *vol = inquiry->vol;
    const struct block *table = inquiry->block;
    const bool header = affs_kind(table) == BLOCK_ENTRY;
    if (offset >= AT_BODY)
        return affs_misfit_of_data(inquiry, value,
                                   vol->table_size - 1 - (uint32_t)(offset - AT_BODY) / LONG_SIZE);
    switch (offset) {
    case AT_COUNT:
        return misfit_of_count(inquiry, value);
    case AT_FIRST_DATA:
        return unusual_if(value != (header ? block_get(table, AT_FIRST_SLOT) : 0));
    case AT_EXTENSION:
        return affs_misfit_of_child(inquiry, value, BLOCK_EXTENSION,
                                    header ? table->number : affs_owner(table));
    case AT_SUBTYPE:
        return wrong_if(block_subtype(table) != SUBTYPE_FILE);
    case AT_PARENT:
        return wrong_if(!affs_owner_agrees(inquiry));
    default:
        return unusual_if(value != 0);
    }
}

static int misfit_in_dir(struct field_check *inquiry, int offset, uint32_t value)
{
    const uint32_t dir = inquiry->block->number;
    if (offset >= AT_BODY)
        return affs_misfit_of_entry(inquiry, value, dir, (uint32_t)(offset - AT_BODY) / LONG_SIZE);
    if (offset == AT_EXTENSION && inquiry->vol->dircache)
        return value == 0 ? WRONG : affs_misfit_of_child(inquiry, value, BLOCK_CACHE, dir);
    return unusual_if(value != 0);
}

static int misfit_in_root(struct field_check *inquiry, int offset, uint32_t value)
{
    static const int dates[] = {AT_DATE, ROOT_CHANGED, ROOT_CREATED};
    const struct affs *vol = inquiry->vol;
    for (size_t i = 0; i < COUNT_OF(dates); i++)
        if (within(offset, dates[i], DATE_SIZE))
            return misfit_of_date(value, offset - dates[i]);
    if (within(offset, ROOT_PAGES, ROOT_PAGE_SLOTS * LONG_SIZE))
        return affs_misfit_of_page(inquiry, value, (uint32_t)(offset - ROOT_PAGES) / LONG_SIZE);
    if (within(offset, AT_NAME, NAME_ROOM))
        return misfit_of_text(affs_name(vol, inquiry->block), NAME_ROOM);
    switch (offset) {
    case ROOT_TABLE_SIZE:
        return wrong_if(value != vol->table_size);
    case ROOT_BITMAP_FLAG:
        return wrong_if(value != BITMAP_VALID && value > 1);
    case ROOT_PAGE_LIST:
        return affs_misfit_of_page_list(inquiry, value);
    case ROOT_BLOCKS_USED:
        return vol->longnames ? wrong_if(value > vol->blocks) : unusual_if(value != 0);
    case ROOT_DOS_TYPE:
        return unusual_if(value != 0 && value != DOS_TYPE_DOS0 + vol->variant);
    default:
        return misfit_in_dir(inquiry, offset, value);
    }
}

static int misfit_of_subtype(const struct field_check *inquiry)
{
    const struct block *header = inquiry->block;
    const int32_t subtype = block_subtype(header);
    const size_t table_bytes = (size_t)inquiry->vol->table_size * LONG_SIZE;
    const struct latin1_text target = affs_link_target(inquiry->vol, header);
    const bool has_target = target.length > 0 && misfit_of_letters(target) == 0 &&
                            all_zero(target.bytes + target.length, table_bytes - target.length);
    return wrong_if(subtype_is_hard_link(subtype) != (block_get(header, AT_ORIGINAL) != 0)) +
           wrong_if((subtype == SUBTYPE_SOFT_LINK) != has_target);
}

static int misfit_of_link(struct field_check *inquiry, int offset, uint32_t value)
{
    const struct block *header = inquiry->block;
    const bool link = subtype_is_hard_link(block_subtype(header));
    const struct block *other = affs_look_at(inquiry, value);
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
        value = block_get(affs_look_at(inquiry, value), AT_NEXT_LINK);
    return wrong_if(value != header->number);
}

static int misfit_of_contents(struct field_check *inquiry, int offset, uint32_t value)
{
    const struct block *header = inquiry->block;
    if (block_subtype(header) == SUBTYPE_FILE)
        return offset == AT_SIZE ? misfit_of_size(inquiry, value)
                                 : misfit_in_table(inquiry, offset, value);
    if (block_subtype(header) == SUBTYPE_DIR)
        return misfit_in_dir(inquiry, offset, value);
    if (block_subtype(header) != SUBTYPE_SOFT_LINK || offset < AT_BODY)
        return unusual_if(value != 0);
    const struct latin1_text target = affs_link_target(inquiry->vol, header);
    return misfit_of_letters(target) +
           unusual_if(!all_zero(target.bytes + target.length,
                                (size_t)inquiry->vol->table_size * LONG_SIZE - target.length));
}

static bool is_in_name(const struct affs *vol, int offset)
{
    return vol->longnames ? within(offset, AT_LONG_NAME, LONG_TEXTS_ROOM)
                          : within(offset, AT_NAME, NAME_ROOM);
}

static int misfit_in_entry(struct field_check *inquiry, int offset, uint32_t value)
{
    const struct affs *vol = inquiry->vol;
    const struct block *header = inquiry->block;
    const int date = affs_date_offset(vol, header);
    if (is_in_name(vol, offset))
        return misfit_of_name(inquiry);
    if (within(offset, AT_COMMENT, COMMENT_ROOM))
        return misfit_of_text(affs_inline_comment(vol, header), COMMENT_ROOM);
    if (within(offset, date, DATE_SIZE))
        return misfit_of_date(value, offset - date);
    if (offset == AT_COMMENT_BLOCK)
        return affs_misfit_of_child(inquiry, value, BLOCK_COMMENT, header->number);
    switch (offset) {
    case AT_OWNER: /* a lone bit is a rare owner */
        return unusual_if(value != 0 && (value & (value - 1)) == 0);
    case AT_PROTECTION:
        return unusual_if(value > UINT8_MAX);
    case AT_ORIGINAL:
    case AT_NEXT_LINK:
        return misfit_of_link(inquiry, offset, value);
    case AT_NEXT_IN_CHAIN:
        return affs_misfit_of_entry(inquiry, value, affs_owner(header), affs_slot(vol, header));
    case AT_PARENT:
        return wrong_if(!affs_owner_agrees(inquiry));
    case AT_SUBTYPE:
        return misfit_of_subtype(inquiry);
    default:
        return misfit_of_contents(inquiry, offset, value);
    }
}

/* A directory cache repeats these fields. */
static int misfit_with_cache(struct field_check *inquiry, int offset, uint32_t value)
{
    const struct block *header = inquiry->block;
    const bool file = block_subtype(header) == SUBTYPE_FILE;
    struct block cached;
    struct error ignored;
    bool found = false;
    if (!inquiry->vol->dircache ||
        !(within(offset, AT_OWNER, AT_COMMENT + COMMENT_ROOM - AT_OWNER) ||
          within(offset, AT_NAME, NAME_ROOM) || (file && within(offset, AT_DATE, DATE_SIZE))))
        return 0;
    affs_start_header(inquiry->vol, header->number, SUBTYPE_FILE, &cached);
    return wrong_if(affs_recall(inquiry->vol, affs_owner(header), &cached, &found, &ignored) &&
                    found && block_get(&cached, offset) != value);
}

int affs_misfit(struct field_check *inquiry, uint32_t at)
{
    const struct block *block = inquiry->block;
    const int offset = offset_of(block, at);
    const uint32_t value = block_get(block, offset);
    if (offset == AT_SUM)
        return 0;
    if (offset == AT_TYPE)
        return wrong_if(inquiry->trial);
    switch (affs_kind(block)) {
    case BLOCK_ROOT:
        if (offset == AT_SUBTYPE)
            return wrong_if(block->number != inquiry->vol->root);
        return misfit_in_root(inquiry, offset, value);
    case BLOCK_ENTRY:
        if (offset == AT_SELF)
            return 0;
        return misfit_in_entry(inquiry, offset, value) + misfit_with_cache(inquiry, offset, value);
    case BLOCK_EXTENSION:
        return offset == AT_SELF ? 0 : misfit_in_table(inquiry, offset, value);
    case BLOCK_COMMENT:
        if (offset == COMMENT_HEADER)
            return wrong_if(!affs_owner_agrees(inquiry));
        if (within(offset, AT_BODY, COMMENT_ROOM))
            return misfit_of_text(bcpl_get(block->bytes + AT_BODY, COMMENT_MAX), COMMENT_ROOM);
        return unusual_if(offset != AT_SELF && value != 0);
    default:
        return WRONG;
    }
}

bool affs_is_vital(const struct affs *vol, const struct block *block, uint32_t at)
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
