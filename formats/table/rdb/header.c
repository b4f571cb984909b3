/* The RDSK block: finding it, making one, and choosing a geometry. */
#include "formats/table/rdb/rdb.h"

#include "core/base/units.h"

enum {
    MAX_CYLINDERS = 65535,
    MAX_HEADS = 16,
    MAX_TRACK_SECTORS = 255,
    LEAST_TRACK_SECTORS = 32,
    LARGE_SECTOR_SIZE = 4096,
    /* Not "last disk" or "last target", at which a controller stops looking for other drives. */
    FLAGS_LAST_LUN_AND_NAMED = 0x12,
    USUAL_STEP_RATE = 3,
};

struct disk_geometry {
    uint64_t cylinders, heads, track_sectors;
    uint64_t own_cylinders; /* those set aside for the table */
};

static bool sector_size_valid(uint32_t size)
{
    return size >= SECTOR_SIZE && size <= MAX_SECTOR_SIZE && has_one_bit(size);
}

/* Reads 512 bytes, and tells whether they begin with `id`. One flipped bit in it is put right. */
static bool peek(struct dev *dev, uint64_t offset, uint32_t id, uint8_t bytes[SECTOR_SIZE])
{
    struct error ignored;
    TRY(dev_read(dev, offset, bytes, SECTOR_SIZE, &ignored));
    if (rdb_is_flipped_from(bytes, SECTOR_SIZE, AT_ID, id))
        put_be32(bytes, id);
    return get_be32(bytes) == id;
}

static uint32_t restore_sector_size(uint8_t header[SECTOR_SIZE])
{
    for (uint32_t size = SECTOR_SIZE; size <= MAX_SECTOR_SIZE; size *= 2)
        if (!sector_size_valid(get_be32(header + RDSK_SECTOR_SIZE)) &&
            rdb_is_flipped_from(header, SECTOR_SIZE, RDSK_SECTOR_SIZE, size))
            put_be32(header + RDSK_SECTOR_SIZE, size);
    return get_be32(header + RDSK_SECTOR_SIZE);
}

/*
 * A file in a bare volume can put a sound header among the first sectors. Its links, which count
 * from the start of that file, then lead nowhere.
 */
static enum confidence header_confidence(struct dev *dev, uint64_t offset, const uint8_t *header)
{
    const uint64_t first = get_be32(header + RDSK_PARTITIONS);
    uint8_t entry[SECTOR_SIZE];
    const bool sum_ok = rdb_checksum_ok(header, SECTOR_SIZE);
    const bool linked = peek(dev, first * get_be32(header + RDSK_SECTOR_SIZE), ID_PART, entry);
    if (sum_ok && (offset == 0 || linked || first == END_OF_LIST))
        return MATCH_CERTAIN;
    return linked ? MATCH_LIKELY : MATCH_WEAK;
}

struct header_location {
    enum confidence confidence;
    uint32_t sector, sector_size;
    bool header; /* if not, the block is a partition's */
};

static struct header_location look_for_entry(struct dev *dev)
{
    uint8_t bytes[SECTOR_SIZE];
    for (uint32_t step = SECTOR_SIZE; step <= LARGE_SECTOR_SIZE; step *= 2) {
        for (uint32_t sector = 1; sector < HEADER_SECTORS; sector++) {
            const struct rdb_block entry = {sector, bytes};
            if (peek(dev, sector * step, ID_PART, bytes) && rdb_checksum_ok(bytes, sizeof bytes) &&
                rdb_entry_cylinder_size(entry) > 0 &&
                GREATER(rdb_get(entry, PART_SECTOR_LONGS) * LONG_SIZE, SECTOR_SIZE) == step)
                return (struct header_location){MATCH_WEAK, sector, step, false};
        }
    }
    return (struct header_location){MATCH_NONE};
}

