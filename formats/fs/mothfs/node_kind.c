/* Telling a file from a directory by its table. */
#include "core/check/one_bit.h"
#include "formats/fs/mothfs/internal.h"

/*
 * Whether the table's first words name nodes. One may fail, so that a damaged child does not hide a
 * directory.
 */
static bool lists_nodes(const struct mothfs *self, const uint8_t *bytes)
{
    enum { WORDS = 8, ENOUGH = 7 };
    uint8_t child[SECTOR_SIZE];
    size_t misses = 0;
    if (get_le32(bytes + NODE_TABLE + (WORDS - 1) * sizeof(uint32_t)) == 0)
        return false;
    for (size_t i = 0; i < WORDS && misses <= WORDS - ENOUGH; i++)
        misses += !mothfs_is_sound_node(self, self->layout,
                                        get_le32(bytes + NODE_TABLE + i * sizeof(uint32_t)), child);
    return misses <= WORDS - ENOUGH;
}

/* Whether the sectors are all in use, and no node is among the first of them. */
static bool holds_contents(const struct mothfs *self, uint64_t first, uint64_t count)
{
    enum { SAMPLE = 16 };
    uint8_t bytes[SECTOR_SIZE];
    struct error ignored;
    uint64_t free_count = 0;
    if (!bitmap_count_free(self->fs.bitmap, first, count, &free_count, &ignored) || free_count > 0)
        return false;
    for (uint64_t i = 0; i < LESSER(count, SAMPLE); i++)
        if (mothfs_is_sound_node(self, self->layout, first + i, bytes))
            return false;
    return true;
}

static bool may_be_searched(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    enum { ANY_EXECUTE = 0111 };
    struct node node = {0};
    mothfs_decode(self, sector, bytes, &node);
    return node.attrs.mode == 0 || (node.attrs.mode & ANY_EXECUTE) != 0;
}

/*
 * Whether the table so clearly belongs to the other kind of node that the stated kind must be
 * wrong.
 */
static bool kind_is_swapped(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    const uint32_t first = get_le32(bytes + NODE_TABLE);
    const uint32_t second = get_le32(bytes + NODE_TABLE + sizeof first);
    uint8_t child[SECTOR_SIZE];
    struct error ignored;
    if (bytes[NODE_KIND] == KIND_DIR)
        return mothfs_in_range(self, first, second) && mothfs_read(self, first, child, &ignored) &&
               mothfs_faults(self, self->layout, child) & FAULT_DESTROYED &&
               !lists_nodes(self, bytes) &&
               (get_le16(bytes + self->layout->unused) != 0 ||
                (((first == sector + 1 && second < first) ||
                  !mothfs_is_sound_node(self, self->layout, second, child)) &&
                 holds_contents(self, first, second)));
    if (lists_nodes(self, bytes))
        return true;
    if ((!self->layout->has_parent && second != 0 && second <= first) ||
        !mothfs_is_sound_node(self, self->layout, first, child))
        return false;
    if (self->layout->has_parent)
        return get_le32(child + NODE_PARENT) == sector;
    /* An empty file with one bit set in its end slot looks the same, but for its mode. */
    if (second == 0 && has_one_bit(first))
        return may_be_searched(self, sector, bytes);
    return second == 0 || mothfs_is_sound_node(self, self->layout, second, child);
}

/* Whether the extents are distinct and in use. Contents may look like anything, nodes included. */
static bool is_sound_file(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    AUTO(mothfs_table_free) struct table table = {0};
    AUTO(bitset_free) struct bitset held = {0};
    struct error ignored;
    TRY(mothfs_table_read(self, sector, bytes, NULL, &table, &ignored));
    for (size_t i = 0; i < table.slots.count; i++) {
        const struct extent run = table.slots.items[i];
        uint64_t free_count = 0;
        TRY(bitmap_count_free(self->fs.bitmap, run.first, run.count, &free_count, &ignored));
        TRY(free_count == 0 && !bitset_any(&held, run.first, run.count));
        bitset_assign(&held, run.first, run.count, true);
    }
    return true;
}

/*
 * Whether the table's first sector is a node that points back to this one, or to the sector after
 * itself. File contents would hardly do either.
 */
static bool first_points_back(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    const uint32_t first = get_le32(bytes + NODE_TABLE);
    uint8_t child[SECTOR_SIZE];
    return mothfs_is_sound_node(self, self->layout, first, child) &&
           (self->layout->has_parent ? get_le32(child + NODE_PARENT) == sector
                                     : get_le32(child + NODE_TABLE) == first + 1);
}

/* A directory has no unused bytes, so only a file without any can be one that has lost its type. */
static bool stays_a_file(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    return bytes[NODE_KIND] == KIND_FILE &&
           (!self->damage_seen || get_le16(bytes + self->layout->unused) != 0) &&
           !first_points_back(self, sector, bytes) && is_sound_file(self, sector, bytes);
}

uint8_t mothfs_true_kind(const struct mothfs *self, uint64_t sector, const uint8_t *bytes)
{
    const uint32_t first = get_le32(bytes + NODE_TABLE);
    uint8_t child[SECTOR_SIZE];
    if (bytes[NODE_KIND] <= KIND_DIR &&
        (!kind_is_swapped(self, sector, bytes) || stays_a_file(self, sector, bytes)))
        return bytes[NODE_KIND];
    /*
     * An empty table shows nothing. But if one high bit of the kind has flipped, its lowest bit is
     * still right.
     */
    if (first == 0 && has_one_bit(bytes[NODE_KIND] >> 1U))
        return bytes[NODE_KIND] & KIND_DIR;
    return mothfs_is_sound_node(self, self->layout, first, child) || lists_nodes(self, bytes)
               ? KIND_DIR
               : KIND_FILE;
}
