/* Loading chunks from a world's region files. */
#include "formats/anvil/world.h"

#include "core/base/fd.h"
#include "core/base/units.h"
#include "core/image/file.h"

#include <inttypes.h>

static int32_t within_region(int32_t coordinate)
{
    return (int32_t)((uint32_t)coordinate % REGION_SIDE);
}

struct position region_of(struct position chunk)
{
    return (struct position){(chunk.x - within_region(chunk.x)) / REGION_SIDE,
                             (chunk.z - within_region(chunk.z)) / REGION_SIDE};
}

size_t slot_of(struct position chunk)
{
    return (size_t)within_region(chunk.z) * REGION_SIDE + (size_t)within_region(chunk.x);
}

static void close_region(struct open_region **open)
{
    if (!*open)
        return;
    dev_close((*open)->region.dev);
    fd_close(&(*open)->fd);
    free(*open);
    *open = NULL;
}

void world_close_regions(struct world *world)
{
    for (size_t i = 0; i < OPEN_REGIONS; i++)
        close_region(&world->regions[i]);
}

bool world_region(struct world *world, struct position position, const struct region **region,
                  struct error *err)
{
    for (size_t i = 0; i < OPEN_REGIONS; i++) {
        if (world->regions[i] && same_position(world->regions[i]->position, position)) {
            *region = &world->regions[i]->region;
            return true;
        }
    }
    AUTO_FREE char *name = region_file_name(position);
    AUTO_FREE char *path = swap_path(&world->swap, name);
    AUTO(close_region) struct open_region *open = xcalloc(1, sizeof *open);
    uint64_t size = 0;
    open->position = position;
    TRY(open_world_file(path, &open->fd, &size, err));
    if (!region_open(open->fd < 0 ? NULL : file_dev(open->fd, size), &open->region, err))
        return fail_at(err, "%s", name);
    struct open_region **place = &world->regions[world->oldest_region++ % OPEN_REGIONS];
    close_region(place);
    *place = open;
    *region = &open->region;
    open = NULL;
    return true;
}

static bool read_external(struct world *world, struct position chunk, struct error *err)
{
    AUTO_FREE char *name = external_file_name(chunk);
    AUTO_FREE char *path = swap_path(&world->swap, name);
    AUTO(fd_close) int fd = -1;
    uint64_t size = 0;
    TRY(open_world_file(path, &fd, &size, err));
    if (fd < 0)
        return fail(err, ERR_DAMAGED, "its file %s is missing", name);
    if (size > MAX_CHUNK_SIZE)
        return fail(err, ERR_UNSUPPORTED, "%s is larger than %s", name, SIZE_TEXT(MAX_CHUNK_SIZE));
    byte_list *bytes = &world->packed.bytes;
    bytes->count = 0;
    uint8_t *room = bytes_extend(bytes, (size_t)size);
    return fd_read(fd, room, (size_t)size, &bytes->count) ||
           fail_errno(err, "cannot read %s", name);
}

static bool load(struct world *world, struct position chunk, struct error *err)
{
    const struct region *region = NULL;
    world->packed.external = false;
    TRY(world_region(world, region_of(chunk), &region, err));
    if (!region_has(region, slot_of(chunk)))
        return fail(err, ERR_NOT_FOUND, "it is missing");
    TRY(region_read(region, slot_of(chunk), &world->packed, err));
    TRY(!world->packed.external || read_external(world, chunk, err));
    return chunk_unpack(world->packer, &world->packed, &world->nbt, err) &&
           chunk_parse(world->nbt.items, world->nbt.count, &world->chunk, err);
}

bool world_load(struct world *world, struct position chunk, struct error *err)
{
    return load(world, chunk, err) || fail_in_chunk(err, chunk);
}

bool world_learn_dimension(struct world *world, struct error *err)
{
    enum { DEEP_FLOOR = -64, DEEP_HEIGHT = 384, SHALLOW_HEIGHT = 256 };
    struct dimension *dimension = &world->dimension;
    const int32_t floor = world->chunk.floor;
    if (!world->floor_is_known) {
        if (floor != 0 && floor != DEEP_FLOOR)
            return fail(err, ERR_UNSUPPORTED,
                        "the dimension's floor is at Y=%" PRId32 ", not at 0 or -64", floor);
        dimension->floor = floor;
        dimension->height = floor == DEEP_FLOOR ? DEEP_HEIGHT : SHALLOW_HEIGHT;
    }
    dimension->version = GREATER(dimension->version, world->chunk.version);
    return true;
}

bool fail_in_chunk(struct error *err, struct position chunk)
{
    return fail_at(err, "chunk %" PRId32 ",%" PRId32 " (X=%" PRId32 " Z=%" PRId32 ")", chunk.x,
                   chunk.z, chunk.x * CHUNK_SIDE, chunk.z * CHUNK_SIDE);
}

char *block_coordinates(const struct site *site, struct position chunk, size_t block)
{
    return xasprintf("X=%" PRId32 " Y=%" PRId32 " Z=%" PRId32,
                     chunk.x * CHUNK_SIDE + (int32_t)(block % CHUNK_SIDE),
                     site_bottom(site) + (int32_t)(block / LAYER_BLOCKS),
                     chunk.z * CHUNK_SIDE + (int32_t)(block / CHUNK_SIDE % CHUNK_SIDE));
}