static struct header_location look_for_header(struct dev *dev)
{
    struct header_location best = {MATCH_NONE};
    uint8_t bytes[SECTOR_SIZE];
    for (uint32_t step = SECTOR_SIZE; step <= LARGE_SECTOR_SIZE; step *= 2) {
        for (uint32_t sector = 0; sector < HEADER_SECTORS; sector++) {
            if (!peek(dev, sector * step, ID_RDSK, bytes))
                continue;
            const uint32_t size = restore_sector_size(bytes);
            if (sector > 0 ? size != step : !sector_size_valid(size))
                continue;
            const enum confidence confidence = header_confidence(dev, sector * step, bytes);
            if (confidence > best.confidence)
                best = (struct header_location){confidence, sector, size, true};
            if (confidence == MATCH_CERTAIN)
                return best;
        }
    }
    return best.confidence ? best : look_for_entry(dev);
}

enum confidence rdb_probe(struct dev *dev)
{
    return look_for_header(dev).confidence;
}

static void make_header(struct rdb *rdb, uint32_t sector, struct disk_geometry geometry)
{
    static const char identity[] = "PLATTER HARD DISK IMAGE 1.0 "; /* vendor, product, revision */
    const struct rdb_block header = rdb->header = rdb_make(rdb, sector, ID_RDSK, USUAL_LONGS);
    const uint32_t cylinders = (uint32_t)geometry.cylinders;
    const uint32_t cylinder_sectors = (uint32_t)(geometry.heads * geometry.track_sectors);
    rdb_put(header, RDSK_SECTOR_SIZE, rdb->sector_size);
    rdb_put(header, RDSK_FLAGS, FLAGS_LAST_LUN_AND_NAMED);
    for (size_t field = RDSK_BAD_BLOCKS; field < RDSK_CYLINDERS; field += LONG_SIZE)
        rdb_put(header, field, END_OF_LIST);
    rdb_put(header, RDSK_CYLINDERS, cylinders);
    rdb_put(header, RDSK_TRACK_SECTORS, (uint32_t)geometry.track_sectors);
    rdb_put(header, RDSK_HEADS, (uint32_t)geometry.heads);
    rdb_put(header, RDSK_INTERLEAVE, 1);
    rdb_put(header, RDSK_PARKING, cylinders);
    rdb_put(header, RDSK_PRECOMPENSATION, cylinders);
    rdb_put(header, RDSK_REDUCED_WRITE, cylinders);
    rdb_put(header, RDSK_STEP_RATE, USUAL_STEP_RATE);
    rdb_put(header, RDSK_AREA_LAST, (uint32_t)geometry.own_cylinders * cylinder_sectors - 1);
    rdb_put(header, RDSK_LOW_CYLINDER, (uint32_t)geometry.own_cylinders);
    rdb_put(header, RDSK_HIGH_CYLINDER, cylinders - 1);
    rdb_put(header, RDSK_CYLINDER_SECTORS, cylinder_sectors);
    memcpy(header.bytes + RDSK_VENDOR, identity, sizeof identity - 1);
}

/* Sector 0, unless a PC's table has taken it; then the first that is blank or was a header. */
static bool place_header(const struct rdb *rdb, uint32_t *sector, struct error *err)
{
    enum { AT_PC_SIGNATURE = 510, PC_SIGNATURE = 0x55AA };
    uint8_t bytes[SECTOR_SIZE];
    for (*sector = 0; *sector < HEADER_SECTORS; ++*sector) {
        TRY(dev_read(rdb->dev, (uint64_t)*sector * rdb->sector_size, bytes, sizeof bytes, err));
        if (*sector == 0 ? get_be16(bytes + AT_PC_SIGNATURE) != PC_SIGNATURE
                         : all_zero(bytes, sizeof bytes) || get_be32(bytes) == ID_RDSK)
            return true;
    }
    /* A header takes only the first half of its sector, and a PC's table the end. */
    *sector = 0;
    return true;
}

