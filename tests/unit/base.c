/* Containers, numbers, and errors of core/base; files and libraries of core/os. */
#include "core/base/bitset.h"
#include "core/base/bytes.h"
#include "core/base/map.h"
#include "core/base/units.h"
#include "core/os/contents.h"
#include "core/os/scratch.h"
#include "tests/unit/support/unit.h"

#include <errno.h>

TEST(integers_have_the_stated_byte_order)
{
    const uint8_t bytes[] = {0x81, 2, 3, 4, 5, 6, 7, 0x88};
    ASSERT_EQUAL(get_be16(bytes), 0x8102);
    ASSERT_EQUAL(get_le16(bytes), 0x0281);
    ASSERT_EQUAL(get_be64(bytes), 0x8102030405060788);
    ASSERT_EQUAL(get_le64(bytes), 0x8807060504030281);
    uint8_t written[sizeof bytes];
    put_be64(written, 0x8102030405060788);
    ASSERT(memcmp(written, bytes, sizeof bytes) == 0);
    put_le64(written, 0x8807060504030281);
    ASSERT(memcmp(written, bytes, sizeof bytes) == 0);
}

TEST(word_sums_agree_with_a_plain_loop)
{
    uint8_t bytes[1 + 4 * 300];
    random_fill(&(struct random){1}, bytes, sizeof bytes);
    uint32_t sum = 0;
    for (size_t count = 0; count < 300; count++) {
        ASSERT_EQUAL(sum_be32(bytes + 1, count), sum);
        sum += get_be32(bytes + 1 + 4 * count);
    }
}

TEST(block_arithmetic_does_not_overflow)
{
    ASSERT(range_fits(10, 0, 10) && range_fits(0, 10, 10));
    ASSERT(!range_fits(11, 0, 10) && !range_fits(5, UINT64_MAX, 10));
    ASSERT_EQUAL(divide_up(UINT64_MAX, 2), UINT64_C(1) << 63);
    ASSERT_EQUAL(round_up(513, 512), 1024);
}

TEST(bitset_agrees_with_an_array)
{
    enum { SIZE = 150000 };
    static bool model[SIZE];
    struct random random = {2};
    AUTO(bitset_free) struct bitset set = {0};
    for (int round = 0; round < 300; round++) {
        const uint64_t first = random_below(&random, SIZE);
        const uint64_t count = random_below(&random, LESSER(SIZE - first, round % 4 ? 70 : SIZE));
        const bool member = random_below(&random, 2);
        bitset_assign(&set, first, count, member);
        memset(model + first, member, count);

        const uint64_t from = random_below(&random, SIZE);
        ASSERT_EQUAL(bitset_has(&set, from), model[from]);
        const bool *other = memchr(model + from, !model[from], SIZE - from);
        ASSERT_EQUAL(bitset_find(&set, from, SIZE, !model[from]), other ? other - model : SIZE);
    }
    bitset_put_word(&set, SIZE, 0x80000001);
    ASSERT_EQUAL(bitset_word(&set, SIZE), 0x80000001);
    ASSERT(bitset_has(&set, SIZE * 32 + 31) && !bitset_any(&set, SIZE * 32 + 1, 30));
}

TEST(map_agrees_with_an_array)
{
    enum { KEYS = 500 };
    uint64_t model[KEYS] = {0};
    struct random random = {3};
    AUTO(map_free) struct map map = {0};
    for (uint64_t round = 1; round < 20000; round++) {
        const uint64_t key = random_below(&random, KEYS);
        uint64_t value = 0;
        ASSERT_EQUAL(map_get(&map, key << 20, &value), model[key] != 0);
        ASSERT_EQUAL(value, model[key]);
        model[key] = random_below(&random, 2) ? round : 0;
        if (model[key])
            map_put(&map, key << 20, round);
        else
            map_remove(&map, key << 20);
    }
    ASSERT(map_add(&map, 1) && !map_add(&map, 1));
}

