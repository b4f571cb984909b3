/* The reserved area, which holds all metadata, and its bitmap. */
#include "formats/fs/pfs3/volume.h"

/* The handler needs room to copy on write, and creates nothing with 10 or fewer. */
enum { SPARE_RESERVED = 16 };

uint32_t pfs3_reserved_index(const struct pfs3 *self, uint32_t block)
{
    return (block - ROOT_BLOCK) / self->blocks_per_reserved;
}

uint32_t pfs3_reserved_block(const struct pfs3 *self, uint64_t index)
{
    return ROOT_BLOCK + (uint32_t)index * self->blocks_per_reserved;
}

uint32_t pfs3_cluster_count(const struct pfs3 *self)
{
    return (uint32_t)divide_up(get_be16(self->root + ROOT_CLUSTER), self->blocks_per_reserved);
}

bool pfs3_is_reserved(const struct pfs3 *self, uint32_t block)
{
    const uint32_t index = pfs3_reserved_index(self, block);
    return block >= ROOT_BLOCK && block == pfs3_reserved_block(self, index) &&
           index >= pfs3_cluster_count(self) && index < self->reserved_count;
}

bool pfs3_read_block(struct pfs3 *self, uint32_t block, uint8_t *bytes, struct error *err)
{
    if (!pfs3_is_reserved(self, block))
        return fail(err, ERR_DAMAGED, "block %u is not a reserved block", block);
    return dev_read(self->fs.dev, pfs3_offset(self, block), bytes, self->reserved_size, err);
}

bool pfs3_write_block(struct pfs3 *self, uint32_t block, uint8_t *bytes, struct error *err)
{
    put_be32(bytes + HEADER_GENERATION, self->generation);
    return dev_write(self->fs.dev, pfs3_offset(self, block), bytes, self->reserved_size, err);
}

bool pfs3_take_reserved(struct pfs3 *self, uint32_t *block, struct error *err)
{
    uint64_t index = 0;
    if (pfs3_reserved_free(self) <= (self->fs.purpose == MOUNT_CHECK ? 0 : SPARE_RESERVED))
        return fail(err, ERR_NO_SPACE,
                    "out of reserved blocks: the %u that hold the directories and anodes are "
                    "used up (mkfs -O reserved=N makes more)",
                    self->reserved_count);
    TRY(bitmap_take_run(self->reserved, 1, &index, err));
    *block = pfs3_reserved_block(self, index);
    return true;
}

/* Marks the block as freed, so that no later repair can mistake it for a live one. */
bool pfs3_release_reserved(struct pfs3 *self, uint32_t block, struct error *err)
{
    uint8_t id[sizeof(uint16_t)];
    put_be16(id, ID_FREED);
    map_remove(&self->updated_tables, block);
    TRY(bitmap_release(self->reserved, pfs3_reserved_index(self, block), 1, err));
    return dev_write(self->fs.dev, pfs3_offset(self, block) + HEADER_ID, id, sizeof id, err);
}

static uint64_t bitmap_offset(const struct pfs3 *self)
{
    return pfs3_offset(self, ROOT_BLOCK) + ROOT_SIZE;
}

static size_t bitmap_size(const struct pfs3 *self)
{
    return (size_t)round_up(self->reserved_count, WORD_BITS) / 8;
}

bool pfs3_find_reserved_bitmap(struct pfs3 *self, struct error *err)
{
    uint8_t id[sizeof(uint16_t)] = {0};
    const bool read = dev_read(self->fs.dev, bitmap_offset(self) + HEADER_ID, id, sizeof id, err);
    self->lost.reserved_bitmap = get_be16(id) != ID_BITMAP;
    return read;
}

bool pfs3_is_marked_free(const struct pfs3 *self, uint32_t block)
{
    const uint32_t index = pfs3_reserved_index(self, block);
    struct error ignored;
    uint8_t bits = 0;
    return !self->lost.reserved_bitmap && index < self->reserved_count &&
           dev_read(self->fs.dev, bitmap_offset(self) + HEADER_SIZE + index / 8, &bits, sizeof bits,
                    &ignored) &&
           bits << index % 8 & 0x80;
}

/* The whole bitmap is one page. */
bool pfs3_load_reserved_bits(void *owner, uint64_t page, uint8_t *bits, struct error *err)
{
    struct pfs3 *self = owner;
    if (self->lost.reserved_bitmap)
        return fail(err, ERR_DAMAGED, "the reserved bitmap has a bad header");
    return dev_read(self->fs.dev, bitmap_offset(self) + HEADER_SIZE, bits, bitmap_size(self), err);
}

bool pfs3_store_reserved_bits(void *owner, uint64_t page, const uint8_t *bits, struct error *err)
{
    struct pfs3 *self = owner;
    const size_t size = get_be16(self->root + ROOT_CLUSTER) * self->fs.block_size - ROOT_SIZE;
    AUTO_FREE uint8_t *bytes = xcalloc(size, 1);
    put_be16(bytes + HEADER_ID, ID_BITMAP);
    memcpy(bytes + HEADER_SIZE, bits, bitmap_size(self));
    return dev_write(self->fs.dev, bitmap_offset(self), bytes, size, err);
}
