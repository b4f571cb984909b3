/* FSFS: each problem is planted, found and repaired. Offsets are those in the manual. */
#include "tests/planted/support/cases.h"

/* In a volume of 2048 blocks, the bitmap is block 13, and the band is 14 to 16. */
enum { BLOCK = 1024, VOLUME = 11 * BLOCK, LIST = 12 * BLOCK, ROOT = 14 * BLOCK };
enum { ROOT_POINTER = 4, BAND_LENGTH = 0x0C, TOTAL = 0x10, BITMAP_POINTER = 0x18, FREE = 0x20 };
enum { LIST_COUNT = 4, LIST_ENTRIES = 8, WORD_SIZE = 4 };
enum { NAME = 5, COUNT = 0x1C, LAST_BYTES = 0x20, CONTAINER = 0x24, ACL_COUNT = 0x2A, ACL = 0x2C };
enum { FIRST_BLANK = 0x92, TABLE = 0x98, FA_TYPE = 4, FA_TABLE = 8 };
enum { USED_ENTRIES = 0x90, FIRST_SUPPORT = 0x90, RECORD_BYTES = 0x94, NEXT_SUPPORT = 8 };
enum { RECORD_BLOCK = 0, RECORD_KIND = 16, RECORD_NAME_LENGTH = 17, RECORD_NAME = 18 };

#define LONG "a name of more than twenty-three bytes"

static void format(void)
{
    image = "f.img";
    PLATTER(0, "mkfs", "-t", "fsfs", "-s", "2M", "--from", "want", image);
}

static void sample(const char *variant)
{
    make_file("want/one", 3000);
    make_file("want/two", 2000);
    make_file("want/small", 100);
    make_file("want/dir/three", 5000);
    make_file("want/dir/sub/four", 10);
    format();
}

/* The file or folder block. */
static int64_t head(const char *name)
{
    for (int64_t at = search(name, NAME);; at = search(name, at + 1)) {
        const char *tag = (char *)read_part(image, at - NAME, WORD_SIZE).data;
        if (strcmp(tag, "FLBK") == 0 || strcmp(tag, "FDBK") == 0)
            return at - NAME;
    }
}

static int64_t record(const char *name)
{
    enum { LAST_KIND = 2 };
    const char *counted = text("%c%s", (char)strlen(name), name);
    for (int64_t at = search(counted, 1);; at = search(counted, at + 1))
        if (read_part(image, at - 1, 1).data[0] <= LAST_KIND)
            return at - RECORD_NAME_LENGTH;
}

/* Returns the first of the root's support blocks. */
static int64_t crowded(void)
{
    make_numbered("want/" LONG " ", 10, 69);
    write_text("want/dir/inner", "");
    make_link("target", "want/z-link");
    format();
    return (int64_t)peek_le32(ROOT + FIRST_SUPPORT) * BLOCK;
}

/* Every other block is bad, so that `big` needs two FA blocks. */
static void fragmented(void)
{
    const char *bad = "";
    for (int block = 21; block <= 999; block += 2)
        bad = text("%s%d\n", bad, block);
    write_text("bad", bad);
    make_file("want/big", 200 * BLOCK);
    image = "f.img";
    PLATTER(0, "mkfs", "-t", "fsfs", "-s", "1000K", "-O", "badblocks=bad", "--from", "want", image);
    ASSERT_TEXT(peek(head("big") + USED_ENTRIES, 8), "0200080000000000");
}

// clang-format off
static const struct row rows[] = {
    {"bad-acl: the file can be read meanwhile", NULL,
     {BYTES(head, "one", ACL_COUNT, "2000 ffffffff"), BYTES(head, "two", ACL + 10, "09")},
     repairs, "bad-acl", .still_readable = true},
    {"in-band: a note", NULL, {WORD(NULL, NULL, VOLUME + BAND_LENGTH, 20)}, assert_note, "in-band"},
    {"orphan: to lost+found if its container is gone", NULL,
     {WORD(head, "two", CONTAINER, 999), BYTES(NULL, NULL, ROOT + RECORD_BYTES, "4800"),
      WORD(NULL, NULL, ROOT + COUNT, 3)}, preens, "orphan", .moved = {"two", "lost+found/two"}},
};
// clang-format on

