#include "core/disk/neighbour.h"

#include "core/disk/disk.h"
#include "core/disk/layout.h"

bool table_space_load(const struct table_driver *driver, struct dev *dev, bool with_spare,
                      struct table_space *space, struct error *err)
{
    *space = (struct table_space){driver->name};
    space->damaged = !driver->list(dev, &space->partitions, err);
    TRY(!space->damaged || err->code == ERR_DAMAGED);
    return !driver->own_space || driver->own_space(dev, with_spare, &space->blocks, err);
}

void table_space_free(struct table_space *space)
{
    free(space->partitions.items);
    free(space->blocks.items);
    *space = (struct table_space){0};
}

static bool contains(struct extent outer, struct extent inner)
{
    return outer.first <= inner.first && extent_end(inner) <= extent_end(outer);
}

static bool is_foreign(const struct context *context, struct dev *dev, struct extent range)
{
    AUTO(dev_release) struct dev *slice = dev_slice(dev, range.first, range.count);
    return context->registry->name_foreign && context->registry->name_foreign(slice);
}

/*
 * Some entries are there only to keep one kind of machine off the other's part of the disk. Such
 * an entry has no contents of its own: it begins with the other table, or with its partitions.
 */
static bool encloses(const struct context *context, struct dev *dev, struct extent range,
                     const struct table_space *other)
{
    size_t held = 0;
    bool starts_with_one = false;
    for (size_t i = 0; i < other->partitions.count; i++) {
        const struct extent inner = partition_extent(&other->partitions.items[i]);
        held += contains(range, inner);
        starts_with_one |= inner.first == range.first;
    }
    if (starts_with_one || other->blocks.count == 0)
        return held > 1 && !is_foreign(context, dev, range);
    const struct extent header = other->blocks.items[0];
    return contains(range, header) && held == other->partitions.count &&
           !layout_holds_data(dev, (struct extent){range.first, header.first - range.first});
}

static void mark_enclosing(const struct context *context, struct dev *dev, struct table_space *own,
                           const struct table_space *other)
{
    for (size_t i = 0; i < own->partitions.count; i++) {
        struct partition *partition = &own->partitions.items[i];
        partition->encloses_table = encloses(context, dev, partition_extent(partition), other);
    }
}

void table_spaces_mark_enclosing(const struct context *context, struct dev *dev,
                                 struct table_space *a, struct table_space *b)
{
    mark_enclosing(context, dev, a, b);
    mark_enclosing(context, dev, b, a);
}

struct table_relation table_space_relation(const struct table_space *other,
                                           const struct partition *partition)
{
    const struct extent range = partition_extent(partition);
    struct table_relation relation = {0};
    if (partition->encloses_table)
        return relation;
    for (size_t i = 0; i < other->partitions.count; i++) {
        const struct partition *each = &other->partitions.items[i];
        if (extents_equal(range, partition_extent(each))) {
            relation.same_range = true;
        } else if (!relation.clashes && !each->encloses_table &&
                   extents_overlap(range, partition_extent(each))) {
            relation.clashes = true;
            relation.with = each;
        }
    }
    for (size_t i = 0; i < other->blocks.count; i++)
        relation.clashes |= extents_overlap(range, other->blocks.items[i]);
    return relation;
}

/* Whether nothing begins where a partition does, other than what the other table put there. */
static bool has_nothing_at_start(const struct context *context, struct dev *dev,
                                 const struct partition *partition, const struct table_space *other)
{
    struct extent lead = partition_extent(partition);
    for (size_t i = 0; i < other->partitions.count; i++) {
        const uint64_t start = other->partitions.items[i].offset;
        if (start == lead.first)
            return !is_foreign(context, dev, partition_extent(partition));
        if (start > lead.first)
            lead.count = LESSER(lead.count, start - lead.first);
    }
    AUTO(dev_release) struct dev *slice = dev_slice(dev, partition->offset, partition->size);
    const struct partition first_byte = {.offset = partition->offset, .size = 1};
    return !disk_recognise(context, slice, &partition->geometry) &&
           (table_space_relation(other, &first_byte).clashes || !layout_holds_data(dev, lead));
}

bool table_space_is_superseded(const struct context *context, struct dev *dev,
                               const struct table_space *space, const struct table_space *other)
{
    if (space->partitions.count != 1 || space->damaged || other->damaged)
        return false;
    const struct partition *only = space->partitions.items;
    const struct table_relation relation = table_space_relation(other, only);
    return only->size > dev->size - dev->size / 8 && !only->hides_table && !only->holds_table &&
           relation.with && has_nothing_at_start(context, dev, only, other);
}
