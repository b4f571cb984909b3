/* One dimension of a world on the host: its folder, its locks and its chunks. */
#pragma once

#include "core/base/map.h"
#include "core/image/image.h"
#include "formats/anvil/names.h"
#include "formats/anvil/region.h"
#include "formats/anvil/swap.h"

enum { OPEN_REGIONS = 8 };

struct open_region {
    struct position position;
    int fd;
    struct region region;
};

struct world {
    const struct context *context;
    char *folder;           /* that holds the region files */
    char *dimension_folder; /* the same, for a region folder that stands alone */
    char *root;             /* where level.dat is; or NULL */
    bool made_folder;
    int folder_lock, session_lock;
    struct packer *packer;
    struct swap swap;
    struct map inodes; /* of the files that make it up */

    /* For new chunks. The version is 0 until a chunk has been seen. */
    struct dimension dimension;
    bool floor_is_known;

    struct open_region *regions[OPEN_REGIONS];
    size_t oldest_region;

    /* The chunk that was loaded last. */
    struct packed_chunk packed;
    byte_list nbt;
    struct chunk chunk;
};

/* folder.c */
bool world_claims(const char *path);
/* Takes the locks and deals with a journal. Close the world after a failure too. */
bool world_open(const struct context *context, const struct image_request *request,
                struct world *world, struct error *err);
void world_close(struct world *world);
bool world_has_file(const struct world *world, const struct stat *file);
/* Learns the version from level.dat, for a world without chunks; refuses one that is too old. */
bool world_read_level(struct world *world, struct error *err);

/* world.c */
struct position region_of(struct position chunk);
size_t slot_of(struct position chunk);
/* The region lasts until OPEN_REGIONS others have been asked for. */
bool world_region(struct world *world, struct position position, const struct region **region,
                  struct error *err);
void world_close_regions(struct world *world);
/* Sets `world->chunk`. A missing one is ERR_NOT_FOUND. Messages name the chunk. */
bool world_load(struct world *world, struct position chunk, struct error *err);
/* Takes the version and the floor of the chunk that was loaded last as the dimension's. */
bool world_learn_dimension(struct world *world, struct error *err);
/* Puts the chunk's coordinates before the message. */
bool fail_in_chunk(struct error *err, struct position chunk);
/* "X=32 Y=6 Z=48" for a block of a site's cluster. The caller frees it. */
char *block_coordinates(const struct site *site, struct position chunk, size_t block);

/* search.c */
/* In order of X, then Z. With `may_be_none`, a world without a volume is no failure. */
bool world_find_sites(struct world *world, bool may_be_none, site_list *sites, struct error *err);
/* Failing to is no loss, but for the time of the next search. */
void world_write_hint(const struct world *world, const site_list *sites);
void world_drop_hint(const struct world *world);
