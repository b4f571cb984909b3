/* The nodes of a disk and of its partitions. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/os/contents.h"
#include "core/os/folders.h"
#include "core/os/os.h"

void os_device_nodes_free(os_device_nodes *nodes)
{
    for (size_t i = 0; i < nodes->count; i++)
        free(nodes->items[i].path);
    free(nodes->items);
    *nodes = (os_device_nodes){0};
}

#ifdef __linux__

#include <sys/sysmacros.h>

enum { LONGEST_ATTRIBUTE = 4096, DECIMAL = 10 };

/* A file of sysfs, or NULL. */
static char *attribute(const char *folder, const char *name)
{
    AUTO_FREE char *path = path_join(folder, name);
    uint8_t *text = NULL;
    size_t length = 0;
    struct error ignored;
    return read_whole_file(path, LONGEST_ATTRIBUTE, &text, &length, &ignored) ? (char *)text : NULL;
}

/* sysfs counts in 512 bytes, whatever the device's sectors are. */
static bool read_bytes(const char *folder, const char *name, uint64_t *bytes)
{
    AUTO_FREE char *text = attribute(folder, name);
    *bytes = text ? strtoull(text, NULL, DECIMAL) * SECTOR_SIZE : 0;
    return text != NULL;
}

static char *path_in_dev(const char *folder, uint64_t number)
{
    static const char key[] = "DEVNAME=";
    AUTO_FREE char *event = attribute(folder, "uevent");
    const char *line = event ? strstr(event, key) : NULL;
    if (!line)
        return NULL;
    const char *name = line + strlen(key);
    char *path = xasprintf("/dev/%.*s", (int)strcspn(name, "\n"), name);
    struct os_status status;
    if (os_path_status(path, &status) && status.kind == OS_BLOCK_DEVICE &&
        status.device_number == number)
        return path;
    free(path);
    return NULL;
}

static bool add_node(os_device_nodes *nodes, const char *folder, uint64_t start)
{
    struct os_device_node node = {.start = start};
    AUTO_FREE char *numbers = attribute(folder, "dev");
    const char *colon = numbers ? strchr(numbers, ':') : NULL;
    TRY(colon && read_bytes(folder, "size", &node.size));
    node.number = makedev((unsigned)strtoul(numbers, NULL, DECIMAL),
                          (unsigned)strtoul(colon + 1, NULL, DECIMAL));
    node.path = path_in_dev(folder, node.number);
    VEC_PUSH(nodes, node);
    return true;
}

os_device_nodes os_device_nodes_of(uint64_t number)
{
    os_device_nodes nodes = {0};
    uint64_t start = 0;
    AUTO_FREE char *own = xasprintf("/sys/dev/block/%u:%u", major(number), minor(number));
    AUTO_FREE char *disk = path_join(own, read_bytes(own, "start", &start) ? ".." : "");
    AUTO(string_list_free) string_list inside = {0};
    struct error ignored;
    if (!add_node(&nodes, disk, 0) || !folder_list(disk, "[!.]*", &inside, &ignored))
        return nodes;
    for (size_t i = 0; i < inside.count; i++)
        if (read_bytes(inside.items[i], "start", &start))
            add_node(&nodes, inside.items[i], start);
    return nodes;
}

#else

os_device_nodes os_device_nodes_of(uint64_t number)
{
    return (os_device_nodes){0};
}

#endif
