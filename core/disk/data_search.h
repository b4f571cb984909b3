/* Looking for data in a range where no file system is known. */
#pragma once

#include "core/base/bytes.h"
#include "core/fs/driver.h"

/* How much of a large range is read at each of its start, its middle and its end. */
#define SEARCH_BRIEF (16 * MIB)
#define SEARCH_THOROUGH (256 * MIB)

typedef VEC(uint64_t) offset_list;

struct data_search {
    const struct context *context;
    struct dev *disk;
    struct extent range;
    uint64_t reach;   /* SEARCH_BRIEF or SEARCH_THOROUGH */
    size_t mark_size; /* bytes at the start that do not count */
    /*
     * Where a volume may have begun that ran to the end of the disk before it was divided anew; or
     * NULL. The blocks that such a volume had in use do not count.
     */
    const offset_list *former_starts;
};

/* Zeros, and the fillers that formatters and flash memory leave, are no data. */
bool data_search_run(const struct data_search *search, bool *found, struct error *err);
