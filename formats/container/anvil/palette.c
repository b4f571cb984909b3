#include "formats/container/anvil/palette.h"

#include <string.h>

#define NAMESPACE "minecraft:"

static const char *const names[] = {
    NAMESPACE "white_wool",      NAMESPACE "orange_wool", NAMESPACE "magenta_wool",
    NAMESPACE "light_blue_wool", NAMESPACE "yellow_wool", NAMESPACE "lime_wool",
    NAMESPACE "pink_wool",       NAMESPACE "gray_wool",   NAMESPACE "light_gray_wool",
    NAMESPACE "cyan_wool",       NAMESPACE "purple_wool", NAMESPACE "blue_wool",
    NAMESPACE "brown_wool",      NAMESPACE "green_wool",  NAMESPACE "red_wool",
    NAMESPACE "black_wool",      NAMESPACE "air",         NAMESPACE "cave_air",
    NAMESPACE "void_air",
};

/* The game takes a name without a namespace as its own. */
static uint8_t kind_of(const struct nbt *name)
{
    size_t length = 0;
    const uint8_t *text = anvil_nbt_items(name, &length);
    const size_t skipped = memchr(text, ':', length) ? 0 : strlen(NAMESPACE);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strlen(names[i]) == skipped + length && memcmp(names[i] + skipped, text, length) == 0)
            return (uint8_t)LESSER(i, KIND_AIR);
    return KIND_OTHER;
}

static const struct keys {
    const char *name, *properties;
} keys_of[] = {
    [PALETTE_OF_NAMES] = {"Name", "Properties"},
    [PALETTE_OF_IDS] = {"id", "properties"},
};

/* A list has one type, so the game wraps its strings when there are compounds among them. */
#define WRAPPER_KEY ""

bool anvil_state_parse(const struct nbt *entry, struct block_state *state)
{
    const struct nbt bare =
        entry->type == NBT_STRING ? *entry : anvil_nbt_find(entry, WRAPPER_KEY, NBT_STRING);
    *state = (struct block_state){.name = bare, .form = PALETTE_OF_IDS};
    for (size_t form = 0; form < COUNT_OF(keys_of) && !state->name.type; form++)
        *state = (struct block_state){anvil_nbt_find(entry, keys_of[form].name, NBT_STRING),
                                      anvil_nbt_find(entry, keys_of[form].properties, NBT_COMPOUND),
                                      *entry, (enum palette_form)form};
    TRY(state->name.type);
    state->kind = kind_of(&state->name);
    return true;
}

static bool same_payload(const struct nbt *a, const struct nbt *b)
{
    return a->size == b->size && (a->size == 0 || memcmp(a->payload, b->payload, a->size) == 0);
}

bool anvil_states_equal(const struct block_state *a, const struct block_state *b)
{
    if (!a->name.type || !b->name.type)
        return a->kind == b->kind;
    return same_payload(&a->name, &b->name) && same_payload(&a->properties, &b->properties);
}

static bool is_only_a_name(const struct block_state *state)
{
    for (struct nbt member = {0}; anvil_nbt_next(&state->members, &member);)
        TRY(member.payload == state->name.payload);
    return true;
}

/* With a NULL key, as the element of a list. */
static void put_as(byte_list *out, const char *key, struct nbt tag)
{
    tag.name = (const uint8_t *)key;
    tag.name_length = key ? strlen(key) : 0;
    anvil_nbt_put_copy(out, &tag);
}

static void put_name(byte_list *out, const char *key, const struct block_state *state)
{
    if (state->name.type)
        put_as(out, key, state->name);
    else
        anvil_nbt_put_string(out, key, names[state->kind]);
}

static void put_members(byte_list *out, const struct keys *keys, const struct block_state *state)
{
    for (struct nbt member = {0}; anvil_nbt_next(&state->members, &member);) {
        if (member.payload == state->name.payload)
            put_as(out, keys->name, member);
        else if (member.payload == state->properties.payload)
            put_as(out, keys->properties, member);
        else if (!anvil_nbt_is_named(&member, keys->name))
            anvil_nbt_put_copy(out, &member);
    }
}

void anvil_palette_put(const state_list *states, enum palette_form form, byte_list *out)
{
    bool strings = form == PALETTE_OF_IDS;
    for (size_t i = 0; strings && i < states->count; i++)
        strings = is_only_a_name(&states->items[i]);
    const size_t list = anvil_nbt_begin_list(out, "palette", strings ? NBT_STRING : NBT_COMPOUND);
    for (size_t i = 0; i < states->count; i++) {
        const struct block_state *state = &states->items[i];
        anvil_nbt_count_element(out, list);
        if (strings) {
            put_name(out, NULL, state);
            continue;
        }
        if (is_only_a_name(state))
            put_name(out, form == PALETTE_OF_IDS ? WRAPPER_KEY : keys_of[form].name, state);
        else
            put_members(out, &keys_of[form], state);
        anvil_nbt_end_compound(out);
    }
}