BEFORE_TESTS(add_table)
{
    static const struct planting fsfs = {sample, poke_le32, BLOCK};
    add_rows(&fsfs, rows, COUNT_OF(rows));
}

CASE("truncated: reported, left alone, and read as far as it goes")
{
    sample(NULL);
    resize_image(MIB);
    assert_problem("truncated");
    PLATTER(4, "fsck", "-y", image);
    assert_unchanged();
    assert_holds();
}

CASE("bad-volume-block: destroyed, or pointing astray")
{
    sample(NULL);
    const int64_t data = head("one") / BLOCK + 1;
    zero_sectors(VOLUME, 1);
    assert_holds();
    assert_write_refused("damaged");
    assert_repairs("bad-volume-block", "-y");
    poke_le32(VOLUME + TOTAL, 20);
    assert_repairs("bad-volume-block", "-y");
    poke_le32(VOLUME + ROOT_POINTER, data);
    assert_repairs("bad-volume-block", "-y");
    poke_le32(VOLUME + BITMAP_POINTER, data);
    repairs("bad-volume-block");
}

CASE("bad-block-list")
{
    fragmented();
    poke_le32(LIST + LIST_ENTRIES + 400 * WORD_SIZE, 99999);
    assert_repairs("bad-block-list", "-y");
    ASSERT_EQUAL(peek_le32(LIST + LIST_COUNT), 400);
    zero_sectors(LIST, 1);
    assert_repairs("bad-block-list", "-y");
    PLATTER(0, "rm", inside("lost+found/13.blk")); /* the rest of the list */
    PLATTER(0, "rm", "-r", inside("lost+found"));
    assert_holds();
}

CASE("free-count, entry-count, table-summary, wrong-container and recovery-name")
{
    sample(NULL);
    const struct {
        const char *id;
        int64_t at;
    } fields[] = {
        {"free-count", VOLUME + FREE},
        {"entry-count", head("dir") + COUNT},
        {"table-summary", head("one") + FIRST_BLANK},
        {"wrong-container", head("one") + CONTAINER},
        {"wrong-container", ROOT + CONTAINER},
        {"recovery-name", head("one") + NAME},
        {"record-field", record("dir") + RECORD_KIND},
        {"record-field", record("two") + RECORD_KIND - 1},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        poke(fields[i].at, "41");
        assert_repairs(fields[i].id, "-p");
    }
    poke(record("three") + RECORD_KIND, "02"); /* too long for a symbolic link */
    preens("record-field");
}

CASE("bad-root: whole names and links come back from the support blocks")
{
    crowded();
    PLATTER(0, "rm", inside(LONG " [12]*"));
    for (int number = 10; number <= 29; number++)
        remove_all(text("want/" LONG " %d", number));
    zero_sectors(ROOT, 2);
    repairs("bad-root");
}

CASE("bad-folder: rebuilt under its name, and -p waits for that")
{
    sample(NULL);
    zero_sectors(head("dir"), 1);
    ASSERT_TEXT(blamed_for("bad-folder"), "dir");
    remember();
    assert_not_preened();
    assert_unchanged();
    repairs("bad-folder");
}

CASE("folder-chain: a loop")
{
    const int64_t support = crowded();
    poke_le32(support + NEXT_SUPPORT, support / BLOCK);
    PLATTER(1, "ls", image);
    repairs("folder-chain");
}

CASE("name-cut: what only a destroyed support block named keeps its start")
{
    zero_sectors(crowded(), 2);
    assert_problem("name-cut");
    assert_repairs("folder-chain", "-y");
    ASSERT_EQUAL(count_lines((char *)PLATTER(0, "ls", image).data, text("%.23s", LONG)), 60);
}

