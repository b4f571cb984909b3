#include "core/base/calendar.h"
#include "core/os/os.h"

#include <time.h>

enum { MILLIS_PER_SECOND = 1000, NANOS_PER_MILLI = 1000 * 1000, BASE_YEAR = 1900 };

struct stamp os_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (struct stamp){now.tv_sec, (uint32_t)now.tv_nsec};
}

int64_t os_steady_millis(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * MILLIS_PER_SECOND + now.tv_nsec / NANOS_PER_MILLI;
}

void os_sleep_millis(int64_t millis)
{
    const struct timespec pause = {(time_t)(millis / MILLIS_PER_SECOND),
                                   (long)(millis % MILLIS_PER_SECOND) * NANOS_PER_MILLI};
    nanosleep(&pause, NULL);
}

struct stamp os_to_wall_clock(struct stamp instant)
{
    const time_t seconds = (time_t)calendar_clamp(instant.seconds);
    struct tm local = {0};
    localtime_r(&seconds, &local);
    const struct calendar shown = {local.tm_year + BASE_YEAR,
                                   local.tm_mon + 1,
                                   local.tm_mday,
                                   local.tm_hour,
                                   local.tm_min,
                                   local.tm_sec};
    return (struct stamp){calendar_to_seconds(&shown), instant.nanos};
}

struct stamp os_from_wall_clock(struct stamp wall_clock)
{
    const struct calendar shown = calendar_from_seconds(calendar_clamp(wall_clock.seconds));
    struct tm local = {.tm_year = shown.year - BASE_YEAR,
                       .tm_mon = shown.month - 1,
                       .tm_mday = shown.day,
                       .tm_hour = shown.hour,
                       .tm_min = shown.minute,
                       .tm_sec = shown.second,
                       .tm_isdst = -1};
    return (struct stamp){mktime(&local), wall_clock.nanos};
}
