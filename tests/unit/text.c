/* Character sets, paths and dates of core/base. */
#include "core/base/text.h"
#include "core/os/os.h"
#include "core/os/typed_date.h"
#include "core/os/unicode.h"
#include "tests/unit/support/unit.h"

#include <string.h>
#include <time.h>

static void assert_made(char *made, const char *expected)
{
    ASSERT_TEXT(made, expected);
    free(made);
}

TEST(malformed_utf8_is_recognised)
{
    ASSERT(utf8_valid("Grüße € 𝄞"));
    ASSERT_EQUAL(utf8_count("Grüße € 𝄞"), 9);
    static const char *const bad[] = {"\x80",         "\xC3",         "\xC0\xAF",        "\xFF",
                                      "\xE0\x80\xAF", "\xED\xA0\x80", "\xF4\x90\x80\x80"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ASSERT(!utf8_valid(bad[i]));
}

TEST(every_latin1_byte_survives_the_round_trip)
{
    uint8_t bytes[256], back[256];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)i;
    char text[3 * sizeof bytes + 1];
    latin1_to_utf8(bytes, sizeof bytes, text, sizeof text);
    size_t length = 0;
    ASSERT(utf8_to_latin1(text, back, sizeof back, &length));
    ASSERT(length == sizeof bytes && memcmp(bytes, back, length) == 0);
    ASSERT(!utf8_to_latin1(text, back, sizeof back - 1, &length));
    ASSERT(!utf8_to_latin1("€", back, sizeof back, &length));
}

TEST(a_short_buffer_never_holds_half_a_character)
{
    char text[3];
    latin1_to_utf8((const uint8_t *)"a\xFC", 2, text, sizeof text);
    ASSERT_TEXT(text, "a");
    ASSERT(!text_copy(text, sizeof text, "abc"));
    ASSERT(text_copy(text, sizeof text, "ab"));
}

TEST(text_from_outside_becomes_composed_utf8)
{
    assert_made(text_from_outside("Gr\xFCn"), "Grün");
    assert_made(text_from_outside("Grün"), "Grün");
    assert_made(text_compose("Gru\xCC\x88n"), "Grün");
}

TEST(control_characters_are_escaped)
{
    assert_made(text_escape("\x1B[2J\n\xC2\x9Bü\xFF"), "\\x1b[2J\\x0a\\x9bü\\xff");
}

TEST(paths_join_with_one_slash)
{
    assert_made(path_join("a", "b"), "a/b");
    assert_made(path_join("a/", "b"), "a/b");
    assert_made(path_join("", "b"), "b");
    assert_made(path_join("a", ""), "a");
    ASSERT_TEXT(path_name("a/b/c"), "c");
    ASSERT(text_ends_with("WORK.ADF", ".adf") && !text_ends_with("df", ".adf"));
}

TEST(dates_parse_and_print)
{
    static const char *const cases[][2] = {
        {"1994-01-31", "1994-01-31T00:00:00Z"},
        {"1994-01-31 12:30", "1994-01-31T12:30:00Z"},
        {"1994-01-31T12:30:15.9Z", "1994-01-31T12:30:15.90Z"},
        {"2000-02-29 00:30:00 +01:00", "2000-02-28T23:30:00Z"},
        {"@1000000000.000000001", "2001-09-09T01:46:40.000000001Z"},
    };
    struct stamp stamp;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_OK(stamp_parse(cases[i][0], false, &stamp, ERR));
        ASSERT_TEXT(stamp_iso(stamp).text, cases[i][1]);
    }
    static const char *const bad[] = {"", "@", "today", "1994-02-30", "1994-01-31 25:00", "@1x"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ASSERT_FAILS(stamp_parse(bad[i], false, &stamp, ERR), ERR_USAGE);
    ASSERT_TEXT(stamp_plain((struct stamp){INT64_MAX, 0}).text, "9999-12-31 23:59:59");
}

TEST(wall_clock_follows_summer_time)
{
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
    struct stamp noon;
    ASSERT_OK(stamp_parse("2020-07-01 12:00", true, &noon, ERR));
    ASSERT_TEXT(stamp_plain(noon).text, "2020-07-01 10:00:00");
    ASSERT_TEXT(stamp_plain(os_to_wall_clock(noon)).text, "2020-07-01 12:00:00");
}
