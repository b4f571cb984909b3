/* Hard links: what a volume finds as they come and go, and that the work stays linear. */
#include "core/base/bytes.h"
#include "core/fs/path.h"
#include "tests/unit/support/scratch.h"

struct counting_dev {
    struct dev dev;
    struct dev *inner;
    uint64_t reads;
};

static bool read_counting(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                          struct error *err)
{
    struct counting_dev *self = (struct counting_dev *)dev;
    self->reads++;
    return dev_read(self->inner, offset, buffer, length, err);
}

static bool write_through(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                          struct error *err)
{
    return dev_write(((struct counting_dev *)dev)->inner, offset, buffer, length, err);
}

/* "d" holds `count` names, `group` for each file; "l" is a hard link to it. */
static void make_links(struct scratch *scratch, size_t count, size_t group)
{
    struct volume *volume = scratch->volume;
    const struct node dir = scratch_add_dir(scratch, &volume->root, "d");
    struct node file = {0};
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *name = xasprintf("f%zu", i);
        if (i % group == 0)
            file = scratch_add_file(scratch, &dir, name, 1, i / group);
        else
            ASSERT_OK(volume_link(volume, &dir, name, &file, &(struct node){0}, ERR));
    }
    ASSERT_OK(volume_link(volume, &volume->root, "l", &dir, &(struct node){0}, ERR));
    scratch_unmount(scratch);
}

/* Removes every name, in a scattered order and through "l", and returns how many reads it took. */
static uint64_t remove_links(const char *type, size_t count, size_t group)
{
    enum { STRIDE = 37 };
    static const struct dev_ops ops = {.read = read_counting, .write = write_through};
    AUTO(scratch_free) struct scratch scratch = scratch_volume(type, 16 * MIB, NULL);
    make_links(&scratch, count, group);
    struct counting_dev counter = {{&ops, scratch.dev->size}, scratch.dev};
    const struct mount_request request = {unit_context(), &counter.dev, .purpose = MOUNT_WRITE};
    AUTO(volume_release) struct volume *volume = NULL;
    ASSERT_OK(volume_mount(scratch.driver, &request, "", &volume, ERR));
    for (size_t i = 0; i < count; i++) {
        const size_t number = i * STRIDE % count;
        AUTO_FREE char *path = xasprintf("l/f%zu", number);
        AUTO_FREE struct trail trail = {0};
        ASSERT_OK(path_resolve(volume, path, 0, &trail, ERR));
        ASSERT(file_matches_seed(volume, trail_node(&trail), number / group));
        ASSERT_OK(volume_remove(volume, trail_parent(&trail), trail_node(&trail), ERR));
    }
    ASSERT_OK(volume_flush(volume, ERR));
    scratch_mount(&scratch, MOUNT_WRITE);
    scratch_assert_clean(&scratch);
    return counter.reads;
}

static void removal_is_linear(const void *type)
{
    enum { FEW = 200, MANY = 5 * FEW, MOST_GROWTH = 8 };
    ASSERT(remove_links(type, MANY, 2) < MOST_GROWTH * remove_links(type, FEW, 2));
    ASSERT(remove_links(type, MANY, MANY) < MOST_GROWTH * remove_links(type, FEW, FEW));
}

static void a_link_finds_its_directory_after_a_move(const void *type)
{
    AUTO(scratch_free) struct scratch scratch = scratch_volume(type, 16 * MIB, NULL);
    struct volume *volume = scratch.volume;
    struct node outer = scratch_add_dir(&scratch, &volume->root, "outer");
    const struct node inner = scratch_add_dir(&scratch, &outer, "inner");
    AUTO_FREE struct trail trail = {0};
    ASSERT_OK(volume_link(volume, &volume->root, "l", &inner, &(struct node){0}, ERR));
    ASSERT_OK(path_resolve(volume, "l", PATH_FOLLOW, &trail, ERR));
    ASSERT_OK(volume_move(volume, &volume->root, &outer, &volume->root, "moved", ERR));
    ASSERT_OK(path_resolve(volume, "l", PATH_FOLLOW, &trail, ERR));
    AUTO_FREE char *path = trail_path(&trail);
    ASSERT_TEXT(path, "moved/inner");
}

BEFORE_TESTS(add_types)
{
    unit_add_case("ffs/removal_is_linear", removal_is_linear, "ffs");
    unit_add_case("ffs+dircache/removal_is_linear", removal_is_linear, "ffs+dircache");
    unit_add_case("pfs3/removal_is_linear", removal_is_linear, "pfs3");
    unit_add_case("a_link_finds_its_directory_after_a_move",
                  a_link_finds_its_directory_after_a_move, "ffs");
}
