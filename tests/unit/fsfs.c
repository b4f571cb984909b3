/* What FSFS does at sizes, and on devices, that the command-line tests cannot reach. */
#include "core/base/bytes.h"
#include "core/os/posix/posix.h"
#include "core/os/scratch.h"
#include "tests/unit/support/scratch.h"

#include <stdio.h>
#include <unistd.h>

enum { BLOCK = 1024, TABLE_TYPE = 0x94, FA_TABLE_TYPE = 4 };

static uint32_t word_at(struct dev *dev, uint64_t block, size_t offset)
{
    uint8_t bytes[sizeof(uint32_t)];
    ASSERT_OK(dev_read(dev, block * BLOCK + offset, bytes, sizeof bytes, ERR));
    return get_le32(bytes);
}

/* Declares every `step`th block bad, from `first` to below `end`. */
static void add_bad_blocks(struct scratch *scratch, unsigned first, unsigned step, unsigned end)
{
    AUTO(os_release) struct os_file *list = NULL;
    ASSERT_OK(scratch_open(&list, ERR));
    const int fd = descriptor_of(list);
    for (unsigned block = first; block < end; block += step)
        ASSERT(dprintf(fd, "%u\n", block) > 0);
    ASSERT(lseek(fd, 0, SEEK_SET) == 0);
    AUTO_FREE char *path = xasprintf("/dev/fd/%d", fd);
    ASSERT_OK(volume_begin_change(scratch->volume, ERR));
    bool any_new = false;
    ASSERT_OK(scratch->driver->add_bad_blocks(scratch->volume->fs, path, &any_new, ERR));
    ASSERT(any_new);
    scratch_mount(scratch, MOUNT_WRITE);
}

TEST(more_extents_than_two_levels_hold)
{
    enum { EXTENTS = 218 * 127 + 1, FIRST_BAD = 400, BLOCKS = 2 * (EXTENTS + 2 * FIRST_BAD) };
    AUTO(scratch_free) struct scratch scratch = scratch_volume("fsfs", BLOCKS * BLOCK, NULL);
    add_bad_blocks(&scratch, FIRST_BAD, 2, BLOCKS);
    const struct node *root = &scratch.volume->root;
    const struct node file =
        scratch_add_file(&scratch, root, "file", (EXTENTS + FIRST_BAD) * BLOCK, 1);

    const uint32_t upper = word_at(scratch.dev, file.id, TABLE_TYPE + 4);
    const uint32_t lower = word_at(scratch.dev, upper, FA_TABLE_TYPE + 4);
    ASSERT_EQUAL(word_at(scratch.dev, file.id, TABLE_TYPE), 0);
    ASSERT_EQUAL(word_at(scratch.dev, upper, FA_TABLE_TYPE), 0);
    ASSERT_EQUAL(word_at(scratch.dev, lower, FA_TABLE_TYPE), 1);
    ASSERT(file_matches_seed(scratch.volume, &file, 1));
    scratch_assert_clean(&scratch);
    ASSERT_OK(volume_remove(scratch.volume, root, &file, ERR));
    scratch_assert_clean(&scratch);
}

struct failing_disk {
    struct dev dev;
    struct dev *parent;
    uint64_t bad_byte;
};

static bool failing_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                         struct error *err)
{
    const struct failing_disk *self = (struct failing_disk *)dev;
    return self->bad_byte - offset >= length ? dev_read(self->parent, offset, buffer, length, err)
                                             : fail(err, ERR_IO, "unreadable");
}

static bool failing_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                          struct error *err)
{
    const struct failing_disk *self = (struct failing_disk *)dev;
    ASSERT(self->bad_byte - offset >= length);
    return dev_write(self->parent, offset, buffer, length, err);
}

TEST(an_unreadable_block_costs_only_itself)
{
    static const struct dev_ops ops = {failing_read, failing_write};
    AUTO(scratch_free) struct scratch scratch = scratch_volume("fsfs", MIB, NULL);
    const struct node file = scratch_add_file(&scratch, &scratch.volume->root, "f", 3 * BLOCK, 1);
    const unsigned bad = (unsigned)file.id + 2;
    struct failing_disk disk = {{&ops, MIB}, scratch.dev, (uint64_t)bad * BLOCK};
    scratch.dev = &disk.dev;
    scratch_mount(&scratch, MOUNT_WRITE);
    add_bad_blocks(&scratch, bad, 1, bad + 1);
    scratch_assert_clean(&scratch);

    uint8_t expected[3 * BLOCK];
    uint8_t actual[3 * BLOCK];
    AUTO(reader_release) struct reader *original = reader_of_seed(1);
    AUTO(reader_release) struct reader *moved = NULL;
    ASSERT_OK(reader_read(original, expected, sizeof expected, ERR));
    memset(expected + BLOCK, 0, BLOCK);
    ASSERT_OK(volume_read(scratch.volume, &file, "f", &moved, ERR));
    ASSERT_OK(reader_read(moved, actual, sizeof actual, ERR));
    ASSERT(memcmp(actual, expected, sizeof actual) == 0);
    scratch_unmount(&scratch);
    scratch.dev = disk.parent;
}
