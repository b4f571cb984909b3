/* Which partition tables a range of an image has, and in which sectors they count. */
#pragma once

#include "core/disk/table.h"

struct found_table {
    const struct table_driver *driver; /* NULL if there is none */
    struct dev *dev;                   /* the whole range, with the table's sector size */
};

/* The first is the better match. */
struct table_pair {
    struct found_table first, second;
};

/* Finds none where a file system matches better. Free the pair after a failure too. */
bool tables_find(const struct context *context, struct dev *image, struct extent range,
                 struct table_pair *pair, struct error *err);
void table_pair_free(struct table_pair *pair);
