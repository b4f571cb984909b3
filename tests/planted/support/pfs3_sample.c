#include "tests/planted/support/pfs3_sample.h"

#include <fcntl.h>
#include <sys/stat.h>

static void backdate(const char *path)
{
    static const struct timespec times[] = {{700000000}, {700000000}};
    ASSERT_EQUAL(utimensat(AT_FDCWD, path, times, AT_SYMLINK_NOFOLLOW), 0);
}

void pfs3_sample(const char *variant)
{
    const char *long_path = text("want/docs/%sxx", repeated("long", 26));
    make_file("want/big", 300000);
    make_file("want/docs/Größe", 513);
    make_file("want/docs/deep/note", 512);
    make_file(long_path, 1);
    make_folder("want/void");
    write_text("want/empty", "");
    for (int number = 100; number <= 219; number++) {
        const char *path = text("want/many/file-%d", number);
        write_text(path, text("%*d\n", number * 7, number));
        backdate(path);
    }
    make_link("docs/Größe", "want/soft");
    for (const char *const *path = WORDS("big", "docs/Größe", "docs/deep/note", "docs/deep", "docs",
                                         "void", "empty", "many", "soft", ".");
         *path; path++)
        backdate(text("want/%s", *path));
    backdate(long_path);

    image = "image";
    PLATTER(0, "mkfs", "-t", "pfs3", "-s", "2M", "-L", "Sample", "--from", "want", image);
    PLATTER(0, "ln", inside("docs/deep/note"), inside("hardone"));
    PLATTER(0, "ln", inside("docs/deep/note"), inside("void/hardtwo"));
    PLATTER(0, "cp", "want/docs/Größe", inside("trash"));
    PLATTER(0, "rm", inside("trash"));
    copy_file("want/docs/deep/note", "want/hardone");
    copy_file("want/docs/deep/note", "want/void/hardtwo");
}

int64_t follow(int64_t pointer)
{
    return (int64_t)peek_be32(pointer) * SECTOR_SIZE;
}

int64_t anode_block(int64_t sequence)
{
    return follow(follow(ROOT + ROOT_ANODE_INDEXES) + HEADER_SIZE + POINTER_SIZE * sequence);
}

int64_t anode(int64_t number)
{
    return anode_block(number / ANODE_SPLIT) + ANODES_START + ANODE_SIZE * (number % ANODE_SPLIT);
}

int64_t entry(const char *name)
{
    return search(name, 0) - NAME_TEXT;
}

uint32_t number_of(const char *name)
{
    return peek_be32(entry(name) + ENTRY_ANODE);
}

int64_t anode_of(const char *name)
{
    return anode(number_of(name));
}

int64_t block_of(const char *name)
{
    return follow(anode_of(name) + ANODE_FIRST);
}

void noise(int64_t at)
{
    make_file("noise", SECTOR_SIZE);
    poke_bytes(at, read_file("noise"));
}

void keep_old_copy(int64_t block)
{
    poke_bytes(60 * SMALLEST_RESERVED, read_part(image, block, SMALLEST_RESERVED));
}
