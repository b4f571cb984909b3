/* Checks the root, its extension, and the trees of pointers below them. */
#include "core/base/units.h"
#include "formats/pfs3/checker.h"

#include <inttypes.h>

static bool check_boot(struct checker *self, struct error *err)
{
    if (!self->fs->lost.boot || !REPORT(self, P_BOOT, 0, "the boot block does not say PFS"))
        return true;
    uint8_t id[sizeof(uint32_t)];
    put_be32(id, ID_PFS1);
    return dev_write(self->fs->fs.dev, 0, id, sizeof id, err);
}

/* Whether the root's counts were made for `blocks` rather than for the size that it states. */
static bool counts_fit(struct pfs3 *fs, uint64_t blocks)
{
    const uint64_t stated = fs->block_count - fs->data_start;
    const uint64_t present = blocks - fs->data_start;
    const uint32_t withheld = get_be32(fs->root + ROOT_ALWAYS_FREE);
    struct error ignored;
    uint64_t free_count = 0;
    TRY(withheld == present / ALWAYS_FREE_SHARE);
    if (withheld != stated / ALWAYS_FREE_SHARE)
        return true;
    return stated < present &&
           bitmap_count_free(fs->fs.bitmap, fs->data_start, stated, &free_count, &ignored) &&
           free_count + (present - stated) == get_be32(fs->root + ROOT_BLOCKS_FREE);
}

/* Whether the volume was made for the device's size rather than for the one in the root. */
static bool made_for_device(struct pfs3 *fs, bool *fits, struct error *err)
{
    const uint64_t blocks = fs->fs.dev->size / fs->fs.block_size;
    *fits = false;
    if (blocks <= fs->data_start || fs->fs.dev->size / fs->sector_size > UINT32_MAX)
        return true;
    const uint32_t pages = pfs3_bitmap_blocks(fs, blocks);
    TRY(pfs3_survey(fs, SURVEY_USED, err));
    *fits = (pages != pfs3_bitmap_blocks(fs, fs->block_count) || counts_fit(fs, blocks)) &&
            !fs->lost.reserved_bitmap && pfs3_sightings(fs, ID_BITMAP, pages - 1).count > 0 &&
            pfs3_sightings(fs, ID_BITMAP, pages).count == 0;
    return true;
}

static bool check_size(struct checker *self, struct error *err)
{
    struct pfs3 *fs = self->fs;
    const uint64_t stated = pfs3_offset(fs, fs->block_count);
    const uint64_t present = fs->fs.dev->size;
    bool misstated = false;
    if (fs->block_count == present / fs->fs.block_size)
        return true;
    TRY(made_for_device(fs, &misstated, err));
    const enum pfs3_problem problem = stated > present ? P_TRUNCATED : P_PADDED;
    REPORT(self, misstated ? P_DISK_SIZE : problem, ROOT_BLOCK,
           "the root says %" PRIu64 " sectors where there are %" PRIu64
           ", so the handler will not mount the volume",
           stated / fs->sector_size, present / fs->sector_size);
    if (!misstated)
        return true;
    put_be32(fs->root + ROOT_DISK_SIZE, (uint32_t)(present / fs->sector_size));
    if (!pfs3_take_layout(fs))
        return fail(err, ERR_DAMAGED, "the root block cannot describe a volume of this size");
    pfs3_open_bitmaps(fs);
    return true;
}

struct field_range {
    const char *name;
    uint8_t *at;
    size_t size;
    uint32_t most, replacement;
};

static void check_field(struct checker *self, const struct field_range *field)
{
    const bool wide = field->size == sizeof(uint32_t);
    const uint32_t value = wide ? get_be32(field->at) : get_be16(field->at);
    if (value <= field->most ||
        !REPORT(self, P_FIELD, ROOT_BLOCK, "%s is %u, above %u", field->name, value, field->most))
        return;
    if (wide)
        put_be32(field->at, field->replacement);
    else
        put_be16(field->at, (uint16_t)field->replacement);
}

