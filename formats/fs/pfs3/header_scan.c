/* Finding reserved blocks by their headers, where the pointers to them are lost. */
#include "formats/fs/pfs3/recovery.h"

struct block_header pfs3_decode_header(const uint8_t *bytes, uint32_t block)
{
    struct block_header found = {
        .block = block,
        .generation = get_be32(bytes + HEADER_GENERATION),
        .key = get_be32(bytes + HEADER_SEQUENCE),
        .id = get_be16(bytes + HEADER_ID),
    };
    if (found.id == ID_EXTENSION) {
        found.generation = get_be32(bytes + EXTENSION_GENERATION);
        found.key = 0;
        return found;
    }
    if (found.id == ID_DIRECTORY) {
        found.key = get_be32(bytes + DIR_SELF);
        return found;
    }
    for (size_t i = 0; i < TABLE_COUNT; i++)
        if (pfs3_tables[i].id == found.id)
            return found;
    return (struct block_header){block, .id = found.id == ID_FREED ? ID_FREED : 0};
}

static bool read_any_header(struct pfs3 *self, uint32_t block, struct block_header *header,
                            struct error *err)
{
    uint8_t bytes[DIR_ENTRIES];
    *header = (struct block_header){block};
    if (!range_fits(pfs3_offset(self, block), self->reserved_size, self->fs.dev->size))
        return true;
    /* An image can end inside its partition. */
    if (!dev_read(self->fs.dev, pfs3_offset(self, block), bytes, sizeof bytes, err))
        return err->code == ERR_DAMAGED;
    *header = pfs3_decode_header(bytes, block);
    return true;
}

bool pfs3_read_header(struct pfs3 *self, uint32_t block, struct block_header *header,
                      struct error *err)
{
    *header = (struct block_header){block};
    return !pfs3_is_reserved(self, block) || read_any_header(self, block, header, err);
}

static uint64_t sort_key(const struct block_header *header)
{
    return (uint64_t)header->id << WORD_BITS | header->key;
}

static int compare_headers(const void *left, const void *right)
{
    const struct block_header *a = left;
    const struct block_header *b = right;
    if (sort_key(a) != sort_key(b))
        return sort_key(a) < sort_key(b) ? -1 : 1;
    if (a->generation != b->generation)
        return a->generation > b->generation ? -1 : 1;
    return a->block < b->block ? -1 : 1;
}

static bool bit_is_set(const uint8_t *bits, uint32_t index)
{
    return bits[index / 8] << index % 8 & 0x80;
}

bool pfs3_scan_headers(struct pfs3 *self, enum scan_depth depth, struct error *err)
{
    if (self->scanned >= depth)
        return true;
    AUTO_FREE uint8_t *free_bits = xcalloc((size_t)round_up(self->reserved_count, WORD_BITS), 1);
    TRY(self->lost.reserved_bitmap || pfs3_load_reserved_bits(self, 0, free_bits, err));
    self->headers.count = 0;
    for (uint32_t index = pfs3_cluster_count(self); index < self->reserved_count; index++) {
        const bool used = !bit_is_set(free_bits, index);
        struct block_header found;
        if (!used && depth != SCAN_ALL)
            continue;
        TRY(progress(self->fs.context, 0, err));
        TRY(read_any_header(self, pfs3_reserved_block(self, index), &found, err));
        found.used = used;
        /* What is free and newer than the root was never committed, or is an earlier volume's. */
        if (found.id != 0 && (used || found.generation < self->generation))
            VEC_PUSH(&self->headers, found);
    }
    if (self->headers.count > 0)
        qsort(self->headers.items, self->headers.count, sizeof *self->headers.items,
              compare_headers);
    self->scanned = depth;
    return true;
}

