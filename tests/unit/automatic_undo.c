/* Undo files that the user did not name: where they go, and which of them stay. */
#include "core/image/automatic_undo.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/fs/format.h"
#include "core/image/image.h"
#include "core/os/folders.h"
#include "tests/unit/support/folder.h"
#include "tests/unit/support/unit.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { CHANGED_AT = 100 * KIB, MOST_KEPT = 100 };

/* The state folder is ./platter, and TMPDIR is ./tmp. */
static void enter_folder(void)
{
    enter_scratch_folder();
    ASSERT_EQUAL(mkdir("tmp", S_IRWXU), 0);
    AUTO_FREE char *folder = realpath(".", NULL);
    setenv("XDG_STATE_HOME", folder, true);
    setenv("TMPDIR", "tmp", true);
}

static struct image *open_image(const char *path, enum image_access access)
{
    struct image *image = NULL;
    ASSERT_OK(image_open(unit_context(), &(struct image_request){path, access, MIB}, &image, ERR));
    return image;
}

static void make_image(const char *path)
{
    AUTO(format_plan_free) struct format_plan plan = {0};
    struct image *image = open_image(path, IMAGE_CREATE);
    ASSERT_OK(format_plan_start(unit_context(), "mcfs", &plan, ERR));
    ASSERT_OK(format_volume(&plan, image_dev(image), ERR));
    ASSERT_OK(image_commit(image, ERR));
    image_close(image);
}

static struct image *begin_change(const char *path, uint8_t value, struct automatic_undo *run)
{
    struct image *image = open_image(path, IMAGE_WRITE);
    ASSERT_OK(image_keep_automatic_undo(image, run, ERR));
    ASSERT_OK(dev_write(image_dev(image), CHANGED_AT, &value, 1, ERR));
    return image;
}

static void change(const char *path, uint8_t value, struct automatic_undo *run)
{
    struct image *image = begin_change(path, value, run);
    ASSERT_OK(image_commit(image, ERR));
    image_close(image);
}

static uint8_t changed_byte(const char *path)
{
    uint8_t value = 0;
    struct image *image = open_image(path, IMAGE_READ);
    ASSERT_OK(dev_read(image_dev(image), CHANGED_AT, &value, 1, ERR));
    image_close(image);
    return value;
}

static size_t count_files(const char *folder)
{
    AUTO(string_list_free) string_list paths = {0};
    ASSERT_OK(folder_list(folder, "[!.]*", &paths, ERR));
    return paths.count;
}

static void make_file(const char *path, off_t size)
{
    const int fd = open(path, O_WRONLY | O_CREAT, S_IRUSR | S_IWUSR);
    ASSERT(fd >= 0 && ftruncate(fd, size) == 0 && close(fd) == 0);
}

TEST(a_change_in_any_container_can_be_taken_back)
{
    enter_folder();
    static const char *const paths[] = {"a.img", "a.vhd", "a.gz", "a.xz", "region"};
    ASSERT(mkdir("region", S_IRWXU) == 0);
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        AUTO(automatic_undo_free) struct automatic_undo run = {0};
        unit_doing("%s", paths[i]);
        make_image(paths[i]);
        change(paths[i], 0, &run);
        ASSERT_EQUAL(run.saved.count, 0);
        change(paths[i], 'n', &run);
        ASSERT_EQUAL(run.saved.count, 1);
        ASSERT_EQUAL(changed_byte(paths[i]), 'n');
        struct image *image = open_image(paths[i], IMAGE_WRITE);
        ASSERT_OK(image_restore(image, run.saved.items[0], ERR) && image_commit(image, ERR));
        image_close(image);
        ASSERT_EQUAL(changed_byte(paths[i]), 0);
    }
    ASSERT_EQUAL(count_files("platter"), COUNT_OF(paths));
}