/* The handler uses its hints without looking at them. */
static void check_fields(struct checker *self)
{
    struct pfs3 *fs = self->fs;
    uint8_t *extension = fs->extension;
    const uint32_t blocks = fs->block_count - fs->data_start;
    const struct field_range fields[] = {
        {"the number of blocks kept free", fs->root + ROOT_ALWAYS_FREE, 4, blocks,
         blocks / ALWAYS_FREE_SHARE},
        {"the hint for free blocks", fs->root + ROOT_ROVING_WORD, 4,
         pfs3_bitmap_blocks(fs, fs->block_count) * fs->pointers_per_block},
        {"the hint for free bits", extension + EXTENSION_ROVING_BIT, 2, WORD_BITS},
        {"the hint for reserved blocks", extension + EXTENSION_RESERVED_ROVING, 4,
         fs->reserved_count},
        {"the hint for anodes", extension + EXTENSION_ANODE_ROVING, 2,
         pfs3_table_capacity(fs, TABLE_ANODES)},
        {"the next slot of the deldir", extension + EXTENSION_DELDIR_ROVING, 2,
         MOST_DELDIR_BLOCKS * DELDIR_SLOTS},
        {"the size of the deldir", extension + EXTENSION_DELDIR_BLOCKS, 2, MOST_DELDIR_BLOCKS,
         MOST_DELDIR_BLOCKS},
        {"the size of names", extension + EXTENSION_NAME_SIZE, 2, LONGEST_NAME + 2,
         LONGEST_NAME + 1},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        check_field(self, &fields[i]);

    const bool large = fs->reserved_size > SMALLEST_RESERVED || fs->options & OPTION_LARGE_FILES;
    if (large && get_be32(fs->root + ROOT_ID) == ID_PFS1 &&
        REPORT(
            self, P_FIELD, ROOT_BLOCK,
            "large files or reserved blocks need the id PFS\\2, or the handler will not mount it"))
        put_be32(fs->root + ROOT_ID, ID_PFS2);

    uint8_t *label = fs->root + ROOT_NAME;
    if (*label > LONGEST_LABEL &&
        REPORT(self, P_FIELD, ROOT_BLOCK, "the label claims %u characters", *label))
        *label = (uint8_t)strnlen((const char *)label + 1, LONGEST_LABEL);
}

/* Mounting has made up in memory for what is lost, and the flush after any repair writes that. */
bool check_pfs3_root(struct checker *self, struct error *err)
{
    const struct pfs3 *fs = self->fs;
    TRY(check_boot(self, err));
    if (fs->lost.root)
        REPORT(self, P_ROOT, ROOT_BLOCK,
               "the root block is destroyed; all but the label follows from other blocks");
    else if (fs->lost.extension_pointer)
        REPORT(self, P_POINTER, ROOT_BLOCK, "the root's extension is really in block %u",
               fs->extension_block);
    if (fs->lost.boundary)
        REPORT(self, P_FIELD, ROOT_BLOCK, "the reserved area really ends at block %u",
               fs->data_start - 1);
    if (fs->lost.extension)
        REPORT(self, P_EXTENSION, get_be32(fs->root + ROOT_EXTENSION),
               "the root's extension is destroyed");
    TRY(check_size(self, err));
    check_fields(self);
    return true;
}

bool checker_table_is_required(const struct checker *self, enum table table, uint32_t sequence)
{
    const uint32_t pages = pfs3_bitmap_blocks(self->fs, self->fs->block_count);
    switch (table) {
    case TABLE_BITMAP_INDEX:
        return sequence < divide_up(pages, self->fs->pointers_per_block);
    case TABLE_BITMAP:
        return sequence < pages;
    case TABLE_DELDIR:
        return true;
    default:
        return sequence == 0;
    }
}

/* A block of pointers. It gets one finding, however many of them are wrong. */
struct holder {
    uint32_t block;
    bool reported, repair;
};

static bool find_table(struct checker *self, struct table_place *place, const struct holder *holder,
                       struct error *err)
{
    struct pfs3 *fs = self->fs;
    const bool required = checker_table_is_required(self, place->table, place->sequence);
    const bool of_bitmap = place->table == TABLE_BITMAP || place->table == TABLE_BITMAP_INDEX;
    /* A pointer of 0 is in order, unless the reserved bitmap knows of a block for it. */
    const bool search = place->block != 0 || holder->reported ||
                        (!check_is_quick(self->check) && !fs->lost.reserved_bitmap);
    if (required || (search && !of_bitmap))
        return pfs3_rediscover_table(fs, place->table, place->sequence, &place->block, err);
    place->block = 0;
    return true;
}

/* The pointers or anodes behind a bad header may be sound, so they stay to be judged one by one. */
static bool check_header(struct checker *self, struct table_place place, struct holder *holder,
                         struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    struct sighting found;
    TRY(pfs3_sight(self->fs, place.block, &found, err));
    if (found.id == pfs3_tables[place.table].id && found.key == place.sequence) {
        checker_note_generation(self, found);
        return true;
    }
    if (place.table == TABLE_BITMAP)
        return true; /* check_bitmap rebuilds it */
    holder->reported = true;
    holder->repair = REPORT_DAMAGE(self, P_HEADER, place.block, "%s %u has a bad header",
                                   pfs3_tables[place.table].name, place.sequence);
    if (!holder->repair)
        return true;
    TRY(pfs3_read_block(self->fs, place.block, bytes, err));
    pfs3_put_header(self->fs, place.table, place.sequence, bytes);
    return pfs3_write_block(self->fs, place.block, bytes, err);
}

static void report_pointer(struct checker *self, struct table_place place, struct holder *holder)
{
    if (!holder->reported)
        holder->repair = REPORT_DAMAGE(self, P_POINTER, holder->block, "the pointer to %s %u is %s",
                                       pfs3_tables[place.table].name, place.sequence,
                                       place.block ? "wrong" : "wrong, and no such block is left");
    holder->reported = true;
    if (holder->repair)
        VEC_PUSH(&self->table_repairs, place);
}

static bool check_table_block(struct checker *self, enum table table, uint32_t sequence,
                              struct holder *holder, struct error *err);

static bool check_children(struct checker *self, struct table_place place, struct holder *holder,
                           struct error *err)
{
    const uint32_t first = place.sequence * self->fs->pointers_per_block;
    for (enum table child = 0; child < TABLE_COUNT; child++) {
        if (pfs3_parent_table(self->fs, child) != place.table)
            continue;
        const uint32_t end =
            LESSER(first + self->fs->pointers_per_block, pfs3_table_capacity(self->fs, child));
        for (uint32_t sequence = first; sequence < end; sequence++)
            TRY(check_table_block(self, child, sequence, holder, err));
    }
    return true;
}

static bool check_table_block(struct checker *self, enum table table, uint32_t sequence,
                              struct holder *holder, struct error *err)
{
    struct sighting found;
    TRY(progress(self->fs->fs.context, 0, err));
    TRY(pfs3_get_pointer(self->fs, table, sequence, &found.block, err));
    TRY(pfs3_sight(self->fs, found.block, &found, err));
    struct table_place place = {table, sequence, found.block};
    if (found.id != pfs3_tables[table].id || found.key != sequence)
        TRY(find_table(self, &place, holder, err));
    if (place.block != 0 && !checker_claim_reserved(self, place.block))
        place.block = 0;
    const bool required = checker_table_is_required(self, table, sequence);
    if (place.block == 0 && found.block == 0 && !required)
        return true;

    pfs3_assume_place(self->fs, table, sequence, place.block);
    if (place.block != found.block || place.block == 0)
        report_pointer(self, place, holder);
    struct holder own = {place.block};
    if (place.block == 0)
        own = *holder;
    else
        TRY(check_header(self, place, &own, err));
    if (table == TABLE_ANODES && place.block != 0)
        VEC_PUSH(&self->anode_blocks, place);
    return check_children(self, place, &own, err);
}

/* The handler would hand them out, and anode 0 ends a chain. */
static bool check_reserved_anodes(struct checker *self, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK] = {0};
    uint32_t block = 0;
    TRY(pfs3_locate(self->fs, TABLE_ANODES, 0, &block, err));
    TRY(block == 0 || pfs3_read_block(self->fs, block, bytes, err));
    bool any_free = false;
    for (uint32_t number = 0; number < ROOT_ANODE; number++)
        any_free |= anode_is_free(pfs3_decode_anode(bytes, number));
    if (any_free && REPORT(self, P_RESERVED_ANODE, block, "the first five anodes are not reserved"))
        for (uint32_t number = 0; number < ROOT_ANODE; number++)
            VEC_PUSH(&self->anode_repairs, (struct piece){number, {0, NO_EXTENT, 0}});
    return true;
}

bool check_pfs3_tables(struct checker *self, struct error *err)
{
    struct pfs3 *fs = self->fs;
    claim_structure(self->reserved, 0, pfs3_cluster_count(fs));
    if (fs->extension_block)
        checker_claim_reserved(self, fs->extension_block);
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        if (pfs3_parent_table(fs, table) != NO_TABLE)
            continue;
        const bool in_extension = table == TABLE_SUPER || table == TABLE_DELDIR;
        const bool rebuilt = in_extension ? fs->lost.extension : fs->lost.root;
        struct holder holder = {in_extension ? fs->extension_block : ROOT_BLOCK, rebuilt, rebuilt};
        for (uint32_t sequence = 0; sequence < pfs3_table_capacity(fs, table); sequence++)
            TRY(check_table_block(self, table, sequence, &holder, err));
    }
    return check_reserved_anodes(self, err);
}
