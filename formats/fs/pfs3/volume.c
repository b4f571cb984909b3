/* The volume as a whole: its counters, its settings, and the commit. */
#include "formats/fs/pfs3/volume.h"
#include "core/amiga/bcpl.h"
#include "core/base/text.h"
#include "core/base/units.h"

static uint32_t update_counter(uint8_t *field, struct bitmap *bitmap)
{
    const int64_t count = get_be32(field) + bitmap_collect_change(bitmap);
    put_be32(field, (uint32_t)GREATER(count, 0));
    return get_be32(field);
}

static uint32_t blocks_free(struct pfs3 *self)
{
    return update_counter(self->root + ROOT_BLOCKS_FREE, self->fs.bitmap);
}

uint32_t pfs3_reserved_free(struct pfs3 *self)
{
    return update_counter(self->root + ROOT_RESERVED_FREE, self->reserved);
}

/* The bytes in so many blocks, less those that the handler never hands out. */
static uint64_t usable_bytes(const struct pfs3 *self, uint64_t blocks)
{
    const uint32_t withheld = get_be32(self->root + ROOT_ALWAYS_FREE);
    return (blocks - LESSER(blocks, withheld)) * self->fs.block_size;
}

bool pfs3_take_blocks(struct pfs3 *self, uint64_t count, extent_list *blocks, struct error *err)
{
    if (count == 0)
        return true;
    const uint64_t needed = count * self->fs.block_size;
    const uint64_t available = usable_bytes(self, blocks_free(self));
    if (needed > available && self->fs.purpose != MOUNT_CHECK)
        return fail(err, ERR_NO_SPACE, "no space: needs %s, %s free", SIZE_TEXT(needed),
                    SIZE_TEXT(available));
    TRY(bitmap_take(self->fs.bitmap, count, blocks, err));

    /* Allocating onwards from here leaves the files in the deldir whole for as long as possible. */
    const uint64_t end = VEC_LAST(blocks).first + VEC_LAST(blocks).count;
    const uint32_t bit = end < self->block_count ? (uint32_t)(end - self->data_start) : 0;
    put_be32(self->root + ROOT_ROVING_WORD, bit / WORD_BITS);
    put_be16(self->extension + EXTENSION_ROVING_BIT, bit % WORD_BITS);
    return true;
}

/* Damage costs only the accuracy of the figure; fsck names it. */
static uint64_t count_free(struct pfs3 *self)
{
    struct error ignored;
    uint64_t count = blocks_free(self);
    if (self->lost.root)
        bitmap_count_free(self->fs.bitmap, 0, self->block_count, &count, &ignored);
    AUTO_FREE struct postponed_work postponed = {0};
    AUTO_FREE extent_list blocks = {0};
    if (pfs3_read_postponed(self, &postponed, &ignored))
        pfs3_postponed_blocks(&postponed, &blocks);
    for (size_t i = 0; i < blocks.count; i++) {
        const struct extent run = blocks.items[i];
        uint64_t free_already = 0;
        if (bitmap_count_free(self->fs.bitmap, run.first, run.count, &free_already, &ignored))
            count += run.count - free_already;
    }
    return LESSER(count, self->block_count - self->data_start);
}

bool pfs3_describe(struct fs *fs, struct fs_info *info, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    const uint8_t *label = self->root + ROOT_NAME;
    text_copy(info->type, sizeof info->type, fs->driver->name);
    bcpl_to_utf8(bcpl_get(label, LONGEST_LABEL), info->label, sizeof info->label);
    info->total_bytes = usable_bytes(self, self->block_count - self->data_start);
    info->free_bytes = usable_bytes(self, count_free(self));

    fact_list *facts = &info->facts;
    facts_date(facts, "created", pfs3_get_date(self, self->root + ROOT_CREATED));
    if (self->extension_block)
        facts_date(facts, "modified", pfs3_get_date(self, self->extension + EXTENSION_CHANGED));
    facts_text(facts, "index_mode", "%s", self->options & OPTION_SUPER ? "super" : "small");
    facts_number(facts, "reserved_block_size", self->reserved_size);
    facts_number(facts, "reserved_blocks", self->reserved_count);
    facts_number(facts, "reserved_free", pfs3_reserved_free(self));
    facts_number(facts, "namelen", fs->limits.name_max);
    facts_number(facts, "deldir_blocks", pfs3_deldir_blocks(self));
    facts_flag(facts, "large_files", self->options & OPTION_LARGE_FILES);
    return true;
}

static void set_option(struct pfs3 *self, uint32_t option)
{
    self->options |= option;
    put_be32(self->root + ROOT_OPTIONS, self->options);
}

/* Like the handler, we give an extension to a volume from before there were any. */
static bool need_extension(struct pfs3 *self, struct error *err)
{
    if (self->extension_block)
        return true;
    TRY(pfs3_take_reserved(self, &self->extension_block, err));
    if (!self->lost.extension)
        pfs3_blank_extension(self, USUAL_NAME_MAX);
    set_option(self, OPTION_EXTENSION);
    return dev_zero(self->fs.dev, pfs3_offset(self, self->extension_block), self->reserved_size,
                    err);
}

bool pfs3_prepare(struct fs *fs, struct error *err)
{
    return need_extension(pfs3_of(fs), err) && pfs3_finish_postponed(pfs3_of(fs), err);
}

bool pfs3_set_label(struct fs *fs, const char *label, struct error *err)
{
    return bcpl_put_utf8(pfs3_of(fs)->root + ROOT_NAME, LONGEST_LABEL, label) ||
           fail(err, ERR_NAME, "the label does not fit");
}

bool pfs3_set_name_max(struct fs *fs, uint32_t length, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    if (length > LONGEST_NAME)
        return fail(err, ERR_LIMIT, "no PFS3 name can be longer than %d characters", LONGEST_NAME);
    if (length < fs->limits.name_max)
        return fail(err, ERR_REFUSED, "the longest name is %u characters, and can only be raised",
                    fs->limits.name_max);
    TRY(need_extension(self, err));
    put_be16(self->extension + EXTENSION_NAME_SIZE, (uint16_t)(length + 1));
    set_option(self, OPTION_LONG_NAMES);
    fs->limits.name_max = length;
    if (length == LONGEST_NAME)
        fs->limits.name_hint = NULL;
    return true;
}

static bool write_extension(struct pfs3 *self, struct error *err)
{
    if (!self->extension_block)
        return true;
    put_be32(self->root + ROOT_EXTENSION, self->extension_block);
    put_be32(self->extension + EXTENSION_GENERATION, self->generation);
    pfs3_put_date(self, self->extension + EXTENSION_CHANGED, self->fs.context->now);
    return dev_write(self->fs.dev, pfs3_offset(self, self->extension_block), self->extension,
                     EXTENSION_SIZE, err);
}

/* Each step can take or free reserved blocks, so their bitmap comes last. */
bool pfs3_flush(struct fs *fs, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    TRY(!self->lost.extension || need_extension(self, err));
    TRY(pfs3_flush_dirs(self, err));
    TRY(pfs3_flush_anodes(self, err));
    TRY(bitmap_flush(fs->bitmap, err));
    TRY(write_extension(self, err));
    TRY(bitmap_flush(self->reserved, err));
    blocks_free(self);
    pfs3_reserved_free(self);
    put_be32(self->root + ROOT_GENERATION, self->generation);
    return dev_write(fs->dev, pfs3_offset(self, ROOT_BLOCK), self->root, ROOT_SIZE, err);
}
