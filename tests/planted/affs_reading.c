/* OFS and FFS: what reading and writing do with a volume that is not sound. */
#include "tests/planted/support/affs_sample.h"

/* Copying the volume out says `part`, and gives exactly `want`. */
static void assert_delivers(int status, const char *part)
{
    make_folder("got");
    PLATTER(status, "cp", "-r", inside("/."), "got");
    assert_says(part);
    assert_same_tree("want", "got");
    remove_all("got");
}

static void delivers_warning(const char *part)
{
    assert_delivers(0, part);
}

static void delivers_failing(const char *part)
{
    assert_delivers(1, part);
}

// clang-format off
static const struct row rows[] = {
    {"a pointer out of range costs no file", "dos1",
     {WORD(NULL, NULL, ROOT + CHAIN_SLOT, 99999)}, delivers_warning, "out of range",
     .refusal = "out of range"},
    {"a bad OFS data header is read, with status 1", "dos0",
     {WORD(first_data, "big", SELF, 7)}, delivers_failing, "big"},
    {"OFS data blocks lead past a lost extension block", "dos0",
     {ZEROS(first_extension, "big", 0, 1)}, delivers_warning, "big"},
    {"a lost header costs only its own file", "dos1",
     {ZEROS(header, "file_1a", 0, 1)}, delivers_failing, "should be a header", .gone = "file_1a"},
};
// clang-format on

BEFORE_TESTS(add_table)
{
    add_rows(&affs_planting, rows, COUNT_OF(rows));
}

CASE("a header with a wrong checksum is read with a warning")
{
    affs_sample("dos1");
    spoil_sum(header("dir"));
    spoil_sum(first_extension("big"));
    delivers_warning("checksum");
    assert_says("big: its list of blocks is damaged");
    assert_write_refused("checksum");
}

CASE("an FFS file with a lost extension block is named, and has zeros for what it listed")
{
    affs_sample("dos1");
    zero_sectors(first_extension("big"), 1);
    expect_hole_in_big();
    delivers_failing("big");
}

CASE("the children of a lost directory come out under a stand-in name")
{
    affs_sample("dos1");
    const int64_t dir = header("dir") / SECTOR_SIZE;
    scribble(header("dir"));
    move_file("want/dir", text("want/dir-%" PRId64, dir));
    delivers_failing(text("block %" PRId64, dir));
}

CASE("a volume without its root is read, less the deleted files")
{
    affs_sample("dos0");
    PLATTER(0, "rm", inside("file_24"));
    remove_all("want/file_24");
    zero_sectors(ROOT, 1);
    delivers_warning("root block");
    assert_write_refused("root block");
}

CASE("a hard link to nothing is named")
{
    affs_sample("dos1");
    PLATTER(0, "ln", inside("big"), inside("link"));
    set_word(header("link") + ORIGINAL, 5);
    delivers_failing("hard link link");
}

CASE("a truncated image is called so, gives what it holds, and is never written")
{
    affs_sample("dos1");
    resize_image(header("big") + 20000);
    PLATTER(1, "cat", inside("big"));
    assert_says("probably truncated");
    assert_write_refused("probably truncated");
    assert_problem("truncated");
    PLATTER(4, "fsck", "-y", image);
    assert_unchanged();

    resize_image(300000);
    assert_refused(1, "probably truncated", WORDS("ls", image));
}

CASE("a bitmap that is flagged invalid is rebuilt before a write")
{
    affs_sample("dos1");
    mark_free(header("big"));
    set_word(ROOT + BITMAP_FLAG, 0);
    assert_problem("bitmap-flag");
    make_file("want/new", 700000);
    PLATTER(0, "cp", "want/new", inside(""));
    ASSERT_EQUAL(peek_be32(ROOT + BITMAP_FLAG), UINT32_MAX);
    assert_holds();
    assert_clean();
}
