/* PFS3: the table of single faults, and damage to directories, files and links. */
#include "tests/planted/support/pfs3_sample.h"

/* For a row, which gives the number as text. */
static int64_t anode_numbered(const char *number)
{
    return anode(strtol(number, NULL, 0));
}

static int64_t anode_block_numbered(const char *sequence)
{
    return anode_block(strtol(sequence, NULL, 0));
}

static int64_t root_directory(void)
{
    return follow(anode(ROOT_ANODE) + ANODE_FIRST);
}

/* Where `want` should have what a repair finds, when its name is lost. */
static const char *lost(const char *kind, int64_t number)
{
    return text("want/lost+found/%s-%" PRId64, kind, number);
}

// clang-format off
static const struct row rows[] = {
    {"boot-block", NULL, {ZEROS(NULL, NULL, 0, 1)}, preens, "boot-block", .refusal = "boot block"},
    {"disk-size", NULL, {WORD(NULL, NULL, ROOT + ROOT_DISK_SIZE, 400000)}, preens, "disk-size"},
    {"free-count", NULL,
     {WORD(NULL, NULL, ROOT + ROOT_BLOCKS_FREE, 7), WORD(NULL, NULL, ROOT + ROOT_RESERVED_FREE, 7)},
     preens, "free-count"},
    {"generation", NULL,
     {WORD(anode_block_numbered, "0", HEADER_GENERATION, 1000)}, assert_note, "generation"},
    {"used-but-free, in the reserved bitmap", NULL,
     {BYTES(NULL, NULL, RESERVED_BITMAP + HEADER_SIZE, "ffff")}, preens, "used-but-free",
     .refusal = "damaged"},
    {"block-header: only the number is wrong", NULL,
     {WORD(anode_block_numbered, "1", HEADER_SEQUENCE, 99)}, preens, "block-header",
     .still_readable = true},
    {"reserved-anode", NULL, {WORD(anode_numbered, "2", ANODE_FIRST, 0)}, preens, "reserved-anode"},
    {"dir-chain: an anode that strays to another directory's block", NULL,
     {POINTER(anode_of, "void", ANODE_FIRST, block_of, "docs")}, repairs, "dir-chain"},
    {"dir-chain: nothing is left of the directory", NULL,
     {ZEROS(block_of, "void", 0, 1), WORD(anode_of, "void", ANODE_FIRST, 0)}, repairs, "dir-chain",
     .gone = "void/hardtwo"},
    {"dir-block: the entries behind a bad header are kept", NULL,
     {BYTES(block_of, "docs", HEADER_ID, "0000")}, repairs, "dir-block",
     .still_listed = {"docs", "deep"}},
    {"bad-name", NULL,
     {BYTES(entry, "file-150", NAME_TEXT + 4, "2f")}, preens, "bad-name",
     .moved = {"many/file-150", "many/file_150~1"}},
    {"duplicate-name", NULL,
     {BYTES(entry, "file-151", NAME_TEXT + 7, "30")}, preens, "duplicate-name",
     .moved = {"many/file-151", "many/file-150~1"}},
    {"entry-type", NULL, {BYTES(entry, "file-151", ENTRY_TYPE, "02")}, preens, "entry-type"},
    {"orphan: a directory's later blocks are cut off", NULL,
     {WORD(anode_of, "many", ANODE_NEXT, 0)}, preens, "orphan"},
    {"leaked-anodes", NULL,
     {BYTES(anode_numbered, "0x10050", 0, "00000009 7fffffff 00000000")}, preens, "leaked-anodes"},
};
// clang-format on

BEFORE_TESTS(add_table)
{
    static const struct planting pfs3 = {pfs3_sample, poke_be32, SECTOR_SIZE};
    add_rows(&pfs3, rows, COUNT_OF(rows));
}

CASE("dir-chain: a loop")
{
    pfs3_sample(NULL);
    poke_be32(anode_of("many") + ANODE_NEXT, number_of("many"));
    ASSERT_TEXT(blamed_for("dir-chain"), "many");
    PLATTER(1, "ls", inside("many"));
    ASSERT_EQUAL(count_lines(printed(), "file-"), 120);
    repairs("dir-chain");
}

