#include "core/host/copied.h"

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

void copied_add(struct copied_names *copied, const char *path, uint64_t object)
{
    const uint64_t key = folded_key(path);
    if (map_get(&copied->paths, key, NULL))
        map_add(&copied->variants, hash_text(0, path));
    else
        map_put(&copied->paths, key, hash_text(0, path));
    if (object != 0)
        VEC_PUSH(&copied->new_objects, object);
}

static bool is_first(const struct copied_names *copied, const char *path)
{
    uint64_t first = 0;
    return map_get(&copied->paths, folded_key(path), &first) && first == hash_text(0, path);
}

void copied_remove(struct copied_names *copied, const char *path)
{
    if (is_first(copied, path))
        map_remove(&copied->paths, folded_key(path));
    map_remove(&copied->variants, hash_text(0, path));
}

bool copied_has(const struct copied_names *copied, const char *path)
{
    return is_first(copied, path) || map_get(&copied->variants, hash_text(0, path), NULL);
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
 * number of its own, so names that differ only in case are compared too.
 */
bool copied_has_alias(struct copied_names *copied, struct os_file *parent, const char *path,
                      const struct os_status *file)
{
    while (copied->new_objects.count > 0)
        map_add(&copied->objects, copied->new_objects.items[--copied->new_objects.count]);
    return map_get(&copied->objects, host_object(file), NULL) ||
           (map_get(&copied->paths, folded_key(path), NULL) && ignores_case(parent));
}

void copied_free(struct copied_names *copied)
{
    map_free(&copied->paths);
    map_free(&copied->variants);
    map_free(&copied->objects);
    free(copied->new_objects.items);
}
