/* OFS and FFS: damage to the root, the bitmap, directories, names and links is repaired. */
#include "tests/planted/support/affs_sample.h"

/* In a hardfile of 64 MiB. */
enum { LARGE_ROOT = 65536 * SECTOR_SIZE };

// clang-format off
static const struct row rows[] = {
    {"header-field", "dos1",
     {WORD(header, "dir", SELF, 0), WORD(header, "file_1a", TYPE, 9),
      WORD(header, "big", SUBTYPE, 77), WORD(NULL, NULL, ROOT + TABLE_SIZE, 0)},
     preens, "header-field"},
    {"chain-loop: what lay beyond the loop comes back", "dos5",
     {POINTER(header, "file_24", NEXT, header, "file_1a"),
      POINTER(header, "deep", NEXT, header, "dir")}, preens, "chain-loop"},
    {"chain-stray: the entry stays where it belongs", "dos1",
     {POINTER(header, "file_5u", NEXT, header, "deep")}, preens, "chain-stray"},
    {"chain-broken", "dos1", {WORD(header, "file_1a", NEXT, 5000)}, salvages, "chain-broken"},
    {"hash-slot", "dos5",
     {BYTES(header, "file_24", NAME + 1, "6d")}, preens, "hash-slot",
     .moved = {"file_24", "mile_24"}},
    {"dircache: stale, lost and short", "dos5",
     {WORD(header, "big", PROTECTION, 15), ZEROS(first_extension, "dir", 0, 1),
      WORD(first_extension, "sub", CACHE_COUNT, 0)}, preens, "dircache",
     .blamed = "\ndir\ndir/sub"},
    {"orphan: back to its directory, or else to lost+found", "dos1",
     {WORD(NULL, NULL, ROOT + CHAIN_SLOT, 0), WORD(header, "file_24", PARENT, 99999)},
     preens, "orphan", .moved = {"file_24", "lost+found/file_24"}},
};
// clang-format on

BEFORE_TESTS(add_table)
{
    add_rows(&affs_planting, rows, COUNT_OF(rows));
}

static void delete_file(const char *name)
{
    PLATTER(0, "rm", inside(name));
    remove_all(text("want/%s", name));
}

static void hardfile(void)
{
    affs_tree();
    PLATTER(0, "mkfs", "-t", "dos3", "-s", "64M", "--from", "want", image);
}

CASE("dos-type: each variant is told from its contents")
{
    image = "a.adf";
    make_file("want/français", 900);
    for (int type = 0; type <= 7; type++) {
        PLATTER(0, "mkfs", "--force", "-t", text("dos%d", type), "--from", "want", image);
        zero_sectors(0, 1);
        assert_repairs("dos-type", "-y");
        ASSERT_TEXT(peek(0, 4), text("444f530%d", type));
    }
    assert_holds();
}

CASE("dos-type: a name beyond the sample of headers counts too")
{
    enum { VARIANT = 3 };
    image = "a.adf";
    make_file("want/deep/er/français", 900);
    for (int number = 1; number <= 200; number++)
        write_text(text("want/%d", number), text("%d\n", number));
    PLATTER(0, "mkfs", "-t", "dos3", "--from", "want", image);
    poke(VARIANT, "01");
    PLATTER(0, "ls", inside("1"));
    refute_says("dos3");
    PLATTER(1, "fsck", "-p", image);
    ASSERT_TEXT(peek(0, 4), "444f5303");
    assert_holds();
}

CASE("root-lost: a blank root is rebuilt, without the deleted files")
{
    affs_sample("dos5");
    delete_file("file_24");
    zero_sectors(ROOT, 1);
    salvages("root-lost");
}

CASE("root-lost: a hardfile's bitmap is found again")
{
    hardfile();
    delete_file("file_24");
    zero_sectors(LARGE_ROOT, 1);
    repairs("root-lost");
}

CASE("root-lost: half a root keeps the label")
{
    affs_tree();
    PLATTER(0, "mkfs", "-t", "dos1", "-s", "dd", "-L", "Kept", "--from", "want", image);
    set_word(ROOT + TYPE, 0);
    salvages("root-lost");
    ASSERT_TEXT(fact("label"), "Kept");
}

