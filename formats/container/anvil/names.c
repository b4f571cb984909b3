#include "formats/container/anvil/names.h"

#include "core/os/os.h"
#include "formats/container/anvil/region.h"

#include <inttypes.h>
#include <string.h>

/* What the format region can name, with room for the largest volume beyond. */
enum { FARTHEST_CHUNK = 1 << 24 };

static int32_t within_region(int32_t coordinate)
{
    return (int32_t)((uint32_t)coordinate % REGION_SIDE);
}

struct position anvil_region_of(struct position chunk)
{
    return (struct position){(chunk.x - within_region(chunk.x)) / REGION_SIDE,
                             (chunk.z - within_region(chunk.z)) / REGION_SIDE};
}

size_t anvil_slot_of(struct position chunk)
{
    return (size_t)within_region(chunk.z) * REGION_SIDE + (size_t)within_region(chunk.x);
}

struct position anvil_chunk_in(struct position region, size_t slot)
{
    return (struct position){region.x * REGION_SIDE + (int32_t)(slot % REGION_SIDE),
                             region.z * REGION_SIDE + (int32_t)(slot / REGION_SIDE)};
}

char *anvil_region_file_name(struct position region)
{
    return xasprintf("r.%" PRId32 ".%" PRId32 ".mca", region.x, region.z);
}

char *anvil_external_file_name(struct position chunk)
{
    return xasprintf("c.%" PRId32 ".%" PRId32 ".mcc", chunk.x, chunk.z);
}

bool anvil_parse_numbers(const char *text, size_t count, int64_t *numbers)
{
    for (size_t i = 0; i < count; i++) {
        char *end = NULL;
        numbers[i] = strtoll(text, &end, 10);
        if (end == text || (*end != '\0') != (i + 1 < count))
            return false;
        text = end + 1;
    }
    return true;
}

static bool parse_name(const char *name, char *(*name_of)(struct position), int64_t limit,
                       struct position *position)
{
    const size_t affixes = strlen("r..mca");
    if (strlen(name) <= affixes)
        return false;
    AUTO_FREE char *middle = xstrndup(name + strlen("r."), strlen(name) - affixes);
    int64_t numbers[2];
    TRY(anvil_parse_numbers(middle, COUNT_OF(numbers), numbers));
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        TRY(numbers[i] > -limit && numbers[i] < limit);
    *position = (struct position){(int32_t)numbers[0], (int32_t)numbers[1]};
    AUTO_FREE char *proper = name_of(*position);
    return strcmp(proper, name) == 0;
}

bool anvil_parse_region_file_name(const char *name, struct position *region)
{
    return parse_name(name, anvil_region_file_name, FARTHEST_CHUNK / REGION_SIDE, region);
}

bool anvil_is_chunk_file_name(const char *name)
{
    struct position ignored;
    return anvil_parse_region_file_name(name, &ignored) ||
           parse_name(name, anvil_external_file_name, FARTHEST_CHUNK, &ignored);
}

struct position anvil_region_of_file(const char *name)
{
    struct position position = {0};
    if (anvil_parse_region_file_name(name, &position))
        return position;
    parse_name(name, anvil_external_file_name, FARTHEST_CHUNK, &position);
    return anvil_region_of(position);
}

static void add_name(void *names, const char *name, bool is_file)
{
    VEC_PUSH((string_list *)names, xstrdup(name));
}

bool anvil_list_folder(const char *path, string_list *names, struct error *err)
{
    AUTO(os_release) struct os_file *folder = os_open(path, OS_READ | OS_ONLY_FOLDER);
    if (!folder)
        return errno == ENOENT || fail_errno(err, "cannot list %s", path);
    const bool whole = os_list(folder, add_name, names) || fail_errno(err, "cannot list %s", path);
    string_list_sort(names);
    return whole;
}

bool anvil_open_world_file(const char *path, struct os_file **file, uint64_t *size,
                           struct error *err)
{
    struct os_status status;
    *size = 0;
    *file = os_open(path, OS_READ | OS_NO_WAIT);
    if (!*file)
        return errno == ENOENT || fail_errno(err, "cannot open %s", path);
    if (!os_file_status(*file, &status) || status.kind != OS_FILE) {
        os_release(file);
        return fail(err, ERR_IO, "%s is not a regular file", path);
    }
    *size = status.size;
    return true;
}
