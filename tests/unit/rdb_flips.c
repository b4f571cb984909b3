/* What a repair makes of an RDB in which one bit has flipped, or a checksum is wrong. */
#include "core/dev/overlay.h"
#include "core/disk/edit.h"
#include "formats/table/rdb/rdb.h"
#include "tests/unit/support/scratch.h"

/* The header, four partitions, and a handler with three blocks of code. */
enum { PARTITIONS = 4, HANDLER_SECTOR = 5, CODE_SECTOR = 6, TABLE_SECTORS = 9, CODE_LONGS = 300 };

static void make_program(uint8_t code[CODE_LONGS * LONG_SIZE])
{
    enum { BODY = CODE_LONGS - 13 };
    static const uint32_t head[] = {HUNK_HEADER, 0, 1, 0, 0, BODY, 0x3E9, BODY};
    static const uint32_t tail[] = {0x3FC, 0x00020000, 0x00040008, 0, 0x3F2};
    random_fill(&(struct random){1}, code, CODE_LONGS * (size_t)LONG_SIZE);
    for (size_t i = 0; i < COUNT_OF(head); i++)
        put_be32(code + i * LONG_SIZE, head[i]);
    for (size_t i = 0; i < COUNT_OF(tail); i++)
        put_be32(code + (COUNT_OF(head) + BODY + i) * LONG_SIZE, tail[i]);
}

static void add_volume(struct dev *dev, const char *type, uint64_t start, uint64_t size)
{
    AUTO(disk_free) struct disk disk = {0};
    AUTO(format_plan_free) struct format_plan plan = {0};
    AUTO(addition_free) struct addition add = {0};
    ASSERT_OK(disk_scan(unit_context(), dev, &disk, ERR));
    ASSERT_OK(format_plan_start(unit_context(), type, &plan, ERR));
    const struct partition_request request = {size, start, .changes.contents = plan.request.type};
    ASSERT_OK(addition_begin(&disk, disk.tables.items, &request, &add, ERR));
    plan.request.geometry = add.geometry;
    ASSERT_OK(format_volume(&plan, add.dev, ERR) && addition_finish(&add, ERR));
}

/* The gaps are such that a flipped bit can move or stretch a partition without an overlap. */
static struct scratch sound_disk(void)
{
    struct scratch disk = scratch_disk(8 * MIB);
    ASSERT_OK(rdb_table.init(unit_context(), disk.dev, ERR));
    add_volume(disk.dev, "dos3", 0, 768 * KIB);
    add_volume(disk.dev, "pfs3", 0, MIB);
    add_volume(disk.dev, "dos0", 3 * MIB, MIB);
    add_volume(disk.dev, "fsfs", 6 * MIB, 512 * KIB);
    uint8_t code[CODE_LONGS * LONG_SIZE];
    make_program(code);
    const struct handler_request handler = {code, sizeof code, "PFS3"};
    ASSERT_OK(rdb_table.add_handler(unit_context(), disk.dev, &handler, ERR));
    return disk;
}

static void change_long(struct dev *dev, uint64_t offset, uint32_t bits)
{
    uint8_t bytes[LONG_SIZE];
    ASSERT_OK(dev_read(dev, offset, bytes, sizeof bytes, ERR));
    put_be32(bytes, get_be32(bytes) ^ bits);
    ASSERT_OK(dev_write(dev, offset, bytes, sizeof bytes, ERR));
}

/* Whether it ends clean. */
static bool repair(struct dev *dev, enum repair_policy policy)
{
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_table(unit_context(), &rdb_table, dev, policy, &result, ERR));
    return !result.errors_remain;
}

static bool tables_equal(struct dev *a, struct dev *b)
{
    uint8_t bytes[2][TABLE_SECTORS * SECTOR_SIZE];
    ASSERT_OK(dev_read(a, 0, bytes[0], sizeof *bytes, ERR) &&
              dev_read(b, 0, bytes[1], sizeof *bytes, ERR));
    return memcmp(bytes[0], bytes[1], sizeof *bytes) == 0;
}

static void assert_no_other_long_changed(struct dev *a, struct dev *b, uint32_t sector,
                                         size_t field)
{
    uint8_t bytes[2][SECTOR_SIZE];
    ASSERT_OK(dev_read(a, (uint64_t)sector * SECTOR_SIZE, bytes[0], SECTOR_SIZE, ERR));
    ASSERT_OK(dev_read(b, (uint64_t)sector * SECTOR_SIZE, bytes[1], SECTOR_SIZE, ERR));
    for (size_t at = 0; at < SECTOR_SIZE; at += LONG_SIZE)
        ASSERT(at == field || at == AT_CHECKSUM ||
               get_be32(bytes[0] + at) == get_be32(bytes[1] + at));
}

static void assert_same_volumes(struct dev *dev, const struct disk *sound)
{
    AUTO(disk_free) struct disk disk = {0};
    ASSERT_OK(disk_scan(unit_context(), dev, &disk, ERR));
    ASSERT_EQUAL(disk.volumes.count, PARTITIONS);
    for (size_t i = 0; i < PARTITIONS; i++) {
        const struct partition *now = &disk.volumes.items[i].partition;
        const struct partition *was = &sound->volumes.items[i].partition;
        ASSERT_EQUAL(now->offset, was->offset);
        /* FSFS records its own size, and so cannot tell that it has been given more room. */
        ASSERT(now->size == was->size || (i == PARTITIONS - 1 && now->size > was->size));
    }
}