CASE("dir-block: the entries after a malformed one come back")
{
    pfs3_sample(NULL);
    const uint32_t number = number_of("file-103");
    poke(entry("file-103") + ENTRY_LENGTH, "03");
    ASSERT_TEXT(blamed_for("dir-block"), "many");
    PLATTER(1, "cp", "-r", inside("many"), "part");
    assert_same_tree("want/many/file-104", "part/file-104");
    assert_not_preened();
    move_file("want/many/file-103", lost("file", number));
    repairs("dir-block");
}

CASE("dir-block: a lost root directory's children go to lost+found")
{
    pfs3_sample(NULL);
    const uint32_t big = number_of("big"), docs = number_of("docs");
    zero_sectors(root_directory(), 1);
    assert_repairs("dir-block", "-y");
    PLATTER(0, "cp", "-r", inside("lost+found"), "found");
    assert_same_tree("want/big", text("found/file-%" PRIu32, big));
    assert_same_tree("want/docs", text("found/dir-%" PRIu32, docs));
    ASSERT_EQUAL(count_files("found"), 126);
}

CASE("dir-block: an old copy restores the names, but no deleted file")
{
    pfs3_sample(NULL);
    const int64_t block = root_directory();
    keep_old_copy(block);
    PLATTER(0, "rm", inside("big"));
    remove_all("want/big");
    zero_sectors(block, 1);
    repairs("dir-block");
}

CASE("orphan: a directory without entry or anode is known by its block")
{
    pfs3_sample(NULL);
    move_file("want/docs/deep", lost("dir", number_of("deep")));
    poke(anode_of("deep"), repeated("00", ANODE_SIZE));
    poke(entry("deep") + ENTRY_TYPE, "77");
    repairs("dir-block");
}

CASE("bad-entry: a directory that leads back to the root")
{
    pfs3_sample(NULL);
    move_file("want/docs/deep", lost("dir", number_of("deep")));
    poke_be32(entry("deep") + ENTRY_ANODE, ROOT_ANODE);
    ASSERT_TEXT(blamed_for("bad-entry"), "docs/deep");
    repairs("bad-entry");
}

CASE("duplicate-name: -p renames a file even if its twin is a dangling link")
{
    pfs3_sample(NULL);
    PLATTER(0, "cp", "want/big", inside("hardonf"));
    poke(entry("hardone") + EXTRA_FIELDS, "0001");
    poke(entry("hardonf") + NAME_TEXT + 6, "65");
    assert_not_preened();
    refute_says("repair-failed");
    remove_all("want/hardone");
    copy_file("want/big", "want/hardone~1");
    repairs("dangling-link");
}

CASE("file-chain and lost-blocks: a file is cut, and its tail is kept")
{
    enum { KEPT = 100, KEPT_BYTES = KEPT * SECTOR_SIZE, TAIL_BYTES = 248800, PADDING = 32 };
    pfs3_sample(NULL);
    const int64_t first = block_of("big") / SECTOR_SIZE;
    poke_be32(anode_of("big") + ANODE_COUNT, KEPT);
    ASSERT_TEXT(blamed_for("file-chain"), "big");
    assert_says("last 248800 of its 300000 bytes");
    assert_refused(1, "big", WORDS("cat", inside("big")));
    assert_not_preened();
    write_file(lost("blocks", first + KEPT),
               read_part("want/big", KEPT_BYTES, TAIL_BYTES + PADDING));
    resize_file("want/big", KEPT_BYTES);
    PLATTER(1, "fsck", "-y", image);
    assert_says("lost-blocks");
    assert_clean();
    assert_holds();
}

CASE("file-chain: a loop, and a chain that runs into another")
{
    pfs3_sample(NULL);
    poke_be32(anode_of("big") + ANODE_NEXT, number_of("big"));
    poke_be32(anode_of("file-110") + ANODE_NEXT, number_of("file-120"));
    ASSERT_TEXT(blamed_for("file-chain"), "big\nmany/file-110");
    repairs("file-chain");
}

