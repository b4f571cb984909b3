/* Our calendar and our parser of dates, against the C library's. */
#include "core/base/calendar.h"
#include "core/base/stamp.h"
#include "tests/unit/support/unit.h"

#include <time.h>

enum { DAY = 24 * 60 * 60, BASE_YEAR = 1900 };

static int64_t parsed(const char *text)
{
    struct stamp stamp;
    bool has_zone = false;
    ASSERT_OK(stamp_from_text(text, &stamp, &has_zone, ERR));
    return stamp.seconds;
}

TEST(every_day_of_the_years_1_to_9999_agrees_with_gmtime)
{
    const int64_t last =
        LESSER(calendar_clamp(INT64_MAX), sizeof(time_t) < 8 ? INT32_MAX : INT64_MAX);
    const int64_t first =
        GREATER(calendar_clamp(INT64_MIN), sizeof(time_t) < 8 ? INT32_MIN : INT64_MIN);
    for (int64_t seconds = first; seconds <= last; seconds += DAY - 1) {
        struct tm expected;
        ASSERT(gmtime_r(&(time_t){(time_t)seconds}, &expected));
        const struct calendar found = calendar_from_seconds(seconds);
        ASSERT(found.year == expected.tm_year + BASE_YEAR && found.month == expected.tm_mon + 1 &&
               found.day == expected.tm_mday && found.hour == expected.tm_hour &&
               found.minute == expected.tm_min && found.second == expected.tm_sec);
        ASSERT(calendar_to_seconds(&found) == seconds);
    }
}

TEST(dates_after_2038_need_no_help_from_the_host)
{
    ASSERT_EQUAL(parsed("2040-02-29 12:00:00"), INT64_C(2214129600));
    ASSERT_TEXT(stamp_plain((struct stamp){INT64_C(2214129600)}).text, "2040-02-29 12:00:00");
    ASSERT_TEXT(stamp_plain((struct stamp){INT64_MAX}).text, "9999-12-31 23:59:59");
    ASSERT_TEXT(stamp_plain((struct stamp){INT64_MIN}).text, "0001-01-01 00:00:00");
}

TEST(fields_that_are_too_large_carry_over)
{
    ASSERT_EQUAL(calendar_to_seconds(&(struct calendar){1999, 14, 30, 25}),
                 parsed("2000-03-02 01:00"));
    ASSERT_EQUAL(calendar_to_seconds(&(struct calendar){1980, 0, 0}), parsed("1979-11-30"));
}

TEST(short_fields_and_zones_without_a_colon_are_read)
{
    ASSERT_EQUAL(parsed("1994-1-2 3:4:5"), parsed("1994-01-02T03:04:05Z"));
    ASSERT_EQUAL(parsed("1994-01-02 12:00 +0530"), parsed("1994-01-02 06:30 UTC"));
    ASSERT_EQUAL(parsed("1994-01-02 12:00-05:30"), parsed("1994-01-02 17:30"));
}

TEST(days_and_hours_that_do_not_exist_are_refused)
{
    static const char *const wrong[] = {"1900-02-29",    "1994-13-01",       "1994-00-10",
                                        "1994-04-31",    "1994-01-01 24:00", "1994-01-01 12:60",
                                        "1994-01-01 12", "1994-01-01+5",     "19940-01-01"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        ASSERT(!stamp_from_text(wrong[i], &(struct stamp){0}, &(bool){false}, ERR));
}
