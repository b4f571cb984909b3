#include "core/base/map.h"

#include "core/base/memory.h"

#include <string.h>

struct map_slot {
    uint64_t key, value;
};

static uint64_t mix(uint64_t value)
{
    value = (value ^ value >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    value = (value ^ value >> 27) * UINT64_C(0x94D049BB133111EB);
    return value ^ value >> 31;
}

uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t length)
{
    const uint8_t *at = bytes;
    uint64_t hash = mix(mix(seed + 1) + length);
    for (size_t done = 0; done < length; done += sizeof hash) {
        uint64_t word = 0;
        memcpy(&word, at + done, LESSER(sizeof word, length - done));
        hash = mix(hash ^ word) + 1;
    }
    return hash;
}

uint64_t hash_text(uint64_t seed, const char *text)
{
    return hash_bytes(seed, text, strlen(text));
}

static size_t home_of(const struct map *map, uint64_t key)
{
    return (size_t)mix(key) & (map->capacity - 1);
}

/* The key's slot, or the empty one where it belongs. */
static struct map_slot *slot_for(const struct map *map, uint64_t key)
{
    size_t at = home_of(map, key);
    while (map->slots[at].key != 0 && map->slots[at].key != key)
        at = (at + 1) & (map->capacity - 1);
    return &map->slots[at];
}

static void grow(struct map *map)
{
    enum { FIRST_CAPACITY = 16 };
    struct map_slot *old = map->slots;
    const size_t old_capacity = map->capacity;
    map->capacity = old_capacity ? old_capacity * 2 : FIRST_CAPACITY;
    map->slots = xcalloc(map->capacity, sizeof *map->slots);
    for (size_t i = 0; i < old_capacity; i++)
        if (old[i].key != 0)
            *slot_for(map, old[i].key) = old[i];
    free(old);
}

bool map_get(const struct map *map, uint64_t key, uint64_t *value)
{
    const uint64_t *found = NULL;
    if (key == 0) {
        found = map->has_zero ? &map->zero_value : NULL;
    } else if (map->count > 0) {
        const struct map_slot *slot = slot_for(map, key);
        found = slot->key == key ? &slot->value : NULL;
    }
    if (found && value)
        *value = *found;
    return found != NULL;
}

void map_put(struct map *map, uint64_t key, uint64_t value)
{
    if (key == 0) {
        map->has_zero = true;
        map->zero_value = value;
        return;
    }
    if (map->count * 4 >= map->capacity * 3)
        grow(map);
    struct map_slot *slot = slot_for(map, key);
    map->count += slot->key == 0;
    *slot = (struct map_slot){key, value};
}

bool map_add(struct map *map, uint64_t key)
{
    if (map_get(map, key, NULL))
        return false;
    map_put(map, key, 0);
    return true;
}

void map_remove(struct map *map, uint64_t key)
{
    if (key == 0)
        map->has_zero = false;
    if (key == 0 || !map_get(map, key, NULL))
        return;
    const size_t mask = map->capacity - 1;
    size_t gap = (size_t)(slot_for(map, key) - map->slots);
    /* Pull back every later slot whose search would otherwise stop at the gap. */
    for (size_t at = (gap + 1) & mask; map->slots[at].key != 0; at = (at + 1) & mask) {
        if (((at - home_of(map, map->slots[at].key)) & mask) >= ((at - gap) & mask)) {
            map->slots[gap] = map->slots[at];
            gap = at;
        }
    }
    map->slots[gap].key = 0;
    map->count--;
}

void map_free(struct map *map)
{
    free(map->slots);
    *map = (struct map){0};
}
