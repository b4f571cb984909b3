#include "formats/container/anvil/site.h"

#include "core/base/bytes.h"

enum { ANCHOR_X = 5, ANCHOR_Z = 8, ANCHOR_HEIGHT = 11, ANCHOR_CLUSTERS = 12 };

/* The blocks that choose a variant of the format. The driver refuses by name those it lacks. */
enum { ENCODING_BLOCK = 7, ADDRESSING_BLOCK = 9, FIRST_SIZE_BLOCK = 2 * ANCHOR_CLUSTERS };

static const uint8_t anchor_start[] = {0, 0, 0, 3, 1};

static int32_t get_signed24(const uint8_t *at)
{
    return (int8_t)at[0] * (1 << 16) + get_be16(at + 1);
}

struct site anvil_site_of_anchor(const uint8_t anchor[ANCHOR_BYTES])
{
    struct site site = {.first = {get_signed24(anchor + ANCHOR_X), get_signed24(anchor + ANCHOR_Z)},
                        .height = anchor[ANCHOR_HEIGHT],
                        .clusters = get_be32(anchor + ANCHOR_CLUSTERS)};
    memcpy(site.anchor, anchor, ANCHOR_BYTES);
    return site;
}

struct site anvil_site_at(struct position first, int32_t height, uint32_t clusters)
{
    uint8_t anchor[ANCHOR_BYTES];
    /* Each field's last byte is overwritten by the next. */
    memcpy(anchor, anchor_start, sizeof anchor_start);
    put_be32(anchor + ANCHOR_X, (uint32_t)first.x << 8);
    put_be32(anchor + ANCHOR_Z, (uint32_t)first.z << 8);
    anchor[ANCHOR_HEIGHT] = (uint8_t)height;
    put_be32(anchor + ANCHOR_CLUSTERS, clusters);
    return anvil_site_of_anchor(anchor);
}

void anvil_site_resize(struct site *site, uint32_t clusters)
{
    site->clusters = clusters;
    put_be32(site->anchor + ANCHOR_CLUSTERS, clusters);
}

const struct site *anvil_site_beginning_at(const site_list *sites, struct position chunk)
{
    for (size_t i = 0; i < sites->count; i++)
        if (same_position(sites->items[i].first, chunk))
            return &sites->items[i];
    return NULL;
}

struct anchor_damage anvil_site_read_anchor(struct site *site, const uint8_t kinds[ANCHOR_BLOCKS])
{
    struct anchor_damage damage = {0};
    uint8_t blocks[ANCHOR_BLOCKS];
    anvil_blocks_of_bytes(site->anchor, ANCHOR_BYTES, blocks);
    for (size_t i = 0; i < ANCHOR_BLOCKS; i++) {
        const bool wool = kinds[i] < KIND_AIR;
        const bool variant = i == ENCODING_BLOCK || i == ADDRESSING_BLOCK;
        if (i >= FIRST_SIZE_BLOCK || (variant && wool && kinds[i] != 0))
            blocks[i] = kinds[i];
        else if (!wool)
            damage.missing++;
        else
            damage.wrong += kinds[i] != blocks[i];
    }
    anvil_bytes_of_blocks(blocks, ANCHOR_BYTES, site->anchor);
    site->clusters = get_be32(site->anchor + ANCHOR_CLUSTERS);
    return damage;
}

size_t anvil_count_wool(const uint8_t *kinds, size_t count)
{
    size_t wool = 0;
    for (size_t i = 0; i < count; i++)
        wool += kinds[i] < KIND_AIR;
    return wool;
}

bool anvil_find_wool_column(const struct chunk *chunk, const struct dimension *dimension,
                            int32_t *height)
{
    const int32_t highest = highest_start(dimension);
    const uint32_t count = (uint32_t)highest + VOLUME_LAYERS;
    AUTO_FREE uint8_t *kinds = xmalloc((size_t)count * LAYER_BLOCKS);
    struct error ignored;
    TRY(anvil_chunk_read(chunk, &(struct layers){dimension->floor, count, kinds}, &ignored));
    size_t wool = anvil_count_wool(kinds, CLUSTER_BLOCKS);
    size_t most = wool;
    *height = 0;
    for (int32_t start = 1; start <= highest; start++) {
        const uint8_t *below = kinds + (size_t)(start - 1) * LAYER_BLOCKS;
        wool += anvil_count_wool(below + CLUSTER_BLOCKS, LAYER_BLOCKS);
        wool -= anvil_count_wool(below, LAYER_BLOCKS);
        if (wool > most) {
            most = wool;
            *height = start;
        }
    }
    return most > CLUSTER_BLOCKS / 2;
}

static int32_t even_bits(uint32_t value)
{
    uint32_t bits = 0;
    for (unsigned shift = 0; value != 0; value >>= 2)
        bits |= (value & 1) << shift++;
    return (int32_t)bits;
}

struct position anvil_site_chunk(const struct site *site, uint32_t cluster)
{
    return (struct position){site->first.x + even_bits(cluster),
                             site->first.z + even_bits(cluster >> 1)};
}

/* Along the Z-order curve, each set bit of the number of clusters stands for a rectangle. */
static bool next_rectangle(const struct site *site, uint32_t *clusters, struct rectangle *rectangle)
{
    if (*clusters == 0)
        return false;
    const uint32_t last = *clusters - 1;
    *clusters &= last;
    *rectangle =
        (struct rectangle){anvil_site_chunk(site, *clusters), anvil_site_chunk(site, last)};
    return true;
}

static bool meets(const struct site *site, struct rectangle other)
{
    struct rectangle own;
    for (uint32_t left = site->clusters; next_rectangle(site, &left, &own);)
        if (own.near.x <= other.far.x && other.near.x <= own.far.x && own.near.z <= other.far.z &&
            other.near.z <= own.far.z)
            return true;
    return false;
}

bool anvil_site_covers(const struct site *site, struct position chunk)
{
    return meets(site, (struct rectangle){chunk, chunk});
}

bool anvil_any_site_covers(const site_list *sites, struct position chunk)
{
    for (size_t i = 0; i < sites->count; i++)
        if (anvil_site_covers(&sites->items[i], chunk))
            return true;
    return false;
}

bool anvil_sites_overlap(const struct site *a, const struct site *b)
{
    struct rectangle part;
    for (uint32_t left = a->clusters; next_rectangle(a, &left, &part);)
        if (meets(b, part))
            return true;
    return false;
}

struct position anvil_site_corner(const struct site *site)
{
    struct position corner = site->first;
    struct rectangle part;
    for (uint32_t left = site->clusters; next_rectangle(site, &left, &part);)
        corner = (struct position){GREATER(corner.x, part.far.x), GREATER(corner.z, part.far.z)};
    return corner;
}

static uint8_t value_of(uint8_t kind)
{
    return kind < KIND_AIR ? kind : 0;
}

void anvil_bytes_of_blocks(const uint8_t *kinds, size_t length, uint8_t *bytes)
{
    for (size_t i = 0; i < length; i++)
        bytes[i] = (uint8_t)(value_of(kinds[2 * i]) << 4 | value_of(kinds[2 * i + 1]));
}

void anvil_blocks_of_bytes(const uint8_t *bytes, size_t length, uint8_t *kinds)
{
    for (size_t i = 0; i < length; i++) {
        kinds[2 * i] = bytes[i] >> 4;
        kinds[2 * i + 1] = bytes[i] & 0xF;
    }
}
