/* One dimension of a world on the host: its folder, its locks and its chunks. */
#pragma once

#include "core/base/map.h"
#include "core/image/image.h"
#include "core/image/zlib.h"
#include "core/os/os.h"
#include "formats/container/anvil/names.h"
#include "formats/container/anvil/region.h"
#include "formats/container/anvil/rollback.h"
#include "formats/container/anvil/swap.h"

enum { OPEN_REGIONS = 8 };

struct open_region {
    struct position position;
    struct os_file *file;
    struct region region;
};

struct world {
    const struct context *context;
    char *folder;           /* that holds the region files */
    char *dimension_folder; /* the same, for a region folder that stands alone */
    string_list roots;      /* of the worlds that it may be part of: where level.dat is */
    const char *root;       /* the first of them; or NULL */
    bool made_folder;
    struct os_file *folder_lock;
    VEC(struct os_file *) session_locks;
    struct zlib zlib;
    struct swap swap;
    struct rollback rollback;
    char *rejected_journal; /* why a reader has not applied one; or NULL */
    struct map inodes;      /* of the files that make it up */

    /* For new chunks. The version is 0 until a chunk has been seen. */
    struct dimension dimension;
    bool floor_is_known;

    position_list wool_columns; /* that the search met, and that may be no volume's */

    struct open_region *regions[OPEN_REGIONS];
    size_t oldest_region;

    /* The chunk that was loaded last. */
    struct packed_chunk packed;
    byte_list nbt;
    struct chunk chunk;
};

/* folder.c */
bool anvil_claims(const char *path);
/* Takes the locks and deals with a journal. Close the world after a failure too. */
bool anvil_open(const struct context *context, const struct image_request *request,
                struct world *world, struct error *err);
void anvil_close(struct world *world);
bool anvil_has_file(const struct world *world, const struct os_status *file);
/* Learns the version from level.dat, for a world without chunks; refuses one that is too old. */
bool anvil_read_level(struct world *world, struct error *err);

/* world.c */
bool anvil_list_regions(const struct world *world, position_list *regions, struct error *err);
/* The region lasts until OPEN_REGIONS others have been asked for. */
bool anvil_region(struct world *world, struct position position, const struct region **region,
                  struct error *err);
void anvil_close_regions(struct world *world);
/* True also if its region cannot be read. */
bool anvil_has_chunk(struct world *world, struct position chunk);
/* Sets `world->chunk`. A missing one is ERR_NOT_FOUND. Messages name the chunk. */
bool anvil_load(struct world *world, struct position chunk, struct error *err);
/* Loads a cluster's chunk, and reads the volume's layers of it. */
bool anvil_read_cluster(struct world *world, const struct site *site, uint32_t cluster,
                        uint8_t kinds[CLUSTER_BLOCKS], struct error *err);
/* Takes the version and the floor of the chunk that was loaded last as the dimension's. */
bool anvil_learn_dimension(struct world *world, struct error *err);
/* Puts the chunk's coordinates before the message. */
bool anvil_fail_in_chunk(struct error *err, struct position chunk);
/* "X=32 Y=6 Z=48" for a block of a site's cluster. The caller frees it. */
char *anvil_block_coordinates(const struct site *site, struct position chunk, size_t block);

/* search.c */
/* In order of X, then Z. When `creating`, a world without a volume is no failure. */
bool anvil_find_sites(struct world *world, bool creating, site_list *sites, struct error *err);

/* measure.c */
/* Whether a FAT and a root directory stand at a site, whatever its anchor says. */
bool anvil_finds_root(struct world *world, const struct site *site);
/* Gives a site the size that fits: its own, the one in the hint (or 0), or a third. */
void anvil_measure_site(struct world *world, struct site *site, uint32_t in_hint);

/* vacancy.c */
/* The place nearest to chunk 0,0 where `site` would cover only air, and no other volume. */
bool anvil_find_vacancy(struct world *world, const site_list *others, const struct site *site,
                        struct position *first, struct error *err);
