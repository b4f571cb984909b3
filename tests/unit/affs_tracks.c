/* OFS and FFS floppies that have lost whole sectors and tracks, and have little room to spare. */
#include "core/base/text.h"
#include "tests/unit/support/affs_floppy.h"

enum { TRACK = 11, BIG = 150000 };

static void fill_sector(struct scratch *floppy, uint32_t block, const char *pattern, size_t length)
{
    uint8_t bytes[SECTOR_SIZE];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)pattern[i % length];
    ASSERT_OK(dev_write(floppy->dev, (uint64_t)block * SECTOR_SIZE, bytes, sizeof bytes, ERR));
}

static void zero_sector(struct scratch *floppy, uint32_t block)
{
    fill_sector(floppy, block, "", 1);
}

static void fail_to_dump(struct scratch *floppy, uint32_t block)
{
    fill_sector(floppy, block, "-=[BAD SECTOR]=-", 16);
}

static void repair(struct scratch *floppy, enum repair_policy policy, bool force)
{
    AUTO(check_result_free) struct check_result result = {0};
    const struct mount_request request = {unit_context(), floppy->dev, .force = force};
    ASSERT_OK(check_volume(floppy->driver, &request, policy, &result, ERR));
    assert_no_errors(&result);
}

static void leave_no_room(struct scratch *floppy)
{
    for (uint32_t block = USUAL_BOOT_BLOCKS; block < DD_BLOCKS; block++)
        floppy_mark(floppy, block, true);
}

/* Each pair of a type and of what becomes of the track. */
struct track_loss {
    const char *type;
    void (*lose)(struct scratch *floppy, uint32_t block);
};

static void files_outlive_the_middle_track(const void *argument)
{
    const struct track_loss *loss = argument;
    AUTO(scratch_free) struct scratch floppy = floppy_new(loss->type);
    scratch_mount(&floppy, MOUNT_WRITE);
    const struct node dir = scratch_add_dir(&floppy, &floppy.volume->root, "dir");
    scratch_add_file(&floppy, &dir, "on the track", TRACK * SECTOR_SIZE, 1);
    scratch_add_file(&floppy, &dir, "inner", BIG, 2);
    floppy_add(&floppy, "outer", 3000);
    for (uint32_t block = FLOPPY_ROOT; block < FLOPPY_ROOT + TRACK; block++)
        loss->lose(&floppy, block);
    repair(&floppy, REPAIR_ALL, loss->lose == floppy_fill_raw);

    AUTO_FREE char *name = xasprintf("dir-%u", (unsigned)dir.id);
    struct node found;
    ASSERT(floppy_reads(&floppy, "outer", 3000));
    scratch_mount(&floppy, MOUNT_READ);
    ASSERT_OK(volume_lookup(floppy.volume, FLOPPY_ROOT, name, &found, ERR));
    ASSERT_OK(volume_lookup(floppy.volume, dir.id, "inner", &found, ERR));
    ASSERT(file_matches_seed(floppy.volume, &found, 2));
}

BEFORE_TESTS(add_track_tests)
{
    static const struct track_loss zeroed = {"ofs", zero_sector};
    static const struct track_loss undumped = {"ffs", fail_to_dump};
    static const struct track_loss garbled = {"ffs", floppy_fill_raw};
    unit_add_case("zeroed/files_outlive_the_middle_track", files_outlive_the_middle_track, &zeroed);
    unit_add_case("undumped/files_outlive_the_middle_track", files_outlive_the_middle_track,
                  &undumped);
    unit_add_case("garbled/files_outlive_the_middle_track", files_outlive_the_middle_track,
                  &garbled);
}

TEST(a_lost_directory_is_not_rebuilt_in_the_contents_of_a_file)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ffs");
    const uint32_t stale = floppy_add(&floppy, "stale", 0);
    const uint32_t file = floppy_add(&floppy, "file", 3000);
    floppy_set(&floppy, stale, AT_PARENT, floppy_get(&floppy, file, AT_FIRST_SLOT));
    zero_sector(&floppy, FLOPPY_ROOT);
    zero_sector(&floppy, FLOPPY_BITMAP);
    repair(&floppy, REPAIR_ALL, false);
    ASSERT(floppy_reads(&floppy, "file", 3000));
}

