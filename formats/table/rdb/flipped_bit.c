/*
 * Finding the one bit that has flipped in a block. The checksum gives the bit's place within a
 * long, but not which long. So each long is tried, and scored by how odd the block then looks. A
 * long is taken only if it improves the score more than any other does.
 */
#include "formats/table/rdb/rdb.h"

#include "core/fs/format.h"

/* The scores. Each outweighs all that come before it. */
enum { UNUSUAL = 1, CONTRADICTED = 8, VOLUME_MISFIT = 32, IMPOSSIBLE = 256 };

/* The search reads much, and a table with so many flipped bits has other trouble. */
enum { MOST_SEARCHES = 16 };

/* The bits `mask` of the longs from `first` to `last` are nearly always `value`. */
static const struct usual_value {
    uint32_t id;
    uint32_t first, last;
    uint32_t mask, value;
} usual_values[] = {
    {ID_RDSK, RDSK_FLAGS, RDSK_FLAGS, ~UINT32_C(0x7F), 0},
    {ID_RDSK, RDSK_DRIVE_INIT + LONG_SIZE, RDSK_CYLINDERS - LONG_SIZE, UINT32_MAX, UINT32_MAX},
    {ID_RDSK, RDSK_PARKING + LONG_SIZE, RDSK_PRECOMPENSATION - LONG_SIZE, UINT32_MAX, 0},
    {ID_RDSK, RDSK_STEP_RATE + LONG_SIZE, RDSK_AREA_FIRST, UINT32_MAX, 0},
    {ID_RDSK, RDSK_RESERVED, LAST_USUAL_LONG, UINT32_MAX, 0},
    {ID_PART, PART_FLAGS, PART_FLAGS, ~(uint32_t)(PART_BOOTABLE | PART_NO_MOUNT), 0},
    {ID_PART, PART_FLAGS + LONG_SIZE, PART_NAME - LONG_SIZE, UINT32_MAX, 0},
    {ID_PART, PART_NAME + 1 + PART_NAME_MAX, PART_ENV_LONGS - LONG_SIZE, UINT32_MAX, 0},
    {ID_PART, PART_SECTOR_LONGS + LONG_SIZE, PART_SECTOR_LONGS + LONG_SIZE, UINT32_MAX, 0},
    {ID_PART, PART_RESERVED + LONG_SIZE, PART_LOW_CYLINDER - LONG_SIZE, UINT32_MAX, 0},
    {ID_PART, PART_AFTER_ENV, LAST_USUAL_LONG, UINT32_MAX, 0},
    {ID_FSHD, AT_NEXT + LONG_SIZE, FSHD_DOS_TYPE - LONG_SIZE, UINT32_MAX, 0},
    {ID_FSHD, FSHD_GLOBAL_VECTOR, FSHD_GLOBAL_VECTOR, UINT32_MAX, UINT32_MAX},
    {ID_FSHD, FSHD_GLOBAL_VECTOR + LONG_SIZE, FSHD_FILE_NAME - LONG_SIZE, UINT32_MAX, 0},
};

static const struct link_field {
    uint32_t id, field, target;
} link_fields[] = {
    {ID_RDSK, RDSK_BAD_BLOCKS, ID_BADB}, {ID_RDSK, RDSK_PARTITIONS, ID_PART},
    {ID_RDSK, RDSK_HANDLERS, ID_FSHD},   {ID_RDSK, RDSK_DRIVE_INIT, ID_LSEG},
    {ID_PART, AT_NEXT, ID_PART},         {ID_FSHD, AT_NEXT, ID_FSHD},
    {ID_FSHD, FSHD_CODE, ID_LSEG},       {ID_LSEG, AT_NEXT, ID_LSEG},
    {ID_BADB, AT_NEXT, ID_BADB},
};

struct flipped_block {
    const struct rdb *rdb;
    struct rdb_block block;
    uint32_t id;
    struct map linked; /* the sectors that other blocks lead to */
};

static void flipped_block_free(struct flipped_block *self)
{
    map_free(&self->linked);
}

static bool peek(const struct rdb *rdb, uint32_t sector, uint8_t bytes[SECTOR_SIZE])
{
    struct error unreadable;
    return dev_read(rdb->dev, (uint64_t)sector * rdb->sector_size, bytes, SECTOR_SIZE, &unreadable);
}

static void gather_links(struct flipped_block *self)
{
    const uint64_t end = LESSER(rdb_area_end(self->rdb), UNLISTED_SEARCH_SECTORS);
    uint8_t bytes[SECTOR_SIZE];
    for (uint32_t sector = 0; sector < end && peek(self->rdb, sector, bytes); sector++)
        for (size_t i = 0; i < COUNT_OF(link_fields) && sector != self->block.sector; i++)
            if (get_be32(bytes) == link_fields[i].id)
                map_add(&self->linked, get_be32(bytes + link_fields[i].field));
}