/* The index of the first header whose sort key is not below `wanted`. */
static size_t first_from(const struct pfs3 *self, uint64_t wanted)
{
    size_t low = 0;
    for (size_t high = self->headers.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (sort_key(&self->headers.items[middle]) < wanted)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct header_list pfs3_find_headers(const struct pfs3 *self, uint16_t id, uint32_t key)
{
    const uint64_t wanted = sort_key(&(struct block_header){.id = id, .key = key});
    const size_t first = first_from(self, wanted);
    const size_t count = first_from(self, wanted + 1) - first;
    return (struct header_list){count ? self->headers.items + first : NULL, count};
}

size_t pfs3_used_copies(const struct pfs3 *self, uint16_t id, uint32_t key)
{
    const struct header_list copies = pfs3_find_headers(self, id, key);
    size_t count = 0;
    for (size_t i = 0; i < copies.count; i++)
        count += copies.items[i].used;
    return count;
}

bool pfs3_is_current(const struct pfs3 *self, struct block_header found, uint16_t id, uint32_t key)
{
    return found.id == id && found.key == key && !pfs3_is_marked_free(self, found.block);
}

bool pfs3_find_by_header(struct pfs3 *self, uint16_t id, uint32_t key, uint32_t *block,
                         struct error *err)
{
    TRY(pfs3_scan_headers(self, SCAN_USED, err));
    const struct header_list copies = pfs3_find_headers(self, id, key);
    struct block_header there;
    TRY(pfs3_read_header(self, *block, &there, err));
    const bool was_zero = has_one_bit(*block) && pfs3_is_marked_free(self, *block);
    const bool bad_header = pfs3_is_reserved(self, *block) && there.id == 0 && !was_zero;
    const bool fits = there.id == id && there.key == key;
    /* A garbled bitmap marks old copies used, so none replaces a newer block that was committed. */
    const uint32_t oldest = fits && there.generation < self->generation ? there.generation : 0;
    /* Without a bitmap, stale copies pass for used ones. */
    for (size_t i = 0; i < copies.count && !(bad_header && self->lost.reserved_bitmap); i++) {
        if (copies.items[i].used && copies.items[i].generation >= oldest) {
            *block = copies.items[i].block;
            return true;
        }
    }
    if (!bad_header && !fits)
        *block = 0;
    return true;
}

/* Whether a block is in use, but not as what its header says. It is wanted for `table`. */
static bool is_mislabelled(struct pfs3 *self, enum table table, struct block_header found)
{
    struct error ignored;
    uint32_t pointed_to = 0;
    enum table stated = 0;
    while (stated < TABLE_COUNT && pfs3_tables[stated].id != found.id)
        stated++;
    TRY(stated < TABLE_COUNT && !pfs3_is_marked_free(self, found.block));
    /* A child's pointer cannot be read before the block that holds it is found. */
    if (pfs3_parent_table(self, stated) == table)
        return pfs3_used_copies(self, found.id, found.key) > 1;
    return pfs3_get_pointer(self, stated, found.key, &pointed_to, &ignored) &&
           pointed_to != found.block;
}

/* Whether the block belongs to a sequence number that is one flipped bit away from this one. */
static bool belongs_to_neighbour(struct pfs3 *self, enum table table, uint32_t sequence,
                                 uint32_t block)
{
    struct error ignored;
    const uint32_t capacity = pfs3_table_capacity(self, table);
    for (uint32_t bit = 1; bit < capacity; bit *= 2) {
        uint32_t other = 0;
        if (pfs3_get_pointer(self, table, sequence ^ bit, &other, &ignored) && other == block)
            return pfs3_used_copies(self, pfs3_tables[table].id, sequence ^ bit) == 0;
    }
    return false;
}

bool pfs3_find_table_by_header(struct pfs3 *self, enum table table, uint32_t sequence,
                               uint32_t *block, struct error *err)
{
    const uint16_t id = pfs3_tables[table].id;
    struct block_header there;
    TRY(pfs3_read_header(self, *block, &there, err));
    TRY(pfs3_find_by_header(self, id, sequence, block, err));
    if (*block != there.block && *block != 0 && belongs_to_neighbour(self, table, sequence, *block))
        *block = 0;
    /* Either only its number is wrong, or a bit has turned its id into another kind's. */
    const bool near = there.id == id || (one_bit_apart(there.id, id) && there.key == sequence);
    if (*block == 0 && near && is_mislabelled(self, table, there))
        *block = there.block;
    return true;
}

/* The reserved bitmap runs up to the first block with a header; its last set bit gives the count.
 */
static bool measure_reserved_area(struct pfs3 *self, uint32_t *count, struct error *err)
{
    const uint64_t start = pfs3_offset(self, ROOT_BLOCK);
    struct block_header found = {0};
    uint32_t cluster = 0;
    while (found.id == 0 && (uint64_t)cluster * self->reserved_size * 8 < 2 * MOST_RESERVED)
        TRY(read_any_header(self, pfs3_reserved_block(self, ++cluster), &found, err));
    if (found.id == 0)
        return fail(err, ERR_NO_FS, "no reserved block was found");

    size_t size = cluster * self->reserved_size - ROOT_SIZE;
    AUTO_FREE uint8_t *bitmap = xmalloc(size);
    TRY(dev_read(self->fs.dev, start + ROOT_SIZE, bitmap, size, err));
    if (get_be16(bitmap + HEADER_ID) != ID_BITMAP || get_be32(bitmap + HEADER_GENERATION) != 0)
        return fail(err, ERR_NO_FS, "there is no reserved bitmap");
    while (size > HEADER_SIZE && bitmap[size - 1] == 0)
        size--;
    *count = (uint32_t)round_up((size - HEADER_SIZE) * 8, WORD_BITS);
    /* A last word with no free block in it looks like the padding. */
    for (uint32_t index = *count; index < MOST_RESERVED;) {
        TRY(read_any_header(self, pfs3_reserved_block(self, index), &found, err));
        if (found.id == 0)
            break;
        if (++index % WORD_BITS == 0)
            *count = index;
    }
    return true;
}

/* The number of bitmap blocks shows whether `reserved_size` is right. */
static bool try_layout(struct pfs3 *self, uint32_t reserved_size, bool force, struct error *err)
{
    uint32_t count = 0;
    if (!force) {
        self->reserved_size = reserved_size;
        self->blocks_per_reserved = reserved_size / self->fs.block_size;
        TRY(measure_reserved_area(self, &count, err));
    }
    TRY(pfs3_plan_root(self, reserved_size, count, err));
    self->lost.reserved_bitmap = force;
    self->scanned = SCAN_NONE;
    TRY(pfs3_scan_headers(self, SCAN_USED, err));
    const uint32_t pages = pfs3_bitmap_blocks(self, self->block_count);
    const size_t root_blocks = pfs3_find_headers(self, ID_DIRECTORY, ROOT_ANODE).count +
                               pfs3_find_headers(self, ID_ANODES, 0).count;
    if (root_blocks == 0 || pfs3_find_headers(self, ID_BITMAP, pages - 1).count == 0 ||
        (!force && pfs3_find_headers(self, ID_BITMAP, pages).count > 0))
        return fail(err, ERR_NO_FS, "too little is left of the PFS3 volume to rebuild its root");
    return true;
}

bool pfs3_rebuild_root(struct pfs3 *self, bool force, struct error *err)
{
    uint32_t size = GREATER(self->fs.block_size, SMALLEST_RESERVED);
    while (!try_layout(self, force ? 0 : size, force, err)) {
        size *= 2;
        TRY(!force && size <= LARGEST_BLOCK && err->code != ERR_IO);
    }
    uint32_t generation = 0;
    for (size_t i = 0; i < self->headers.count; i++)
        generation = GREATER(generation, self->headers.items[i].generation);
    put_be32(self->root + ROOT_GENERATION, generation);
    if (pfs3_find_headers(self, ID_SUPER, 0).count > 0)
        put_be32(self->root + ROOT_OPTIONS, self->options | OPTION_SUPER);
    TRY(pfs3_set_label(&self->fs, "Recovered", err));
    return pfs3_take_layout(self) || fail(err, ERR_NO_FS, "the root block cannot be rebuilt");
}
