/* A hash table from 64-bit keys to 64-bit values; {0} is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct map {
    struct map_slot *slots; /* first, so that AUTO_FREE serves */
    size_t count, capacity;
    bool has_zero; /* the key 0 marks an empty slot, so it is kept apart */
    uint64_t zero_value;
};

/* `value` may be NULL, and is left alone if the key is absent. */
bool map_get(const struct map *map, uint64_t key, uint64_t *value);
void map_put(struct map *map, uint64_t key, uint64_t value);
/* For use as a set: true if the key is new. */
bool map_add(struct map *map, uint64_t key);
void map_remove(struct map *map, uint64_t key);
/* Leaves the map empty and usable. */
void map_free(struct map *map);

uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t length);
uint64_t hash_text(uint64_t seed, const char *text);
