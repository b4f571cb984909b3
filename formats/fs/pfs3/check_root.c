/* Checks the boot block, the root and its extension. */
#include "core/amiga/bcpl.h"
#include "formats/fs/pfs3/checker.h"

#include <inttypes.h>

static bool check_boot(struct pfs3_checker *self, struct error *err)
{
    if (!self->fs->lost.boot || !REPORT(self, P_BOOT, 0, "the boot block does not say PFS"))
        return true;
    uint8_t id[sizeof(uint32_t)];
    put_be32(id, ID_PFS1);
    return dev_write(self->fs->fs.dev, 0, id, sizeof id, err);
}

static void check_size(struct pfs3_checker *self)
{
    const struct pfs3 *fs = self->fs;
    const uint64_t stated = pfs3_offset(fs, fs->block_count);
    const uint64_t present = fs->fs.dev->size;
    if (fs->block_count != present / fs->fs.block_size)
        REPORT(self, stated > present ? P_TRUNCATED : P_PADDED, ROOT_BLOCK,
               "the root says %" PRIu64 " sectors where there are %" PRIu64
               ", so the handler will not mount the volume",
               stated / fs->sector_size, present / fs->sector_size);
}

struct field_range {
    const char *name;
    uint8_t *at;
    size_t size;
    uint32_t most, replacement;
};

static void check_field(struct pfs3_checker *self, const struct field_range *field)
{
    const uint32_t value = field_get(field->at, field->size);
    if (value > field->most &&
        REPORT(self, P_FIELD, ROOT_BLOCK, "%s is %u, above %u", field->name, value, field->most))
        field_put(field->at, field->size, field->replacement);
}

/* Every formatter keeps the same share free, but any other would work. */
static void check_always_free(struct pfs3_checker *self)
{
    struct pfs3 *fs = self->fs;
    const uint32_t blocks = fs->block_count - fs->data_start;
    const uint32_t stored = get_be32(fs->root + ROOT_ALWAYS_FREE);
    const uint32_t usual = blocks / ALWAYS_FREE_SHARE;
    if ((stored > blocks || one_bit_apart(stored, usual)) &&
        REPORT(self, stored > blocks ? P_FIELD : P_ODD_FIELD, ROOT_BLOCK,
               "the number of blocks kept free is %u, not %u", stored, usual))
        put_be32(fs->root + ROOT_ALWAYS_FREE, usual);
}

static bool is_name_size(uint32_t size)
{
    return size > SHORTEST_NAME_MAX && size <= LONGEST_NAME + 2;
}

/* The two usual sizes come first, then any other that is one bit away. */
static uint32_t likeliest_name_size(uint32_t stored)
{
    if (one_bit_apart(stored, LONGEST_NAME + 1))
        return LONGEST_NAME + 1;
    if (one_bit_apart(stored, USUAL_NAME_MAX + 1))
        return USUAL_NAME_MAX + 1;
    for (uint32_t bit = 1; bit <= UINT16_MAX; bit *= 2)
        if (is_name_size(stored ^ bit))
            return stored ^ bit;
    return stored > LONGEST_NAME ? LONGEST_NAME + 1 : USUAL_NAME_MAX + 1;
}

static void check_name_size(struct pfs3_checker *self)
{
    uint8_t *field = self->fs->extension + EXTENSION_NAME_SIZE;
    const uint32_t size = get_be16(field);
    if (size != 0 && !is_name_size(size) &&
        REPORT(self, P_FIELD, ROOT_BLOCK, "the size of names is %u, which is out of range", size))
        put_be16(field, (uint16_t)likeliest_name_size(size));
}

/* A later handler may use the option, so clearing it counts as lossy. */
static void check_unknown_option(struct pfs3_checker *self)
{
    struct pfs3 *fs = self->fs;
    const uint32_t known = fs->options & OPTIONS_KNOWN;
    if (one_bit_apart(fs->options, known) &&
        get_be16(fs->extension + EXTENSION_VERSION) <= NEWEST_KNOWN_HANDLER &&
        REPORT(self, P_UNKNOWN_OPTION, ROOT_BLOCK,
               "the option 0x%X is set, which the handler that made the volume does not have",
               fs->options ^ known))
        put_be32(fs->root + ROOT_OPTIONS, fs->options = known);
}

/* The handler uses its hints without checking them. */
static void check_fields(struct pfs3_checker *self)
{
    struct pfs3 *fs = self->fs;
    uint8_t *extension = fs->extension;
    const struct field_range fields[] = {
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
        {"the pointer to an early volume's deldir", fs->root + ROOT_OLD_DELDIR, 4,
         fs->options & OPTION_LARGE_DELDIR ? 0 : UINT32_MAX},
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
        *label = bcpl_length_to_nul(bcpl_get(label, LONGEST_LABEL));
}

/* Mounting has rebuilt in memory what is lost, and the flush after any repair writes that. */
bool pfs3_check_root(struct pfs3_checker *self, struct error *err)
{
    const struct pfs3 *fs = self->fs;
    TRY(check_boot(self, err));
    if (fs->lost.root)
        REPORT(self, P_ROOT, ROOT_BLOCK,
               "the root block is destroyed; all but the label follows from other blocks");
    else if (fs->lost.extension_pointer)
        REPORT(self, P_POINTER, ROOT_BLOCK, "the root's extension is really in block %u",
               fs->extension_block);
    for (size_t i = 0; i < fs->corrections.count; i++)
        REPORT(self, fs->corrections.items[i].of_disk_size ? P_DISK_SIZE : P_FIELD, ROOT_BLOCK,
               CORRECTION_TEXT(fs->corrections.items[i]));
    if (fs->lost.extension)
        REPORT(self, P_EXTENSION, get_be32(fs->root + ROOT_EXTENSION),
               "the root's extension is destroyed");
    check_size(self);
    check_fields(self);
    check_always_free(self);
    check_name_size(self);
    check_unknown_option(self);
    return true;
}