TEST(the_pattern_of_a_format_is_not_worth_rescuing)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ffs");
    floppy_add(&floppy, "file", 3000);
    for (uint32_t block = USUAL_BOOT_BLOCKS; block < FLOPPY_ROOT; block++)
        fill_sector(&floppy, block, block % 2 ? "DOS\1" : "D_S\3", LONG_SIZE);
    zero_sector(&floppy, FLOPPY_ROOT);
    fail_to_dump(&floppy, FLOPPY_BITMAP);
    repair(&floppy, REPAIR_ALL, false);
    ASSERT(!floppy_is_used(&floppy, USUAL_BOOT_BLOCKS));
    scratch_mount(&floppy, MOUNT_READ);
    ASSERT(scratch_free_bytes(&floppy) > (DD_BLOCKS - 20) * SECTOR_SIZE);
}

TEST(new_tables_take_the_place_of_the_old_on_a_full_floppy)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    const uint32_t file = floppy_add(&floppy, "file", BIG);
    floppy_install_loader(&floppy);
    leave_no_room(&floppy);
    floppy_set(&floppy, file, data_slot_offset(40), 0);
    repair(&floppy, REPAIR_SAFE, false);
    zero_sector(&floppy, floppy_get(&floppy, file, AT_EXTENSION));
    repair(&floppy, REPAIR_SAFE, false);
    ASSERT(floppy_reads(&floppy, "file", BIG));
}

TEST(undumped_sectors_keep_the_rest_in_place_on_a_full_floppy)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    const uint32_t file = floppy_add(&floppy, "file", 3000);
    AUTO_FREE char *name = xasprintf("file-%u", (unsigned)file);
    struct node found;
    floppy_install_loader(&floppy);
    leave_no_room(&floppy);
    fail_to_dump(&floppy, floppy_get(&floppy, file, AT_FIRST_SLOT));
    fail_to_dump(&floppy, file);
    repair(&floppy, REPAIR_ALL, false);
    scratch_mount(&floppy, MOUNT_READ);
    ASSERT_OK(volume_lookup(floppy.volume, FLOPPY_ROOT, name, &found, ERR));
    ASSERT(found.size == 3000);
}

TEST(remains_that_no_chain_leads_to_take_no_live_name)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    const uint32_t old = floppy_add(&floppy, "old", 600);
    const uint32_t child = floppy_add(&floppy, "child", 0);
    const uint32_t live = floppy_add(&floppy, "new", 3000);
    floppy_set(&floppy, child, AT_PARENT, old);
    floppy_set(&floppy, old, AT_NAME, floppy_get(&floppy, live, AT_NAME));
    floppy_poke(&floppy, old, AT_TYPE, 0);
    floppy_poke(&floppy, old, AT_SELF, 0);
    zero_sector(&floppy, FLOPPY_ROOT);
    zero_sector(&floppy, FLOPPY_BITMAP);
    repair(&floppy, REPAIR_ALL, false);
    ASSERT(floppy_reads(&floppy, "new", 3000));
}

TEST(a_file_without_a_directory_needs_no_room_for_one)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    const uint32_t file = floppy_add(&floppy, "file", 3000);
    AUTO_FREE char *name = xasprintf("file-%u", (unsigned)file);
    for (int slot = 0; slot < SECTOR_SIZE / LONG_SIZE - LONGS_BESIDE_TABLE; slot++)
        floppy_set(&floppy, FLOPPY_ROOT, AT_BODY + slot * LONG_SIZE, 0);
    for (uint32_t block = USUAL_BOOT_BLOCKS; block < DD_BLOCKS; block++)
        if (!floppy_is_used(&floppy, block))
            floppy_fill_raw(&floppy, block);
    leave_no_room(&floppy);
    floppy_set(&floppy, FLOPPY_ROOT, AT_BODY, USUAL_BOOT_BLOCKS); /* a broken chain */
    zero_sector(&floppy, file);
    repair(&floppy, REPAIR_ALL, false);
    ASSERT(floppy_reads(&floppy, name, 3000));
}
