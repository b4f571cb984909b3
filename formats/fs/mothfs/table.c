/* A file's extents or a directory's children: slots in the node, and then in continuations. */
#include "formats/fs/mothfs/internal.h"

#include <inttypes.h>

static size_t slot_size(const struct table *table)
{
    return table->directory ? DIR_SLOT_SIZE : FILE_SLOT_SIZE;
}

/* `part` counts the table's sectors: 0 is the node. */
static size_t start_of(size_t part)
{
    return part == 0 ? NODE_TABLE : 0;
}

/* The link is not counted. */
static size_t slots_in(const struct table *table, size_t part)
{
    return (SECTOR_SIZE - start_of(part)) / slot_size(table) - 1;
}

static size_t part_of(const struct table *table, size_t slot)
{
    return slot < slots_in(table, 0) ? 0 : 1 + (slot - slots_in(table, 0)) / slots_in(table, 1);
}

size_t mothfs_table_sectors_needed(const struct table *table)
{
    return table->slots.count ? part_of(table, table->slots.count - 1) + 1 : 1;
}

struct damage {
    uint32_t sector;     /* the last that had a bad slot; or 0 */
    uint64_t hole_total; /* holes that add up to more than the volume are garbage */
};

/* A hole is as long as its slot says, if that is possible, and otherwise as short as can be. */
static void add_hole(const struct mothfs *self, uint64_t count, struct table *table,
                     struct damage *damage)
{
    if (count == 0 || damage->hole_total + count >= self->sectors)
        count = 1;
    damage->hole_total += count;
    VEC_PUSH(&table->slots, (struct extent){EXTENT_HOLE, count});
}

/*
 * Returns the link, or 0. A bad slot is a hole in a file, and costs a directory one child. A
 * continuation of mostly bad slots is something else, and gives nothing.
 */
static uint32_t read_part(const struct mothfs *self, uint32_t sector, const uint8_t *bytes,
                          struct table *table, struct damage *damage)
{
    const size_t part = table->sectors.count;
    const size_t before = table->slots.count;
    const uint8_t *at = bytes + start_of(part);
    size_t good = 0;
    size_t bad = 0;
    for (; good + bad < slots_in(table, part) && get_le32(at); at += slot_size(table)) {
        const struct extent slot = {get_le32(at), table->directory ? 1 : get_le32(at + SLOT_COUNT)};
        const bool in_range = mothfs_in_range(self, slot.first, slot.count);
        good += in_range;
        bad += !in_range;
        if (in_range)
            VEC_PUSH(&table->slots, slot);
        else if (!table->directory)
            add_hole(self, slot.count, table, damage);
    }
    if (bad > 0)
        damage->sector = sector;
    if (part == 0 || bad <= good) {
        VEC_PUSH(&table->sectors, sector);
        return get_le32(at);
    }
    table->slots.count = before;
    if (!table->directory)
        add_hole(self, 1, table, damage);
    return 0;
}

bool mothfs_table_read(const struct mothfs *self, uint64_t sector, const uint8_t *bytes,
                       struct claims *claims, struct table *table, struct error *err)
{
    AUTO_FREE struct map seen = {0};
    uint8_t continuation[SECTOR_SIZE];
    struct damage damage = {0};
    for (uint32_t next = read_part(self, (uint32_t)sector, bytes, table, &damage); next;) {
        const uint32_t current = next;
        const bool in_range = mothfs_in_range(self, current, 1);
        if (!in_range || current == sector || !map_add(&seen, current) ||
            (claims && claimed_by_structure(claims, current))) {
            if (!table->directory)
                add_hole(self, 1, table, &damage);
            return fail(err, ERR_DAMAGED, "the table goes on at %" PRIu32 ", which is %s", current,
                        in_range ? "taken" : "out of range");
        }
        TRY(mothfs_read(self, current, continuation, err));
        next = read_part(self, current, continuation, table, &damage);
        if (claims && VEC_LAST(&table->sectors) == current)
            claim_structure(claims, current, 1);
    }
    return !damage.sector ||
           fail(err, ERR_DAMAGED, "the table in sector %" PRIu32 " points out of range",
                damage.sector);
}

bool mothfs_table_resize(struct mothfs *self, struct table *table, struct error *err)
{
    const size_t needed = mothfs_table_sectors_needed(table);
    while (table->sectors.count > needed)
        TRY(bitmap_release(self->fs.bitmap, table->sectors.items[--table->sectors.count], 1, err));
    for (uint64_t sector = 0; table->sectors.count < needed;) {
        TRY(bitmap_take_run(self->fs.bitmap, 1, &sector, err));
        VEC_PUSH(&table->sectors, (uint32_t)sector);
    }
    return true;
}

bool mothfs_table_write(struct mothfs *self, const struct table *table, size_t first, size_t last,
                        struct error *err)
{
    const size_t end = LESSER(part_of(table, last) + 1, table->sectors.count);
    for (size_t part = part_of(table, first); part < end; part++) {
        uint8_t bytes[SECTOR_SIZE] = {0};
        const size_t base = part ? slots_in(table, 0) + (part - 1) * slots_in(table, 1) : 0;
        const size_t count = LESSER(slots_in(table, part), table->slots.count - base);
        for (size_t i = 0; i < count; i++) {
            const struct extent slot = table->slots.items[base + i];
            put_le32(bytes + i * slot_size(table), (uint32_t)slot.first);
            if (!table->directory)
                put_le32(bytes + i * FILE_SLOT_SIZE + SLOT_COUNT, (uint32_t)slot.count);
        }
        if (part + 1 < table->sectors.count)
            put_le32(bytes + count * slot_size(table), table->sectors.items[part + 1]);
        const uint64_t place = (uint64_t)table->sectors.items[part] * SECTOR_SIZE + start_of(part);
        TRY(dev_write(self->fs.dev, place, bytes, SECTOR_SIZE - start_of(part), err));
    }
    return true;
}

void mothfs_table_free(struct table *table)
{
    free(table->slots.items);
    free(table->sectors.items);
    *table = (struct table){0};
}
