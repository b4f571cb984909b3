/* What the transaction promises and no power cut shows: see the invariants in core/README.md. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "core/image/image.h"
#include "core/image/journal.h"
#include "core/image/lock.h"
#include "core/os/posix/posix.h"
#include "core/os/scratch.h"
#include "formats/registry.h"
#include "tests/unit/support/scratch.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static const char image_name[] = "disk.img";

static char *enter_new_folder(void)
{
    char *folder = path_join(getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp", "platter-XXXXXX");
    ASSERT(mkdtemp(folder) && chdir(folder) == 0);
    return folder;
}

static void remove_folder(char **folder)
{
    ASSERT(unlink(image_name) == 0 && rmdir(*folder) == 0);
    free(*folder);
}

/* Until the end of the enclosing block. */
#define IN_NEW_FOLDER()                                                                            \
    AUTO(remove_folder) __attribute__((unused)) char *folder = enter_new_folder()

static void image_release(struct image **image)
{
    image_close(*image);
    *image = NULL;
}

static struct image *open_image(enum image_access access, uint64_t size)
{
    struct image *image = NULL;
    ASSERT_OK(
        image_open(unit_context(), &(struct image_request){image_name, access, size}, &image, ERR));
    return image;
}

static void make_file(const char *name, uint64_t size)
{
    AUTO(os_release) struct os_file *file = os_open(name, OS_WRITE | OS_CREATE_NEW);
    ASSERT(os_set_size(file, size));
}

static void fill(struct dev *dev, uint64_t offset, size_t length, uint8_t value)
{
    AUTO_FREE uint8_t *bytes = memset(xmalloc(length), value, length);
    ASSERT_OK(dev_write(dev, offset, bytes, length, ERR));
}

static uint8_t byte_at(struct dev *dev, uint64_t offset)
{
    uint8_t byte = 0;
    ASSERT_OK(dev_read(dev, offset, &byte, 1, ERR));
    return byte;
}

/* The volume cannot hold both copies, so the second takes the blocks of the first. */
static void blocks_freed_by_a_command_survive_its_failure(const void *type)
{
    enum { FILE_SIZE = 9000000, OLD_SEED = 1, NEW_SEED = 2 };
    IN_NEW_FOLDER();
    AUTO(image_release) struct image *image = open_image(IMAGE_CREATE, 13 * MIB);
    struct scratch disk = {.dev = image_dev(image)};
    ASSERT_OK(scratch_format(&disk, type, NULL));
    const struct node old = scratch_add_file(&disk, &disk.volume->root, "F", FILE_SIZE, OLD_SEED);
    scratch_unmount(&disk);
    ASSERT_OK(image_commit(image, ERR));
    image_release(&image);

    image = open_image(IMAGE_WRITE, 0);
    disk.dev = image_dev(image);
    ASSERT(image_write_free_space_directly(image));
    scratch_mount(&disk, MOUNT_WRITE);
    ASSERT_OK(volume_remove(disk.volume, &disk.volume->root, &old, ERR));
    scratch_add_file(&disk, &disk.volume->root, "F", FILE_SIZE, NEW_SEED);
    scratch_unmount(&disk);
    image_release(&image);

    image = open_image(IMAGE_READ, 0);
    disk.dev = image_dev(image);
    scratch_mount(&disk, MOUNT_READ);
    ASSERT(file_matches_seed(disk.volume, &old, OLD_SEED));
    scratch_assert_clean(&disk);
    scratch_unmount(&disk);
}

BEFORE_TESTS(add_every_driver)
{
    for (const struct driver *const *driver = all_formats.drivers; *driver; driver++) {
        const char *type = (*driver)->types[0].name;
        AUTO_FREE char *name = xasprintf("blocks_freed_by_a_command_survive_its_failure/%s", type);
        unit_add_case(name, blocks_freed_by_a_command_survive_its_failure, type);
    }
}

