/* The names in a host directory, with what its sidecars say about them. */
#pragma once

#include "core/tree/ends.h"

/* What a sidecar holds, in less memory than a struct attrs. */
struct sidecar_attrs {
    unsigned present; /* enum attr */
    uint32_t protection;
    struct stamp mtime;
    char comment[];
};

struct listed {
    char *host_name;
    char *name;                          /* in the copy; NULL if that is the host name */
    struct sidecar_attrs *sidecar_attrs; /* NULL without a sidecar */
    bool regular;                        /* known to be a plain file without asking */
    bool sidecar;                        /* it describes another item, and is not copied itself */
};

typedef VEC(struct listed) listing;

static inline const char *listed_name(const struct listed *item)
{
    return item->name ? item->name : item->host_name;
}

/* Sorted by name, and without the sidecars. Fails with errno set. */
bool listing_read(const struct copy_options *options, struct os_file *directory, listing *list);
/* The same for just one name, which is listed even if it is a sidecar. */
void listing_of_one(const struct copy_options *options, struct os_file *directory,
                    const char *host_name, listing *list);
void listing_free(listing *list);

/* Copies of a path's last name, and of the directory that it is in. */
void listing_split(const char *path, char **folder, char **name);
/* Opens a folder to look for sidecars in. If it is NULL, none will be found. */
struct os_file *listing_open_folder(const char *folder);

void sidecar_attrs_apply(const struct sidecar_attrs *sidecar_attrs, struct attrs *attrs);
