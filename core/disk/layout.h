/* What all partition tables share: finding room, and checking where partitions lie. In bytes. */
#pragma once

#include "core/base/bytes.h"
#include "core/check/check.h"
#include "core/disk/table.h"

static inline uint64_t extent_end(struct extent extent)
{
    return extent.first + extent.count;
}

static inline bool extents_overlap(struct extent a, struct extent b)
{
    return a.first < extent_end(b) && b.first < extent_end(a);
}

static inline bool extents_equal(struct extent a, struct extent b)
{
    return a.first == b.first && a.count == b.count;
}

static inline struct extent partition_extent(const struct partition *partition)
{
    return (struct extent){partition->offset, partition->size};
}

static inline uint32_t sector_size_of(const struct dev *dev)
{
    return GREATER(dev->sector_size, SECTOR_SIZE);
}

bool layout_is_taken(const extent_list *taken, struct extent range);

/* Whether the start of a range is anything but one byte repeated. */
bool layout_holds_data(struct dev *dev, struct extent range);

/* Appends the parts of `area` that neither list covers, in rising order. Changes `used`. */
void layout_gaps(struct extent area, extent_list *used, const extent_list *taken,
                 extent_list *gaps);

/* A place where a partition could go. */
struct room {
    struct extent gap;
    uint64_t start; /* in the gap: where a partition begins unless the user says otherwise */
    bool logical;
};

typedef VEC(struct room) room_list;

/*
 * Chooses the first room that is large enough, or without a size the largest; for a restoration,
 * those that hold data come first. Starts and sizes are multiples of `unit`.
 */
bool layout_choose(struct dev *dev, const room_list *rooms, uint64_t unit,
                   const struct partition_request *request, struct room *chosen,
                   struct extent *range, struct error *err);

/* Lets one walk of a table serve both readers and the checker. */
struct table_faults {
    struct check *check; /* if set, faults are reported there */
    struct error first;  /* otherwise, the first is kept */
};

/* True means: repair it now. */
bool table_fault(struct table_faults *faults, const struct problem *problem, uint64_t sector,
                 const char *format, ...) PRINTF_LIKE(4, 5);
/* Fails with the first fault. */
bool table_is_sound(const struct table_faults *faults, struct error *err);

/* Every table's list of problems begins with these. */
enum { LAYOUT_OVERLAP, LAYOUT_PAST_END, LAYOUT_TOO_LONG, LAYOUT_PROBLEM_COUNT };

#define LAYOUT_PROBLEMS                                                                            \
    [LAYOUT_OVERLAP] = {"partition-overlap", PROBLEM_STUCK,                                        \
                        "a partition overlaps another, or the table"},                             \
    [LAYOUT_PAST_END] = {"partition-past-end", PROBLEM_STUCK,                                      \
                         "a partition reaches past the end of the disk"},                          \
    [LAYOUT_TOO_LONG] = {"partition-too-long", PROBLEM_LOSSY,                                      \
                         "a partition overlaps something, but its volume ends before that"}

struct layout {
    const struct context *context;
    struct dev *dev;
    const struct table_driver *driver;
    partition_list partitions;
    extent_list structures; /* the table's own blocks */
    void *owner;
    /* A partition can be shortened to a multiple of its unit. */
    uint64_t (*unit_of)(void *owner, size_t index);
    bool (*shorten)(void *owner, size_t index, uint64_t size, struct error *err);
    const struct problem *table_lost; /* where a partition can hold a table */
};

/* How well the contents of a partition confirm its entry. */
enum layout_fit { FIT_NONE, FIT_WEAK_MATCH, FIT_SURE_MATCH, FIT_EXACT };

enum layout_fit layout_fit(const struct context *context, struct dev *dev,
                           const struct partition *partition);

/*
 * For a file system that takes its block size and reserved blocks from its entry: whether it is
 * flawless only with other values. They are then put in `geometry`.
 */
bool layout_find_better_geometry(const struct context *context, struct dev *dev,
                                 const struct partition *partition, struct geometry *geometry);

/* Sets `covers_table` in the partitions. */
void layout_mark_covering(partition_list *partitions, const extent_list *structures);
bool layout_check(struct layout *layout, struct check *check, struct error *err);
/* Frees the two lists. */
void layout_free(struct layout *layout);