static void assert_has_handler(struct dev *dev)
{
    AUTO(handler_list_free) handler_list handlers = {0};
    ASSERT_OK(rdb_table.list_handlers(dev, NULL, &handlers, ERR));
    ASSERT_EQUAL(handlers.count, 1);
    ASSERT(handlers.items[0].size >= CODE_LONGS * (size_t)LONG_SIZE);
}

static bool is_link(uint32_t sector, size_t field)
{
    return sector == 0
               ? field >= RDSK_SECTOR_SIZE && field <= RDSK_DRIVE_INIT && field != RDSK_FLAGS
               : field == AT_NEXT || (sector == HANDLER_SECTOR && field == FSHD_CODE);
}

TEST(no_flipped_bit_costs_a_partition_or_a_handler)
{
    AUTO(scratch_free) struct scratch original = sound_disk();
    AUTO(disk_free) struct disk sound = {0};
    ASSERT_OK(disk_scan(unit_context(), original.dev, &sound, ERR));
    const uint64_t stride = unit_setting("PLATTER_STRIDE", 5);
    unsigned flips = 0, exact = 0;
    for (uint32_t sector = 0; sector < TABLE_SECTORS; sector++) {
        const bool is_entry = sector >= 1 && sector <= PARTITIONS;
        const size_t end = sector < CODE_SECTOR ? USUAL_LONGS * LONG_SIZE : LSEG_CODE + LONG_SIZE;
        for (uint32_t place = 0; place < end * 8; place++) {
            const size_t field = place / 32 * (size_t)LONG_SIZE;
            const bool is_range =
                is_entry && (field == PART_LOW_CYLINDER || field == PART_HIGH_CYLINDER);
            if (place % stride != 0 && !is_range && !is_link(sector, field))
                continue;
            unit_doing("sector %u, long at 0x%zx, bit %u", sector, field, place % 32);
            AUTO(dev_release) struct dev *dev = overlay_open(original.dev);
            change_long(dev, (uint64_t)sector * SECTOR_SIZE + field, UINT32_C(1) << place % 32);
            assert_same_volumes(dev, &sound);
            ASSERT(repair(dev, REPAIR_SAFE) || sector >= CODE_SECTOR);
            assert_same_volumes(dev, &sound);
            const bool restored = tables_equal(dev, original.dev);
            ASSERT(restored || (field != AT_ID && !is_link(sector, field)));
            ASSERT(repair(dev, REPAIR_ALL));
            assert_no_other_long_changed(dev, original.dev, sector, field);
            assert_has_handler(dev);
            flips++;
            exact += restored;
        }
    }
    unit_remark("-p gave back every byte after %u of %u flips", exact, flips);
    ASSERT(exact * 4 > flips * 3);
}

TEST(a_whole_program_outlives_its_checksum_and_a_broken_one_does_not)
{
    AUTO(scratch_free) struct scratch original = sound_disk();
    AUTO(dev_release) struct dev *dev = overlay_open(original.dev);
    change_long(dev, CODE_SECTOR * SECTOR_SIZE + AT_CHECKSUM, 0x12345678);
    ASSERT(!repair(dev, REPAIR_SAFE) && repair(dev, REPAIR_ALL));
    ASSERT(tables_equal(dev, original.dev));

    change_long(dev, CODE_SECTOR * SECTOR_SIZE + LSEG_CODE + 7 * LONG_SIZE, 0x303);
    ASSERT(repair(dev, REPAIR_ALL));
    AUTO(handler_list_free) handler_list handlers = {0};
    ASSERT_OK(rdb_table.list_handlers(dev, NULL, &handlers, ERR));
    ASSERT_EQUAL(handlers.count, 0);
}

static void put_sealed(struct dev *dev, uint32_t sector, size_t field, uint32_t value)
{
    uint8_t bytes[SECTOR_SIZE];
    const struct rdb_block block = {sector, bytes};
    ASSERT_OK(dev_read(dev, (uint64_t)sector * SECTOR_SIZE, bytes, sizeof bytes, ERR));
    rdb_put(block, field, value);
    ASSERT_OK(rdb_write(&(struct rdb){dev, SECTOR_SIZE}, block, ERR));
}

TEST(ending_a_loop_does_not_carry_out_a_lossy_repair)
{
    AUTO(scratch_free) struct scratch original = sound_disk();
    put_sealed(original.dev, CODE_SECTOR, AT_NEXT, 99);
    AUTO(dev_release) struct dev *dev = overlay_open(original.dev);
    put_sealed(dev, HANDLER_SECTOR, AT_NEXT, HANDLER_SECTOR);
    ASSERT(!repair(dev, REPAIR_SAFE));
    ASSERT(tables_equal(dev, original.dev));
}

TEST(a_blank_partition_is_not_moved_onto_its_neighbour)
{
    AUTO(scratch_free) struct scratch disk = scratch_disk(4 * MIB);
    ASSERT_OK(rdb_table.init(unit_context(), disk.dev, ERR));
    add_volume(disk.dev, "pfs3", 0, MIB);
    ASSERT_OK(
        rdb_table.add(disk.dev, &(struct partition_request){MIB}, &(struct placement){0}, ERR));
    /* Its first cylinder, 80, would be the neighbour's without this same bit. */
    change_long(disk.dev, 2 * SECTOR_SIZE + PART_BUFFERS, 64);
    ASSERT(repair(disk.dev, REPAIR_SAFE));
    AUTO_FREE partition_list partitions = {0};
    ASSERT_OK(rdb_table.list(disk.dev, &partitions, ERR));
    ASSERT_EQUAL(partitions.items[1].offset, 80 * (16 * KIB));
}
