/* The Gregorian calendar, in 64 bits on every host. It knows no time zones and no leap seconds. */
#pragma once

#include <stdint.h>

struct calendar {
    int year, month, day; /* the first month and the first day are 1 */
    int hour, minute, second;
};

/* Seconds count from 1970. A field that is too large carries over into the next larger one. */
int64_t calendar_to_seconds(const struct calendar *date);
/* For a time whose year fits an int, as any from calendar_clamp does. */
struct calendar calendar_from_seconds(int64_t seconds);
/* The nearest time in the years 1 to 9999, which ISO 8601 can write. */
int64_t calendar_clamp(int64_t seconds);
