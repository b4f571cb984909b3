/* A world's parsers: a chunk that can be read can be edited, and the edit taken back. */
#include "core/base/bytes.h"
#include "formats/container/anvil/chunk.h"
#include "formats/container/anvil/region.h"
#include "tests/fuzz/fuzz.h"

enum { BOTTOM = 5, LAYERS = 20, BLOCKS = LAYERS * LAYER_BLOCKS, EDIT_SIZE = 3 };

static const char biome[] = "minecraft:plains";

static struct zlib zlib;
static byte_list sound[2]; /* in each form of palette */
static uint8_t wanted[BLOCKS];

static void add_records(byte_list *nbt)
{
    const size_t list = anvil_nbt_begin_list(nbt, "block_entities", NBT_COMPOUND);
    for (int64_t y = 0; y < LAYERS; y += BOTTOM) {
        anvil_nbt_count_element(nbt, list);
        anvil_nbt_put_integer(nbt, NBT_INT, "x", -y);
        anvil_nbt_put_integer(nbt, NBT_SHORT, "y", y);
        anvil_nbt_put_integer(nbt, NBT_LONG, "z", y);
        anvil_nbt_end_compound(nbt);
    }
}

/* Three sections, of which one has a full palette. */
static void make_chunk(int32_t version, byte_list *out)
{
    const struct dimension dimension = {version, 0, 3 * SECTION_LAYERS, biome};
    AUTO_FREE byte_list blank = {0};
    struct chunk chunk;
    for (size_t i = 0; i < BLOCKS; i++)
        wanted[i] = i % 23 < KIND_AIR ? (uint8_t)(i % 23) : KIND_KEPT;
    anvil_chunk_create(&dimension, 0, 0, &blank);
    blank.count--; /* reopens the root */
    add_records(&blank);
    anvil_nbt_end_compound(&blank);
    ASSERT_OK(anvil_chunk_parse(blank.items, blank.count, &chunk, ERR));
    ASSERT_OK(anvil_chunk_edit(&chunk, &(struct layers){1, 1, wanted}, biome, out, ERR));
}

static void try_chunk(const uint8_t *bytes, size_t length)
{
    /* In a buffer of exactly its size, so that the sanitizer sees any read beyond. */
    AUTO_FREE uint8_t *exact = xmemdup(bytes, length);
    AUTO_FREE byte_list edited = {0};
    AUTO_FREE byte_list restored = {0};
    uint8_t before[BLOCKS];
    uint8_t after[BLOCKS];
    struct chunk chunk;
    struct chunk changed;
    if (!anvil_chunk_parse(exact, length, &chunk, ERR) ||
        !anvil_chunk_read(&chunk, &(struct layers){BOTTOM, LAYERS, before}, ERR))
        return;
    free(anvil_chunk_block_name(&chunk, BOTTOM, 0));
    if (!anvil_chunk_check_writable(&chunk, ERR))
        return;
    REQUIRE(
        anvil_chunk_edit(&chunk, &(struct layers){BOTTOM, LAYERS, wanted}, biome, &edited, ERR));
    REQUIRE(anvil_chunk_parse(edited.items, edited.count, &changed, ERR));
    REQUIRE(anvil_chunk_read(&changed, &(struct layers){BOTTOM, LAYERS, after}, ERR));
    for (size_t i = 0; i < BLOCKS; i++)
        REQUIRE(after[i] == (wanted[i] == KIND_KEPT ? before[i] : wanted[i]));

    REQUIRE(anvil_chunk_edit(&changed, &(struct layers){BOTTOM, LAYERS, before, &chunk}, biome,
                             &restored, ERR));
    REQUIRE(anvil_chunk_parse(restored.items, restored.count, &changed, ERR));
    REQUIRE(anvil_chunk_read(&changed, &(struct layers){BOTTOM, LAYERS, after}, ERR));
    REQUIRE(memcmp(after, before, BLOCKS) == 0);
}

/* The input is a location, and then what stands in the first sector after the table. */
static void try_region(const uint8_t *data, size_t size)
{
    const size_t location = LESSER(size, sizeof(uint32_t));
    AUTO(scratch_free) struct scratch file = scratch_disk(REGION_HEADER_SIZE + size - location);
    AUTO_FREE struct packed_chunk packed = {0};
    AUTO_FREE byte_list nbt = {0};
    struct region region;
    ASSERT_OK(dev_write(file.dev, 0, data, location, ERR));
    ASSERT_OK(dev_write(file.dev, REGION_HEADER_SIZE, data + location, size - location, ERR));
    REQUIRE(anvil_region_open(file.dev, &region, ERR));
    if (anvil_region_read(&region, 0, &packed, ERR) &&
        anvil_chunk_unpack(&zlib, &packed, &nbt, ERR))
        try_chunk(nbt.items, nbt.count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!zlib.inflate) {
        ASSERT_OK(zlib_load(&zlib, ERR));
        make_chunk(DATA_VERSION_1_20, &sound[0]);
        make_chunk(NEWEST_KNOWN_VERSION, &sound[1]);
    }
    try_region(data, size);
    try_chunk(data, size);

    const byte_list *model = &sound[size / EDIT_SIZE % COUNT_OF(sound)];
    AUTO_FREE uint8_t *bytes = xmemdup(model->items, model->count);
    for (; size >= EDIT_SIZE; data += EDIT_SIZE, size -= EDIT_SIZE)
        bytes[get_le16(data) % model->count] = data[2];
    try_chunk(bytes, size == 2 ? get_le16(data) % model->count : model->count);
    return 0;
}
