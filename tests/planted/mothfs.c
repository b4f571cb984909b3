/* MothFS: each problem is planted, found and repaired. Offsets are those in the manual. */
#include "tests/planted/support/cases.h"

enum { SECTORS = 12, BITMAP_SECTORS = 36, SIGNATURE = 510 };
enum { KIND = 0, PARENT = 4, NAME = 8, LONG_NAME_LENGTH = 19, UNUSED = 20, TABLE = 24 };
enum { SLOT = 4, EXTENT = 8, EXTENT_COUNT = 4, FILE_LINK = 504, DIR_LINK = 508 };
/* In a volume of up to 2 MiB. */
enum { BITMAP = SECTOR_SIZE, ROOT = 2 * SECTOR_SIZE };

static const char *const layouts[] = {"perms", "parent"};

static void format(const char *size)
{
    image = "m.img";
    PLATTER(0, "mkfs", "-t", "mothfs", "-s", size, "--from", "want", image);
}

static void sample(const char *layout)
{
    image = "m.img";
    make_file("want/ONE.TXT", 1500);
    make_file("want/TWO.TXT", 700);
    make_file("want/DIR/THREE", 2000);
    make_file("want/DIR/SUB/FOUR", 10);
    PLATTER(0, "mkfs", "-t", "mothfs", "-s", "1M", "-O", text("layout=%s", layout), "--from",
            "want", image);
}

static void discard_sample(void)
{
    remove_all(image);
    remove_all("want");
}

static int64_t node(const char *name)
{
    return search(name, 0) / SECTOR_SIZE * SECTOR_SIZE;
}

static int64_t follow(int64_t pointer)
{
    return (int64_t)peek_le32(pointer) * SECTOR_SIZE;
}

static int64_t first_data(const char *name)
{
    return follow(node(name) + TABLE);
}

static int64_t slot_in(int64_t dir, const char *name)
{
    const int64_t child = node(name);
    for (int64_t at = dir + TABLE; at < dir + DIR_LINK; at += SLOT)
        if (follow(at) == child)
            return at;
    FAIL("%s is not listed", name);
}

static int64_t slot_in_dir(const char *name)
{
    return slot_in(node("DIR"), name);
}

/* Each sector of BIG is an extent of its own. Returns the link to its table's continuation. */
static int64_t fragmented(void)
{
    make_numbered("want/", 100, 299);
    format("206s");
    PLATTER(0, "rm", inside("*[02468]"));
    for (int number = 100; number <= 299; number += 2)
        remove_all(text("want/%d", number));
    make_file("want/BIG", 70 * SECTOR_SIZE);
    PLATTER(0, "cp", "want/BIG", inside(""));
    ASSERT(follow(node("BIG") + FILE_LINK) > 0);
    return node("BIG") + FILE_LINK;
}

/* As another implementation does, which leaves the node as it was. */
static void delete_two(void)
{
    const int64_t two = node("TWO");
    const struct bytes before = read_part(image, two, SECTOR_SIZE);
    PLATTER(0, "rm", inside("TWO.TXT"));
    poke_bytes(two, before);
    remove_all("want/TWO.TXT");
}

// clang-format off
static const struct row rows[] = {
    {"boot-signature", "perms", {BYTES(NULL, NULL, SIGNATURE, "0000")}, preens, "boot-signature"},
    {"bad-root: the word that gives the layout is wrong", "parent",
     {WORD(NULL, NULL, ROOT + PARENT, 77)}, preens, "bad-root", .still_readable = true},
    {"bad-root: the bitmap is gone too", "perms",
     {ZEROS(NULL, NULL, BITMAP, 2)}, repairs, "bad-root"},
    {"dir-table: a slot out of range", "perms",
     {WORD(slot_in_dir, "SUB", 0, 99999)}, repairs, "dir-table", .still_listed = {"DIR", "THREE"}},
    {"bad-node: a directory's children go to LOST.FND/perms", "perms",
     {ZEROS(node, "DIR", 0, 1)}, repairs, "bad-node", .moved = {"DIR", "LOST.FND"}},
    {"bad-node: a directory's children go to LOST.FND/parent", "parent",
     {ZEROS(node, "DIR", 0, 1)}, repairs, "bad-node", .moved = {"DIR", "LOST.FND"}},
    {"node-field", "perms",
     {BYTES(node, "ONE", KIND, "09"), BYTES(node, "DIR", KIND, "09"),
      BYTES(node, "TWO", LONG_NAME_LENGTH, "05")}, preens, "node-field"},
    {"node-field: a file that claims to be a directory, and the reverse/perms", "perms",
     {BYTES(node, "ONE", KIND, "01"), BYTES(node, "DIR", KIND, "000001"),
      BYTES(node, "SUB", KIND, "00")}, preens, "node-field"},
    {"node-field: a file that claims to be a directory, and the reverse/parent", "parent",
     {BYTES(node, "ONE", KIND, "01"), BYTES(node, "DIR", KIND, "000001"),
      BYTES(node, "SUB", KIND, "00")}, preens, "node-field"},
    {"wrong-parent", "parent", {POINTER(node, "ONE", PARENT, node, "DIR")}, preens, "wrong-parent"},
    {"bad-name", "perms",
     {BYTES(node, "ONE", NAME + 1, "2f")}, repairs, "bad-name", .moved = {"ONE.TXT", "O_E.TXT"}},
    {"duplicate-name", "perms",
     {BYTES(node, "TWO", NAME, "6f6e65")}, repairs, "duplicate-name",
     .moved = {"TWO.TXT", "ONE~1.TXT"}},
    {"file-table: an extent that runs over other files is shortened", "perms",
     {WORD(node, "ONE", TABLE + EXTENT_COUNT, 2000)}, repairs, "file-table", .blamed = "ONE.TXT"},
    {"file-table: an extent that repeats the file's own sectors is dropped", "perms",
     {POINTER(node, "ONE", TABLE + EXTENT, first_data, "ONE"),
      WORD(node, "ONE", TABLE + EXTENT + EXTENT_COUNT, 1000)}, repairs, "file-table",
     .resized = {"ONE.TXT", 1536}},
    {"file-size", "perms",
     {BYTES(node, "ONE", UNUSED, "0002")}, repairs, "file-size", .resized = {"ONE.TXT", 1536}},
    {"used-but-free", "perms", {ZEROS(NULL, NULL, BITMAP, 1)}, preens, "used-but-free"},
};
// clang-format on

