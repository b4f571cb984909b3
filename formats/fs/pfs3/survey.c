/* Finding reserved blocks by their headers, where the pointers to them are lost. */
#include "formats/fs/pfs3/recovery.h"

struct block_header pfs3_identify(const uint8_t *header, uint32_t block)
{
    struct block_header found = {
        .block = block,
        .generation = get_be32(header + HEADER_GENERATION),
        .key = get_be32(header + HEADER_SEQUENCE),
        .id = get_be16(header + HEADER_ID),
    };
    if (found.id == ID_EXTENSION) {
        found.generation = get_be32(header + EXTENSION_GENERATION);
        found.key = 0;
        return found;
    }
    if (found.id == ID_DIRECTORY) {
        found.key = get_be32(header + DIR_SELF);
        return found;
    }
    for (size_t i = 0; i < TABLE_COUNT; i++)
        if (pfs3_tables[i].id == found.id)
            return found;
    return (struct block_header){block, .id = found.id == ID_FREED ? ID_FREED : 0};
}

static bool read_header(struct pfs3 *self, uint32_t block, struct block_header *sighting,
                        struct error *err)
{
    uint8_t header[DIR_ENTRIES];
    *sighting = (struct block_header){block};
    if (!range_fits(pfs3_offset(self, block), self->reserved_size, self->fs.dev->size))
        return true;
    /* An image can end inside its partition. */
    if (!dev_read(self->fs.dev, pfs3_offset(self, block), header, sizeof header, err))
        return err->code == ERR_DAMAGED;
    *sighting = pfs3_identify(header, block);
    return true;
}

bool pfs3_sight(struct pfs3 *self, uint32_t block, struct block_header *sighting, struct error *err)
{
    *sighting = (struct block_header){block};
    return !pfs3_is_reserved(self, block) || read_header(self, block, sighting, err);
}

static uint64_t kind_of(const struct block_header *sighting)
{
    return (uint64_t)sighting->id << WORD_BITS | sighting->key;
}

static int compare_sightings(const void *left, const void *right)
{
    const struct block_header *a = left;
    const struct block_header *b = right;
    if (kind_of(a) != kind_of(b))
        return kind_of(a) < kind_of(b) ? -1 : 1;
    if (a->generation != b->generation)
        return a->generation > b->generation ? -1 : 1;
    return a->block < b->block ? -1 : 1;
}

static bool bit_is_set(const uint8_t *bits, uint32_t index)
{
    return bits[index / 8] << index % 8 & 0x80;
}

bool pfs3_survey(struct pfs3 *self, enum survey_depth depth, struct error *err)
{
    if (self->surveyed >= depth)
        return true;
    AUTO_FREE uint8_t *free_bits = xcalloc((size_t)round_up(self->reserved_count, WORD_BITS), 1);
    TRY(self->lost.reserved_bitmap || pfs3_load_reserved_bits(self, 0, free_bits, err));
    self->sightings.count = 0;
    for (uint32_t index = pfs3_cluster_count(self); index < self->reserved_count; index++) {
        const bool used = !bit_is_set(free_bits, index);
        struct block_header found;
        if (!used && depth != SURVEY_ALL)
            continue;
        TRY(progress(self->fs.context, 0, err));
        TRY(read_header(self, pfs3_reserved_block(self, index), &found, err));
        found.used = used;
        /* What is free and newer than the root was never committed, or is an earlier volume's. */
        if (found.id != 0 && (used || found.generation < self->generation))
            VEC_PUSH(&self->sightings, found);
    }
    if (self->sightings.count > 0)
        qsort(self->sightings.items, self->sightings.count, sizeof *self->sightings.items,
              compare_sightings);
    self->surveyed = depth;
    return true;
}