TEST(without_a_state_folder_it_goes_to_a_private_one_in_tmpdir)
{
    enter_folder();
    AUTO(automatic_undo_free) struct automatic_undo run = {0};
    AUTO_FREE char *folder = realpath(".", NULL);
    AUTO_FREE char *private = xasprintf("%s/tmp/platter-undo-%u", folder, (unsigned)geteuid());
    struct stat status;
    make_image("a.img");
    make_file("platter", 0);
    change("a.img", 'n', &run);
    ASSERT_EQUAL(count_files(private), 1);
    ASSERT(stat(run.saved.items[0], &status) == 0 && !(status.st_mode & (S_IRWXG | S_IRWXO)));

    ASSERT(chmod(private, S_IRWXU | S_IRWXO) == 0);
    ASSERT_FAILS(automatic_undo_check(unit_context(), ERR), ERR_IO);
}

TEST(a_late_failure_stops_the_commit_unless_the_file_is_optional)
{
    enter_folder();
    AUTO(automatic_undo_free) struct automatic_undo run = {0};
    make_image("a.img");
    ASSERT(rmdir("tmp") == 0);
    for (int optional = 0; optional < 2; optional++) {
        struct image *image = begin_change("a.img", 'n', &run);
        ASSERT(rmdir("platter") == 0);
        make_file("platter", 0);
        if (optional)
            image_make_undo_optional(image);
        ASSERT_EQUAL(image_commit(image, ERR), optional);
        image_close(image);
        ASSERT_EQUAL(changed_byte("a.img"), optional ? 'n' : 0);
        ASSERT(run.saved.count == 0 && unlink("platter") == 0);
    }
}

TEST(a_large_image_is_not_read_whole_but_what_the_repair_read_is_checked)
{
    enum { READ_AT = 5 * MIB, READ_SIZE = 32 * KIB, MOST_FILE_SIZE = 16 * KIB };
    enter_folder();
    AUTO(automatic_undo_free) struct automatic_undo run = {0};
    AUTO_FREE uint8_t *block = xmalloc(READ_SIZE);
    make_image("a.img");
    ASSERT(truncate("a.img", 512 * MIB) == 0);
    struct image *image = begin_change("a.img", 'n', &run);
    ASSERT_OK(dev_read(image_dev(image), READ_AT, block, READ_SIZE, ERR));
    ASSERT_OK(image_commit(image, ERR));
    image_close(image);
    /* The file has a checksum for each range that was read. */
    struct stat status;
    ASSERT(stat(run.saved.items[0], &status) == 0 && status.st_size < MOST_FILE_SIZE);

    for (int changed = 1; changed >= 0; changed--) {
        image = open_image("a.img", IMAGE_WRITE);
        ASSERT_OK(dev_write(image_dev(image), READ_AT + READ_SIZE - 1, &(uint8_t){changed ? 1 : 0},
                            1, ERR));
        ASSERT_EQUAL(image_restore(image, run.saved.items[0], ERR), !changed);
        image_close(image);
    }
}

TEST(only_the_oldest_files_of_runs_that_have_ended_are_pruned)
{
    enum { MANY = MOST_KEPT + 5 };
    enter_folder();
    AUTO(automatic_undo_free) struct automatic_undo first = {0};
    AUTO(automatic_undo_free) struct automatic_undo later = {0};
    make_image("a.img");
    for (unsigned i = 1; i <= MANY; i++)
        change("a.img", (uint8_t)i, &first);
    make_file("platter/mine.undo", 0);
    change("a.img", 'x', &later);
    automatic_undo_free(&later);
    ASSERT_EQUAL(count_files("platter"), MANY + 2);

    AUTO_FREE char *oldest = xstrdup(first.saved.items[0]);
    AUTO_FREE char *newest = xstrdup(VEC_LAST(&first.saved));
    automatic_undo_free(&first);
    change("a.img", 'y', &later);
    ASSERT_EQUAL(count_files("platter"), MOST_KEPT + 2);
    ASSERT(access(oldest, F_OK) != 0 && access(newest, F_OK) == 0);

    make_file(later.saved.items[0], 2 * (off_t)GIB);
    automatic_undo_free(&later);
    change("a.img", 'z', &later);
    ASSERT_EQUAL(count_files("platter"), 3);
    ASSERT(access("platter/mine.undo", F_OK) == 0);
}