static int link_oddness(const struct flipped_block *self, const struct link_field *link)
{
    uint8_t bytes[SECTOR_SIZE];
    const struct rdb_block target = {rdb_get(self->block, link->field), bytes};
    const bool may_be_zero =
        self->id == ID_RDSK && link->target != ID_PART && link->target != ID_FSHD;
    if (target.sector == END_OF_LIST || (target.sector == 0 && may_be_zero))
        return 0;
    if (map_get(&self->rdb->used, target.sector, NULL) || !peek(self->rdb, target.sector, bytes) ||
        get_be32(bytes) != link->target)
        return IMPOSSIBLE;
    const bool is_stale =
        link->target == ID_PART && rdb_entry_overlapping(self->rdb, rdb_entry_extent(target));
    return is_stale || map_get(&self->linked, target.sector, NULL) ? CONTRADICTED : 0;
}

/* Whether a range overlaps the table, or an entry before or after this one. */
static bool overlaps_others(const struct flipped_block *self, struct extent range)
{
    const struct rdb *rdb = self->rdb;
    if (range.first / rdb->sector_size <= rdb_get(rdb->header, RDSK_AREA_LAST) ||
        rdb_entry_overlapping(rdb, range))
        return true;
    uint8_t bytes[SECTOR_SIZE];
    struct rdb_block later = {rdb_get(self->block, AT_NEXT), bytes};
    for (size_t steps = 0; steps < MAX_LIST_LENGTH && later.sector != self->block.sector &&
                           peek(self->rdb, later.sector, bytes) && get_be32(bytes) == ID_PART;
         steps++) {
        if (extents_overlap(range, rdb_entry_extent(later)))
            return true;
        later.sector = rdb_get(later, AT_NEXT);
    }
    return false;
}

static int placement_oddness(const struct flipped_block *self)
{
    const struct rdb *rdb = self->rdb;
    const struct rdb_block entry = self->block;
    if (rdb_entry_cylinder_size(entry) == 0)
        return IMPOSSIBLE;
    const struct partition partition = rdb_entry_partition(rdb, entry);
    const struct extent range = partition_extent(&partition);
    const bool collides = extent_end(range) > rdb->dev->size || overlaps_others(self, range);
    const int unusual =
        (rdb_get(entry, PART_SURFACES) != rdb_get(rdb->header, RDSK_HEADS)) +
        (rdb_get(entry, PART_TRACK_SECTORS) != rdb_get(rdb->header, RDSK_TRACK_SECTORS)) +
        (partition.geometry.sector_size != rdb->sector_size) +
        (partition.geometry.reserved_blocks != USUAL_BOOT_BLOCKS) +
        !has_one_bit(rdb_get(entry, PART_BLOCK_SECTORS));
    /* A volume that starts in another partition says nothing about this entry. */
    const int misfit = overlaps_others(self, (struct extent){range.first, 1})
                           ? FIT_EXACT
                           : FIT_EXACT - (int)layout_fit(rdb->context, rdb->dev, &partition);
    return unusual * UNUSUAL + collides * CONTRADICTED + misfit * VOLUME_MISFIT;
}

/* Only OFS and FFS begin with the very type that their entry should have. */
static int type_oddness(const struct flipped_block *self)
{
    const uint32_t type = rdb_get(self->block, PART_DOS_TYPE);
    uint8_t start[LONG_SIZE];
    struct error unreadable;
    if (dos_type_same_family(type, DOS_TYPE_DOS0) &&
        dev_read(self->rdb->dev, rdb_entry_extent(self->block).first, start, sizeof start,
                 &unreadable) &&
        get_be32(start) == type)
        return 0;
    return format_type_with_id(self->rdb->context, type) ? UNUSUAL : 2 * UNUSUAL;
}

static int name_oddness(struct rdb_block entry)
{
    const uint8_t *stored = entry.bytes + PART_NAME;
    if (stored[0] == 0 || stored[0] > PART_NAME_MAX)
        return CONTRADICTED;
    for (size_t i = 1; i <= stored[0]; i++)
        if ((stored[i] & INT8_MAX) < ' ')
            return CONTRADICTED;
    return all_zero(stored + 1 + stored[0], PART_NAME_MAX - stored[0]) ? 0 : UNUSUAL;
}

static int geometry_oddness(const struct rdb *rdb, struct rdb_block header)
{
    const uint64_t cylinder = rdb_get(header, RDSK_CYLINDER_SECTORS);
    const uint64_t cylinders = rdb_get(header, RDSK_CYLINDERS);
    return (rdb_get(header, RDSK_SECTOR_SIZE) != rdb->sector_size) * IMPOSSIBLE +
           (cylinder !=
            (uint64_t)rdb_get(header, RDSK_HEADS) * rdb_get(header, RDSK_TRACK_SECTORS)) +
           (cylinders != rdb_get(header, RDSK_HIGH_CYLINDER) + UINT64_C(1)) +
           (cylinders != rdb_get(header, RDSK_PARKING)) +
           (cylinders != rdb_get(header, RDSK_PRECOMPENSATION)) +
           (cylinders != rdb_get(header, RDSK_REDUCED_WRITE)) +
           (cylinder * rdb_get(header, RDSK_LOW_CYLINDER) !=
            rdb_get(header, RDSK_AREA_LAST) + UINT64_C(1));
}