TEST(sizes_parse)
{
    static const struct {
        const char *text;
        uint64_t size;
    } cases[] = {{"0", 0},        {"513", 513},       {"2048s", MIB},       {"880k", 901120},
                 {"dd", 901120},  {"HD", 1802240},    {"1.5M", 1536 * KIB}, {"4GiB", 4 * GIB},
                 {"2T", 2 * TIB}, {"20MB", 20 * MIB}, {"010", 10}};
    uint64_t size = 0;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_OK(parse_size(cases[i].text, &size, ERR));
        ASSERT_EQUAL(size, cases[i].size);
    }
    static const char *const bad[] = {"", "M", "-1", "1X", "1.5", "1Mx", " 1", "99999999999T"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        unit_doing("'%s'", bad[i]);
        ASSERT_FAILS(parse_size(bad[i], &size, ERR), ERR_USAGE);
    }
}

TEST(sizes_print)
{
    ASSERT_TEXT(SIZE_TEXT(1), "1 byte");
    ASSERT_TEXT(SIZE_TEXT(1023), "1023 bytes");
    ASSERT_TEXT(SIZE_TEXT(880 * KIB), "880 KiB");
    ASSERT_TEXT(SIZE_TEXT(1536 * MIB), "1.5 GiB");
    ASSERT_TEXT(SIZE_TEXT(UINT64_MAX), "16.0 EiB");
}

TEST(integers_parse_within_their_range)
{
    int64_t value = 0;
    ASSERT_OK(parse_integer("n", "0x1FE00", 0, INT32_MAX, &value, ERR));
    ASSERT_EQUAL(value, 130560);
    ASSERT_OK(parse_integer("n", "-010", -10, 0, &value, ERR));
    ASSERT_EQUAL(value, -10);
    ASSERT_FAILS(parse_integer("n", "", 0, 5, &value, ERR), ERR_USAGE);
    ASSERT_FAILS(parse_integer("n", "6", 0, 5, &value, ERR), ERR_USAGE);
    ASSERT_TEXT(ERR->message, "n must be a number from 0 to 5, not '6'");
}

TEST(errors_gain_a_place_and_a_hint)
{
    error_set(ERR, ERR_NO_SPACE, "needs %d", 5);
    error_prefix(ERR, "a.adf");
    error_append(ERR, "image unchanged");
    ASSERT_TEXT(ERR->message, "a.adf: needs 5; image unchanged");
    ASSERT_EQUAL(ERR->code, ERR_NO_SPACE);

    errno = ENOENT;
    ASSERT_FAILS(fail_errno(ERR, "x"), ERR_IO);
    error_prefix(ERR, "%*s", 2 * ERROR_MESSAGE_SIZE, "long");
    ASSERT(strlen(ERR->message) < ERROR_MESSAGE_SIZE);
}

TEST(an_interruption_stops_progress)
{
    volatile sig_atomic_t interrupted = 0;
    const struct context context = {.interrupted = &interrupted};
    ASSERT_OK(progress(&context, 1, ERR));
    interrupted = 1;
    ASSERT_FAILS(progress(&context, 1, ERR), ERR_INTERRUPTED);
}

TEST(transfers_stop_short_only_at_the_end)
{
    AUTO(os_release) struct os_file *file = NULL;
    ASSERT_OK(scratch_open(&file, ERR));
    ASSERT(os_write(file, "abc", 3) && os_write_at(file, 4, "ef", 2));
    char bytes[10];
    size_t got = 0;
    ASSERT(os_read_at(file, 1, bytes, sizeof bytes, &got));
    ASSERT(got == 5 && memcmp(bytes, "bc\0ef", got) == 0);
    ASSERT(os_read(file, bytes, sizeof bytes, &got) && got == 3);
    ASSERT(!os_write(NULL, "x", 1) && errno == EBADF);
}

TEST(an_endless_file_is_not_read_whole)
{
    AUTO_FREE uint8_t *bytes = NULL;
    size_t length = 0;
    ASSERT_FAILS(read_whole_file("/dev/zero", 1000, &bytes, &length, ERR), ERR_LIMIT);
    ASSERT_FAILS(read_whole_file("/dev/null/none", 1000, &bytes, &length, ERR), ERR_IO);
}

TEST(missing_libraries_and_symbols_are_errors)
{
    void *library = NULL, *function = NULL;
    ASSERT(!os_open_library("absent", "0", &library, ERR));
    ASSERT(strstr(ERR->message, "libabsent"));
    ASSERT_OK(os_open_library("z", "999 1", &library, ERR));
    ASSERT(!os_find_function(library, "absent", &function, ERR));
}
