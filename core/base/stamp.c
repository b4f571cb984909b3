#include "core/base/stamp.h"

#include "core/base/calendar.h"
#include "core/base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { MINUTE = 60, HOUR = 3600 };

int stamp_compare(struct stamp a, struct stamp b)
{
    if (a.seconds != b.seconds)
        return a.seconds < b.seconds ? -1 : 1;
    return (a.nanos > b.nanos) - (a.nanos < b.nanos);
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

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool skip(const char **text, char expected)
{
    TRY(**text == expected);
    ++*text;
    return true;
}

/* Takes as many digits as fit, so that "0530" can be read as two numbers. */
static bool parse_field(const char **text, int digits, int least, int most, int *value)
{
    *text += strspn(*text, " \t\n\v\f\r");
    TRY(is_digit(**text));
    for (*value = 0; digits > 0 && *value * 10 <= most && is_digit(**text); digits--)
        *value = *value * 10 + *(*text)++ - '0';
    return *value >= least && *value <= most;
}

static bool parse_hour_and_minute(const char **text, bool has_colon, struct calendar *date)
{
    return parse_field(text, 2, 0, 23, &date->hour) && (!has_colon || skip(text, ':')) &&
           parse_field(text, 2, 0, 59, &date->minute);
}

static bool parse_calendar(const char *text, struct stamp *stamp, bool *has_zone)
{
    struct calendar typed = {0};
    TRY(parse_field(&text, 4, 0, 9999, &typed.year) && skip(&text, '-') &&
        parse_field(&text, 2, 1, 12, &typed.month) && skip(&text, '-') &&
        parse_field(&text, 2, 1, 31, &typed.day));
    if (skip(&text, ' ') || skip(&text, 'T'))
        TRY(parse_hour_and_minute(&text, true, &typed));
    if (skip(&text, ':'))
        TRY(parse_field(&text, 2, 0, 61, &typed.second));
    text = parse_fraction(text, &stamp->nanos);
    stamp->seconds = calendar_to_seconds(&typed);
    if (calendar_from_seconds(stamp->seconds).day != typed.day) /* such as 30 February */
        return false;
    text += strspn(text, " ");
    *has_zone = *text != '\0';
    const bool is_east = skip(&text, '+');
    if (!is_east && !skip(&text, '-'))
        return !*text || strcmp(text, "Z") == 0 || strcmp(text, "UTC") == 0;
    struct calendar zone = {0};
    TRY(parse_hour_and_minute(&text, strchr(text, ':') != NULL, &zone));
    const int offset = zone.hour * HOUR + zone.minute * MINUTE;
    stamp->seconds += is_east ? -offset : offset;
    return !*text;
}

bool stamp_from_text(const char *text, struct stamp *stamp, bool *has_zone, struct error *err)
{
    *stamp = (struct stamp){0};
    *has_zone = true;
    if (*text == '@' ? parse_epoch(text + 1, stamp) : parse_calendar(text, stamp, has_zone))
        return true;
    return fail(err, ERR_USAGE,
                "'%s' is not a date; write it like 1994-01-31, '1994-01-31 12:00:00' or @SECONDS",
                text);
}

static struct stamp_text render(struct stamp stamp, char joint, const char *ending)
{
    const struct calendar at = calendar_from_seconds(calendar_clamp(stamp.seconds));
    struct stamp_text out;
    if (snprintf(out.text, sizeof out.text, "%04d-%02d-%02d%c%02d:%02d:%02d%s", at.year, at.month,
                 at.day, joint, at.hour, at.minute, at.second, ending) < 0)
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
