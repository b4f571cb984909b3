#include "tests/planted/support/affs_sample.h"

void affs_tree(void)
{
    image = "a.adf";
    for (const char *const *name =
             WORDS("file_1a", "file_24", "file_5u", "dir/inner", "dir/sub/deep");
         *name; name++)
        make_file(text("want/%s", *name), 2000);
    make_file("want/big", 100000);
    write_text("want/empty", "");
}

void affs_sample(const char *type)
{
    affs_tree();
    PLATTER(0, "mkfs", "-t", type, "-s", "dd", "--from", "want", image);
}

int64_t header(const char *name)
{
    const char *counted = text("%c%s", (char)strlen(name), name);
    /* A long name lies where others have the comment. */
    for (int64_t at = search(counted, 0);; at = search(counted, at + 1))
        if (at % SECTOR_SIZE == NAME || at % SECTOR_SIZE == COMMENT)
            return at - at % SECTOR_SIZE;
}

int64_t pointee(int64_t pointer)
{
    return (int64_t)peek_be32(pointer) * SECTOR_SIZE;
}

int64_t first_extension(const char *name)
{
    return pointee(header(name) + EXTENSION);
}

int64_t first_data(const char *name)
{
    return pointee(header(name) + FIRST_DATA);
}

/* Changes the word at `sum` so that those of its block add up to zero. */
static void balance(int64_t sum)
{
    const struct bytes block = read_part(image, sum - sum % SECTOR_SIZE, SECTOR_SIZE);
    poke_be32(sum, peek_be32(sum) - sum_be32(block.data, SECTOR_SIZE / sizeof(uint32_t)));
}

static void seal(int64_t at)
{
    balance(at - at % SECTOR_SIZE + SUM);
}

const struct planting affs_planting = {affs_sample, poke_be32, SECTOR_SIZE, seal};

void set_word(int64_t at, int64_t number)
{
    poke_be32(at, number);
    seal(at);
}

void set_pointer(int64_t at, int64_t block)
{
    set_word(at, block / SECTOR_SIZE);
}

void set_bytes(int64_t at, const char *hex)
{
    poke(at, hex);
    seal(at);
}

void spoil_sum(int64_t block)
{
    poke_be32(block + SUM, peek_be32(block + SUM) + 1);
}

void scribble(int64_t block)
{
    uint8_t bytes[SECTOR_SIZE];
    memcpy(bytes, repeated("not what it was\n", SECTOR_SIZE / 16), sizeof bytes);
    poke_bytes(block, (struct bytes){bytes, sizeof bytes});
}

static void mark(int64_t block, bool is_free)
{
    enum { BOOT_BLOCKS = 2, BITS = 32 };
    const int64_t index = block / SECTOR_SIZE - BOOT_BLOCKS;
    const int64_t at = BITMAP + SLOT + index / BITS * SLOT;
    const uint32_t bit = UINT32_C(1) << index % BITS;
    poke_be32(at, is_free ? peek_be32(at) | bit : peek_be32(at) & ~bit);
    balance(BITMAP);
}

void mark_free(int64_t block)
{
    mark(block, true);
}

void mark_used(int64_t block)
{
    mark(block, false);
}

void salvages(const char *id)
{
    const char *original = image;
    copy_file(image, "cautious.adf");
    ASSERT(platter_run(WORDS("fsck", "-p", "cautious.adf")) & 4);
    repairs(id);
    image = "cautious.adf";
    PLATTER(1, "fsck", "-y", image);
    assert_holds();
    image = original;
}

void expect_hole_in_big(void)
{
    static uint8_t zeros[72 * SECTOR_SIZE];
    write_part("want/big", sizeof zeros, (struct bytes){zeros, sizeof zeros});
}