TEST(only_whole_free_sectors_are_written_before_the_commit_and_only_on_request)
{
    /* So large that the cache passes it on at once. */
    enum { FIRST = 100, LENGTH = 1024 * 1024 };
    IN_NEW_FOLDER();
    make_file(image_name, 2 * MIB);
    for (int direct = 0; direct <= 1; direct++) {
        AUTO(image_release) struct image *image = open_image(IMAGE_WRITE, 0);
        ASSERT(!direct || image_write_free_space_directly(image));
        ASSERT_OK(dev_allocate(image_dev(image), FIRST, LENGTH, ERR));
        fill(image_dev(image), 0, LENGTH + SECTOR_SIZE, 'n');
        image_release(&image);

        image = open_image(IMAGE_READ, 0);
        ASSERT_EQUAL(byte_at(image_dev(image), 0), 0);
        ASSERT_EQUAL(byte_at(image_dev(image), SECTOR_SIZE), direct ? 'n' : 0);
        ASSERT_EQUAL(byte_at(image_dev(image), FIRST + LENGTH), 0);
    }
}

TEST(a_roll_back_writes_only_the_sectors_that_differ)
{
    const uint64_t torn = SECTOR_SIZE;
    const size_t length = (size_t)3 * SECTOR_SIZE;
    AUTO(scratch_free) struct scratch disk = scratch_disk(MIB);
    AUTO(dev_release) struct dev *changes = overlay_open(disk.dev);
    AUTO(os_release) struct os_file *journal = NULL;
    fill(changes, 0, length, 'n');
    const struct journal_plan plan = {JOURNAL_FOR_COMMIT, 1, disk.dev, changes};
    ASSERT_OK(scratch_open(&journal, ERR));
    ASSERT_OK(journal_write(unit_context(), &plan, journal, &(bool){false}, ERR));

    fill(disk.dev, torn, SECTOR_SIZE, 'n');
    AUTO(dev_release) struct dev *written = overlay_open(disk.dev);
    ASSERT_OK(journal_replay(journal, JOURNAL_OLD, written, ERR));
    ASSERT_EQUAL(byte_at(written, torn), 0);
    ASSERT(!overlay_holds_any(written, 0, SECTOR_SIZE));
    ASSERT(!overlay_holds_any(written, torn + SECTOR_SIZE, SECTOR_SIZE));
}

TEST(a_new_image_leaves_a_name_that_was_taken_meanwhile)
{
    IN_NEW_FOLDER();
    AUTO(image_release) struct image *image = open_image(IMAGE_CREATE, MIB);
    make_file(image_name, 1);
    ASSERT_FAILS(image_commit(image, ERR), ERR_EXISTS);
    struct stat status;
    ASSERT(stat(image_name, &status) == 0 && status.st_size == 1);
}

TEST(the_lock_outlasts_the_commit)
{
    IN_NEW_FOLDER();
    make_file(image_name, MIB);
    AUTO(image_release) struct image *image = open_image(IMAGE_WRITE, 0);
    fill(image_dev(image), 0, 1, 'n');
    ASSERT_OK(image_commit(image, ERR));
    ASSERT(lock_is_held(image_name));
}

TEST(whoever_waited_for_the_lock_opens_the_file_that_took_the_name)
{
    IN_NEW_FOLDER();
    make_file(image_name, MIB);
    make_file("newer", 2 * MIB);
    AUTO(os_release) struct os_file *held = os_open(image_name, OS_READ | OS_WRITE);
    ASSERT(flock(descriptor_of(held), LOCK_EX) == 0);
    const pid_t holder = fork();
    if (holder == 0) {
        nanosleep(&(struct timespec){.tv_nsec = 200L * 1000 * 1000}, NULL);
        _exit(rename("newer", image_name) != 0);
    }
    os_release(&held);
    AUTO(image_release) struct image *image = open_image(IMAGE_WRITE, 0);
    ASSERT_EQUAL(image_dev(image)->size, 2 * MIB);
    ASSERT(waitpid(holder, NULL, 0) == holder);
}
