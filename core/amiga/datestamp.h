/* Dates as days since 1978, minutes and fiftieths of a second, with no time zone. */
#pragma once

#include "core/base/bytes.h"
#include "core/base/context.h"

#define DATESTAMP_EPOCH INT64_C(252460800)
#define SECONDS_PER_DAY INT64_C(86400)
/* The last second of day 65,535, which is as far as 16-bit fields reach. */
#define DATESTAMP_LAST (DATESTAMP_EPOCH + 65536 * SECONDS_PER_DAY - 1)

enum { TICKS_PER_SECOND = 50, NANOS_PER_TICK = NANOS_PER_SECOND / TICKS_PER_SECOND };
enum { MINUTES_PER_DAY = 24 * 60, TICKS_PER_MINUTE = 60 * TICKS_PER_SECOND };

struct datestamp {
    uint32_t days, minutes, ticks;
};

/* The short form on a disk has 16 bits for each of the three numbers. */
enum { SHORT_DATE_DAYS = 0, SHORT_DATE_MINUTES = 2, SHORT_DATE_TICKS = 4 };

static inline struct datestamp datestamp_get_short(const uint8_t *at)
{
    return (struct datestamp){get_be16(at + SHORT_DATE_DAYS), get_be16(at + SHORT_DATE_MINUTES),
                              get_be16(at + SHORT_DATE_TICKS)};
}

static inline void datestamp_put_short(uint8_t *at, struct datestamp date)
{
    put_be16(at + SHORT_DATE_DAYS, (uint16_t)date.days);
    put_be16(at + SHORT_DATE_MINUTES, (uint16_t)date.minutes);
    put_be16(at + SHORT_DATE_TICKS, (uint16_t)date.ticks);
}

/* Both honour `context->local_time`. */
struct stamp stamp_from_datestamp(const struct context *context, struct datestamp date);
/* Clamps to the days from 0 to 65,535. */
struct datestamp stamp_to_datestamp(const struct context *context, struct stamp stamp);
