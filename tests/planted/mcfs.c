/* MCFS: each problem is planted, found and repaired. Offsets are those in the manual. */
#include "tests/planted/support/cases.h"

enum { CLUSTER = 32768, HEIGHT = 11, CLUSTERS = 12, FAT = 16, LINK_SIZE = 4, END = -1 };
enum { FIRST = 0x38, LENGTH = 0x3C, ENTRY = 128 };
/* The sample's entries. It has 64 clusters, with a = 1 2 3, b = 4 5 6, dir = 7 and dir/c = 8. */
enum { A = FAT + 64 * LINK_SIZE, B = A + ENTRY, DIR = B + ENTRY, EMPTY = DIR + ENTRY };
enum { A_SIZE = 90000 };

#define LINK(cluster) (FAT + LINK_SIZE * (cluster))

static void sample(const char *variant)
{
    image = "m.img";
    make_file("want/a", A_SIZE);
    make_file("want/b", 70000);
    make_file("want/dir/c", 100);
    write_text("want/empty", "");
    PLATTER(0, "mkfs", "-t", "mcfs", "-s", "2M", image);
    PLATTER(0, "cp", "-r", "want/a", "want/b", "want/dir", "want/empty", inside(""));
    ASSERT_EQUAL(peek_be32(A + FIRST), 1);
    ASSERT_EQUAL(peek_be32(DIR + FIRST), 7);
}

static void format(const char *size)
{
    image = "m.img";
    PLATTER(0, "mkfs", "-t", "mcfs", "-s", size, "--from", "want", image);
}

static void assert_kept(const char *const *paths)
{
    for (; *paths; paths++)
        assert_file(*paths, text("want/%s", *paths));
}

/* Among others, perhaps. */
static void assert_blamed(const char *id, const char *path)
{
    ASSERT(count_lines(text("%s\n", blamed_for(id)), text("%s\n", path)) > 0);
}

static void assert_a_was_found(void)
{
    assert_starts_with(contents("lost+found/1"), read_file("want/a"));
}

static void assert_a_has_two_clusters(void)
{
    ASSERT(same_bytes(contents("a"), read_part("want/a", 0, 2 * CLUSTER)));
}

// clang-format off
static const struct row rows[] = {
    {"chain-unended: a file's or a directory's last cluster is marked free", NULL,
     {WORD(NULL, NULL, LINK(3), 0), WORD(NULL, NULL, LINK(7), 0), WORD(NULL, NULL, LINK(0), 12345)},
     preens, "chain-unended", .still_readable = true, .refusal = "damaged"},
    {"chain-broken: a lost link, or first cluster, is inferred from the lost chain that fits", NULL,
     {WORD(NULL, NULL, LINK(1), 99999), WORD(NULL, NULL, B + FIRST, 99999)},
     repairs, "chain-broken", .blamed = "a\nb"},
};
// clang-format on

BEFORE_TESTS(add_table)
{
    static const struct planting mcfs = {sample, poke_be32, CLUSTER};
    add_rows(&mcfs, rows, COUNT_OF(rows));
}

CASE("format-region: a lost first sector, a wrong size, an impossible height")
{
    sample(NULL);
    poke_be32(CLUSTERS, 4000);
    assert_holds();
    assert_write_refused("format region");
    assert_repairs("format-region", "-p");
    poke(HEIGHT, "80");
    preens("format-region");

    PLATTER(0, "mkfs", "-t", "mcfs", "-s", "8M", "--force", "--from", "want", image);
    zero_sectors(0, 1);
    assert_kept(WORDS("dir/c"));
    repairs("format-region");
}

CASE("format-region: a wrong size, and a damaged link that looks like the root's first name")
{
    sample(NULL);
    poke_be32(CLUSTERS, 0xBEBE0040);
    poke(LINK(9), "34000000 00000000 ffffffff ffff0000");
    assert_holds();
    assert_repairs("format-region", "-y");
    ASSERT_EQUAL(peek_be32(CLUSTERS), 64);
    assert_holds();
}

CASE("format-region: a wrong size beside a flipped bit in the encoding")
{
    sample(NULL);
    poke_be32(0, 0x01000003);
    poke_be32(CLUSTERS, 49);
    assert_holds();
    preens("format-region");
    ASSERT_EQUAL(peek_be32(CLUSTERS), 64);
}

