/* The entries of a section's palette, in each form that the game has given them. */
#pragma once

#include "formats/container/anvil/chunk.h"

enum palette_form {
    PALETTE_OF_NAMES, /* {Name, Properties} */
    PALETTE_OF_IDS,   /* a string, or among compounds {"": string}, or {id, properties} */
};

struct block_state {
    /* All three are absent for a state that we add, which its kind names. */
    struct nbt name, properties;
    struct nbt members; /* the compound that holds those two, if there is one */
    enum palette_form form;
    uint8_t kind;
};

typedef VEC(struct block_state) state_list;

static inline enum palette_form palette_form_of(int32_t version)
{
    return version < DATA_VERSION_OF_IDS ? PALETTE_OF_NAMES : PALETTE_OF_IDS;
}

/* Takes any form. False for an entry that has none of them. */
bool anvil_state_parse(const struct nbt *entry, struct block_state *state);
bool anvil_states_equal(const struct block_state *a, const struct block_state *b);
/* Writes the member "palette". */
void anvil_palette_put(const state_list *states, enum palette_form form, byte_list *out);
