/* A section's block states: a palette, and packed indices into it. */
#pragma once

#include "formats/anvil/chunk.h"

struct block_state {
    struct nbt tag; /* absent for the air of a section that has no block states */
    uint8_t kind;
};

struct section {
    VEC(struct block_state) palette; /* first, so that AUTO_FREE serves */
    uint16_t blocks[SECTION_BLOCKS];
};

/* `tag` may be absent. */
bool section_decode(const struct nbt *tag, struct section *section, struct error *err);
/* Puts wool at `count` positions from `first` on, except where the kind is KIND_KEPT. */
void section_place(struct section *section, size_t first, const uint8_t *kinds, size_t count);
/* Writes the member "block_states", without the states that no block has. */
void section_encode(const struct section *section, byte_list *out);