CASE("checksum: root, header, extension and comment blocks")
{
    const char *name = repeated("n", 100);
    affs_sample("dos7");
    move_file("want/empty", text("want/%s", name));
    PLATTER(0, "mv", inside("empty"), inside(name));
    PLATTER(0, "attr", "--comment", "too long to go beside the name", inside(name));
    spoil_sum(ROOT);
    spoil_sum(header("dir"));
    spoil_sum(first_extension("big"));
    spoil_sum(pointee(header(name) + COMMENT_BLOCK));
    size_t problems = 0;
    PLATTER(4, "fsck", "--json", image);
    for (const char *at = printed(); (at = strstr(at, "{\"id\":")) != NULL; at++)
        problems++;
    ASSERT_EQUAL(problems, 4);
    preens("checksum");
}

CASE("chain-order and date are notes")
{
    enum { MINUTES = 4 };
    affs_sample("dos1");
    set_pointer(ROOT + CHAIN_SLOT, header("file_24"));
    set_pointer(header("file_5u") + NEXT, header("file_1a"));
    set_word(header("file_1a") + NEXT, 0);
    set_word(header("big") + DATE + MINUTES, 1440);
    assert_note("chain-order");
    assert_note("date");
    assert_holds();
}

CASE("name: only -y changes one that can be reached")
{
    affs_sample("dos1");
    set_bytes(header("file_24") + NAME + 5, "2f");
    set_bytes(header("dir") + NAME, "c8");
    set_bytes(ROOT + NAME, "c8");
    assert_not_preened();
    assert_repairs("name", "-y");
    assert_file("file_24?*", "want/file_24");
    assert_file("dir/inner", "want/dir/inner");
    ASSERT_TEXT(fact("label"), "Empty");
}

CASE("duplicate-name: both files are kept")
{
    affs_sample("dos1");
    set_bytes(header("file_24") + NAME + 6, "3141");
    assert_repairs("duplicate-name", "-p");
    assert_file("file_1a", "want/file_1a");
    assert_file("file_1A?*", "want/file_24");
}

CASE("duplicate-name: a file is kept even if its twin is a dangling link")
{
    affs_sample("dos5");
    PLATTER(0, "mkdir", inside("twins"));
    PLATTER(0, "ln", inside("big"), inside("twins/twin_1a"));
    PLATTER(0, "cp", "want/file_24", inside("twins/twin_24"));
    set_word(header("twin_1a") + ORIGINAL, 20);
    set_word(header("big") + NEXT_LINK, 0);
    set_bytes(header("twin_24") + NAME + 6, "3141");
    assert_not_preened();
    refute_says("repair-failed");
    assert_repairs("link-dangling", "-y");
    assert_file("twins/twin_1A*", "want/file_24");
}

CASE("comment")
{
    affs_sample("dos1");
    PLATTER(0, "attr", "--comment", "kept", inside("big"));
    set_bytes(header("big") + COMMENT, "99");
    preens("comment");
    PLATTER(0, "ls", "--json", inside("big"));
    ASSERT_TEXT(json_value(printed(), "comment"), "kept");
}

CASE("comment-block")
{
    affs_sample("dos7");
    set_word(header("big") + COMMENT_BLOCK, 20);
    PLATTER(0, "ls", image);
    assert_says("comment is lost");
    preens("comment-block");
}

CASE("soft-link")
{
    affs_sample("dos1");
    PLATTER(0, "ln", "-s", "x", inside("link"));
    set_bytes(header("link") + TABLE, repeated("78", 288));
    make_link(repeated("x", 287), "want/link");
    salvages("soft-link");
}

CASE("link-chain: a chain that is cut, and a link that has lost its object")
{
    affs_sample("dos1");
    PLATTER(0, "ln", inside("big"), inside("one"));
    PLATTER(0, "ln", inside("big"), inside("two"));
    PLATTER(0, "ln", inside("file_1a"), inside("three"));
    copy_file("want/big", "want/one");
    copy_file("want/big", "want/two");
    copy_file("want/file_1a", "want/three");
    set_pointer(header("two") + NEXT_LINK, header("two"));
    set_word(header("three") + ORIGINAL, 0);
    set_word(header("dir") + NEXT_LINK, 12345);
    preens("link-chain");
    PLATTER(0, "rm", inside("big"), inside("two"));
    assert_file("one", "want/big");
}

CASE("link-dangling")
{
    affs_sample("dos5");
    PLATTER(0, "ln", inside("big"), inside("link"));
    set_word(header("link") + ORIGINAL, 20);
    set_word(header("big") + NEXT_LINK, 0);
    salvages("link-dangling");
}

