/* Putting headers into the hash chains of a directory, and taking them out. */
#include "formats/fs/affs/volume.h"

/* Shorter chains are quicker to walk than to remember. */
enum { LONG_CHAIN = 4 };

/* A pointer in a chain: a slot of the directory, or the field in a header. */
struct pointer {
    uint32_t holder;
    int offset;
    uint32_t value;
};

static bool point_from_slot(const struct affs *vol, uint32_t dir, uint32_t slot,
                            struct pointer *pointer, struct error *err)
{
    struct block block;
    TRY(affs_load_dir(vol, dir, &block, err));
    *pointer =
        (struct pointer){dir, hash_slot_offset(slot), block_get(&block, hash_slot_offset(slot))};
    return true;
}

static bool point_from_header(const struct affs *vol, uint32_t dir, uint32_t number,
                              struct pointer *pointer, struct error *err)
{
    struct block block;
    TRY(affs_load(vol, number, BLOCK_ENTRY, dir, &block, err));
    *pointer = (struct pointer){number, AT_NEXT_IN_CHAIN, block_get(&block, AT_NEXT_IN_CHAIN)};
    return true;
}

/*
 * FFS relies on chains in rising block order. The search only moves to higher blocks, so it also
 * ends on a loop. In a chain that another program left unsorted, any place will do.
 */
static bool find_place(struct affs *vol, uint32_t dir, const struct block *header,
                       struct pointer *place, struct error *err)
{
    const uint32_t slot = affs_slot(vol, header);
    uint64_t last = 0;
    const bool hinted = map_get(&vol->last_inserted, pair_of(dir, slot), &last);
    if (hinted && last < header->number) {
        TRY(point_from_header(vol, dir, (uint32_t)last, place, err));
    } else {
        last = 0;
        TRY(point_from_slot(vol, dir, slot, place, err));
    }
    size_t steps = 0;
    for (; place->value > last && place->value < header->number; steps++) {
        last = place->value;
        if (!point_from_header(vol, dir, place->value, place, err))
            return affs_tolerates(vol, err);
    }
    if (hinted || steps >= LONG_CHAIN)
        map_put(&vol->last_inserted, pair_of(dir, slot), header->number);
    return true;
}

bool affs_attach(struct affs *vol, uint32_t dir, struct block *header, struct error *err)
{
    struct pointer place;
    TRY(find_place(vol, dir, header, &place, err));
    block_set(header, AT_PARENT, dir);
    block_set(header, AT_NEXT_IN_CHAIN, place.value);
    TRY(affs_write(vol, header, err));
    TRY(affs_patch(vol, place.holder, place.offset, header->number, err));
    map_remove(&vol->predecessors, place.value);
    return affs_cache_put(vol, header, err);
}

static bool find_pointer_to(struct affs *vol, const struct block *header, struct pointer *pointer,
                            struct error *err)
{
    const uint32_t dir = affs_owner(header);
    AUTO_FREE struct map seen = {0};
    uint64_t before = 0;
    if (map_get(&vol->predecessors, header->number, &before))
        TRY(point_from_header(vol, dir, (uint32_t)before, pointer, err));
    else
        TRY(point_from_slot(vol, dir, affs_slot(vol, header), pointer, err));
    while (pointer->value != header->number) {
        if (pointer->value == 0 || !map_add(&seen, pointer->value))
            return fail(err, ERR_DAMAGED, "block %" PRIu32 " is not in the hash chain for its name",
                        header->number);
        TRY(point_from_header(vol, dir, pointer->value, pointer, err));
        if (seen.count >= LONG_CHAIN)
            map_put(&vol->predecessors, pointer->value, pointer->holder);
    }
    return true;
}

/* Whether the chain for the header's name, in the directory that it names, leads to it. */
static bool is_attached(struct affs *vol, const struct block *header)
{
    struct pointer pointer;
    struct error absent;
    const bool found = find_pointer_to(vol, header, &pointer, &absent);
    map_free(&vol->predecessors); /* the caller is the checker, which changes chains itself */
    return found;
}

bool affs_is_stray(struct affs *vol, uint32_t dir, uint32_t slot, const struct block *header)
{
    const bool other_dir = affs_owner(header) != dir;
    const bool other_slot = affs_slot(vol, header) != slot;
    return (other_dir || other_slot) &&
           (is_attached(vol, header) ||
            (other_slot && affs_is_free(vol, header->number, 1))); /* deleted */
}

bool affs_detach(struct affs *vol, const struct block *header, struct error *err)
{
    const uint32_t next = block_get(header, AT_NEXT_IN_CHAIN);
    const uint64_t key = pair_of(affs_owner(header), affs_slot(vol, header));
    struct pointer pointer;
    TRY(find_pointer_to(vol, header, &pointer, err));
    TRY(affs_patch(vol, pointer.holder, pointer.offset, next, err));

    const bool first = pointer.offset != AT_NEXT_IN_CHAIN;
    uint64_t last = 0;
    map_remove(&vol->predecessors, header->number);
    if (first) {
        map_remove(&vol->predecessors, next);
        if (map_get(&vol->last_inserted, key, &last) && last == header->number)
            map_remove(&vol->last_inserted, key);
    } else {
        map_put(&vol->predecessors, next, pointer.holder);
        map_put(&vol->last_inserted, key, pointer.holder);
    }
    return affs_cache_drop(vol, header, err);
}
