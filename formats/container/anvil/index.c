/*
 * A world with several volumes presents them as a partitioned disk. Its table is made up each time
 * the world is opened, and is never stored.
 */
#include "core/check/check.h"
#include "formats/container/anvil/store.h"

static const char magic[] = "platter: volumes of a world";

enum { COUNT_AT = sizeof magic, SIZES_AT = COUNT_AT + sizeof(uint32_t) };

static uint64_t index_size(uint64_t count)
{
    return round_up(SIZES_AT + count * sizeof(uint32_t), CLUSTER_BYTES);
}

uint64_t anvil_index_sites(site_list *sites, byte_list *index)
{
    if (sites->count == 1)
        return site_size(&sites->items[0]);
    uint64_t offset = index_size(sites->count);
    uint8_t *bytes = memset(anvil_bytes_extend(index, (size_t)offset), 0, (size_t)offset);
    memcpy(bytes, magic, sizeof magic);
    put_be32(bytes + COUNT_AT, (uint32_t)sites->count);
    for (size_t i = 0; i < sites->count; i++) {
        put_be32(bytes + SIZES_AT + i * sizeof(uint32_t), sites->items[i].clusters);
        sites->items[i].offset = offset;
        offset += site_size(&sites->items[i]);
    }
    return offset;
}

static enum confidence probe(struct dev *dev)
{
    char start[sizeof magic];
    struct error ignored;
    return dev_read(dev, 0, start, sizeof start, &ignored) &&
                   memcmp(start, magic, sizeof magic) == 0
               ? MATCH_CERTAIN
               : MATCH_NONE;
}

static bool list(struct dev *dev, partition_list *partitions, struct error *err)
{
    uint8_t word[sizeof(uint32_t)];
    TRY(dev_read(dev, COUNT_AT, word, sizeof word, err));
    const uint32_t count = get_be32(word);
    uint64_t offset = index_size(count);
    for (uint64_t i = 0; i < count; i++) {
        TRY(dev_read(dev, SIZES_AT + i * sizeof word, word, sizeof word, err));
        const uint64_t size = (uint64_t)get_be32(word) * CLUSTER_BYTES;
        if (size == 0 || !range_fits(offset, size, dev->size))
            return fail(err, ERR_DAMAGED, "a volume lies outside the world");
        VEC_PUSH(partitions, (struct partition){.type = "wool", .offset = offset, .size = size});
        offset += size;
    }
    return true;
}

static bool check(const struct context *context, struct dev *dev, struct check *check,
                  struct error *err)
{
    AUTO_FREE partition_list partitions = {0};
    return list(dev, &partitions, err);
}

static bool refuse(struct error *err)
{
    return fail(err, ERR_UNSUPPORTED, "a world has no partition table; mkfs adds a volume to it");
}

static bool init(const struct context *context, struct dev *dev, struct error *err)
{
    return refuse(err);
}

static bool add(struct dev *dev, const struct partition_request *request, struct placement *placed,
                struct error *err)
{
    return refuse(err);
}

/* Formatting a volume again sets its type, which is recorded nowhere. */
static bool set(struct dev *dev, size_t index, const struct partition_changes *changes,
                struct error *err)
{
    return changes->contents || refuse(err);
}

static bool remove_entry(struct dev *dev, size_t index, struct error *err)
{
    return refuse(err);
}

static const struct problem no_problems[] = {{NULL}};

const struct table_driver anvil_table = {
    .name = "world",
    .problems = no_problems,
    .probe = probe,
    .list = list,
    .check = check,
    .init = init,
    .add = add,
    .set = set,
    .remove = remove_entry,
};
