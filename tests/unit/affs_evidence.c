/* OFS and FFS: what checksums, the bitmap and the data blocks tell a reader and a repair. */
#include "tests/unit/support/affs_floppy.h"

enum { TABLE = SECTOR_SIZE / LONG_SIZE - LONGS_BESIDE_TABLE, OFS_PAYLOAD = SECTOR_SIZE - AT_BODY };

static uint32_t data_of(const struct scratch *floppy, uint32_t table, uint32_t slot)
{
    return floppy_get(floppy, table, data_slot_offset(slot));
}

static void flip(struct scratch *floppy, uint32_t block, int offset, uint32_t bits)
{
    floppy_poke(floppy, block, offset, floppy_get(floppy, block, offset) ^ bits);
}

TEST(a_flipped_bit_is_flipped_back_for_readers_and_by_a_safe_repair)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ffs");
    const uint32_t small = floppy_add(&floppy, "small", 2100);
    const uint32_t big = floppy_add(&floppy, "big", 100000);
    const uint32_t extension = floppy_get(&floppy, big, AT_EXTENSION);
    const struct {
        uint32_t block;
        int offset;
        uint32_t bits;
        const char *id;
    } flips[] = {
        {small, AT_SIZE, 32, "checksum"},
        {small, AT_SIZE, 64, "checksum"},
        {small, AT_SIZE, 1 << 20, "checksum"},
        {small, AT_NAME, 1, "checksum"},
        {small, AT_PARENT, 2, "checksum"},
        {small, AT_SUBTYPE, 1, "header-field"},
        {small, AT_TYPE, 8, "header-field"},
        {small, data_slot_offset(1), 8, "checksum"},
        {big, data_slot_offset(9), 1, "checksum"},
        {big, AT_EXTENSION, 1, "checksum"},
        {extension, data_slot_offset(5), 64, "checksum"},
        {extension, AT_SELF, 4, "checksum"},
        {FLOPPY_ROOT, AT_SUBTYPE, 2, "checksum"},
        {FLOPPY_ROOT, ROOT_PAGES, 256, "checksum"},
    };
    const uint64_t digest = floppy_digest(&floppy);
    for (size_t i = 0; i < COUNT_OF(flips); i++) {
        unit_doing("flip %zu", i);
        flip(&floppy, flips[i].block, flips[i].offset, flips[i].bits);
        ASSERT(floppy_reads(&floppy, "small", 2100) && floppy_reads(&floppy, "big", 100000));
        ASSERT(!floppy_check(&floppy, REPAIR_SAFE, flips[i].id));
        ASSERT(floppy_digest(&floppy) == digest);
    }
}

TEST(a_checksum_that_leaves_a_doubt_stays_wrong_through_other_safe_repairs)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ffs");
    const uint32_t file = floppy_add(&floppy, "file", 2100);
    floppy_poke(&floppy, data_of(&floppy, file, 4), -LONG_SIZE, UINT32_MAX); /* padding */
    floppy_set(&floppy, file, AT_FIRST_DATA, 0);
    flip(&floppy, file, AT_SIZE, 32);
    ASSERT(floppy_check(&floppy, REPAIR_SAFE, "checksum file-table"));
    ASSERT(floppy_check(&floppy, REPAIR_NONE, "checksum"));
    flip(&floppy, file, AT_SIZE, 32);
    ASSERT(!floppy_check(&floppy, REPAIR_NONE, ""));
    ASSERT(floppy_reads(&floppy, "file", 2100));
}

TEST(a_wrong_checksum_of_contents_is_erased_only_by_a_full_repair)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    const uint32_t data = data_of(&floppy, floppy_add(&floppy, "file", 2100), 1);
    flip(&floppy, data, DATA_NEXT, 4);
    ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "data-checksum"));
    flip(&floppy, data, AT_BODY, 1);
    const uint64_t digest = floppy_digest(&floppy);
    ASSERT(floppy_check(&floppy, REPAIR_SAFE, "data-checksum"));
    ASSERT(floppy_digest(&floppy) == digest);
    ASSERT(!floppy_check(&floppy, REPAIR_ALL, "data-checksum"));
}

TEST(a_new_data_header_is_not_written_over_other_bytes)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    const uint32_t data = data_of(&floppy, floppy_add(&floppy, "file", 2100), 2);
    floppy_fill_raw(&floppy, data);
    ASSERT(!floppy_check(&floppy, REPAIR_ALL, "data-header leaked"));
    ASSERT(floppy_holds_raw(&floppy, data));
}

