/* A section's block states: a palette, and packed indices into it. */
#pragma once

#include "formats/container/anvil/palette.h"

struct section {
    state_list palette; /* first, so that AUTO_FREE serves */
    uint16_t blocks[SECTION_BLOCKS];
};

/* `tag` may be absent. */
bool anvil_section_decode(const struct nbt *tag, struct section *section, struct error *err);
/* Puts wool at `count` positions from `first` on, where the kind is one of wool. */
void anvil_section_place(struct section *section, size_t first, const uint8_t *kinds, size_t count);
/* Likewise takes the blocks of `source`, where the kind is KIND_AIR or KIND_OTHER. */
void anvil_section_copy(struct section *section, const struct section *source, size_t first,
                        const uint8_t *kinds, size_t count);
/* Whether no entry of its palette has the other form. */
bool anvil_section_has_form(const struct nbt *tag, enum palette_form form);
/* Writes the member "block_states", without the states that no block has. */
void anvil_section_encode(const struct section *section, enum palette_form form, byte_list *out);
