/* PFS3: damage to the root, its extension, the index blocks and the deldir. */
#include "tests/planted/support/pfs3_sample.h"

static int64_t extension(void)
{
    return follow(ROOT + ROOT_EXTENSION);
}

static int64_t deldir_slot(void)
{
    return follow(extension() + EXTENSION_DELDIRS) + DELDIR_ENTRIES;
}

static void postpone(enum postponed operation, uint32_t number, uint32_t blocks)
{
    poke_be32(extension() + EXTENSION_POSTPONED, operation);
    poke_be32(extension() + EXTENSION_POSTPONED_ANODE, number);
    poke_be32(extension() + EXTENSION_POSTPONED_BLOCKS, blocks);
}

CASE("root-lost: the volume is read, and rebuilt, from the other blocks")
{
    pfs3_sample(NULL);
    const char *free_bytes = fact("free_bytes");
    noise(ROOT);
    assert_holds();
    ASSERT_TEXT(fact("free_bytes"), free_bytes);
    preens("root-lost");
    ASSERT_TEXT(fact("label"), "Recovered");
    ASSERT_TEXT(fact("free_bytes"), free_bytes);
}

static void assert_root_comes_back(void)
{
    zero_sectors(ROOT_BLOCK * strtol(fact("block_size"), NULL, 0), 1);
    PLATTER(1, "fsck", "-y", "--no-sync", image);
    assert_says("root-lost");
    assert_clean();
    assert_holds();
    remove_all(image);
}

CASE("root-lost: in super mode, and with larger blocks")
{
    pfs3_sample(NULL);
    image = "other";
    PLATTER(0, "mkfs", "--force", "--no-sync", "-t", "pfs3", "-s", "6G", "--from", "want", image);
    assert_root_comes_back();
    PLATTER(0, "mkfs", "--force", "--no-sync", "-t", "pfs3", "-s", "16M", "-O", "blocksize=2048",
            "--from", "want", image);
    assert_root_comes_back();
}

CASE("extension-lost")
{
    pfs3_sample(NULL);
    noise(extension());
    assert_holds();
    preens("extension-lost");
    ASSERT_TEXT(fact("deldir_blocks"), "2");
}

CASE("extension-lost: an old copy still knows the longest name")
{
    pfs3_sample(NULL);
    poke(extension() + EXTENSION_NAME_SIZE, "006a");
    remove_all(text("want/docs/%sxx", repeated("long", 26)));
    PLATTER(0, "rm", inside("docs/long*"));
    keep_old_copy(extension());
    zero_sectors(extension(), 1);
    preens("extension-lost");
    ASSERT_TEXT(fact("namelen"), "105");
}

CASE("root-field")
{
    pfs3_sample(NULL);
    poke_be32(ROOT + ROOT_ALWAYS_FREE, 999999);
    poke(ROOT + ROOT_NAME, "ff");
    poke(extension() + EXTENSION_ANODE_ROVING, "ffff");
    preens("root-field");
    ASSERT_TEXT(fact("label"), "Sample");
    ASSERT_EQUAL(peek_be32(ROOT + ROOT_ALWAYS_FREE), 191);
}

CASE("root-field: large files need the second id, if there are any")
{
    pfs3_sample(NULL);
    poke_be32(ROOT + ROOT_OPTIONS, OPTIONS_AFTER_FORMAT | OPTION_LARGE_FILES);
    preens("root-field");
    ASSERT_TEXT(peek(ROOT, 8), "504653010000077f");

    poke_be32(ROOT + ROOT_OPTIONS, OPTIONS_AFTER_FORMAT | OPTION_LARGE_FILES);
    poke(entry("note") + ENTRY_LENGTH, "1e");
    poke(entry("note") + EXTRA_FIELDS, "0001 0400");
    PLATTER(1, "fsck", "-p", image);
    assert_says("one bit is flipped in its extra fields");
    ASSERT_TEXT(peek(ROOT, 8), "5046530200000f7f");
}

CASE("root-field: a wrong size of the root cluster is read past, with a warning")
{
    pfs3_sample(NULL);
    poke(ROOT + ROOT_CLUSTER, "0022");
    PLATTER(0, "ls", inside(""));
    assert_says("root cluster is 0x22");
    assert_line("big");
    assert_write_refused("root cluster");
    preens("root-field");
}

CASE("unknown-option")
{
    pfs3_sample(NULL);
    poke_be32(ROOT + ROOT_OPTIONS, OPTIONS_AFTER_FORMAT | 0x10000);
    assert_not_preened();
    repairs("unknown-option");
    PLATTER(0, "mkdir", inside("new"));
}

CASE("disk-size: a small error shows in the root's counts")
{
    static const int sizes[] = {4095, 4064, 4128, 1000};
    pfs3_sample(NULL);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        poke_be32(ROOT + ROOT_DISK_SIZE, sizes[i]);
        preens("disk-size");
        ASSERT_EQUAL(peek_be32(ROOT + ROOT_DISK_SIZE), 4096);
    }
}