CASE("file-chain: two entries with one anode get a copy each")
{
    pfs3_sample(NULL);
    move_file("want/many/file-111", lost("file", number_of("file-111")));
    write_file("want/many/file-111", read_part("want/many/file-112", 0, 778));
    poke_be32(entry("file-111") + ENTRY_ANODE, number_of("file-112"));
    repairs("file-chain");
}

CASE("file-chain: a soft link without its text is removed")
{
    static const char target[] = "docs/Gr\366\337e"; /* in Latin-1 */
    pfs3_sample(NULL);
    poke_be32(entry("soft") + ENTRY_SIZE, 3);
    poke_be32(anode_of("soft") + ANODE_FIRST, 1);
    assert_repairs("file-chain", "-y");
    PLATTER(1, "ls", inside("soft"));
    const struct bytes found = contents("lost+found/blocks-*");
    ASSERT_TEXT((char *)found.data, target);
    ASSERT(all_zero(found.data + strlen(target), found.size - strlen(target)));
}

CASE("file-chain: lost anodes are found by the sizes of their files")
{
    pfs3_sample(NULL);
    noise(anode_block(0) + SECTOR_SIZE);
    PLATTER(1, "cp", "-r", inside("many"), "part");
    assert_says("file-150");
    assert_same_tree("want/many/file-100", "part/file-100");
    repairs("file-chain");
}

CASE("file-chain: lost anodes are found in an old copy")
{
    pfs3_sample(NULL);
    keep_old_copy(anode_block(0));
    zero_sectors(anode_block(0), 2);
    PLATTER(4, "fsck", image);
    assert_says("older copy");
    repairs("file-chain");
}

CASE("cross-link")
{
    pfs3_sample(NULL);
    write_file(text("want/lost+found/%" PRId64 ".blk", block_of("file-101") / SECTOR_SIZE),
               read_part("want/many/file-101", 0, 2 * SECTOR_SIZE));
    write_file("want/many/file-101", read_part("want/many/file-102", 0, 708));
    poke_be32(anode_of("file-101") + ANODE_FIRST, block_of("file-102") / SECTOR_SIZE);
    repairs("cross-link");
    ASSERT(block_of("file-101") != block_of("file-102"));
}

CASE("link-list")
{
    pfs3_sample(NULL);
    poke(anode_of("hardtwo"), "00000005 00000005 00000000");
    ASSERT_TEXT(blamed_for("link-list"), "docs/deep/note");
    preens("link-list");
    PLATTER(0, "rm", inside("docs/deep/note"), inside("hardone"));
    assert_file("void/hardtwo", "want/hardone");
}

CASE("link-size and file-size")
{
    pfs3_sample(NULL);
    poke_be32(entry("hardone") + ENTRY_SIZE, 7);
    assert_note("link-size");
    PLATTER(1, "fsck", "-p", image);
    ASSERT_EQUAL(peek_be32(entry("hardone") + ENTRY_SIZE), 512);

    PLATTER(0, "ln", inside("many/file-100"), inside("again"));
    copy_file("want/many/file-100", "want/again");
    poke_be32(entry("file-100") + ENTRY_SIZE, 701 - 4);
    preens("file-size");
}

CASE("dangling-link")
{
    pfs3_sample(NULL);
    poke(entry("hardone") + EXTRA_FIELDS, "0001");
    ASSERT_TEXT(blamed_for("dangling-link"), "hardone");
    PLATTER(1, "ls", inside(""));
    assert_says("'hardone'");
    remove_all("want/hardone");
    repairs("dangling-link");
}

CASE("orphan: an original keeps its size and its links")
{
    pfs3_sample(NULL);
    move_file("want/docs/deep/note", lost("file", number_of("note")));
    poke(entry("note") + ENTRY_LENGTH, "00");
    preens("orphan");
}
