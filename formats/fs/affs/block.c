/* Reading, recognising and writing single blocks. */
#include "core/base/dump_filler.h"
#include "formats/fs/affs/volume.h"

static const char *const kind_names[] = {
    [BLOCK_ROOT] = "the root block",          [BLOCK_ENTRY] = "a header",
    [BLOCK_EXTENSION] = "an extension block", [BLOCK_CACHE] = "a directory cache block",
    [BLOCK_COMMENT] = "a comment block",      [BLOCK_DATA] = "a data block",
};

enum affs_block_kind affs_kind(const struct block *block)
{
    const uint32_t type = block_get(block, AT_TYPE);
    if (type == TYPE_DATA)
        return BLOCK_DATA;
    if (type == TYPE_HEADER && block_subtype(block) == SUBTYPE_ROOT)
        return BLOCK_ROOT;
    if (block_get(block, AT_SELF) != block->number)
        return BLOCK_OTHER;
    switch (type) {
    case TYPE_HEADER:
        return subtype_is_entry(block_subtype(block)) ? BLOCK_ENTRY : BLOCK_OTHER;
    case TYPE_EXTENSION:
        return BLOCK_EXTENSION;
    case TYPE_CACHE:
        return BLOCK_CACHE;
    case TYPE_COMMENT:
        return BLOCK_COMMENT;
    default:
        return BLOCK_OTHER;
    }
}

uint32_t affs_owner(const struct block *block)
{
    switch (block_get(block, AT_TYPE)) {
    case TYPE_DATA:
        return block_get(block, DATA_FILE);
    case TYPE_CACHE:
        return block_get(block, CACHE_DIR);
    case TYPE_COMMENT:
        return block_get(block, COMMENT_HEADER);
    default:
        return block_get(block, AT_PARENT);
    }
}

bool affs_is_sound(const struct block *block, enum affs_block_kind kind)
{
    return affs_kind(block) == kind && block_sum_ok(block);
}

bool affs_names_itself(const struct block *block)
{
    const enum affs_block_kind kind = affs_kind(block);
    return kind != BLOCK_OTHER && kind != BLOCK_DATA && kind != BLOCK_ROOT && block_sum_ok(block);
}

bool affs_is_blank(const struct block *block)
{
    return all_zero(block->bytes, block->size) || is_dump_filler(block->bytes, block->size);
}

bool affs_check_number(const struct affs *vol, uint32_t number, struct error *err)
{
    if (affs_in_range(vol, number))
        return true;
    if (number >= vol->present && number < vol->blocks)
        return fail(err, ERR_DAMAGED,
                    "block %" PRIu32 " lies past the end of the image, which is probably truncated",
                    number);
    return fail(err, ERR_DAMAGED,
                "block number %" PRIu32 " is out of range (%" PRIu32 " to %" PRIu32 ")", number,
                vol->reserved, vol->blocks - 1);
}

bool affs_read(const struct affs *vol, uint32_t number, struct block *block, struct error *err)
{
    TRY(affs_check_number(vol, number, err));
    return affs_peek(vol, number, block, err);
}

static void set_place(const struct affs *vol, uint32_t number, struct block *block)
{
    block->number = number;
    block->size = vol->fs.block_size;
    block->checksum = CHECKSUM_OK;
    block->fixed_field_restored = false;
    block->sum_error = 0;
}

bool affs_peek_as_stored(const struct affs *vol, uint32_t number, struct block *block,
                         struct error *err)
{
    set_place(vol, number, block);
    if (affs_in_range(vol, number))
        return dev_read(vol->fs.dev, affs_offset(vol, number), block->bytes, block->size, err);
    memset(block->bytes, 0, block->size);
    return true;
}

bool affs_peek(const struct affs *vol, uint32_t number, struct block *block, struct error *err)
{
    TRY(affs_peek_as_stored(vol, number, block, err));
    affs_restore(vol, block);
    return true;
}

bool affs_verify_sum(const struct block *block, struct error *err)
{
    if (block->checksum == CHECKSUM_RESTORED)
        return fail(err, ERR_DAMAGED,
                    "block %" PRIu32 " has a wrong checksum, which shows what the number at its "
                    "byte %" PRIu32 " was",
                    block->number, block->restored_at);
    return block_sum_ok(block) ||
           fail(err, ERR_DAMAGED, "block %" PRIu32 " has a wrong checksum", block->number);
}

bool affs_load(const struct affs *vol, uint32_t number, enum affs_block_kind kind, uint32_t owner,
               struct block *block, struct error *err)
{
    TRY(affs_read(vol, number, block, err));
    if (kind == BLOCK_ENTRY && vol->fs.purpose == MOUNT_READ &&
        affs_in_range(vol, block_get(block, AT_PARENT)))
        (void)affs_restore_fixed_field(vol, block);
    if (affs_kind(block) != kind)
        return fail(err, ERR_DAMAGED, "block %" PRIu32 " should be %s, but is not", number,
                    kind_names[kind]);
    if (owner != 0 && affs_owner(block) != owner)
        return fail(err, ERR_DAMAGED,
                    "block %" PRIu32 " belongs to block %" PRIu32 ", not to block %" PRIu32, number,
                    affs_owner(block), owner);
    return vol->fs.purpose != MOUNT_WRITE || affs_verify_sum(block, err);
}

bool affs_load_header(const struct affs *vol, uint32_t number, struct block *block,
                      struct error *err)
{
    return affs_load(vol, number, number == vol->root ? BLOCK_ROOT : BLOCK_ENTRY, 0, block, err);
}

bool affs_load_dir(const struct affs *vol, uint64_t id, struct block *block, struct error *err)
{
    TRY(affs_load_header(vol, (uint32_t)id, block, err));
    return id == vol->root || block_subtype(block) == SUBTYPE_DIR ||
           fail(err, ERR_DAMAGED, "block %" PRIu64 " should be a directory, but is not", id);
}

void affs_start_block(const struct affs *vol, uint32_t number, enum block_type type,
                      struct block *block)
{
    set_place(vol, number, block);
    memset(block->bytes, 0, block->size);
    block_set(block, AT_TYPE, type);
    block_set(block, AT_SELF, number);
}

static bool store(const struct affs *vol, const struct block *block, struct error *err)
{
    return dev_write(vol->fs.dev, affs_offset(vol, block->number), block->bytes, block->size, err);
}

bool affs_write(const struct affs *vol, struct block *block, struct error *err)
{
    amiga_set_checksum(block->bytes, block->size, AT_SUM);
    block_set(block, AT_SUM, block_get(block, AT_SUM) + block->sum_error);
    return store(vol, block, err);
}

bool affs_patch(const struct affs *vol, uint32_t number, int offset, uint32_t value,
                struct error *err)
{
    struct block block;
    TRY(affs_read(vol, number, &block, err));
    block_set(&block, AT_SUM, block_get(&block, AT_SUM) + block_get(&block, offset) - value);
    block_set(&block, offset, value);
    return store(vol, &block, err);
}