BEFORE_TESTS(add_table)
{
    static const struct planting mothfs = {sample, poke_le32, SECTOR_SIZE};
    add_rows(&mothfs, rows, COUNT_OF(rows));
}

CASE("truncated: reported, left alone, and read as far as it goes")
{
    sample("perms");
    resize_image(512 * KIB);
    assert_problem("truncated");
    PLATTER(4, "fsck", "-y", image);
    assert_unchanged();
    assert_write_refused("truncated");
    assert_holds();
}

CASE("bad-header: destroyed, or with impossible sizes")
{
    sample("parent");
    zero_sectors(0, 1);
    assert_holds();
    assert_write_refused("damaged");
    assert_repairs("bad-header", "-y");
    poke_le32(BITMAP_SECTORS, 9);
    repairs("bad-header");
}

CASE("bad-header: a size that is too small costs no file")
{
    make_file("want/LARGE", 3 * MIB);
    format("4M");
    poke_le32(SECTORS, 1000);
    repairs("bad-header");
}

CASE("bad-root: the children return in either layout")
{
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        sample(layouts[i]);
        zero_sectors(ROOT, 1);
        assert_not_preened();
        repairs("bad-root");
        ASSERT_TEXT(fact("layout"), layouts[i]);
        discard_sample();
    }
}

CASE("dir-table: a continuation that loops, or is zeroed")
{
    make_numbered("want/", 100, 399);
    format("1M");
    const int64_t more = follow(ROOT + DIR_LINK);
    poke_le32(more + DIR_LINK, more / SECTOR_SIZE);
    repairs("dir-table");
    zero_sectors(more, 1);
    preens("orphan");
}

CASE("bad-node: the contents go to LOST.FND, and a deleted one stays deleted")
{
    sample("perms");
    const int64_t one = node("ONE");
    delete_two();
    zero_sectors(one, 1);
    resize_file("want/ONE.TXT", 1536);
    move_file("want/ONE.TXT", text("want/LOST.FND/%" PRId64, one / SECTOR_SIZE));
    repairs("bad-node");
}

CASE("leaked: an overwritten bitmap brings no deleted file back")
{
    sample("perms");
    delete_two();
    poke(BITMAP, repeated("ff", 64));
    preens("leaked");
}

CASE("listed-twice: a loop, and a node that its parent lists too")
{
    sample("parent");
    poke_le32(node("SUB") + TABLE + SLOT, node("DIR") / SECTOR_SIZE);
    assert_repairs("listed-twice", "-y");
    poke_le32(ROOT + TABLE + 3 * SLOT, node("FOUR") / SECTOR_SIZE);
    repairs("listed-twice");
}

CASE("node-field: a directory is known by its children even if the first is destroyed")
{
    enum { DIR = ROOT + SECTOR_SIZE, FIRST_CHILD = DIR + SECTOR_SIZE };
    make_numbered("want/DIR/", 10, 20);
    format("1M");
    poke(DIR + KIND, "00");
    zero_sectors(FIRST_CHILD, 1);
    remove_all("want/DIR/10");
    repairs("node-field");
}

CASE("file-table: the file is read as far as it goes, and its lost continuation is found")
{
    poke_le32(fragmented(), 99999);
    PLATTER(1, "cp", inside("BIG"), "left");
    assert_starts_with(read_file("left"), read_part("want/BIG", 0, 60 * SECTOR_SIZE));
    ASSERT_TEXT(blamed_for("file-table"), "BIG");
    repairs("file-table");
}

CASE("file-table: a zeroed continuation is not passed off as a leak")
{
    zero_sectors(follow(fragmented()), 1);
    assert_not_preened();
    ASSERT_TEXT(blamed_for("file-table"), "BIG");
    assert_repairs("file-table", "-y");
}

CASE("orphan: goes to its parent, or else to LOST.FND")
{
    sample("parent");
    poke_le32(slot_in(ROOT, "TWO"), 0);
    preens("orphan");
    discard_sample();
    sample("perms");
    poke_le32(slot_in(ROOT, "TWO"), 0);
    move_file("want/TWO.TXT", "want/LOST.FND/TWO.TXT");
    preens("orphan");
}

CASE("cross-link: both files get sectors of their own")
{
    sample("perms");
    zero_sectors(node("TWO") + SECTOR_SIZE, 2);
    poke_le32(node("TWO") + TABLE, first_data("ONE") / SECTOR_SIZE);
    write_file("want/TWO.TXT", read_part("want/ONE.TXT", 0, 700));
    repairs("cross-link");
}

CASE("cross-link: on a full volume, one copy is enough")
{
    make_file("want/ONE", 1024);
    make_file("want/TWO", 1024);
    format("9s");
    poke_le32(node("TWO") + TABLE, node("ONE") / SECTOR_SIZE + 1);
    copy_file("want/ONE", "want/TWO");
    repairs("cross-link");
}
