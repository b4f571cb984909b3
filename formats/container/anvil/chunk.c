#include "formats/container/anvil/chunk.h"

#include "formats/container/anvil/section.h"

#include <inttypes.h>

enum { LOWEST_Y = LOWEST_SECTION * SECTION_LAYERS };

static bool index_sections(struct chunk *chunk, struct error *err)
{
    const struct nbt sections = anvil_nbt_find(&chunk->root, "sections", NBT_LIST);
    if (!sections.type)
        return fail(err, ERR_UNSUPPORTED, "it has no sections, and so is no chunk of terrain");
    for (struct nbt section = {0}; anvil_nbt_next(&sections, &section);) {
        int64_t y = 0;
        if (!anvil_nbt_find_integer(&section, "Y", &y) || y < INT8_MIN || y > INT8_MAX ||
            chunk->sections[y - LOWEST_SECTION].type)
            return fail(err, ERR_DAMAGED, "a section has no height of its own");
        chunk->sections[y - LOWEST_SECTION] = section;
    }
    return true;
}

bool anvil_chunk_parse(const uint8_t *bytes, size_t length, struct chunk *chunk, struct error *err)
{
    enum { OVERWORLD_LOWEST_SECTION = -4 };
    int64_t version = 0;
    int64_t lowest = OVERWORLD_LOWEST_SECTION;
    *chunk = (struct chunk){0};
    TRY(anvil_nbt_parse(bytes, length, &chunk->root, err));
    anvil_nbt_find_integer(&chunk->root, "DataVersion", &version);
    if (version < DATA_VERSION_1_18)
        return fail(err, ERR_UNSUPPORTED,
                    "it is from before Minecraft 1.18 (data version %" PRId64
                    "); let a newer game optimise the world",
                    version);
    anvil_nbt_find_integer(&chunk->root, "yPos", &lowest);
    if (version > INT32_MAX || lowest < INT8_MIN || lowest > INT8_MAX)
        return fail(err, ERR_DAMAGED, "its version or its floor is impossible");
    chunk->version = (int32_t)version;
    chunk->floor = (int32_t)lowest * SECTION_LAYERS;
    return index_sections(chunk, err);
}

/* The part of some layers that lies in one section. */
struct overlap {
    size_t in_section, in_layers, count; /* blocks */
};

static struct overlap overlap_of(const struct layers *layers, size_t section)
{
    const int32_t base = LOWEST_Y + (int32_t)section * SECTION_LAYERS;
    const int32_t from = GREATER(base, layers->bottom);
    const int32_t to = LESSER(base + SECTION_LAYERS, layers->bottom + (int32_t)layers->count);
    if (from >= to)
        return (struct overlap){0};
    return (struct overlap){(size_t)(from - base) * LAYER_BLOCKS,
                            (size_t)(from - layers->bottom) * LAYER_BLOCKS,
                            (size_t)(to - from) * LAYER_BLOCKS};
}

static bool decode(const struct chunk *chunk, size_t index, struct section *section,
                   struct error *err)
{
    if (anvil_section_decode(&chunk->sections[index], section, err))
        return true;
    if (err->code == ERR_UNSUPPORTED)
        error_prefix(err, "data version %" PRId32, chunk->version);
    return false;
}

bool anvil_chunk_read(const struct chunk *chunk, const struct layers *layers, struct error *err)
{
    AUTO_FREE struct section section = {0};
    for (size_t index = 0; index < POSSIBLE_SECTIONS; index++) {
        const struct overlap part = overlap_of(layers, index);
        if (part.count == 0)
            continue;
        TRY(decode(chunk, index, &section, err));
        const struct block_state *palette = section.palette.items;
        uint8_t *kinds = layers->kinds + part.in_layers;
        const uint16_t *blocks = section.blocks + part.in_section;
        for (size_t i = 0; i < part.count; i++)
            kinds[i] = palette[blocks[i]].kind;
    }
    return true;
}

char *anvil_chunk_block_name(const struct chunk *chunk, int32_t y, size_t position)
{
    enum { LONGEST_SHOWN = 64 };
    const size_t layer = (size_t)(y - LOWEST_Y);
    AUTO_FREE struct section section = {0};
    struct error ignored;
    if (!anvil_section_decode(&chunk->sections[layer / SECTION_LAYERS], &section, &ignored))
        return xstrdup("unreadable");
    const uint16_t state = section.blocks[layer % SECTION_LAYERS * LAYER_BLOCKS + position];
    size_t length = 0;
    const char *text = (const char *)anvil_nbt_items(&section.palette.items[state].name, &length);
    return text ? xstrndup(text, LESSER(length, LONGEST_SHOWN)) : xstrdup("minecraft:air");
}

