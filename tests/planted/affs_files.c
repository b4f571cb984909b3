/* OFS and FFS: damage to the tables, sizes and data blocks of files is repaired. */
#include "tests/planted/support/affs_sample.h"

// clang-format off
static const struct row rows[] = {
    {"file-table: wrong counts and pointers", "dos1",
     {WORD(header, "file_1a", COUNT, 200), WORD(header, "file_24", FIRST_DATA, 0),
      WORD(header, "file_5u", EXTENSION, 77),
      POINTER(first_extension, "big", PARENT, header, "inner")}, preens, "file-table"},
    {"file-table: OFS data blocks make up for a lost table", "dos0",
     {ZEROS(first_extension, "big", 0, 1), WORD(header, "file_1a", FIRST_SLOT, 99999),
      WORD(header, "file_24", FIRST_SLOT - SLOT, ROOT / SECTOR_SIZE)}, preens, "file-table"},
    {"file-size", "dos0",
     {WORD(header, "big", SIZE, 10), WORD(header, "inner", SIZE, INT32_MAX)}, preens, "file-size"},
    {"data-chain", "dos0", {WORD(first_data, "big", DATA_NEXT, 0)}, preens, "data-chain"},
};
// clang-format on

BEFORE_TESTS(add_table)
{
    add_rows(&affs_planting, rows, COUNT_OF(rows));
}

/* Adds these blocks to `want`, as a repair keeps them. */
static void keep_in_lost_found(int64_t first, size_t count)
{
    write_file(text("want/lost+found/%" PRId64 ".blk", first / SECTOR_SIZE),
               read_part(image, first, count * SECTOR_SIZE));
}

/* The place of the pointer to one of a file's first blocks. */
static int64_t slot(const char *name, int64_t index)
{
    return header(name) + FIRST_SLOT - index * SLOT;
}

CASE("checksum: it gives back a pointer that was changed")
{
    affs_sample("dos1");
    poke_be32(slot("inner", 1), 20);
    poke_be32(first_extension("big") + FIRST_SLOT, -1);
    preens("checksum");
}

CASE("cross-link: a full volume says why the repair is not made")
{
    image = "a.adf";
    PLATTER(0, "mkfs", "-t", "dos1", "-s", "8K", image);
    make_file("data", 2560);
    PLATTER(0, "cp", "data", inside("first"));
    PLATTER(0, "cp", "data", inside("second"));
    set_word(slot("first", 1), peek_be32(slot("second", 0)));
    set_word(slot("first", 2), peek_be32(slot("second", 1)));
    set_word(slot("second", 2), peek_be32(slot("second", 0)));
    PLATTER(4, "fsck", "-y", image);
    assert_says("no room for a copy");
}

CASE("file-size: within the last block, the padding or a checksum says which size is right")
{
    affs_sample("dos0");
    set_word(header("file_1a") + SIZE, 1990);
    poke_be32(header("inner") + SIZE, 2001);
    preens("file-size");
    set_word(header("big") + SIZE, 100010);
    salvages("file-size");
}

CASE("file-surplus: what lies past the size goes to lost+found")
{
    affs_sample("dos1");
    set_word(header("big") + SIZE, 1000);
    keep_in_lost_found(first_data("big") + 2 * SECTOR_SIZE, 194);
    resize_file("want/big", 1000);
    salvages("file-surplus");
}

CASE("file-cut: a file that has lost its last blocks ends before them")
{
    affs_sample("dos1");
    mark_free(pointee(slot("inner", 2)));
    mark_free(pointee(slot("inner", 3)));
    set_word(slot("inner", 2), 99999);
    set_word(slot("inner", 3), 0);
    resize_file("want/dir/inner", 2 * SECTOR_SIZE);
    ASSERT_TEXT(blamed_for("file-cut"), "dir/inner");
    salvages("file-cut");
}

CASE("extension-lost: extension blocks that loop")
{
    affs_sample("dos1");
    set_pointer(first_extension("big") + EXTENSION, first_extension("big"));
    PLATTER(1, "cat", inside("big"));
    assert_says("loop");
    salvages("extension-lost");
}

CASE("extension-lost: the blocks that follow are taken only if nothing else has them")
{
    affs_sample("dos1");
    scribble(first_extension("big"));
    keep_in_lost_found(first_extension("big"), 1);
    copy_file(image, "b.adf");
    ASSERT_TEXT(blamed_for("extension-lost"), "big");
    salvages("extension-lost");

    move_file("b.adf", image);
    const int64_t first = first_data("big");
    mark_free(first + 100 * SECTOR_SIZE);
    keep_in_lost_found(first + 72 * SECTOR_SIZE, 28);
    keep_in_lost_found(first + 101 * SECTOR_SIZE, 43);
    expect_hole_in_big();
    salvages("file-cut");
}

CASE("data-checksum")
{
    affs_sample("dos0");
    spoil_sum(first_data("inner"));
    ASSERT_TEXT(blamed_for("data-checksum"), "dir/inner");
    salvages("data-checksum");
}

CASE("data-header: -p restores one only if the checksum vouches for the contents")
{
    affs_sample("dos0");
    poke(first_data("big") + SECTOR_SIZE, repeated("00", 12));
    ASSERT_TEXT(blamed_for("data-header"), "big");
    preens("data-header");
    poke(first_data("big") + SECTOR_SIZE, repeated("00", 24));
    salvages("data-header");
}

CASE("file-lost: from OFS data blocks, also behind another lost header")
{
    affs_sample("dos0");
    const int64_t first = header("file_1a"), second = header("file_24");
    scribble(first);
    scribble(second);
    move_file("want/file_1a", text("want/file-%" PRId64, first / SECTOR_SIZE));
    move_file("want/file_24", text("want/lost+found/file-%" PRId64, second / SECTOR_SIZE));
    salvages("file-lost");
}

CASE("file-lost: from FFS extension blocks, to the end of the last block")
{
    affs_sample("dos1");
    resize_file("want/big", 196 * SECTOR_SIZE);
    move_file("want/big", text("want/file-%" PRId64, header("big") / SECTOR_SIZE));
    zero_sectors(header("big"), 1);
    salvages("file-lost");
}

CASE("cross-link: each file gets its own copy")
{
    affs_sample("dos1");
    mark_free(pointee(slot("file_24", 1)));
    set_word(slot("file_24", 1), peek_be32(slot("file_1a", 1)));
    write_part("want/file_24", SECTOR_SIZE, read_part("want/file_1a", SECTOR_SIZE, SECTOR_SIZE));
    salvages("cross-link");
}
