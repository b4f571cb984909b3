#include "core/disk/layout.h"

#include "core/base/bytes.h"
#include "core/base/units.h"

#include <inttypes.h>

/* Every common file system has a header within this many bytes. */
#define HEADER_REACH (128 * KIB)

void handler_list_free(handler_list *handlers)
{
    for (size_t i = 0; i < handlers->count; i++)
        free(handlers->items[i].code);
    free(handlers->items);
    *handlers = (handler_list){0};
}

bool layout_holds_data(struct dev *dev, struct extent range)
{
    const size_t length = (size_t)LESSER(range.count, HEADER_REACH);
    AUTO_FREE uint8_t *bytes = xmalloc(length + 1);
    struct error unreadable;
    return length > 0 && (!dev_read(dev, range.first, bytes, length, &unreadable) ||
                          memcmp(bytes, bytes + 1, length - 1) != 0);
}

static int by_start(const void *left, const void *right)
{
    const struct extent *a = left, *b = right;
    return (a->first > b->first) - (a->first < b->first);
}

bool layout_is_taken(const extent_list *taken, struct extent range)
{
    for (size_t i = 0; i < taken->count; i++)
        if (extents_overlap(taken->items[i], range))
            return true;
    return false;
}

void layout_gaps(struct extent area, extent_list *used, const extent_list *taken, extent_list *gaps)
{
    for (size_t i = 0; i < taken->count; i++)
        VEC_PUSH(used, taken->items[i]);
    if (used->count > 1)
        qsort(used->items, used->count, sizeof *used->items, by_start);
    uint64_t at = area.first;
    for (size_t i = 0; i <= used->count && at < extent_end(area); i++) {
        const struct extent next = i < used->count ? used->items[i] : (struct extent){UINT64_MAX};
        const uint64_t end = LESSER(next.first, extent_end(area));
        if (end > at)
            VEC_PUSH(gaps, (struct extent){at, end - at});
        at = GREATER(at, extent_end(next));
    }
}

/*
 * The most that a partition could take of a room. It is empty if the start asked for lies
 * elsewhere.
 */
static struct extent usable(const struct room *room, uint64_t unit, uint64_t asked)
{
    const uint64_t start = asked ? asked : room->start;
    const uint64_t end = extent_end(room->gap) / unit * unit;
    return (struct extent){start, start >= room->gap.first && start < end ? end - start : 0};
}

static bool no_room(const struct partition_request *request, uint64_t size, uint64_t largest,
                    struct error *err)
{
    if (largest > 0)
        return fail(err, ERR_NO_SPACE, "no space: needs %s, and the largest free range has %s",
                    SIZE_TEXT(size), SIZE_TEXT(largest));
    if (request->start)
        return fail(err, ERR_NO_SPACE, "no space: offset %" PRIu64 " is not free", request->start);
    return fail(err, ERR_NO_SPACE, "no space: the partitions fill the disk");
}

bool layout_choose(struct dev *dev, const room_list *rooms, uint64_t unit,
                   const struct partition_request *request, struct room *chosen,
                   struct extent *range, struct error *err)
{
    if (request->start % unit != 0)
        return fail(err, ERR_USAGE, "a partition must start at a multiple of %s", SIZE_TEXT(unit));
    const uint64_t size = round_up(request->size, unit);
    uint64_t largest = 0;
    bool best_has_data = false;
    *range = (struct extent){0};
    for (size_t i = 0; i < rooms->count; i++) {
        const struct extent place = usable(&rooms->items[i], unit, request->start);
        largest = GREATER(largest, place.count);
        if (place.count == 0 || place.count < size)
            continue;
        const bool has_data = request->restore && layout_holds_data(dev, place);
        if (range->count == 0 || has_data > best_has_data ||
            (has_data == best_has_data && size == 0 && place.count > range->count)) {
            *chosen = rooms->items[i];
            *range = (struct extent){place.first, size ? size : place.count};
            best_has_data = has_data;
        }
    }
    return range->count > 0 || no_room(request, size, largest, err);
}

bool table_fault(struct table_faults *faults, const struct problem *problem, uint64_t sector,
                 const char *format, ...)
{
    AUTO_FREE char *message = NULL;
    FORMAT_ARGUMENTS(message, format);
    if (faults->check)
        return check_report(faults->check, problem, sector, "%s", message);
    if (faults->first.code == ERR_NONE)
        error_set(&faults->first, ERR_DAMAGED, "sector %" PRIu64 ": %s", sector, message);
    return false;
}

bool table_is_sound(const struct table_faults *faults, struct error *err)
{
    return faults->first.code == ERR_NONE || fail(err, ERR_DAMAGED, "%s", faults->first.message);
}
