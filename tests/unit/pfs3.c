/* What would take the command line too many calls. */
#include "core/base/bytes.h"
#include "tests/unit/support/scratch.h"

#include <stdio.h>

static int64_t fact(struct scratch *scratch, const char *key)
{
    struct fs_info info;
    ASSERT_OK(volume_describe(scratch->volume, &info, ERR));
    AUTO_FREE fact_list facts = info.facts;
    for (size_t i = 0; i < facts.count; i++)
        if (strcmp(facts.items[i].key, key) == 0)
            return facts.items[i].number;
    FAIL("no fact '%s'", key);
}

static void remove_node(struct scratch *scratch, const struct node *dir, const struct node *node)
{
    ASSERT_OK(volume_remove(scratch->volume, dir, node, ERR));
}

TEST(overwriting_a_large_file_leaks_nothing)
{
    enum { SIZE = 6 * MIB };
    AUTO(scratch_free) struct scratch scratch = scratch_volume("pfs3", 20 * MIB, NULL);
    AUTO(reader_release) struct reader *hollow = reader_hollow();
    const struct node root = scratch.volume->root;
    struct node file = scratch_add_file(&scratch, &root, "large", SIZE, 1);
    const uint64_t free_bytes = scratch_free_bytes(&scratch);
    const int64_t free_reserved = fact(&scratch, "reserved_free");
    for (int i = 0; i < 1000; i++) {
        remove_node(&scratch, &root, &file);
        ASSERT_OK(volume_create(scratch.volume, &root, "large", &file, hollow, ERR));
        scratch_mount(&scratch, MOUNT_WRITE);
    }
    ASSERT_EQUAL(scratch_free_bytes(&scratch), free_bytes);
    ASSERT_EQUAL(fact(&scratch, "reserved_free"), free_reserved);
    scratch_assert_clean(&scratch);
}

static deleted_list list_deleted(struct scratch *scratch)
{
    deleted_list files = {0};
    ASSERT_OK(scratch->driver->list_deleted(scratch->volume->fs, &files, ERR));
    return files;
}

TEST(the_deldir_keeps_the_latest_files)
{
    AUTO(scratch_free) struct scratch scratch = scratch_volume("pfs3", 2 * MIB, "deldir=1");
    const struct node root = scratch.volume->root;
    for (uint64_t i = 0; i < 40; i++) {
        char name[NAME_SIZE];
        snprintf(name, sizeof name, "%02ju-a-rather-long-name", (uintmax_t)i);
        const struct node file = scratch_add_file(&scratch, &root, name, 1000 + i, i);
        remove_node(&scratch, &root, &file);
        scratch_mount(&scratch, MOUNT_WRITE);
    }
    AUTO_FREE deleted_list files = list_deleted(&scratch);
    ASSERT_EQUAL(files.count, 31);
    ASSERT_TEXT(files.items[0].node.name, "39-a-rather-long-");
    for (size_t i = 0; i < files.count; i++) {
        ASSERT(!files.items[i].overwritten);
        ASSERT(file_matches_seed(scratch.volume, &files.items[i].node, 39 - i));
    }
    scratch_assert_clean(&scratch);
}

TEST(a_deleted_file_is_overwritten_also_by_one_that_was_deleted_since)
{
    AUTO(scratch_free) struct scratch scratch = scratch_volume("pfs3", MIB, NULL);
    const struct node root = scratch.volume->root;
    const struct node first = scratch_add_file(&scratch, &root, "first", 600 * KIB, 1);
    remove_node(&scratch, &root, &first);
    const struct node second = scratch_add_file(&scratch, &root, "second", 600 * KIB, 2);
    AUTO_FREE deleted_list before = list_deleted(&scratch);
    ASSERT(before.count == 1 && before.items[0].overwritten);
    remove_node(&scratch, &root, &second);
    AUTO_FREE deleted_list after = list_deleted(&scratch);
    ASSERT(after.count == 2 && !after.items[0].overwritten && after.items[1].overwritten);
}

TEST(a_directory_is_not_handed_over_to_a_link_inside_itself)
{
    AUTO(scratch_free) struct scratch scratch = scratch_volume("pfs3", MIB, NULL);
    const struct node root = scratch.volume->root;
    struct node top = scratch_add_dir(&scratch, &root, "top");
    const struct node sub = scratch_add_dir(&scratch, &top, "sub");
    struct node link = {0};
    ASSERT_OK(volume_link(scratch.volume, &root, "outside", &top, &link, ERR));
    ASSERT_OK(volume_link(scratch.volume, &sub, "inside", &top, &link, ERR));
    ASSERT_OK(volume_refresh(scratch.volume, &top, ERR));
    remove_node(&scratch, &root, &top);
    scratch_assert_clean(&scratch);
    ASSERT_OK(volume_lookup(scratch.volume, root.id, "outside", &top, ERR));
    ASSERT(top.linked && !top.hard_link);
    ASSERT_FAILS(volume_remove(scratch.volume, &root, &top, ERR), ERR_NOT_EMPTY);
}

TEST(a_second_anode_index_block_comes_and_goes)
{
    enum { FILES = 253 * 84 };
    AUTO(scratch_free) struct scratch scratch = scratch_volume("pfs3", 40 * MIB, "deldir=0");
    const struct node root = scratch.volume->root;
    const int64_t free_reserved = fact(&scratch, "reserved_free");
    char name[NAME_SIZE];
    for (int i = 0; i < FILES; i++) {
        snprintf(name, sizeof name, "%d", i);
        scratch_add_file(&scratch, &root, name, 0, 0);
    }
    scratch_assert_clean(&scratch);
    for (int i = 0; i < FILES; i++) {
        struct node file;
        snprintf(name, sizeof name, "%d", i);
        ASSERT_OK(volume_lookup(scratch.volume, root.id, name, &file, ERR));
        remove_node(&scratch, &root, &file);
    }
    ASSERT_EQUAL(fact(&scratch, "reserved_free"), free_reserved);
    scratch_assert_clean(&scratch);
}