CASE("bad-record: the records after it are still read")
{
    sample(NULL);
    poke(record("one") + RECORD_NAME_LENGTH, "00");
    PLATTER(1, "ls", image);
    assert_line("two");
    assert_repairs("bad-record", "-y");
    poke(record("two") + RECORD_NAME + 1, "ff");
    repairs("bad-record");
}

CASE("bad-file-block: the contents go to lost+found by name, and a deleted one stays deleted")
{
    sample(NULL);
    const int64_t two = head("two");
    PLATTER(0, "rm", inside("two"));
    poke(two, "464c424b"); /* its tag, FLBK */
    zero_sectors(head("one"), 1);
    ASSERT_TEXT(blamed_for("bad-file-block"), "one\nlost+found/one");
    resize_file("want/one", 3 * BLOCK);
    move_file("want/one", "want/lost+found/one");
    remove_all("want/two");
    repairs("bad-file-block");
}

CASE("listed-twice: the record that agrees with the block stays")
{
    sample(NULL);
    poke_le32(record("one") + RECORD_BLOCK, head("two") / BLOCK);
    assert_repairs("listed-twice", "-y");
    poke_le32(record("sub") + RECORD_BLOCK, head("dir") / BLOCK);
    repairs("listed-twice");
}

CASE("bad-name and duplicate-name")
{
    sample(NULL);
    poke(record("two") + RECORD_NAME, "6f6e65");
    assert_repairs("duplicate-name", "-y");
    poke(record("small") + RECORD_NAME + 1, "2f");
    move_file("want/two", "want/one~1");
    move_file("want/small", "want/s_all~1");
    repairs("bad-name");
}

CASE("bad-name: one that is not UTF-8")
{
    sample(NULL);
    poke(record("small") + RECORD_NAME + 1, "e4");
    poke(head("small") + NAME + 1, "e4");
    assert_repairs("bad-name", "-y");
    assert_file("s?all*", "want/small");
}

static void assert_cut_at_second_fa_block(void)
{
    PLATTER(1, "cat", inside("big"));
    ASSERT_TEXT(blamed_for("file-table"), "big");
    assert_repairs("file-table", "-y");
    const size_t left = contents("big").size;
    ASSERT(left >= 127 * BLOCK);
    ASSERT(left + contents("lost+found/*").size >= 200 * BLOCK);
    PLATTER(0, "rm", "-r", inside("lost+found"));
    resize_file("want/big", (int64_t)left);
    assert_holds();
}

CASE("file-table: cut at an FA block that is destroyed, or that loops")
{
    fragmented();
    const int64_t second = peek_le32(head("big") + TABLE + WORD_SIZE);
    copy_file(image, "loop.img");
    zero_sectors(second * BLOCK, 1);
    assert_cut_at_second_fa_block();
    image = "loop.img";
    poke_le32(second * BLOCK + FA_TYPE, 0);
    poke_le32(second * BLOCK + FA_TABLE, second);
    assert_cut_at_second_fa_block();
}

CASE("file-size: a wrong count of blocks costs nothing")
{
    static const int counts[] = {0, 2, 9};
    sample(NULL);
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        poke_le32(head("one") + COUNT, counts[i]);
        assert_repairs("file-size", "-y");
    }
    poke_le32(head("one") + TABLE + WORD_SIZE, 5);
    poke_le32(head("small") + COUNT, 1);
    repairs("file-size");
    poke(head("small") + LAST_BYTES, "ffff");
    resize_file("want/small", 876);
    repairs("file-size");
}

CASE("cross-link: both files get blocks of their own")
{
    sample(NULL);
    zero_sectors(head("two") + BLOCK, 4);
    poke_le32(head("two") + TABLE, head("one") / BLOCK + 1);
    write_file("want/two", read_part("want/one", 0, 2000));
    repairs("cross-link");
}