CASE("a volume in a longer image keeps its size, wherever its first entry lies")
{
    enum { HALF = 32, ROOT = LINK(HALF), FAR_SLOT = ROOT + 250 * ENTRY };
    write_text("want/a", "a");
    format("1M");
    resize_image(2 * HALF * CLUSTER);
    poke_bytes(FAR_SLOT, read_part(image, ROOT, 2 * ENTRY));
    poke_bytes(ROOT, read_part(image, ROOT + 2 * ENTRY, 2 * ENTRY));
    poke_be32(ROOT + LENGTH, 6400); /* an empty slot's old bytes, too large for a link */
    assert_clean();
    assert_holds();
}

CASE("truncated: the files past the end are named, and the others are read")
{
    sample(NULL);
    resize_image(5 * CLUSTER);
    assert_blamed("truncated", "b");
    assert_blamed("truncated", "dir");
    assert_kept(WORDS("a"));
    assert_write_refused("truncated");
    PLATTER(4, "fsck", "-y", image);
    assert_unchanged();
}

CASE("system-chain")
{
    make_file("want/a", A_SIZE);
    format("600M");
    poke_be32(LINK(1), 0);
    preens("system-chain");
}

CASE("bad-entry: the file's contents go to lost+found")
{
    sample(NULL);
    poke(A + FIRST, "deadbeef 123456789abc");
    PLATTER(1, "ls", inside(""));
    assert_line("b");
    assert_not_preened();
    assert_repairs("bad-entry", "-y");
    assert_kept(WORDS("b", "dir/c"));
    assert_a_was_found();
}

CASE("bad-name and duplicate-name: the files stay, under the names that readers show")
{
    sample(NULL);
    poke(A, "2e2e00");
    poke(DIR, "782f79e900");
    PLATTER(0, "ls", inside(""));
    assert_line("_.");
    assert_repairs("bad-name", "-p");
    assert_file("_.", "want/a");
    assert_file("x_yé/c", "want/dir/c");

    poke(EMPTY, "6200");
    assert_repairs("duplicate-name", "-p");
    assert_kept(WORDS("b"));
    assert_file("b~1", "want/empty");
}

CASE("bad-directory: one that is its own ancestor, or begins nowhere")
{
    sample(NULL);
    PLATTER(0, "mkdir", inside("dir/loop"), inside("dir/wild"));
    poke_be32(7 * CLUSTER + ENTRY + FIRST, 7);
    poke_be32(7 * CLUSTER + 2 * ENTRY + FIRST, 99);
    PLATTER(1, "ls", "-R", inside(""));
    assert_blamed("bad-directory", "dir/loop");
    assert_repairs("bad-directory", "-y");
    PLATTER(0, "rm", "-r", inside("lost+found"));
    assert_holds();
}

CASE("bad-directory: contents that it begins in are not written to")
{
    sample(NULL);
    poke(B, "00");
    poke_be32(DIR + FIRST, 4);
    assert_repairs("bad-directory", "-y");
    assert_starts_with(contents("lost+found/4"), read_file("want/b"));
    assert_file("lost+found/7/c", "want/dir/c");
}

CASE("early-end: hidden entries come back, but stale ones do not")
{
    sample(NULL);
    poke(A, "ff");
    assert_repairs("early-end", "-p");
    assert_kept(WORDS("b", "dir/c", "empty"));
    assert_a_was_found();

    /* As if b had been deleted by moving the end mark, and something else had leaked. */
    PLATTER(0, "rm", "-r", inside("dir"), inside("empty"), inside("lost+found"));
    poke(A, "ff");
    for (int cluster = 4; cluster <= 6; cluster++)
        poke_be32(LINK(cluster), 0);
    poke_be32(LINK(1), END);
    assert_repairs("lost-chain", "-p");
    PLATTER(1, "cat", inside("b"));
}

CASE("chain-too-long: the other chain stays whole, and a tail is kept")
{
    sample(NULL);
    poke_be32(LINK(3), 5);
    poke_be32(LINK(7), 1);
    poke_be32(LINK(6), 4);
    preens("chain-too-long");

    poke(A + LENGTH, "000000000000");
    assert_repairs("chain-too-long", "-p");
    assert_a_was_found();
}

