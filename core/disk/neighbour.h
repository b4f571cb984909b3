/*
 * Two tables on one disk, such as an MBR in sector 0 and an RDB after it. Neither knows of the
 * other, so core keeps them apart. Offsets count from the start of the disk that they share.
 */
#pragma once

#include "core/disk/table.h"

/* All that one table lays claim to. */
struct table_space {
    const char *name; /* NULL if there is no such table */
    partition_list partitions;
    extent_list blocks; /* its own */
    bool damaged;       /* so there may be more */
};

/* `with_spare` is as for `own_space`. Free the space after a failure too. */
bool table_space_load(const struct table_driver *driver, struct dev *dev, bool with_spare,
                      struct table_space *space, struct error *err);
void table_space_free(struct table_space *space);

/* Sets `encloses_table` in the partitions of both. */
void table_spaces_mark_enclosing(const struct context *context, struct dev *dev,
                                 struct table_space *a, struct table_space *b);

/* How a partition relates to the other table. It is valid only after that marking. */
struct table_relation {
    bool same_range; /* both tables list it, so that two kinds of machine can use it */
    bool clashes;
    const struct partition *with; /* if it clashes; NULL for the table's own blocks */
};

struct table_relation table_space_relation(const struct table_space *other,
                                           const struct partition *partition);

/*
 * A memory card is sold with one entry for nearly all of it, which other machines' tools leave in
 * place. Whether `space` is only such an entry, with the other table's partitions where its volume
 * was.
 */
bool table_space_is_superseded(const struct context *context, struct dev *dev,
                               const struct table_space *space, const struct table_space *other);
