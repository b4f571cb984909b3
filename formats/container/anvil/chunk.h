/* The blocks of one chunk, as Java Edition has kept them since 1.18. Works on memory alone. */
#pragma once

#include "formats/container/anvil/nbt.h"

enum {
    CHUNK_SIDE = 16,
    LAYER_BLOCKS = CHUNK_SIDE * CHUNK_SIDE,
    SECTION_LAYERS = 16,
    SECTION_BLOCKS = SECTION_LAYERS * LAYER_BLOCKS,
    LOWEST_SECTION = INT8_MIN,
    POSSIBLE_SECTIONS = UINT8_MAX + 1,
};

enum {
    DATA_VERSION_1_18 = 2860,
    DATA_VERSION_1_20 = 3463,
    DATA_VERSION_OF_IDS = 5006,  /* see palette.h */
    NEWEST_KNOWN_VERSION = 5023, /* Minecraft 26.3 */
};

/* What a block is to us. The values below KIND_AIR are the colours of wool. */
enum block_kind { KIND_AIR = 16, KIND_OTHER, KIND_KEPT /* in an edit: whatever stands there */ };

struct chunk {
    struct nbt root;
    int32_t version;
    int32_t floor;                          /* the lowest Y */
    struct nbt sections[POSSIBLE_SECTIONS]; /* by their Y, from LOWEST_SECTION on */
};

/* Whole layers of a chunk. Blocks are ordered by X, then Z, then Y. */
struct layers {
    int32_t bottom;
    uint32_t count;
    uint8_t *kinds; /* enum block_kind */
    /* In an edit: the chunk whose blocks go where the kind is KIND_AIR or KIND_OTHER; or NULL. */
    const struct chunk *source;
};

/* Borrows the bytes. A chunk from before 1.18 is ERR_UNSUPPORTED. */
bool anvil_chunk_parse(const uint8_t *bytes, size_t length, struct chunk *chunk, struct error *err);
/* Fills in the kinds. Where there is no section, there is air. */
bool anvil_chunk_read(const struct chunk *chunk, const struct layers *layers, struct error *err);
/* Of the block at a position in a layer; the caller frees it. */
char *anvil_chunk_block_name(const struct chunk *chunk, int32_t y, size_t position);

/* What a chunk has to say about the dimension that it is made for. */
struct dimension {
    int32_t version;
    int32_t floor, height;
    const char *biome;
};

/* Appends the NBT of a chunk of air, which the game upgrades if it is newer than we know. */
void anvil_chunk_create(const struct dimension *dimension, int32_t x, int32_t z, byte_list *out);
/* ERR_UNSUPPORTED for a chunk so new that we cannot know what the game expects in it. */
bool anvil_chunk_check_writable(const struct chunk *chunk, struct error *err);
/* Appends the NBT of the chunk with wool in it, and ready for the game to load and light. */
bool anvil_chunk_edit(const struct chunk *chunk, const struct layers *layers, const char *biome,
                      byte_list *out, struct error *err);