CASE("chain-loop: the file is cut where it loops")
{
    sample(NULL);
    poke_be32(LINK(2), 1);
    poke_be32(LINK(3), 0);
    PLATTER(1, "cat", inside("a"));
    assert_blamed("chain-loop", "a");
    assert_repairs("chain-loop", "-y");
    assert_a_has_two_clusters();
    assert_kept(WORDS("b", "dir/c"));
}

CASE("chain-loop: a full directory that leads to itself is listed once")
{
    make_numbered("want/dir/", 1, 256);
    format("1M");
    poke_be32(LINK(1), 1);
    ASSERT_EQUAL(count_lines((char *)PLATTER(1, "ls", inside("dir")).data, ""), 256);
    repairs("chain-loop");
}

CASE("chain-short: a deleted file's clusters are not taken to fill the gap")
{
    sample(NULL);
    poke_be32(LINK(2), 0);
    poke_be32(LINK(3), 0);
    make_folder("part");
    PLATTER(1, "cp", "-r", inside("."), "part");
    assert_says("m.img::a:");
    write_file("padded", read_part("want/a", 0, 2 * CLUSTER));
    resize_file("padded", A_SIZE);
    assert_same_tree("padded", "part/a");
    assert_same_tree("want/b", "part/b");
    assert_blamed("chain-short", "a");
    assert_not_preened();
    assert_repairs("chain-short", "-y");
    assert_a_has_two_clusters();
    assert_kept(WORDS("b", "dir/c"));
}

CASE("chain-broken: a directory gets its second cluster back")
{
    make_numbered("want/dir/", 1, 300);
    format("1M");
    poke_be32(LINK(1), 0);
    repairs("chain-broken");
}

CASE("cross-link: both files are named, and get their own clusters")
{
    sample(NULL);
    poke_be32(LINK(1), 5);
    assert_blamed("cross-link", "a");
    assert_blamed("cross-link", "b");
    assert_not_preened();
    assert_repairs("cross-link", "-y");
    assert_starts_with(contents("lost+found/2"), read_part("want/a", CLUSTER, A_SIZE - CLUSTER));
    PLATTER(0, "rm", inside("a"));
    assert_clean();
    assert_kept(WORDS("b", "dir/c"));
}

CASE("cross-link: a directory that points into a file does not get the file overwritten")
{
    sample(NULL);
    poke_be32(DIR + FIRST, 4);
    assert_repairs("cross-link", "-y");
    assert_kept(WORDS("a", "b"));
    assert_file("lost+found/7/c", "want/dir/c");
}

CASE("lost-directory: the tree goes to lost+found whole")
{
    sample(NULL);
    make_file("want/dir/sub/d", 50000);
    PLATTER(0, "cp", "-r", "want/dir/sub", inside("dir"));
    poke(DIR, "00");
    assert_repairs("lost-directory", "-p");
    PLATTER(0, "ls", inside("lost+found"));
    ASSERT_TEXT(printed(), "7\n");
    PLATTER(0, "cp", "-r", inside("lost+found/7"), "found");
    assert_same_tree("want/dir", "found");
}

CASE("lost-chain: a ring is saved, zeros are freed, and a deleted file stays deleted")
{
    sample(NULL);
    PLATTER(0, "rm", inside("b"));
    poke(A, "00");
    poke_be32(LINK(3), 1);
    poke_be32(LINK(40), END);
    assert_repairs("lost-chain", "-p");
    PLATTER(0, "ls", inside("lost+found"));
    ASSERT_TEXT(printed(), "1\n");
    assert_a_was_found();
    ASSERT_EQUAL(peek_be32(LINK(40)), 0);
}

CASE("lost-directory: on a volume with no room for lost+found, the tree goes to the root")
{
    sample(NULL);
    make_file("want/filler", 55 * CLUSTER);
    PLATTER(0, "cp", "want/filler", inside(""));
    ASSERT_TEXT(fact("free_bytes"), "0");
    poke(DIR, "00");
    move_file("want/dir", "want/7");
    preens("lost-directory");
}

CASE("stray-link: a blank cluster is freed, and contents are kept")
{
    sample(NULL);
    poke_be32(LINK(40), 0x12345678);
    preens("stray-link");

    poke(A, "00");
    for (int cluster = 1; cluster <= 3; cluster++)
        poke_be32(LINK(cluster), -2);
    assert_repairs("stray-link", "-p");
    assert_a_was_found();
}