static void lose_block(struct scratch *floppy, uint32_t block)
{
    ASSERT_OK(dev_write(floppy->dev, (uint64_t)block * SECTOR_SIZE, (uint8_t[SECTOR_SIZE]){0},
                        SECTOR_SIZE, ERR));
    floppy_mark(floppy, block, false);
}

static void hole_keeps_the_rest_in_place(const void *type)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new(type);
    const uint64_t payload = strcmp(type, "ofs") == 0 ? OFS_PAYLOAD : SECTOR_SIZE;
    const struct extent hole = {16 * payload, 4 * payload};
    const uint32_t file = floppy_add(&floppy, "file", 60000);
    for (uint32_t slot = 16; slot < 20; slot++) {
        lose_block(&floppy, data_of(&floppy, file, slot));
        floppy_set(&floppy, file, data_slot_offset(slot), slot % 2 ? 0 : 99999);
    }
    ASSERT(floppy_reads_with_hole(&floppy, "file", 60000, hole));
    ASSERT(floppy_check(&floppy, REPAIR_SAFE, "file-cut"));
    ASSERT(!floppy_check(&floppy, REPAIR_ALL,
                         payload == OFS_PAYLOAD ? "file-cut data-chain data-header" : "file-cut"));
    ASSERT(floppy_reads_with_hole(&floppy, "file", 60000, hole));
}

BEFORE_TESTS(add_hole_tests)
{
    unit_add_case("ofs/hole_keeps_the_rest_in_place", hole_keeps_the_rest_in_place, "ofs");
    unit_add_case("ffs/hole_keeps_the_rest_in_place", hole_keeps_the_rest_in_place, "ffs");
}

TEST(leaked_blocks_that_follow_fill_a_hole)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ffs");
    const uint32_t file = floppy_add(&floppy, "file", 60000);
    floppy_set(&floppy, file, data_slot_offset(3), 0);
    floppy_set(&floppy, file, data_slot_offset(4), 0);
    ASSERT(!floppy_check(&floppy, REPAIR_ALL, "file-cut"));
    ASSERT(floppy_reads(&floppy, "file", 60000));
}

TEST(ofs_blocks_find_their_places_without_a_table_or_a_header)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    const struct extent hole = {(uint64_t)(TABLE - 1) * OFS_PAYLOAD, OFS_PAYLOAD};
    const uint32_t file = floppy_add(&floppy, "file", 60000);
    lose_block(&floppy, data_of(&floppy, file, TABLE - 1));
    lose_block(&floppy, floppy_get(&floppy, file, AT_EXTENSION));
    ASSERT(floppy_reads_with_hole(&floppy, "file", 60000, hole));

    AUTO(check_result_free) struct check_result result = {0};
    lose_block(&floppy, file);
    floppy_mark(&floppy, file, true);
    ASSERT_OK(check_volume(floppy.driver, &(struct mount_request){unit_context(), floppy.dev},
                           REPAIR_ALL, &result, ERR));
    assert_no_errors(&result);
    ASSERT(floppy_reads_with_hole(&floppy, "file-882", 60000, hole));
}

static uint32_t add_and_delete(struct scratch *floppy, const char *name, uint32_t size)
{
    struct node file;
    const uint32_t header = floppy_add(floppy, name, size);
    scratch_mount(floppy, MOUNT_WRITE);
    ASSERT_OK(volume_lookup(floppy->volume, FLOPPY_ROOT, name, &file, ERR));
    ASSERT_OK(volume_remove(floppy->volume, &floppy->volume->root, &file, ERR));
    scratch_unmount(floppy);
    floppy_mark(floppy, header, true);
    return header;
}

static void a_deleted_header_left_in_use_is_a_leak(const void *type)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new(type);
    const uint32_t reused = add_and_delete(&floppy, "reused", 3000);
    floppy_add(&floppy, "live", 3100);
    const uint32_t empty = add_and_delete(&floppy, "empty", 0);
    floppy_add(&floppy, "empty", 0);
    const uint32_t freed = add_and_delete(&floppy, "freed", 3000);
    ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "leaked"));
    ASSERT(!floppy_is_used(&floppy, reused) && !floppy_is_used(&floppy, empty) &&
           !floppy_is_used(&floppy, freed));
    ASSERT(floppy_reads(&floppy, "live", 3100));
}

BEFORE_TESTS(add_leak_tests)
{
    unit_add_case("ofs/deleted_header_left_in_use", a_deleted_header_left_in_use_is_a_leak, "ofs");
    unit_add_case("ffs/deleted_header_left_in_use", a_deleted_header_left_in_use_is_a_leak, "ffs");
}
