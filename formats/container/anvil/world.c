/* Loading chunks from a world's region files. */
#include "formats/container/anvil/world.h"

#include "core/base/units.h"
#include "core/image/file.h"
#include "core/os/os.h"

#include <inttypes.h>

static void close_region(struct open_region **open)
{
    if (!*open)
        return;
    dev_close((*open)->region.dev);
    os_release(&(*open)->file);
    free(*open);
    *open = NULL;
}

void anvil_close_regions(struct world *world)
{
    for (size_t i = 0; i < OPEN_REGIONS; i++)
        close_region(&world->regions[i]);
}

bool anvil_region(struct world *world, struct position position, const struct region **region,
                  struct error *err)
{
    for (size_t i = 0; i < OPEN_REGIONS; i++) {
        if (world->regions[i] && same_position(world->regions[i]->position, position)) {
            *region = &world->regions[i]->region;
            return true;
        }
    }
    AUTO_FREE char *name = anvil_region_file_name(position);
    AUTO_FREE char *path = anvil_swap_path(&world->swap, name);
    AUTO(close_region) struct open_region *open = xcalloc(1, sizeof *open);
    uint64_t size = 0;
    open->position = position;
    TRY(anvil_open_world_file(path, &open->file, &size, err));
    if (!anvil_region_open(open->file ? file_dev(open->file, size) : NULL, &open->region, err))
        return fail_at(err, "%s", name);
    struct open_region **place = &world->regions[world->oldest_region++ % OPEN_REGIONS];
    close_region(place);
    *place = open;
    *region = &open->region;
    open = NULL;
    return true;
}

bool anvil_list_regions(const struct world *world, position_list *regions, struct error *err)
{
    AUTO(string_list_free) string_list names = {0};
    AUTO_FREE struct map seen = {0};
    TRY(anvil_list_folder(world->folder, &names, err));
    for (size_t i = 0; world->swap.viewing && i < world->swap.files.count; i++)
        VEC_PUSH(&names, xstrdup(world->swap.files.items[i].name));
    for (size_t i = 0; i < names.count; i++) {
        struct position region;
        if (anvil_parse_region_file_name(names.items[i], &region) &&
            map_add(&seen, position_key(region)))
            VEC_PUSH(regions, region);
    }
    return true;
}

bool anvil_has_chunk(struct world *world, struct position chunk)
{
    const struct restored_chunk *restored = anvil_rollback_find(&world->rollback, chunk);
    const struct region *region = NULL;
    struct error ignored;
    if (restored)
        return restored->length > 0;
    return !anvil_region(world, anvil_region_of(chunk), &region, &ignored) ||
           anvil_region_has(region, anvil_slot_of(chunk));
}

static bool read_external(struct world *world, struct position chunk, struct error *err)
{
    AUTO_FREE char *name = anvil_external_file_name(chunk);
    AUTO_FREE char *path = anvil_swap_path(&world->swap, name);
    AUTO(os_release) struct os_file *file = NULL;
    uint64_t size = 0;
    TRY(anvil_open_world_file(path, &file, &size, err));
    if (!file)
        return fail(err, ERR_DAMAGED, "its file %s is missing", name);
    if (size > MAX_CHUNK_SIZE)
        return fail(err, ERR_UNSUPPORTED, "%s is larger than %s", name, SIZE_TEXT(MAX_CHUNK_SIZE));
    byte_list *bytes = &world->packed.bytes;
    bytes->count = 0;
    uint8_t *room = anvil_bytes_extend(bytes, (size_t)size);
    return os_read(file, room, (size_t)size, &bytes->count) ||
           fail_errno(err, "cannot read %s", name);
}

static bool load(struct world *world, struct position chunk, struct error *err)
{
    const struct region *region = NULL;
    const struct restored_chunk *restored = anvil_rollback_find(&world->rollback, chunk);
    world->packed.external = false;
    TRY(anvil_region(world, anvil_region_of(chunk), &region, err));
    if (!anvil_has_chunk(world, chunk))
        return fail(err, ERR_NOT_FOUND, "it is missing");
    TRY(restored ? anvil_rollback_read(&world->rollback, restored, &world->packed, err)
                 : anvil_region_read(region, anvil_slot_of(chunk), &world->packed, err));
    TRY(!world->packed.external || read_external(world, chunk, err));
    return anvil_chunk_unpack(&world->zlib, &world->packed, &world->nbt, err) &&
           anvil_chunk_parse(world->nbt.items, world->nbt.count, &world->chunk, err);
}

bool anvil_load(struct world *world, struct position chunk, struct error *err)
{
    return load(world, chunk, err) || anvil_fail_in_chunk(err, chunk);
}

bool anvil_read_cluster(struct world *world, const struct site *site, uint32_t cluster,
                        uint8_t kinds[CLUSTER_BLOCKS], struct error *err)
{
    const struct position chunk = anvil_site_chunk(site, cluster);
    TRY(anvil_load(world, chunk, err));
    return anvil_chunk_read(&world->chunk,
                            &(struct layers){site_bottom(site), VOLUME_LAYERS, kinds}, err) ||
           anvil_fail_in_chunk(err, chunk);
}

bool anvil_learn_dimension(struct world *world, struct error *err)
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

bool anvil_fail_in_chunk(struct error *err, struct position chunk)
{
    return fail_at(err, "chunk %" PRId32 ",%" PRId32 " (X=%" PRId32 " Z=%" PRId32 ")", chunk.x,
                   chunk.z, chunk.x * CHUNK_SIDE, chunk.z * CHUNK_SIDE);
}

char *anvil_block_coordinates(const struct site *site, struct position chunk, size_t block)
{
    return xasprintf("X=%" PRId32 " Y=%" PRId32 " Z=%" PRId32,
                     chunk.x * CHUNK_SIDE + (int32_t)(block % CHUNK_SIDE),
                     site_bottom(site) + (int32_t)(block / LAYER_BLOCKS),
                     chunk.z * CHUNK_SIDE + (int32_t)(block / CHUNK_SIDE % CHUNK_SIDE));
}
