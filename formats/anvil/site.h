/* Where a volume stands in a world, and so where each of its bytes does. */
#pragma once

#include "formats/anvil/chunk.h"

enum {
    VOLUME_LAYERS = 256,
    CLUSTER_BLOCKS = VOLUME_LAYERS * LAYER_BLOCKS,
    CLUSTER_BYTES = CLUSTER_BLOCKS / 2,
    HIGHEST_START = 127,
    /* The format region, with which a volume begins and names its own place. */
    ANCHOR_BYTES = 16,
    ANCHOR_BLOCKS = 2 * ANCHOR_BYTES,
};

struct position {
    int32_t x, z; /* of a chunk */
};

struct site {
    struct position first;
    int32_t height, floor;
    uint32_t clusters;
    uint8_t anchor[ANCHOR_BYTES];
    uint64_t offset; /* on the container's device */
};

typedef VEC(struct site) site_list;

/* Leaves the floor 0. */
struct site site_of_anchor(const uint8_t anchor[ANCHOR_BYTES]);
/* The site of a volume in the only encoding that we write. */
struct site site_at(struct position first, int32_t height, uint32_t clusters);
/*
 * Whether the first blocks of a layer are the anchor of `site`, whose size is then filled in. If it
 * has one already, it is remembered from an earlier look, and may have lost more of its blocks.
 */
bool site_recognise(struct site *site, const uint8_t kinds[ANCHOR_BLOCKS]);

struct position site_chunk(const struct site *site, uint32_t cluster);
bool site_covers(const struct site *site, struct position chunk);
bool sites_overlap(const struct site *a, const struct site *b);
/* The far corner of the rectangle around all its chunks. */
struct position site_corner(const struct site *site);

static inline int32_t site_bottom(const struct site *site)
{
    return site->floor + site->height;
}

static inline uint64_t site_size(const struct site *site)
{
    return (uint64_t)site->clusters * CLUSTER_BYTES;
}

static inline bool same_position(struct position a, struct position b)
{
    return a.x == b.x && a.z == b.z;
}

/* Two blocks to a byte, the high half first. What is not wool reads as 0. */
void bytes_of_blocks(const uint8_t *kinds, size_t length, uint8_t *bytes);
void blocks_of_bytes(const uint8_t *bytes, size_t length, uint8_t *kinds);