CASE("root-field: a wrong end of the reserved area costs no file")
{
    pfs3_sample(NULL);
    const int64_t last = peek_be32(ROOT + ROOT_LAST_RESERVED);
    const int64_t wrong[] = {20, last - 64, last + 64};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        poke_be32(ROOT + ROOT_LAST_RESERVED, wrong[i]);
        preens("root-field");
        ASSERT_EQUAL(peek_be32(ROOT + ROOT_LAST_RESERVED), last);
    }
}

CASE("truncated: what is there is read, and nothing is written")
{
    pfs3_sample(NULL);
    resize_image(MIB);
    assert_problem("truncated");
    assert_write_refused("truncated");
    assert_holds();
    resize_image(8 * KIB);
    assert_problem("truncated");
}

CASE("padded")
{
    pfs3_sample(NULL);
    resize_image(20 * MIB);
    assert_note("padded");
}

CASE("both bitmaps are rebuilt")
{
    pfs3_sample(NULL);
    zero_sectors(RESERVED_BITMAP, 1);
    noise(follow(follow(ROOT + ROOT_BITMAP_INDEXES) + HEADER_SIZE));
    preens("bitmap-unreadable");
}

CASE("block-pointer: the blocks are found by their headers")
{
    pfs3_sample(NULL);
    const int64_t pointers = follow(ROOT + ROOT_ANODE_INDEXES) + HEADER_SIZE;
    poke_be32(pointers + POINTER_SIZE, 0);
    poke_be32(pointers + 7 * POINTER_SIZE, 4);
    poke_be32(ROOT + ROOT_BITMAP_INDEXES, 77777);
    poke_be32(ROOT + ROOT_EXTENSION, 0);
    assert_holds();
    preens("block-pointer");
}

CASE("block-pointer: blocks that are gone are made anew")
{
    pfs3_sample(NULL);
    const int64_t index = follow(ROOT + ROOT_BITMAP_INDEXES);
    zero_sectors(follow(index + HEADER_SIZE), 2);
    zero_sectors(index, 2);
    zero_sectors(follow(extension() + EXTENSION_DELDIRS), 2);
    poke_be32(extension() + EXTENSION_DELDIRS, 0);
    poke_be32(ROOT + ROOT_BITMAP_INDEXES, 0);
    preens("block-pointer");
}

CASE("block-header")
{
    pfs3_sample(NULL);
    noise(follow(ROOT + ROOT_ANODE_INDEXES));
    preens("block-header");
}

CASE("name-limit")
{
    pfs3_sample(NULL);
    poke(extension() + EXTENSION_NAME_SIZE, "0020");
    preens("name-limit");
    ASSERT_TEXT(fact("namelen"), "106");
}

CASE("idle-anodes: a deleted file that has left the deldir stays deleted")
{
    pfs3_sample(NULL);
    poke_be32(deldir_slot() + DELETED_ANODE, 0);
    assert_note("idle-anodes");
    zero_sectors(0, 1);
    assert_repairs("leaked-anodes", "-y");
    ASSERT_TEXT(printed(), "");
    assert_holds();
}

CASE("deldir-entry")
{
    pfs3_sample(NULL);
    poke_be32(deldir_slot() + DELETED_ANODE, number_of("Gr"));
    preens("deldir-entry");
}

CASE("postponed: a file is shortened")
{
    pfs3_sample(NULL);
    poke_be32(entry("big") + ENTRY_SIZE, 1000);
    postpone(POSTPONED_SHORTEN, number_of("big"), 584);
    resize_file("want/big", 1000);
    assert_note("postponed");
    const char *free_bytes = fact("free_bytes");
    PLATTER(1, "fsck", "-p", image);
    assert_clean();
    assert_holds();
    ASSERT_TEXT(fact("free_bytes"), free_bytes);
    ASSERT_EQUAL(peek_be32(anode_of("big") + ANODE_COUNT), 2);
}

CASE("postponed: anodes are freed")
{
    pfs3_sample(NULL);
    const uint32_t number = peek_be32(deldir_slot() + DELETED_ANODE);
    poke_be32(deldir_slot() + DELETED_ANODE, 0);
    postpone(POSTPONED_FREE_ANODES, number, 0);
    assert_note("postponed");
    PLATTER(0, "attr", "--comment", "changed", inside("big"));
    ASSERT_TEXT(peek(anode(number), ANODE_SIZE), repeated("00", ANODE_SIZE));
}

CASE("bad-postponed: it would free a live file")
{
    pfs3_sample(NULL);
    postpone(POSTPONED_TO_DELDIR, number_of("big"), UINT32_MAX);
    assert_write_refused("damaged");
    preens("bad-postponed");
}
