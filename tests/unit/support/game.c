#include "tests/unit/support/game.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/image/file.h"
#include "formats/container/anvil/names.h"
#include "formats/container/anvil/region.h"
#include "tests/unit/support/unit.h"

static const struct dimension overworld = {DATA_VERSION_1_20, -64, 384, "minecraft:plains"};

static struct os_file *open_region(struct position chunk, unsigned flags)
{
    AUTO_FREE char *name = anvil_region_file_name(anvil_region_of(chunk));
    AUTO_FREE char *path = path_join("region", name);
    return os_open(path, flags);
}

static uint64_t size_of(struct os_file *file)
{
    struct os_status status;
    ASSERT(os_file_status(file, &status));
    return status.size;
}

static void load(struct position position, byte_list *nbt, struct chunk *chunk)
{
    AUTO(os_release) struct os_file *file = open_region(position, OS_READ);
    AUTO(dev_release)
    struct dev *dev = file ? file_dev(file, size_of(file)) : NULL;
    struct zlib zlib;
    AUTO_FREE struct packed_chunk packed = {0};
    struct region region;
    ASSERT_OK(zlib_load(&zlib, ERR) && anvil_region_open(dev, &region, ERR));
    if (anvil_region_has(&region, anvil_slot_of(position)))
        ASSERT_OK(anvil_region_read(&region, anvil_slot_of(position), &packed, ERR) &&
                  anvil_chunk_unpack(&zlib, &packed, nbt, ERR));
    else
        anvil_chunk_create(&overworld, position.x, position.z, nbt);
    ASSERT_OK(anvil_chunk_parse(nbt->items, nbt->count, chunk, ERR));
}

static void save(struct position position, const byte_list *nbt)
{
    enum { LENGTH_SIZE = 4, PREFIX_SIZE = 5 };
    AUTO(os_release) struct os_file *file = open_region(position, OS_READ | OS_WRITE | OS_CREATE);
    const uint64_t end = GREATER(size_of(file), REGION_HEADER_SIZE);
    const size_t sectors = (size_t)divide_up(PREFIX_SIZE + nbt->count, REGION_SECTOR);
    AUTO_FREE uint8_t *record = xcalloc(sectors, REGION_SECTOR);
    uint8_t location[sizeof(uint32_t)];
    put_be32(record, (uint32_t)nbt->count + 1);
    record[LENGTH_SIZE] = PACKED_PLAIN;
    memcpy(record + PREFIX_SIZE, nbt->items, nbt->count);
    put_be32(location, (uint32_t)(end / REGION_SECTOR << 8 | sectors));
    ASSERT(os_write_at(file, end, record, sectors * REGION_SECTOR));
    ASSERT(os_write_at(file, anvil_slot_of(position) * sizeof location, location, sizeof location));
}

uint8_t game_block(struct position chunk, int32_t y)
{
    AUTO_FREE byte_list nbt = {0};
    uint8_t kinds[LAYER_BLOCKS];
    struct chunk loaded;
    load(chunk, &nbt, &loaded);
    ASSERT_OK(anvil_chunk_read(&loaded, &(struct layers){y, 1, kinds}, ERR));
    return kinds[0];
}

void game_build(struct position chunk, int32_t bottom, uint32_t layers, uint8_t colour)
{
    const size_t blocks = (size_t)layers * LAYER_BLOCKS;
    AUTO_FREE byte_list nbt = {0};
    AUTO_FREE byte_list edited = {0};
    AUTO_FREE uint8_t *kinds = memset(xmalloc(blocks), colour, blocks);
    struct chunk loaded;
    load(chunk, &nbt, &loaded);
    ASSERT_OK(anvil_chunk_edit(&loaded, &(struct layers){bottom, layers, kinds}, overworld.biome,
                               &edited, ERR));
    save(chunk, &edited);
}