/* Records about single blocks, which must go with the block. */
static const char *const block_records[] = {"block_entities", "block_ticks", "fluid_ticks"};

static void put_biome(byte_list *out, const char *biome)
{
    anvil_nbt_begin(out, NBT_COMPOUND, "biomes");
    anvil_nbt_count_element(out, anvil_nbt_begin_list(out, "palette", NBT_STRING));
    anvil_nbt_put_string(out, NULL, biome);
    anvil_nbt_end_compound(out);
}

void anvil_chunk_create(const struct dimension *dimension, int32_t x, int32_t z, byte_list *out)
{
    const int32_t lowest = dimension->floor / SECTION_LAYERS;
    const int32_t version = LESSER(dimension->version, NEWEST_KNOWN_VERSION);
    const state_list air = {&(struct block_state){.kind = KIND_AIR}, 1};
    anvil_nbt_begin(out, NBT_COMPOUND, "");
    anvil_nbt_put_integer(out, NBT_INT, "DataVersion", version);
    anvil_nbt_put_integer(out, NBT_INT, "xPos", x);
    anvil_nbt_put_integer(out, NBT_INT, "yPos", lowest);
    anvil_nbt_put_integer(out, NBT_INT, "zPos", z);
    anvil_nbt_put_integer(out, NBT_LONG, "LastUpdate", 0);
    anvil_nbt_put_integer(out, NBT_LONG, "InhabitedTime", 0);
    for (size_t i = 0; i < COUNT_OF(block_records); i++)
        anvil_nbt_begin_list(out, block_records[i], NBT_END);
    anvil_nbt_begin(out, NBT_COMPOUND, "structures");
    anvil_nbt_begin(out, NBT_COMPOUND, "References");
    anvil_nbt_end_compound(out);
    anvil_nbt_begin(out, NBT_COMPOUND, "starts");
    anvil_nbt_end_compound(out);
    anvil_nbt_end_compound(out);

    const size_t sections = anvil_nbt_begin_list(out, "sections", NBT_COMPOUND);
    for (int32_t n = 0; n < dimension->height / SECTION_LAYERS; n++) {
        anvil_nbt_count_element(out, sections);
        anvil_nbt_put_integer(out, NBT_BYTE, "Y", lowest + n);
        anvil_nbt_begin(out, NBT_COMPOUND, "block_states");
        anvil_palette_put(&air, palette_form_of(version), out);
        anvil_nbt_end_compound(out);
        put_biome(out, dimension->biome);
        anvil_nbt_end_compound(out);
    }
    anvil_nbt_end_compound(out);
}

static bool is_among(const struct nbt *tag, const char *const *names, size_t count)
{
    while (count > 0 && !anvil_nbt_is_named(tag, names[count - 1]))
        count--;
    return count > 0;
}

static bool is_light(const struct nbt *member)
{
    return anvil_nbt_is_named(member, "SkyLight") || anvil_nbt_is_named(member, "BlockLight");
}

/* The game keeps such a section above and below the world. */
static bool holds_only_light(const struct nbt *section)
{
    for (struct nbt member = {0}; anvil_nbt_next(section, &member);)
        if (!is_light(&member) && !anvil_nbt_is_named(&member, "Y"))
            return false;
    return true;
}

static bool places_any(const uint8_t *kinds, size_t count)
{
    while (count > 0 && kinds[count - 1] == KIND_KEPT)
        count--;
    return count > 0;
}

static bool put_sections(const struct chunk *chunk, const struct layers *layers, const char *biome,
                         byte_list *out, struct error *err)
{
    AUTO_FREE struct section section = {0};
    AUTO_FREE struct section source = {0};
    const enum palette_form form = palette_form_of(chunk->version);
    const size_t list = anvil_nbt_begin_list(out, "sections", NBT_COMPOUND);
    for (size_t index = 0; index < POSSIBLE_SECTIONS; index++) {
        const struct nbt *old = &chunk->sections[index];
        const struct overlap part = overlap_of(layers, index);
        const uint8_t *kinds = layers->kinds + part.in_layers;
        struct error ignored;
        /* The game would take a palette of the wrong form for air. */
        const bool changes =
            places_any(kinds, part.count) ||
            (!anvil_section_has_form(old, form) && anvil_section_decode(old, &section, &ignored));
        if (!changes && holds_only_light(old))
            continue;
        anvil_nbt_count_element(out, list);
        for (struct nbt member = {0}; anvil_nbt_next(old, &member);)
            if (!is_light(&member) && !(changes && anvil_nbt_is_named(&member, "block_states")))
                anvil_nbt_put_copy(out, &member);
        if (!old->type)
            anvil_nbt_put_integer(out, NBT_BYTE, "Y", (int64_t)index + LOWEST_SECTION);
        if (changes) {
            TRY(decode(chunk, index, &section, err));
            anvil_section_place(&section, part.in_section, kinds, part.count);
            if (layers->source && part.count > 0) {
                TRY(decode(layers->source, index, &source, err));
                anvil_section_copy(&section, &source, part.in_section, kinds, part.count);
            }
            anvil_section_encode(&section, form, out);
            if (!anvil_nbt_find(old, "biomes", NBT_COMPOUND).type)
                put_biome(out, biome);
        }
        anvil_nbt_end_compound(out);
    }
    return true;
}