static int length_oddness(const struct flipped_block *self)
{
    const uint64_t length = (uint64_t)rdb_get(self->block, AT_LONGS) * LONG_SIZE;
    const size_t size = self->rdb->sector_size;
    if (!rdb_length_fits(self->block.bytes, size))
        return IMPOSSIBLE;
    if (self->id == ID_LSEG && rdb_get(self->block, AT_NEXT) != END_OF_LIST)
        return length != size;
    if (self->id == ID_LSEG || self->id == ID_BADB)
        return !all_zero(self->block.bytes + length, size - length);
    return rdb_get(self->block, AT_LONGS) != USUAL_LONGS;
}

static int handler_type_oddness(const struct flipped_block *self)
{
    const rdb_chain *entries = &self->rdb->partitions;
    for (size_t i = 0; i < entries->count; i++)
        if (rdb_entry_field(entries->items[i], PART_DOS_TYPE) ==
            rdb_get(self->block, FSHD_DOS_TYPE))
            return 0;
    return UNUSUAL;
}

static int entry_oddness(const struct flipped_block *self, size_t field)
{
    if (field >= PART_NAME && field <= PART_NAME + PART_NAME_MAX)
        return name_oddness(self->block);
    if (field == PART_ENV_LONGS) {
        const uint64_t end = field + (rdb_get(self->block, field) + UINT64_C(1)) * LONG_SIZE;
        return end <= PART_DOS_TYPE || end > PART_AFTER_ENV;
    }
    if (field >= PART_SECTOR_LONGS && field <= PART_HIGH_CYLINDER)
        return placement_oddness(self);
    return field == PART_DOS_TYPE ? type_oddness(self) : 0;
}

/* How odd the block is, in those respects that one of its longs bears on. */
static int oddness(const struct flipped_block *self, size_t field)
{
    const uint32_t value = rdb_get(self->block, field);
    if (field == AT_ID)
        return value == self->id ? 0 : 2 * IMPOSSIBLE;
    if (field == AT_LONGS)
        return length_oddness(self);
    if (field == AT_HOST)
        return value != HOST_ID;
    for (size_t i = 0; i < COUNT_OF(link_fields); i++)
        if (link_fields[i].id == self->id && link_fields[i].field == field)
            return link_oddness(self, &link_fields[i]);
    for (const struct usual_value *each = usual_values;
         each < usual_values + COUNT_OF(usual_values); each++)
        if (each->id == self->id && field >= each->first && field <= each->last)
            return (value & each->mask) != each->value;
    if (self->id == ID_FSHD && field == FSHD_DOS_TYPE)
        return handler_type_oddness(self);
    if (self->id == ID_RDSK)
        return geometry_oddness(self->rdb, self->block);
    return self->id == ID_PART ? entry_oddness(self, field) : 0;
}

struct best_flip {
    struct rdb_flip flip; /* its bit is 0 if there is none, or if two are as good */
    int gain;
};

static void try_flip(const struct flipped_block *self, struct rdb_flip flip, struct best_flip *best)
{
    const uint32_t value = rdb_get(self->block, flip.field);
    rdb_put(self->block, flip.field, value ^ flip.bit);
    const bool fixes_sum = rdb_checksum_ok(self->block.bytes, self->rdb->sector_size);
    const int flipped = fixes_sum ? oddness(self, flip.field) : 0;
    rdb_put(self->block, flip.field, value);
    const int gain = fixes_sum ? oddness(self, flip.field) - flipped : 0;
    if (gain > best->gain)
        *best = (struct best_flip){flip, gain};
    else if (gain == best->gain)
        best->flip.bit = 0;
}

bool rdb_find_flip(struct rdb *rdb, struct rdb_block block, uint32_t id, struct rdb_flip *flip)
{
    if (!rdb->context || ++rdb->flip_searches > MOST_SEARCHES)
        return false;
    AUTO(flipped_block_free) struct flipped_block self = {rdb, block, id};
    struct best_flip best = {0};
    gather_links(&self);
    /* A wrong length changes what is summed, so the sum says nothing about it. */
    for (uint32_t bit = 1; bit != 0; bit <<= 1)
        try_flip(&self, (struct rdb_flip){AT_LONGS, bit}, &best);
    const uint32_t bit = rdb_wrong_bit(block.bytes, rdb->sector_size);
    for (size_t field = 0; bit && field <= LAST_USUAL_LONG; field += LONG_SIZE)
        if (field != AT_LONGS)
            try_flip(&self, (struct rdb_flip){field, bit}, &best);
    *flip = best.flip;
    return flip->bit != 0;
}