/* The geometry is a surviving entry's. The table's area ends where the first partition begins. */
static bool replace_header(struct rdb *rdb, struct rdb_block entry, struct error *err)
{
    struct disk_geometry geometry = {.heads = rdb_get(entry, PART_SURFACES),
                                     .track_sectors = rdb_get(entry, PART_TRACK_SECTORS),
                                     .own_cylinders = rdb_get(entry, PART_LOW_CYLINDER)};
    const uint64_t cylinder_size = rdb_entry_cylinder_size(entry);
    uint32_t sector = 0;
    TRY(place_header(rdb, &sector, err));
    geometry.cylinders = LESSER(rdb->dev->size / cylinder_size, UINT32_MAX);
    make_header(rdb, sector, geometry);

    AUTO_FREE rdb_chain entries = {0};
    TRY(rdb_find_unlisted(rdb, ID_PART, &entries, err));
    for (size_t i = 0; i < entries.count; i++) {
        const struct extent range = rdb_entry_extent(entries.items[i]);
        if (range.count > 0)
            geometry.own_cylinders = LESSER(geometry.own_cylinders, range.first / cylinder_size);
    }
    make_header(rdb, sector, geometry);
    const size_t used = USUAL_LONGS * (size_t)LONG_SIZE;
    return dev_read(rdb->dev, (uint64_t)sector * rdb->sector_size + used, rdb->header.bytes + used,
                    rdb->sector_size - used, err);
}

bool rdb_find_header(struct rdb *rdb, bool *lost, struct error *err)
{
    const struct header_location seen = look_for_header(rdb->dev);
    struct rdb_block block = {0};
    rdb->sector_size = seen.sector_size;
    if (seen.confidence != MATCH_NONE)
        TRY(rdb_read(rdb, seen.sector, seen.header ? ID_RDSK : ID_PART, &block, err));
    if (!block.bytes)
        return fail(err, ERR_DAMAGED, "the RDB's header is missing or cut short");
    *lost = !seen.header;
    rdb->header = block;
    return seen.header || replace_header(rdb, block, err);
}

/*
 * The smallest cylinders that the limits of old controllers allow. They are a power of two while
 * that can be, so that sizes in MiB come out exactly. Past 127 GiB, the limit on heads gives way.
 */
static struct disk_geometry geometry_for(uint64_t size, uint32_t sector_size)
{
    const uint64_t sectors = size / sector_size;
    struct disk_geometry geometry = {.heads = 1, .track_sectors = LEAST_TRACK_SECTORS};
    while ((geometry.cylinders = sectors / (geometry.heads * geometry.track_sectors)) >
           MAX_CYLINDERS) {
        if (geometry.heads < MAX_HEADS) {
            geometry.heads *= 2;
        } else if (geometry.track_sectors * 2 <= MAX_TRACK_SECTORS) {
            geometry.track_sectors *= 2;
        } else if (geometry.track_sectors < MAX_TRACK_SECTORS) {
            geometry.track_sectors++;
        } else {
            geometry.heads *= 2;
            geometry.track_sectors = LEAST_TRACK_SECTORS;
        }
    }
    /* Room for a few handlers, without taking much of a small disk. */
    const uint64_t own = size >= 16 * MIB ? MIB : 256 * KIB;
    geometry.own_cylinders = divide_up(own / sector_size, geometry.heads * geometry.track_sectors);
    geometry.own_cylinders = GREATER(geometry.own_cylinders, 2);
    return geometry;
}

bool rdb_init(const struct context *context, struct dev *dev, struct error *err)
{
    const uint32_t sector_size = LESSER(sector_size_of(dev), MAX_SECTOR_SIZE);
    if (dev->size > 256 * TIB)
        return fail(err, ERR_UNSUPPORTED, "%s is too large for an RDB", SIZE_TEXT(dev->size));
    const struct disk_geometry geometry = geometry_for(dev->size, sector_size);
    if (geometry.cylinders <= geometry.own_cylinders)
        return fail(err, ERR_NO_SPACE, "%s is too small for an RDB", SIZE_TEXT(dev->size));
    AUTO(rdb_free) struct rdb rdb = {.dev = dev, .sector_size = sector_size};
    make_header(&rdb, 0, geometry);
    const uint64_t area = (rdb_get(rdb.header, RDSK_AREA_LAST) + UINT64_C(1)) * sector_size;
    return dev_zero(dev, 0, LESSER(area, MAX_TABLE_BYTES), err) && rdb_write(&rdb, rdb.header, err);
}
