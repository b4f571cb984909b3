#include "core/tree/update.h"

/* Whether the source's date may have been later than `old` before it was rounded down. */
static bool may_be_rounded(const struct source *from, struct stamp date, struct stamp old)
{
    const uint32_t step = GREATER(from->time_step, 1);
    if (date.nanos % step != 0 || date.seconds < old.seconds - (int64_t)(step / NANOS_PER_SECOND))
        return false;
    return (old.seconds - date.seconds) * NANOS_PER_SECOND + old.nanos - date.nanos < step;
}

enum age update_compare_dates(const struct source *from, const struct entry *entry,
                              struct stamp old, const struct volume *to)
{
    if (!(entry->attrs.present & ATTR_MTIME))
        return SOURCE_IS_NEWER;
    const struct stamp real = entry->has_real_mtime ? entry->real_mtime : entry->attrs.mtime;
    const int order = stamp_compare(to ? limits_fit_time(&to->fs->limits, real) : real, old);
    /* A sidecar or SOURCE_DATE_EPOCH gives every version of a file the same date. */
    const bool gets_that_date =
        stamp_compare(to ? volume_fit_time(to, entry->attrs.mtime) : entry->attrs.mtime, old) == 0;
    if (order == 0 || (order > 0 && gets_that_date))
        return DATES_TIE;
    if (order > 0)
        return SOURCE_IS_NEWER;
    /* A sidecar dated the old file in the future, so no edit of the source could look newer. */
    if (gets_that_date && to && stamp_compare(old, to->context->now) > 0)
        return DATES_TIE;
    return may_be_rounded(from, real, old) ? DATES_UNCLEAR : SOURCE_IS_OLDER;
}

void update_warn_unclear(const struct context *context, const char *prefix, const char *path)
{
    notify(context, NOTICE_WARNING,
           "%s%s: differs from its source, and the dates cannot tell which is newer; "
           "not overwritten",
           prefix, path);
}
