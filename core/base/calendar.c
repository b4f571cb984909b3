#include "core/base/calendar.h"

#include "core/base/memory.h"

#define START_OF_YEAR_1 INT64_C(-62135596800)
#define END_OF_YEAR_9999 INT64_C(253402300799)

enum { MINUTE = 60, HOUR = 60 * MINUTE, DAY = 24 * HOUR };
enum {
    MONTHS = 12,
    FEBRUARY = 2,
    EPOCH_YEAR = 1970,
    DAYS_IN_YEAR = 365,
    DAYS_IN_400_YEARS = 146097
};

static int64_t divide_down(int64_t value, int64_t unit)
{
    return value / unit - (value % unit < 0);
}

static int64_t leap_days_up_to(int64_t year)
{
    return divide_down(year, 4) - divide_down(year, 100) + divide_down(year, 400);
}

/* From 1970 to the first of the month. */
static int64_t days_before(int64_t year, int month)
{
    static const int within_year[MONTHS] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    return (year - EPOCH_YEAR) * DAYS_IN_YEAR + within_year[month - 1] +
           leap_days_up_to(month > FEBRUARY ? year : year - 1) - leap_days_up_to(EPOCH_YEAR - 1);
}

int64_t calendar_to_seconds(const struct calendar *date)
{
    const int64_t carried = divide_down(date->month - 1, MONTHS);
    const int64_t days =
        days_before(date->year + carried, (int)(date->month - carried * MONTHS)) + date->day - 1;
    return days * DAY + (int64_t)date->hour * HOUR + (int64_t)date->minute * MINUTE + date->second;
}

struct calendar calendar_from_seconds(int64_t seconds)
{
    const int64_t days = divide_down(seconds, DAY);
    const int time_of_day = (int)(seconds - days * DAY);
    /* A guess by the average year is at most one off. */
    int64_t year = EPOCH_YEAR + divide_down(days * 400, DAYS_IN_400_YEARS) + 1;
    while (days_before(year, 1) > days)
        year--;
    int month = MONTHS;
    while (month > 1 && days_before(year, month) > days)
        month--;
    return (struct calendar){(int)year,
                             month,
                             (int)(days - days_before(year, month)) + 1,
                             time_of_day / HOUR,
                             time_of_day % HOUR / MINUTE,
                             time_of_day % MINUTE};
}

int64_t calendar_clamp(int64_t seconds)
{
    return LESSER(GREATER(seconds, START_OF_YEAR_1), END_OF_YEAR_9999);
}
