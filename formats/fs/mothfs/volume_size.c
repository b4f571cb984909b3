/* Checking the stated size. A volume need not fill its device, and an image may be truncated. */
#include "core/check/one_bit.h"
#include "formats/fs/mothfs/internal.h"

bool mothfs_is_usual_bitmap(uint64_t bitmap_sectors, uint64_t sectors)
{
    return bitmap_sectors == divide_up(sectors, BITS_IN_SECTOR) || bitmap_sectors == sectors / 8;
}

/* One more than the last sector from `from` to below `to` that is marked used; or 0. */
static uint64_t end_of_marks(const struct mothfs *self, uint64_t from, uint64_t to)
{
    const uint64_t bitmap = UINT64_C(1) + self->header[HEADER_RESERVED];
    struct error ignored;
    uint8_t bits[SECTOR_SIZE];
    while (to > from) {
        const uint64_t base = (to - 1) / BITS_IN_SECTOR * BITS_IN_SECTOR;
        if (!mothfs_read(self, bitmap + base / BITS_IN_SECTOR, bits, &ignored))
            return to;
        for (uint64_t at = all_zero(bits, sizeof bits) ? 0 : to; at > GREATER(base, from); at--)
            if (bits[(at - 1 - base) / 8] >> (at - 1) % 8 & 1)
                return at;
        to = base;
    }
    return 0;
}

/*
 * Whether a table holds a sector from `limit` on that is marked used. Marks in the bitmap alone may
 * be padding.
 */
static bool tree_reaches(const struct mothfs *self, uint64_t limit, uint32_t sectors)
{
    const struct mothfs trial = {.fs.dev = self->fs.dev, .sectors = sectors, .root = self->root};
    AUTO_FREE VEC(uint64_t) pending = {0};
    AUTO_FREE struct map seen = {0};
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    VEC_PUSH(&pending, self->root);
    while (pending.count > 0) {
        const uint64_t node = pending.items[--pending.count];
        if (!map_add(&seen, node) || !mothfs_read(&trial, node, bytes, &ignored))
            continue;
        AUTO(mothfs_table_free) struct table table = {.directory = bytes[NODE_KIND] == KIND_DIR};
        if (!mothfs_table_read(&trial, node, bytes, NULL, &table, &ignored))
            continue;
        for (size_t i = 0; i < table.slots.count; i++) {
            const uint64_t end = table.slots.items[i].first + table.slots.items[i].count;
            if (end > limit && end_of_marks(self, end - 1, end))
                return true;
            if (table.directory)
                VEC_PUSH(&pending, table.slots.items[i].first);
        }
    }
    return false;
}

/* A size from `least` to `most`: one bit away from the stated one if possible, and the largest. */
static uint32_t nearest_size(uint32_t stated, uint32_t bitmap_sectors, uint64_t least,
                             uint32_t most)
{
    uint32_t best = 0;
    for (uint32_t bit = 1; bit != 0; bit <<= 1) {
        const uint32_t size = stated ^ bit;
        if (size >= least && size <= most && mothfs_is_usual_bitmap(bitmap_sectors, size))
            best = GREATER(best, size);
    }
    return best ? best : most;
}

uint32_t mothfs_true_size(const struct mothfs *self)
{
    const uint32_t stated = get_le32(self->header + HEADER_SECTORS);
    const uint32_t bitmap = get_le32(self->header + HEADER_BITMAP_SECTORS);
    const uint32_t device = (uint32_t)LESSER(self->fs.dev->size / SECTOR_SIZE, UINT32_MAX);
    const uint64_t capacity = (uint64_t)bitmap * BITS_IN_SECTOR;
    const uint32_t most = (uint32_t)LESSER(device, capacity);
    if (stated == device || self->root >= most)
        return stated;
    const bool made_for_device =
        mothfs_is_usual_bitmap(bitmap, device) && !mothfs_is_usual_bitmap(bitmap, stated);
    if (made_for_device || stated > capacity || stated <= self->root)
        return nearest_size(stated, bitmap, GREATER(end_of_marks(self, 0, most), self->root + 1),
                            most);
    if (stated > device)
        return one_bit_apart(stated, device) && mothfs_is_usual_bitmap(bitmap, device) &&
                       !end_of_marks(self, device, stated)
                   ? device
                   : stated;
    const uint64_t end = end_of_marks(self, stated, most);
    return end && tree_reaches(self, stated, most) ? nearest_size(stated, bitmap, end, most)
                                                   : stated;
}
