#include "formats/container/anvil/region.h"

#include "core/base/bytes.h"
#include "core/os/os.h"

enum {
    LOCATION_SIZE = 4,
    TIMES_OFFSET = REGION_SECTOR,
    HEADER_SECTORS = 2,
    MOST_SECTORS = UINT8_MAX,
    SECTOR_LIMIT = 1 << 24,
};

/* Before each chunk: the length of what follows it, and the compression. */
enum { PREFIX_COMPRESSION = 4, PREFIX_SIZE = 5, EXTERNAL_FLAG = 0x80 };

struct location {
    uint64_t sector, count;
};

static struct location location_of(const uint8_t *header, size_t slot)
{
    const uint32_t word = get_be32(header + slot * LOCATION_SIZE);
    return (struct location){word >> 8, word & MOST_SECTORS};
}

bool anvil_region_open(struct dev *dev, struct region *region, struct error *err)
{
    *region = (struct region){dev};
    /* The game leaves empty files behind. */
    if (!dev || dev->size == 0)
        return true;
    if (dev->size < REGION_HEADER_SIZE)
        return fail(err, ERR_DAMAGED, "the file ends inside its table of chunks");
    return dev_read(dev, 0, region->header, REGION_HEADER_SIZE, err);
}

bool anvil_region_has(const struct region *region, size_t slot)
{
    return get_be32(region->header + slot * LOCATION_SIZE) != 0;
}

/* The length is that of the packed bytes. Some servers go beyond the longest location. */
static bool read_prefix(const struct region *region, struct location place, uint8_t *compression,
                        size_t *length, struct error *err)
{
    const uint64_t start = place.sector * REGION_SECTOR;
    uint8_t prefix[PREFIX_SIZE];
    if (place.sector < HEADER_SECTORS || !range_fits(start, PREFIX_SIZE, region->dev->size))
        return fail(err, ERR_DAMAGED, "it lies outside its region file");
    TRY(dev_read(region->dev, start, prefix, sizeof prefix, err));
    *compression = prefix[PREFIX_COMPRESSION];
    *length = get_be32(prefix) - UINT32_C(1);
    const uint64_t room =
        place.count == MOST_SECTORS ? MAX_CHUNK_SIZE : place.count * REGION_SECTOR;
    return (range_fits(PREFIX_SIZE, *length, room) &&
            range_fits(start + PREFIX_SIZE, *length, region->dev->size)) ||
           fail(err, ERR_DAMAGED, "its length does not fit its place in the region file");
}

bool anvil_region_read(const struct region *region, size_t slot, struct packed_chunk *chunk,
                       struct error *err)
{
    const struct location place = location_of(region->header, slot);
    size_t length = 0;
    TRY(read_prefix(region, place, &chunk->compression, &length, err));
    chunk->external = chunk->compression & EXTERNAL_FLAG;
    chunk->compression &= EXTERNAL_FLAG - 1;
    chunk->bytes.count = 0;
    return dev_read(region->dev, place.sector * REGION_SECTOR + PREFIX_SIZE,
                    anvil_bytes_extend(&chunk->bytes, length), length, err);
}

bool anvil_region_can_hold(const struct packed_chunk *chunk)
{
    return PREFIX_SIZE + chunk->bytes.count <= MOST_SECTORS * REGION_SECTOR;
}

static bool put_bytes(const struct region_writer *writer, uint64_t offset, const void *bytes,
                      size_t length, struct error *err)
{
    return os_write_at(writer->file, offset, bytes, length) ||
           fail_errno(err, "cannot write to the host's disk");
}

/* A location that is damaged keeps its sectors too, or it would come to name one of our chunks. */
static void reserve_kept_chunks(struct region_writer *writer, const struct region *old,
                                const struct bitset *replaced)
{
    bitset_assign(&writer->used, 0, HEADER_SECTORS, true);
    for (size_t slot = 0; slot < REGION_CHUNKS; slot++) {
        struct location place = location_of(old->header, slot);
        uint8_t compression = 0;
        size_t length = 0;
        struct error ignored;
        if (place.count == MOST_SECTORS && read_prefix(old, place, &compression, &length, &ignored))
            place.count = GREATER(place.count, divide_up(PREFIX_SIZE + length, REGION_SECTOR));
        if (!bitset_has(replaced, slot))
            bitset_assign(&writer->used, place.sector, GREATER(place.count, 1), true);
    }
}

bool anvil_region_writer_begin(struct region_writer *writer, const struct region *old,
                               const struct bitset *replaced, struct os_file *file,
                               struct error *err)
{
    *writer = (struct region_writer){.file = file};
    memcpy(writer->header, old->header, REGION_HEADER_SIZE);
    reserve_kept_chunks(writer, old, replaced);
    const uint64_t size = old->dev ? old->dev->size : 0;
    AUTO_FREE uint8_t *batch = xmalloc(MIB);
    for (uint64_t at = 0; at < size; at += MIB) {
        const size_t step = (size_t)LESSER(MIB, size - at);
        TRY(dev_read(old->dev, at, batch, step, err) && put_bytes(writer, at, batch, step, err));
    }
    return true;
}

static uint64_t find_gap(struct region_writer *writer, uint64_t count)
{
    writer->first_gap = bitset_find(&writer->used, writer->first_gap, SECTOR_LIMIT, false);
    uint64_t at = writer->first_gap;
    while (at < SECTOR_LIMIT && bitset_any(&writer->used, at, count)) {
        at = bitset_find(&writer->used, at, SECTOR_LIMIT, true);
        at = bitset_find(&writer->used, at, SECTOR_LIMIT, false);
    }
    return at;
}

bool anvil_region_writer_put(struct region_writer *writer, size_t slot,
                             const struct packed_chunk *chunk, uint32_t time, struct error *err)
{
    const size_t length = chunk->external ? 0 : chunk->bytes.count;
    const size_t count = (size_t)divide_up(PREFIX_SIZE + length, REGION_SECTOR);
    const uint64_t sector = find_gap(writer, count);
    AUTO_FREE uint8_t *record = xcalloc(count, REGION_SECTOR);
    put_be32(record, (uint32_t)length + 1);
    record[PREFIX_COMPRESSION] = chunk->compression | (chunk->external ? EXTERNAL_FLAG : 0);
    memcpy(record + PREFIX_SIZE, chunk->bytes.items, length);
    bitset_assign(&writer->used, sector, count, true);
    put_be32(writer->header + slot * LOCATION_SIZE, (uint32_t)(sector << 8 | count));
    put_be32(writer->header + TIMES_OFFSET + slot * LOCATION_SIZE, time);
    return put_bytes(writer, sector * REGION_SECTOR, record, count * REGION_SECTOR, err);
}

void anvil_region_writer_drop(struct region_writer *writer, size_t slot)
{
    put_be32(writer->header + slot * LOCATION_SIZE, 0);
    put_be32(writer->header + TIMES_OFFSET + slot * LOCATION_SIZE, 0);
}

bool anvil_region_writer_finish(struct region_writer *writer, struct error *err)
{
    struct os_status status;
    if (!os_file_status(writer->file, &status) ||
        !os_set_size(writer->file, round_up(status.size, REGION_SECTOR)))
        return fail_errno(err, "cannot write to the host's disk");
    return put_bytes(writer, 0, writer->header, REGION_HEADER_SIZE, err);
}

void anvil_region_writer_free(struct region_writer *writer)
{
    bitset_free(&writer->used);
}
