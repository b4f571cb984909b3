/* Finds names in directories that are searched often, without listing them each time. */
#pragma once

#include "core/base/map.h"
#include "core/fs/driver.h"

/* {0} is empty. */
struct name_index {
    struct map searches; /* directory -> how often it was searched, or that it is indexed */
    struct map entries;  /* hash of directory and name -> the driver's handle */
    /* The last name that a writer did not find; empty once anything is added. */
    uint64_t absent_dir;
    char absent_name[NAME_SIZE];
};

/* ERR_NOT_FOUND if the name is absent. */
bool name_index_find(struct name_index *index, struct fs *fs, uint64_t dir, const char *name,
                     struct node *node, struct error *err);
/* Keep the index in step with the volume. */
void name_index_add(struct name_index *index, const struct fs *fs, const struct node *node);
void name_index_remove(struct name_index *index, const struct fs *fs, const struct node *node);
void name_index_add_empty_dir(struct name_index *index, uint64_t dir);
/* Leaves the index empty and usable. */
void name_index_clear(struct name_index *index);
