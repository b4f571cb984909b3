#include "core/base/stamp.h"

#include "core/base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

/* The years 1 to 9999, which ISO 8601 can write. */
#define FIRST_PRINTABLE INT64_C(-62135596800)
#define LAST_PRINTABLE INT64_C(253402300799)

enum { BASE_YEAR = 1900, MINUTE = 60, HOUR = 3600 };

int stamp_compare(struct stamp a, struct stamp b)
{
    if (a.seconds != b.seconds)
        return a.seconds < b.seconds ? -1 : 1;
    return (a.nanos > b.nanos) - (a.nanos < b.nanos);
}

static time_t printable(struct stamp stamp)
{
    return (time_t)LESSER(GREATER(stamp.seconds, FIRST_PRINTABLE), LAST_PRINTABLE);
}

static struct tm calendar_of(struct stamp stamp)
{
    const time_t seconds = printable(stamp);
    struct tm calendar = {0};
    gmtime_r(&seconds, &calendar);
    return calendar;
}

struct stamp stamp_to_wall_clock(struct stamp instant)
{
    const time_t seconds = printable(instant);
    struct tm calendar = {0};
    localtime_r(&seconds, &calendar);
    return (struct stamp){timegm(&calendar), instant.nanos};
}

struct stamp stamp_from_wall_clock(struct stamp wall_clock)
{
    struct tm calendar = calendar_of(wall_clock);
    calendar.tm_isdst = -1;
    return (struct stamp){mktime(&calendar), wall_clock.nanos};
}

static const char *parse_fraction(const char *text, uint32_t *nanos)
{
    if (*text != '.')
        return text;
    for (uint32_t weight = NANOS_PER_SECOND / 10; *++text >= '0' && *text <= '9'; weight /= 10)
        *nanos += (uint32_t)(*text - '0') * weight;
    return text;
}

static bool parse_epoch(const char *text, struct stamp *stamp)
{
    char *end = NULL;
    errno = 0;
    stamp->seconds = strtoll(text, &end, 10);
    return errno == 0 && end != text && *parse_fraction(end, &stamp->nanos) == '\0';
}

static bool parse_calendar(const char *text, bool local_by_default, struct stamp *stamp)
{
    struct tm typed = {0};
    text = strptime(text, "%Y-%m-%d", &typed);
    if (text && (*text == ' ' || *text == 'T'))
        text = strptime(text + 1, "%H:%M", &typed);
    if (text && *text == ':')
        text = strptime(text + 1, "%S", &typed);
    if (!text)
        return false;
    text = parse_fraction(text, &stamp->nanos);
    const int day = typed.tm_mday;
    stamp->seconds = timegm(&typed);
    if (typed.tm_mday != day) /* such as 30 February */
        return false;
    text += strspn(text, " ");
    if (*text == '+' || *text == '-') {
        struct tm zone = {0};
        const char *end = strptime(text + 1, strchr(text, ':') ? "%H:%M" : "%H%M", &zone);
        const int offset = zone.tm_hour * HOUR + zone.tm_min * MINUTE;
        stamp->seconds += *text == '+' ? -offset : offset;
        return end && !*end;
    }
    if (!*text && local_by_default)
        *stamp = stamp_from_wall_clock(*stamp);
    return !*text || strcmp(text, "Z") == 0 || strcmp(text, "UTC") == 0;
}

bool stamp_parse(const char *text, bool local_by_default, struct stamp *stamp, struct error *err)
{
    *stamp = (struct stamp){0};
    if (*text == '@' ? parse_epoch(text + 1, stamp) : parse_calendar(text, local_by_default, stamp))
        return true;
    return fail(err, ERR_USAGE,
                "'%s' is not a date; write it like 1994-01-31, '1994-01-31 12:00:00' or @SECONDS",
                text);
}

static struct stamp_text render(struct stamp stamp, char joint, const char *ending)
{
    const struct tm at = calendar_of(stamp);
    struct stamp_text out;
    if (snprintf(out.text, sizeof out.text, "%04d-%02d-%02d%c%02d:%02d:%02d%s",
                 at.tm_year + BASE_YEAR, at.tm_mon + 1, at.tm_mday, joint, at.tm_hour, at.tm_min,
                 at.tm_sec, ending) < 0)
        out.text[0] = '\0';
    return out;
}

struct stamp_text stamp_iso(struct stamp stamp)
{
    enum { HUNDREDTH = NANOS_PER_SECOND / 100 };
    const uint32_t nanos = stamp.nanos % NANOS_PER_SECOND;
    char ending[16] = "Z";
    if (nanos % HUNDREDTH != 0)
        snprintf(ending, sizeof ending, ".%09uZ", nanos);
    else if (nanos != 0)
        snprintf(ending, sizeof ending, ".%02uZ", nanos / HUNDREDTH);
    return render(stamp, 'T', ending);
}

struct stamp_text stamp_plain(struct stamp stamp)
{
    return render(stamp, ' ', "");
}
