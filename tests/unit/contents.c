/* Telling a partition whose file system is destroyed from one that never had any. */
#include "core/disk/contents.h"
#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "core/disk/edit.h"
#include "tests/unit/support/scratch.h"

static void add_entry(struct dev *dev, const struct partition_request *request)
{
    AUTO(disk_free) struct disk disk = {0};
    ASSERT_OK(disk_scan(unit_context(), dev, &disk, ERR));
    const struct disk_table *table = disk.tables.items;
    ASSERT_OK(table->driver->add(table->dev, request, &(struct placement){0}, ERR));
}

static void make_table(struct dev *dev, const char *name)
{
    const struct table_driver *table = NULL;
    ASSERT_OK(table_driver_named(unit_context(), name, &table, ERR));
    ASSERT_OK(table->init(unit_context(), dev, ERR));
}

static bool last_is_destroyed(struct dev *dev)
{
    AUTO(disk_free) struct disk disk = {0};
    bool destroyed = false;
    ASSERT_OK(disk_scan(unit_context(), dev, &disk, ERR));
    ASSERT_OK(disk_volume_is_destroyed(&disk, &VEC_LAST(&disk.volumes), &destroyed, ERR));
    return destroyed;
}

static void put_text(struct dev *dev, uint64_t offset, const char *text)
{
    ASSERT_OK(dev_write(dev, offset, text, strlen(text), ERR));
}

TEST(data_anywhere_counts_for_our_types_alone)
{
    static const struct {
        const char *table, *type;
        bool ours;
    } entries[] = {{"rdb", "DOS3", true},  {"rdb", "PDS3", true}, {"rdb", "MOTH", true},
                   {"rdb", "UNI1", false}, {"mbr", "7f", true},   {"mbr", "83", false}};
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        unit_doing("type %s", entries[i].type);
        AUTO(scratch_free) struct scratch disk = scratch_disk(20 * MIB);
        make_table(disk.dev, entries[i].table);
        add_entry(disk.dev,
                  &(struct partition_request){.changes.values[SETTING_TYPE] = entries[i].type});
        uint8_t erased[4 * SECTOR_SIZE];
        memset(erased, UINT8_MAX, sizeof erased);
        ASSERT_OK(dev_write(disk.dev, 3 * MIB, erased, sizeof erased, ERR));
        ASSERT(!last_is_destroyed(disk.dev));
        put_text(disk.dev, 17 * MIB + 700, "what is left of a file");
        ASSERT_EQUAL(last_is_destroyed(disk.dev), entries[i].ours);
        put_text(disk.dev, MIB + 3, "NTFS    ");
        ASSERT(!last_is_destroyed(disk.dev));
    }
}

TEST(a_large_partition_is_sampled_in_its_middle)
{
    AUTO(scratch_free) struct scratch disk = scratch_disk(100 * GIB);
    make_table(disk.dev, "mbr");
    add_entry(disk.dev, &(struct partition_request){0});
    put_text(disk.dev, 50 * GIB + 7 * MIB, "what is left of a file");
    ASSERT(last_is_destroyed(disk.dev));
}

TEST(the_volume_that_a_disk_was_divided_over_does_not_count)
{
    AUTO(scratch_free) struct scratch disk = scratch_volume("ffs", 8 * MIB, NULL);
    scratch_add_file(&disk, &disk.volume->root, "old", 50000, 1);
    scratch_unmount(&disk);
    make_table(disk.dev, "rdb");
    add_entry(disk.dev, &(struct partition_request){MIB});
    add_entry(disk.dev, &(struct partition_request){0});
    ASSERT(!last_is_destroyed(disk.dev));
    put_text(disk.dev, 7 * MIB, "what is left of a file");
    ASSERT(last_is_destroyed(disk.dev));
}