CASE("orphan: directories that hold each other")
{
    affs_sample("dos1");
    const int64_t dir = header("dir");
    int64_t slot = ROOT + TABLE;
    for (; pointee(slot) != dir; slot += SLOT)
        ASSERT(slot < ROOT + FIRST_SLOT);
    set_word(slot, 0);
    set_pointer(dir + PARENT, header("sub"));
    assert_repairs("orphan", "-p");
    PLATTER(0, "ls", "-R", "--json", image);
    assert_says("sub/deep");
    assert_says("dir/inner");
}

CASE("dir-lost: the children keep their names")
{
    affs_sample("dos1");
    move_file("want/dir", text("want/dir-%" PRId64, header("dir") / SECTOR_SIZE));
    zero_sectors(header("dir"), 1);
    salvages("dir-lost");
}

CASE("dir-lost and file-lost: a directory cache remembers the names")
{
    affs_sample("dos5");
    PLATTER(0, "mkdir", inside("vacant"));
    make_folder("want/vacant");
    for (const char *const *name = WORDS("dir", "big", "empty", "vacant"); *name; name++)
        zero_sectors(header(*name), 1);
    assert_problem("dir-lost");
    salvages("file-lost");
}

CASE("used-but-free, leaked and bitmap-unreadable")
{
    affs_sample("dos0");
    mark_free(header("big"));
    preens("used-but-free");
    mark_used(20 * SECTOR_SIZE);
    preens("leaked");
    scribble(BITMAP);
    preens("bitmap-unreadable");
}

CASE("a deleted file stays deleted, whatever happens to the bitmap")
{
    affs_sample("dos1");
    PLATTER(0, "rm", "-r", inside("file_24"), inside("dir"));
    remove_all("want/file_24");
    remove_all("want/dir");
    zero_sectors(BITMAP, 1);
    preens("leaked");
    scribble(BITMAP);
    preens("bitmap-unreadable");
    set_pointer(ROOT + PAGES, header("big"));
    preens("bitmap-list");
}

CASE("with no bitmap to ask, only a broken chain takes headers back")
{
    affs_sample("dos1");
    delete_file("big");
    scribble(BITMAP);
    set_pointer(header("file_1a") + NEXT, header("file_1a"));
    assert_repairs("chain-loop", "-p");
    /* Nothing says that the loop did not cut off these blocks too. */
    PLATTER(0, "rm", inside("lost+found/*.blk"));
    make_folder("want/lost+found");
    assert_holds();
}

CASE("bitmap-list: a lost bitmap extension block")
{
    hardfile();
    const char *free_bytes = fact("free_bytes");
    zero_sectors(pointee(LARGE_ROOT + PAGE_LIST), 1);
    preens("bitmap-list");
    set_word(LARGE_ROOT + PAGE_LIST, 0);
    preens("bitmap-list");
    /* As ADFlib 0.10 does. */
    poke_be32(pointee(LARGE_ROOT + PAGE_LIST), peek_be32(LARGE_ROOT + PAGES));
    preens("bitmap-list");
    ASSERT_TEXT(fact("free_bytes"), free_bytes);
}

CASE("bitmap-flag and used-count are notes that a repair clears")
{
    affs_sample("dos7");
    const uint32_t used = peek_be32(ROOT + BLOCKS_USED);
    set_word(ROOT + BITMAP_FLAG, 0);
    set_word(ROOT + BLOCKS_USED, 5);
    assert_note("bitmap-flag");
    assert_note("used-count");
    PLATTER(1, "fsck", "-p", image);
    ASSERT_EQUAL(peek_be32(ROOT + BITMAP_FLAG), UINT32_MAX);
    ASSERT_EQUAL(peek_be32(ROOT + BLOCKS_USED), used);
    assert_holds();
}

CASE("boot-data: blocks that a game's boot code may load are left by repairs and writes")
{
    affs_tree();
    write_text("code", "a loader");
    PLATTER(0, "mkfs", "-t", "dos0", "-s", "dd", "--boot", "code", "--from", "want", image);
    mark_used(20 * SECTOR_SIZE);
    PLATTER(0, "mkdir", inside("new"));
    assert_note("boot-data");
    PLATTER(0, "fsck", "-y", image);
    assert_unchanged();
}