static bool is_replaced(const struct nbt *record, const struct layers *layers)
{
    int64_t x = 0;
    int64_t y = 0;
    int64_t z = 0;
    if (!anvil_nbt_find_integer(record, "x", &x) || !anvil_nbt_find_integer(record, "y", &y) ||
        !anvil_nbt_find_integer(record, "z", &z) || y < layers->bottom ||
        y >= layers->bottom + (int64_t)layers->count)
        return false;
    const uint64_t position = (uint64_t)z % CHUNK_SIDE * CHUNK_SIDE + (uint64_t)x % CHUNK_SIDE;
    return layers->kinds[(uint64_t)(y - layers->bottom) * LAYER_BLOCKS + position] != KIND_KEPT;
}

static void put_records(const struct nbt *records, const struct layers *layers, bool replaced,
                        size_t list, byte_list *out)
{
    for (struct nbt record = {0}; anvil_nbt_next(records, &record);) {
        if (is_replaced(&record, layers) != replaced)
            continue;
        anvil_nbt_count_element(out, list);
        anvil_nbt_put_copy(out, &record);
    }
}

/* Those of the blocks that stay, and of the blocks that come from the source. */
static void put_surviving_records(const struct nbt *records, const struct layers *layers,
                                  byte_list *out)
{
    AUTO_FREE char *name = xstrndup((const char *)records->name, records->name_length);
    const struct nbt brought =
        layers->source ? anvil_nbt_find(&layers->source->root, name, NBT_LIST) : (struct nbt){0};
    const bool brings = brought.type && brought.payload[0] == NBT_COMPOUND;
    const bool keeps = !brings || records->payload[0] == NBT_COMPOUND;
    const size_t list =
        anvil_nbt_begin_list(out, name, brings ? NBT_COMPOUND : records->payload[0]);
    if (keeps)
        put_records(records, layers, false, list, out);
    if (brings)
        put_records(&brought, layers, true, list, out);
}

bool anvil_chunk_check_writable(const struct chunk *chunk, struct error *err)
{
    return chunk->version <= NEWEST_KNOWN_VERSION ||
           fail(err, ERR_UNSUPPORTED,
                "it has data version %" PRId32
                ", and chunks newer than Minecraft 26.3 (%d) are only read",
                chunk->version, NEWEST_KNOWN_VERSION);
}

bool anvil_chunk_edit(const struct chunk *chunk, const struct layers *layers, const char *biome,
                      byte_list *out, struct error *err)
{
    /* The last is how servers with their own lighting engine say that the light is right. */
    static const char *const outdated[] = {"Status", "isLightOn", "Heightmaps", "sections",
                                           "starlight.light_version"};
    TRY(anvil_chunk_check_writable(chunk, err));
    anvil_nbt_put_copy(out, &(struct nbt){NBT_COMPOUND, chunk->root.name, chunk->root.name_length,
                                          chunk->root.payload, 0});
    for (struct nbt member = {0}; anvil_nbt_next(&chunk->root, &member);) {
        if (member.type == NBT_LIST && is_among(&member, block_records, COUNT_OF(block_records)))
            put_surviving_records(&member, layers, out);
        else if (!is_among(&member, outdated, COUNT_OF(outdated)))
            anvil_nbt_put_copy(out, &member);
    }
    /* The game would generate terrain into any other status, through the wool. */
    anvil_nbt_put_string(out, "Status",
                         chunk->version < DATA_VERSION_1_20 ? "full" : "minecraft:full");
    anvil_nbt_put_integer(out, NBT_BYTE, "isLightOn", false);
    anvil_nbt_begin(out, NBT_COMPOUND, "Heightmaps");
    anvil_nbt_end_compound(out);
    TRY(put_sections(chunk, layers, biome, out, err));
    anvil_nbt_end_compound(out);
    return true;
}