/* The index of the first sighting that is not below `kind`. */
static size_t first_from(const struct pfs3 *self, uint64_t kind)
{
    size_t low = 0;
    for (size_t high = self->sightings.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (kind_of(&self->sightings.items[middle]) < kind)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct header_list pfs3_sightings(const struct pfs3 *self, uint16_t id, uint32_t key)
{
    const uint64_t kind = kind_of(&(struct block_header){.id = id, .key = key});
    const size_t first = first_from(self, kind);
    const size_t count = first_from(self, kind + 1) - first;
    return (struct header_list){count ? self->sightings.items + first : NULL, count};
}

size_t pfs3_used_copies(const struct pfs3 *self, uint16_t id, uint32_t key)
{
    const struct header_list copies = pfs3_sightings(self, id, key);
    size_t count = 0;
    for (size_t i = 0; i < copies.count; i++)
        count += copies.items[i].used;
    return count;
}

bool pfs3_is_current(const struct pfs3 *self, struct block_header found, uint16_t id, uint32_t key)
{
    return found.id == id && found.key == key && !pfs3_is_marked_free(self, found.block);
}

bool pfs3_rediscover(struct pfs3 *self, uint16_t id, uint32_t key, uint32_t *block,
                     struct error *err)
{
    TRY(pfs3_survey(self, SURVEY_USED, err));
    const struct header_list copies = pfs3_sightings(self, id, key);
    struct block_header there;
    TRY(pfs3_sight(self, *block, &there, err));
    const bool was_zero = differ_in_one_bit(*block, 0) && pfs3_is_marked_free(self, *block);
    const bool defaced = pfs3_is_reserved(self, *block) && there.id == 0 && !was_zero;
    const bool fits = there.id == id && there.key == key;
    /* A garbled bitmap marks old copies used, so none replaces a newer block that was committed. */
    const uint32_t oldest = fits && there.generation < self->generation ? there.generation : 0;
    /* Without a bitmap, stale copies pass for used ones. */
    for (size_t i = 0; i < copies.count && !(defaced && self->lost.reserved_bitmap); i++) {
        if (copies.items[i].used && copies.items[i].generation >= oldest) {
            *block = copies.items[i].block;
            return true;
        }
    }
    if (!defaced && !fits)
        *block = 0;
    return true;
}

/* Whether a block is in use, but not as what its header says. It is wanted for `table`. */
static bool is_mislabelled(struct pfs3 *self, enum table table, struct block_header found)
{
    struct error ignored;
    uint32_t rival = 0;
    enum table stated = 0;
    while (stated < TABLE_COUNT && pfs3_tables[stated].id != found.id)
        stated++;
    TRY(stated < TABLE_COUNT && !pfs3_is_marked_free(self, found.block));
    /* A child's pointer cannot be read before the block that holds it is found. */
    if (pfs3_parent_table(self, stated) == table)
        return pfs3_used_copies(self, found.id, found.key) > 1;
    return pfs3_get_pointer(self, stated, found.key, &rival, &ignored) && rival != found.block;
}

/* Whether the block is another's, whose pointer is one flipped bit of a sequence number away. */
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

bool pfs3_rediscover_table(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                           struct error *err)
{
    const uint16_t id = pfs3_tables[table].id;
    struct block_header there;
    TRY(pfs3_sight(self, *block, &there, err));
    TRY(pfs3_rediscover(self, id, sequence, block, err));
    if (*block != there.block && *block != 0 && belongs_to_neighbour(self, table, sequence, *block))
        *block = 0;
    /* Either only its number is wrong, or a bit has turned its id into another kind's. */
    const bool near = there.id == id || (differ_in_one_bit(there.id, id) && there.key == sequence);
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
        TRY(read_header(self, pfs3_reserved_block(self, ++cluster), &found, err));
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
        TRY(read_header(self, pfs3_reserved_block(self, index), &found, err));
        if (found.id == 0)
            break;
        if (++index % WORD_BITS == 0)
            *count = index;
    }
    return true;
}

/* The number of bitmap blocks tells whether the size of reserved block is the right one. */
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
    self->surveyed = SURVEY_NONE;
    TRY(pfs3_survey(self, SURVEY_USED, err));
    const uint32_t pages = pfs3_bitmap_blocks(self, self->block_count);
    const size_t witnesses = pfs3_sightings(self, ID_DIRECTORY, ROOT_ANODE).count +
                             pfs3_sightings(self, ID_ANODES, 0).count;
    if (witnesses == 0 || pfs3_sightings(self, ID_BITMAP, pages - 1).count == 0 ||
        (!force && pfs3_sightings(self, ID_BITMAP, pages).count > 0))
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
    for (size_t i = 0; i < self->sightings.count; i++)
        generation = GREATER(generation, self->sightings.items[i].generation);
    put_be32(self->root + ROOT_GENERATION, generation);
    if (pfs3_sightings(self, ID_SUPER, 0).count > 0)
        put_be32(self->root + ROOT_OPTIONS, self->options | OPTION_SUPER);
    TRY(pfs3_set_label(&self->fs, "Recovered", err));
    return pfs3_take_layout(self) || fail(err, ERR_NO_FS, "the root block cannot be rebuilt");
}
