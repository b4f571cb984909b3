/* OFS and FFS: the DOS type, and blocks that a floppy's boot code loads. */
#include "core/base/text.h"
#include "tests/unit/support/affs_floppy.h"

enum { TRACK = 11, FIRST_TRACK_BLOCK = FLOPPY_ROOT + 2 };

TEST(each_wrong_dos_type_is_put_right_alone)
{
    for (uint32_t variant = 0; variant < VARIANT_COUNT; variant++) {
        AUTO_FREE char *type = xasprintf("dos%u", variant);
        AUTO(scratch_free) struct scratch floppy = floppy_new(type);
        floppy_add(&floppy, "français", 900);
        const uint64_t digest = floppy_digest(&floppy);
        for (uint32_t stated = 0; stated < VARIANT_COUNT; stated++) {
            if (stated == variant)
                continue;
            unit_doing("%s called dos%u", type, stated);
            floppy_poke(&floppy, 0, 0, DOS_TYPE_DOS0 + stated);
            ASSERT(floppy_reads(&floppy, "français", 900));
            const struct mount_request request = {unit_context(), floppy.dev,
                                                  .purpose = MOUNT_WRITE};
            ASSERT_FAILS(volume_mount(floppy.driver, &request, "", &floppy.volume, ERR),
                         ERR_DAMAGED);
            ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "dos-type"));
            ASSERT(floppy_digest(&floppy) == digest);
        }
    }
}

TEST(a_damaged_id_is_read_and_repaired_and_the_disk_boots)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("dos3");
    floppy_add(&floppy, "file", 900);
    floppy_install_loader(&floppy);
    const uint64_t digest = floppy_digest(&floppy);
    static const uint32_t ids[] = {0x454F5303, 0x444F5313, 0x58585858, 0};
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        floppy_poke(&floppy, 0, 0, ids[i]);
        ASSERT(floppy_reads(&floppy, "file", 900));
        ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "dos-type"));
        ASSERT(floppy_digest(&floppy) == digest);
    }
    floppy_poke(&floppy, 0, 0, DOS_TYPE_DOS0 + VARIANT_LONGNAMES + VARIANT_FAST);
    floppy_install_loader(&floppy);
    ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "dos-type"));
    ASSERT(floppy_boots(&floppy));
}

TEST(a_disk_that_is_marked_as_not_dos_is_read_but_left_alone)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ofs");
    AUTO(check_result_free) struct check_result result = {0};
    floppy_add(&floppy, "file", 900);
    ASSERT_OK(dev_write(floppy.dev, 0, "NDOS", LONG_SIZE, ERR));
    ASSERT(scratch_probe(floppy.dev) == floppy.driver && floppy_reads(&floppy, "file", 900));
    ASSERT_FAILS(check_volume(floppy.driver, &(struct mount_request){unit_context(), floppy.dev},
                              REPAIR_ALL, &result, ERR),
                 ERR_NO_FS);
}

TEST(multi_user_ids_and_a_bitmap_flag_of_one_are_sound)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ffs");
    ASSERT_OK(dev_write(floppy.dev, 0, "muF", 3, ERR));
    floppy_set(&floppy, FLOPPY_ROOT, ROOT_BITMAP_FLAG, 1);
    ASSERT(!floppy_check(&floppy, REPAIR_NONE, ""));
    floppy_add(&floppy, "file", 900);
    ASSERT(floppy_reads(&floppy, "file", 900));
}

TEST(a_wrong_count_of_reserved_blocks_does_not_shift_the_bitmap)
{
    AUTO(scratch_free) struct scratch floppy = floppy_new("ffs");
    AUTO(check_result_free) struct check_result result = {0};
    floppy_add(&floppy, "file", 9000);
    const struct mount_request request = {
        unit_context(), floppy.dev, {.block_size = SECTOR_SIZE, .reserved_blocks = 6}};
    ASSERT_OK(check_volume(floppy.driver, &request, REPAIR_ALL, &result, ERR));
    ASSERT(!result.repaired && result.findings.count == 1);
    ASSERT_TEXT(result.findings.items[0].problem->id, "partition-geometry");
}

static struct scratch floppy_with_track(bool marked)
{
    struct scratch floppy = floppy_new("ofs");
    floppy_install_loader(&floppy);
    for (uint32_t block = FIRST_TRACK_BLOCK; block < FIRST_TRACK_BLOCK + TRACK; block++) {
        floppy_fill_raw(&floppy, block);
        floppy_mark(&floppy, block, marked);
    }
    return floppy;
}

