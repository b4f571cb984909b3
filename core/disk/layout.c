#include "core/disk/layout.h"

#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/check/run.h"
#include "core/fs/volume.h"

#include <inttypes.h>
#include <stdio.h>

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

void layout_gaps(struct extent area, extent_list *used, extent_list *gaps)
{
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

/* All that a partition could take of a room; empty if the start asked for lies elsewhere. */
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

struct partition_title {
    char text[PARTITION_NAME_SIZE + 32];
};

static struct partition_title title_of(const struct partition *partition)
{
    struct partition_title title;
    if (partition->name[0])
        snprintf(title.text, sizeof title.text, "partition %s", partition->name);
    else
        snprintf(title.text, sizeof title.text, "the partition at sector %" PRIu64,
                 partition->offset / SECTOR_SIZE);
    return title;
}

/* The first thing that a partition runs into. */
struct obstacle {
    uint64_t offset;
    int problem;
    struct partition_title title;
};

static struct obstacle first_obstacle(const struct layout *layout, size_t index)
{
    const struct extent own = partition_extent(&layout->partitions.items[index]);
    struct obstacle first = {layout->dev->size, LAYOUT_PAST_END, {"the end of the disk"}};
    for (size_t i = 0; i < layout->structures.count; i++) {
        const struct extent block = layout->structures.items[i];
        if (extents_overlap(own, block) && block.first < first.offset)
            first = (struct obstacle){block.first, LAYOUT_OVERLAP, {"the partition table"}};
    }
    for (size_t i = 0; i < layout->partitions.count; i++) {
        const struct partition *other = &layout->partitions.items[i];
        const bool follows = other->offset > own.first || (other->offset == own.first && i > index);
        if (follows && other->offset < first.offset)
            first = (struct obstacle){other->offset, LAYOUT_OVERLAP, title_of(other)};
    }
    return first;
}

/* Only a volume that is flawless within `size` shows which of two entries is the wrong one. */
static bool volume_ends_within(const struct context *context, struct dev *dev,
                               const struct partition *partition, uint64_t size)
{
    AUTO(dev_release) struct dev *slice = dev_slice(dev, partition->offset, size);
    const struct mount_request request = {context, slice, partition->geometry, MOUNT_CHECK};
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    AUTO(check_result_free) struct check_result result = {0};
    struct error ignored;
    return volume_probe(context, slice, &partition->geometry, &driver, &confidence, &ignored) &&
           confidence > MATCH_WEAK &&
           check_volume(driver, &request, REPAIR_NONE, &result, &ignored) && !result.errors_remain;
}

static bool check_partition(const struct layout *layout, size_t index, struct check *check,
                            struct error *err)
{
    const struct partition *partition = &layout->partitions.items[index];
    const struct obstacle obstacle = first_obstacle(layout, index);
    if (range_fits(partition->offset, partition->size, obstacle.offset))
        return true;

    const uint64_t unit = layout->unit_of(layout->owner, index);
    const uint64_t room = obstacle.offset - LESSER(partition->offset, obstacle.offset);
    const uint64_t size = room / unit * unit;
    const bool mendable =
        size > 0 && volume_ends_within(layout->context, layout->dev, partition, size);
    const bool mend =
        check_report(check, &layout->problems[mendable ? LAYOUT_TOO_LONG : obstacle.problem],
                     partition->offset / SECTOR_SIZE, "%s %s %s by %s", title_of(partition).text,
                     obstacle.problem == LAYOUT_OVERLAP ? "overlaps" : "reaches past",
                     obstacle.title.text, SIZE_TEXT(partition->size - room));
    return !mend || layout->shorten(layout->owner, index, size, err);
}

void layout_mark_covering(partition_list *partitions, const extent_list *structures)
{
    for (size_t i = 0; i < partitions->count; i++)
        for (size_t n = 0; n < structures->count; n++)
            if (extents_overlap(partition_extent(&partitions->items[i]), structures->items[n]))
                partitions->items[i].covers_table = true;
}

bool layout_check(const struct layout *layout, struct check *check, struct error *err)
{
    for (size_t i = 0; i < layout->partitions.count; i++)
        TRY(check_partition(layout, i, check, err));
    return true;
}

void layout_free(struct layout *layout)
{
    free(layout->partitions.items);
    free(layout->structures.items);
}
