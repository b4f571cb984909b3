/* What the parts of the container share. */
#pragma once

#include "formats/container/anvil/anvil.h"
#include "formats/container/anvil/world.h"

enum { CACHED_CLUSTERS = 64 };

struct cached_cluster {
    uint64_t number; /* on the device */
    uint8_t *kinds;  /* NULL while the slot is unused */
    char *fault;     /* why the whole chunk reads as zeros; or NULL */
};

struct world_store {
    struct store store;
    struct dev dev;
    struct world world;
    char *name;
    struct image_request request;
    bool place_is_open; /* a new volume may go elsewhere if its default place is taken */
    bool moved;
    site_list sites;
    byte_list index; /* what the device has before the first volume */

    struct cached_cluster cache[CACHED_CLUSTERS];
    size_t oldest;
    struct bitset sound; /* clusters that are all wool */
};

/* The site that holds a byte of the device; NULL in the index. */
const struct site *anvil_store_site_of(const struct world_store *self, uint64_t offset);

/* new_site.c */
/* Adds the site of the volume that `changes` holds. It may move it, and so rewrite its anchor. */
bool anvil_store_add_site(struct world_store *self, struct dev *changes, struct error *err);
void anvil_store_announce_site(const struct world_store *self, const struct site *site);

/* commit.c */
bool anvil_commit(struct store *store, struct dev *changes, struct error *err);

/* index.c: sets the sites' offsets, and returns the size of the device. */
uint64_t anvil_index_sites(site_list *sites, byte_list *index);
