#include "core/amiga/datestamp.h"
#include "core/os/os.h"

enum { SECONDS_PER_MINUTE = 60 };

struct stamp stamp_from_datestamp(const struct context *context, struct datestamp date)
{
    const struct stamp wall_clock = {
        .seconds = DATESTAMP_EPOCH + date.days * SECONDS_PER_DAY +
                   (int64_t)date.minutes * SECONDS_PER_MINUTE + date.ticks / TICKS_PER_SECOND,
        .nanos = date.ticks % TICKS_PER_SECOND * NANOS_PER_TICK,
    };
    return context->local_time ? os_from_wall_clock(wall_clock) : wall_clock;
}

struct datestamp stamp_to_datestamp(const struct context *context, struct stamp stamp)
{
    if (context->local_time)
        stamp = os_to_wall_clock(stamp);
    if (stamp.seconds < DATESTAMP_EPOCH)
        stamp = (struct stamp){DATESTAMP_EPOCH, 0};
    if (stamp.seconds > DATESTAMP_LAST)
        stamp = (struct stamp){DATESTAMP_LAST, 0};
    const int64_t seconds = stamp.seconds - DATESTAMP_EPOCH;
    const uint32_t of_day = (uint32_t)(seconds % SECONDS_PER_DAY);
    return (struct datestamp){
        .days = (uint32_t)(seconds / SECONDS_PER_DAY),
        .minutes = of_day / SECONDS_PER_MINUTE,
        .ticks = of_day % SECONDS_PER_MINUTE * TICKS_PER_SECOND + stamp.nanos / NANOS_PER_TICK,
    };
}
