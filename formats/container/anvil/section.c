#include "formats/container/anvil/section.h"

#include "core/base/bytes.h"

enum { LEAST_BITS = 4, LONG_BITS = 64, MAX_PALETTE = 1 << 15 };

/* An index never spans two longs. */
struct packing {
    unsigned bits;
    size_t per_long, longs;
};

static struct packing packing_for(size_t states)
{
    unsigned bits = LEAST_BITS;
    while ((size_t)1 << bits < states)
        bits++;
    return (struct packing){bits, LONG_BITS / bits, divide_up(SECTION_BLOCKS, LONG_BITS / bits)};
}

static void unpack_any(const uint8_t *at, struct packing packing, uint16_t *blocks)
{
    const uint64_t mask = (UINT64_C(1) << packing.bits) - 1;
    for (size_t block = 0; block < SECTION_BLOCKS; at += sizeof(uint64_t)) {
        const size_t end = LESSER(block + packing.per_long, SECTION_BLOCKS);
        for (uint64_t word = get_be64(at); block < end; word >>= packing.bits)
            blocks[block++] = (uint16_t)(word & mask);
    }
}

/* The same for four bits, which is what a section of wool has. Each long's last byte is first. */
static void unpack_nibbles(const uint8_t *at, uint16_t *blocks)
{
    for (size_t i = 0; i < SECTION_BLOCKS / 2; i++) {
        const uint8_t pair = at[i ^ (sizeof(uint64_t) - 1)];
        blocks[2 * i] = pair & 0xF;
        blocks[2 * i + 1] = pair >> 4;
    }
}

static bool unpack(const struct nbt *data, struct section *section, struct error *err)
{
    const struct packing packing = packing_for(section->palette.count);
    size_t longs = 0;
    const uint8_t *at = anvil_nbt_items(data, &longs);
    if (longs != packing.longs)
        return fail(err, ERR_DAMAGED, "a section has %zu longs of blocks instead of %zu", longs,
                    packing.longs);
    if (packing.bits == LEAST_BITS)
        unpack_nibbles(at, section->blocks);
    else
        unpack_any(at, packing, section->blocks);
    uint16_t highest = 0;
    for (size_t block = 0; block < SECTION_BLOCKS; block++)
        highest = GREATER(highest, section->blocks[block]);
    return highest < section->palette.count ||
           fail(err, ERR_DAMAGED, "a section has a block that is not in its palette");
}

bool anvil_section_decode(const struct nbt *tag, struct section *section, struct error *err)
{
    const struct nbt states = anvil_nbt_find(tag, "block_states", NBT_COMPOUND);
    const struct nbt palette = anvil_nbt_find(&states, "palette", NBT_LIST);
    section->palette.count = 0;
    for (struct nbt entry = {0}; anvil_nbt_next(&palette, &entry);) {
        struct block_state state;
        if (!anvil_state_parse(&entry, &state))
            return fail(err, ERR_UNSUPPORTED, "a section's palette is of an unknown form");
        if (section->palette.count == MAX_PALETTE)
            return fail(err, ERR_DAMAGED, "a section's palette is too long");
        VEC_PUSH(&section->palette, state);
    }
    if (section->palette.count > 1) {
        const struct nbt data = anvil_nbt_find(&states, "data", NBT_LONG_ARRAY);
        return unpack(&data, section, err);
    }
    if (section->palette.count == 0 && states.type)
        return fail(err, ERR_DAMAGED, "a section has no palette");
    if (section->palette.count == 0)
        VEC_PUSH(&section->palette, (struct block_state){.kind = KIND_AIR});
    memset(section->blocks, 0, sizeof section->blocks);
    return true;
}

void anvil_section_place(struct section *section, size_t first, const uint8_t *kinds, size_t count)
{
    uint16_t index_of[KIND_AIR];
    for (unsigned colour = 0; colour < KIND_AIR; colour++) {
        size_t index = 0;
        while (index < section->palette.count && section->palette.items[index].kind != colour)
            index++;
        if (index == section->palette.count)
            VEC_PUSH(&section->palette, (struct block_state){.kind = (uint8_t)colour});
        index_of[colour] = (uint16_t)index;
    }
    for (size_t i = 0; i < count; i++)
        if (kinds[i] < KIND_AIR)
            section->blocks[first + i] = index_of[kinds[i]];
}

void anvil_section_copy(struct section *section, const struct section *source, size_t first,
                        const uint8_t *kinds, size_t count)
{
    /* One more than each of the source's states has in `section`, once that is known. */
    AUTO_FREE uint16_t *index_of = xcalloc(source->palette.count, sizeof *index_of);
    for (size_t i = 0; i < count; i++) {
        if (kinds[i] < KIND_AIR || kinds[i] == KIND_KEPT)
            continue;
        const uint16_t theirs = source->blocks[first + i];
        if (index_of[theirs] == 0) {
            const struct block_state *state = &source->palette.items[theirs];
            size_t index = 0;
            while (index < section->palette.count &&
                   !anvil_states_equal(&section->palette.items[index], state))
                index++;
            if (index == section->palette.count)
                VEC_PUSH(&section->palette, *state);
            index_of[theirs] = (uint16_t)(index + 1);
        }
        section->blocks[first + i] = index_of[theirs] - 1;
    }
}

bool anvil_section_has_form(const struct nbt *tag, enum palette_form form)
{
    const struct nbt states = anvil_nbt_find(tag, "block_states", NBT_COMPOUND);
    const struct nbt palette = anvil_nbt_find(&states, "palette", NBT_LIST);
    struct block_state state;
    for (struct nbt entry = {0}; anvil_nbt_next(&palette, &entry);)
        TRY(!anvil_state_parse(&entry, &state) || state.form == form);
    return true;
}

/* Sets each state's new index, and returns how many there are. */
static size_t put_used_states(const struct section *section, enum palette_form form,
                              uint16_t *renumbered, byte_list *out)
{
    AUTO_FREE state_list used = {0};
    for (size_t block = 0; block < SECTION_BLOCKS; block++)
        renumbered[section->blocks[block]] = true;
    for (size_t i = 0; i < section->palette.count; i++) {
        if (!renumbered[i])
            continue;
        renumbered[i] = (uint16_t)used.count;
        VEC_PUSH(&used, section->palette.items[i]);
    }
    anvil_palette_put(&used, form, out);
    return used.count;
}

void anvil_section_encode(const struct section *section, enum palette_form form, byte_list *out)
{
    AUTO_FREE uint16_t *renumbered = xcalloc(section->palette.count, sizeof *renumbered);
    anvil_nbt_begin(out, NBT_COMPOUND, "block_states");
    const size_t states = put_used_states(section, form, renumbered, out);
    const struct packing packing = packing_for(states);
    uint8_t *at = states > 1 ? anvil_nbt_put_long_array(out, "data", packing.longs) : NULL;
    for (size_t block = 0; at && block < SECTION_BLOCKS; at += sizeof(uint64_t)) {
        const size_t end = LESSER(block + packing.per_long, SECTION_BLOCKS);
        uint64_t word = 0;
        for (unsigned shift = 0; block < end; shift += packing.bits)
            word |= (uint64_t)renumbered[section->blocks[block++]] << shift;
        put_be64(at, word);
    }
    anvil_nbt_end_compound(out);
}
