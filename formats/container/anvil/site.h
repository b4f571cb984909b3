/*
 * A site is where a volume stands in a world, and so where each of its bytes does. A volume is
 * built of wool, whose 16 colours give four bits to a block, and each cluster fills one chunk.
 */
#pragma once

#include "formats/container/anvil/chunk.h"

enum {
    VOLUME_LAYERS = 256,
    CLUSTER_BLOCKS = VOLUME_LAYERS * LAYER_BLOCKS,
    CLUSTER_BYTES = CLUSTER_BLOCKS / 2,
    HIGHEST_START = 127,
    WORLD_BORDER = 30 * 1000 * 1000 / CHUNK_SIDE, /* in chunks from the middle */
    /* The anchor is the start of a volume (MCFS's "format region"), which names its own place. */
    ANCHOR_BYTES = 16,
    ANCHOR_BLOCKS = 2 * ANCHOR_BYTES,
};

struct position {
    int32_t x, z; /* of a chunk */
};

typedef VEC(struct position) position_list;

struct rectangle {
    struct position near, far;
};

struct site {
    struct position first;
    int32_t height, floor;
    uint32_t clusters;
    uint8_t anchor[ANCHOR_BYTES];
    bool vanished;   /* no wool of it is left, and only the hint file lists it */
    uint64_t offset; /* on the container's device */
};

typedef VEC(struct site) site_list;

/* Leaves the floor 0. */
struct site anvil_site_of_anchor(const uint8_t anchor[ANCHOR_BYTES]);
/* The site of a volume in the only encoding that we write. */
struct site anvil_site_at(struct position first, int32_t height, uint32_t clusters);
void anvil_site_resize(struct site *site, uint32_t clusters);
/* NULL if none does. */
const struct site *anvil_site_beginning_at(const site_list *sites, struct position chunk);

/* Among the blocks that name the format and the place. */
struct anchor_damage {
    unsigned missing, wrong; /* not wool; of another colour */
};

/* Compares a layer's first blocks with the site's anchor, and takes the size from them. */
struct anchor_damage anvil_site_read_anchor(struct site *site, const uint8_t kinds[ANCHOR_BLOCKS]);

size_t anvil_count_wool(const uint8_t *kinds, size_t count);
/* The height of the layers that could be a cluster, if they are mostly wool. */
bool anvil_find_wool_column(const struct chunk *chunk, const struct dimension *dimension,
                            int32_t *height);

static inline int32_t highest_start(const struct dimension *dimension)
{
    return LESSER(HIGHEST_START, dimension->height - VOLUME_LAYERS);
}

struct position anvil_site_chunk(const struct site *site, uint32_t cluster);
bool anvil_site_covers(const struct site *site, struct position chunk);
bool anvil_any_site_covers(const site_list *sites, struct position chunk);
bool anvil_sites_overlap(const struct site *a, const struct site *b);
/* The far corner of the rectangle around all its chunks. */
struct position anvil_site_corner(const struct site *site);

static inline int32_t site_bottom(const struct site *site)
{
    return site->floor + site->height;
}

static inline uint64_t site_size(const struct site *site)
{
    return (uint64_t)site->clusters * CLUSTER_BYTES;
}

static inline uint64_t position_key(struct position position)
{
    return (uint64_t)(uint32_t)position.x << 32 | (uint32_t)position.z;
}

static inline bool same_position(struct position a, struct position b)
{
    return a.x == b.x && a.z == b.z;
}

/* Two blocks to a byte, the high half first. What is not wool reads as 0. */
void anvil_bytes_of_blocks(const uint8_t *kinds, size_t length, uint8_t *bytes);
void anvil_blocks_of_bytes(const uint8_t *bytes, size_t length, uint8_t *kinds);