static void assert_track_survives_a_write(struct scratch *floppy, bool marked)
{
    floppy_add(floppy, "file", 100000);
    for (uint32_t block = FIRST_TRACK_BLOCK; block < FIRST_TRACK_BLOCK + TRACK; block++)
        ASSERT(floppy_holds_raw(floppy, block) && floppy_is_used(floppy, block) == marked);
}

TEST(reserved_tracks_are_a_note)
{
    AUTO(scratch_free) struct scratch floppy = floppy_with_track(true);
    ASSERT(!floppy_check(&floppy, REPAIR_ALL, "boot-data"));
    assert_track_survives_a_write(&floppy, true);
}

TEST(tracks_that_are_marked_free_are_taken_last)
{
    AUTO(scratch_free) struct scratch floppy = floppy_with_track(false);
    assert_track_survives_a_write(&floppy, false);
}

TEST(tracks_outlast_the_rebuilding_of_a_flagged_bitmap)
{
    AUTO(scratch_free) struct scratch floppy = floppy_with_track(false);
    floppy_set(&floppy, FLOPPY_ROOT, ROOT_BITMAP_FLAG, 0);
    ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "bitmap-flag boot-data"));
    assert_track_survives_a_write(&floppy, true);
}

TEST(tracks_outlast_the_rebuilding_of_an_unreadable_bitmap)
{
    AUTO(scratch_free) struct scratch floppy = floppy_with_track(true);
    floppy_poke(&floppy, FLOPPY_BITMAP, PAGE_SUM, 0);
    ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "bitmap-unreadable boot-data"));
    assert_track_survives_a_write(&floppy, true);
}

TEST(tracks_outlast_the_making_of_a_new_bitmap)
{
    AUTO(scratch_free) struct scratch floppy = floppy_with_track(true);
    AUTO(check_result_free) struct check_result result = {0};
    floppy_set(&floppy, FLOPPY_ROOT, ROOT_PAGES, 0);
    ASSERT_OK(check_volume(floppy.driver, &(struct mount_request){unit_context(), floppy.dev},
                           REPAIR_ALL, &result, ERR));
    assert_no_errors(&result);
    assert_track_survives_a_write(&floppy, true);
}

/* An FFS file is what a pseudo-file looks like. */
static struct scratch floppy_with_pseudo_file(uint32_t size, uint32_t *header)
{
    struct scratch floppy = floppy_new("ffs");
    *header = floppy_add(&floppy, "loader.data", size);
    floppy_poke(&floppy, 0, 0, DOS_TYPE_DOS0);
    floppy_install_loader(&floppy);
    return floppy;
}

TEST(other_damage_does_not_change_a_pseudo_file)
{
    uint32_t header = 0;
    AUTO(scratch_free) struct scratch floppy = floppy_with_pseudo_file(21 * SECTOR_SIZE, &header);
    floppy_poke(&floppy, 0, BOOT_SUM, 0);
    ASSERT(!floppy_check(&floppy, REPAIR_SAFE, "boot-data"));
    /* With 512 bytes less, it would have as many blocks as an OFS file. */
    floppy_poke(&floppy, header, AT_SUM, floppy_get(&floppy, header, AT_SUM) + SECTOR_SIZE);
    ASSERT(floppy_check(&floppy, REPAIR_SAFE, "checksum boot-data"));
    ASSERT(!floppy_check(&floppy, REPAIR_ALL, "checksum boot-data"));
    ASSERT(floppy_reads(&floppy, "loader.data", 21 * SECTOR_SIZE));
}

TEST(a_pseudo_file_is_a_note_and_is_read_raw)
{
    uint32_t header = 0;
    AUTO(scratch_free) struct scratch floppy = floppy_with_pseudo_file(50000, &header);
    struct node file;
    const uint64_t digest = floppy_digest(&floppy);
    ASSERT(!floppy_check(&floppy, REPAIR_ALL, "boot-data"));
    ASSERT(floppy_digest(&floppy) == digest);
    floppy_add(&floppy, "file", 900);
    ASSERT(floppy_reads(&floppy, "loader.data", 50000) && floppy_reads(&floppy, "file", 900));

    scratch_mount(&floppy, MOUNT_WRITE);
    ASSERT_OK(volume_lookup(floppy.volume, FLOPPY_ROOT, "loader.data", &file, ERR));
    ASSERT_OK(volume_remove(floppy.volume, &floppy.volume->root, &file, ERR));
    scratch_unmount(&floppy);
    ASSERT(!floppy_check(&floppy, REPAIR_NONE, "") && !floppy_is_used(&floppy, header));
}
