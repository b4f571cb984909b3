#include "core/host/placed.h"

#include "core/base/text.h"
#include "core/host/host.h"
#include "core/os/unicode.h"

#include <inttypes.h>

/* Ignores the case of ASCII letters, and notes whether there are other characters. */
static uint64_t caseless_hash(const char *text, bool *ascii)
{
    const uint64_t multiplier = UINT64_C(0x9E3779B97F4A7C15);
    uint64_t hash = 0;
    uint8_t all_bits = 0;
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        all_bits |= *at;
        hash = (hash ^ hash >> 32) * multiplier +
               (uint8_t)(*at >= 'A' && *at <= 'Z' ? *at + 'a' - 'A' : *at);
    }
    *ascii = all_bits <= INT8_MAX;
    return hash;
}

static uint64_t folded_key(const char *path)
{
    bool ascii = true;
    const uint64_t key = caseless_hash(path, &ascii);
    if (ascii)
        return key;
    AUTO_FREE char *folded = text_fold(path);
    return caseless_hash(folded, &ascii);
}

void placed_add(struct placed *placed, const char *path, uint64_t object)
{
    const uint64_t key = folded_key(path);
    if (map_get(&placed->paths, key, NULL))
        map_add(&placed->variants, hash_text(0, path));
    else
        map_put(&placed->paths, key, hash_text(0, path));
    if (object != 0)
        VEC_PUSH(&placed->new_objects, object);
}

static bool is_first(const struct placed *placed, const char *path)
{
    uint64_t first = 0;
    return map_get(&placed->paths, folded_key(path), &first) && first == hash_text(0, path);
}

void placed_remove(struct placed *placed, const char *path)
{
    if (is_first(placed, path))
        map_remove(&placed->paths, folded_key(path));
    map_remove(&placed->variants, hash_text(0, path));
}

bool placed_has(const struct placed *placed, const char *path)
{
    return is_first(placed, path) || map_get(&placed->variants, hash_text(0, path), NULL);
}

/* True as well if it cannot tell. */
static bool ignores_case(struct os_file *directory)
{
    AUTO_FREE char *lower = xasprintf(".platter-%" PRIu64 "-case", os_process_number());
    AUTO_FREE char *upper = xasprintf(".PLATTER-%" PRIu64 "-CASE", os_process_number());
    struct os_status status;
    struct os_file *file =
        os_open_in(directory, lower, OS_WRITE | OS_CREATE_NEW, MODE_PRIVATE_FILE);
    if (!file)
        return true;
    os_release(&file);
    const bool found = os_status_in(directory, upper, false, &status);
    os_remove_in(directory, lower);
    return found;
}

/*
 * The inode number tells, whatever the host's rules are. But FUSE drivers may give each spelling a
 * number of its own, so names that differ only in case are weighed too.
 */
bool placed_has_alias(struct placed *placed, struct os_file *parent, const char *path,
                      const struct os_status *file)
{
    while (placed->new_objects.count > 0)
        map_add(&placed->objects, placed->new_objects.items[--placed->new_objects.count]);
    return map_get(&placed->objects, host_object(file), NULL) ||
           (map_get(&placed->paths, folded_key(path), NULL) && ignores_case(parent));
}

void placed_free(struct placed *placed)
{
    map_free(&placed->paths);
    map_free(&placed->variants);
    map_free(&placed->objects);
    free(placed->new_objects.items);
}
