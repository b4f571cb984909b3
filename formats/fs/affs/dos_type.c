/* Holding the DOS type against the contents: one wrong byte is likelier than many wrong objects. */
#include "formats/fs/affs/volume.h"

#include <limits.h>

enum {
    VARIANT_MASK = VARIANT_COUNT - 1,
    ID_LETTERS = 3,
    SAMPLED_HEADERS = 128,
    SAMPLED_FILES = 16,
    HEADERS_FOR_A_WRITER = 4,
    SURE = 3, /* the weight of a file that can only be one thing; a likely one has 1 */
};

static bool is_multi_user(uint32_t id)
{
    return id - MULTI_USER_MAGIC < VARIANT_COUNT;
}

bool affs_is_dos_type(uint32_t id)
{
    return id - DOS_TYPE_DOS0 < VARIANT_COUNT || is_multi_user(id);
}

bool affs_has_other_signature(const uint8_t sector[SECTOR_SIZE])
{
    enum { PC_SIGNATURE = 0x55AA };
    static const char *const starts[] = {"PFS", "PDS", "AFS",  "muAF", "muPF",
                                         "SFS", "JXF", "RDSK", "KICK"};
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (memcmp(sector, starts[i], strlen(starts[i])) == 0)
            return true;
    return get_be16(sector + SECTOR_SIZE - 2) == PC_SIGNATURE;
}

/* Each count is the evidence for, less the evidence against. */
struct poll {
    struct header_visitor visitor;
    const struct affs *vol;
    bool thorough;
    uint64_t headers, files;
    int64_t fast, intl, dircache, longnames;
};

static bool hashes_to(struct poll *poll, struct latin1_text name, uint32_t slot)
{
    const bool plain = name.length > 0 && affs_hash(name, false, poll->vol->table_size) == slot;
    const bool intl = name.length > 0 && affs_hash(name, true, poll->vol->table_size) == slot;
    poll->intl += intl - plain;
    return plain || intl;
}

static void poll_name(struct poll *poll, const struct block *header, uint32_t slot)
{
    const uint8_t *end = header->bytes + header->size;
    poll->longnames += hashes_to(poll, bcpl_get(end + AT_LONG_NAME, LONG_TEXT_ROOM), slot);
    poll->longnames -= hashes_to(poll, bcpl_get(end + AT_NAME, SHORT_NAME_MAX), slot);
}

static bool poll_file(struct poll *poll, const struct block *header, struct error *err)
{
    const struct affs *vol = poll->vol;
    const uint32_t count = block_get(header, AT_COUNT);
    const uint32_t size = block_get(header, AT_SIZE);
    const uint64_t raw_count = divide_up(size, header->size);
    const uint64_t framed_count = divide_up(size, header->size - AT_BODY);
    struct block data;
    bool framed = false;
    if (count == 0 || count > vol->table_size || poll->files >= SAMPLED_FILES)
        return true;
    poll->files++;
    for (int end = 0; end < 2 && !framed; end++) {
        TRY(affs_peek_as_stored(vol, block_get(header, data_slot_offset(end ? count - 1 : 0)),
                                &data, err));
        framed = affs_kind(&data) == BLOCK_DATA && affs_owner(&data) == header->number;
    }
    if (framed)
        poll->fast -= SURE;
    else if (count == LESSER(raw_count, vol->table_size) && block_filled(&data, 0) > 0)
        poll->fast +=
            raw_count != framed_count || block_filled(&data, 0) == size % header->size ? SURE : 1;
    return true;
}

static bool is_cache_of(const struct affs *vol, const struct block *block, uint32_t dir)
{
    return affs_kind(block) == BLOCK_CACHE && affs_owner(block) == dir &&
           !affs_is_free(vol, block->number, 1);
}

/* Roots without a cache often point to themselves or to the bitmap. */
static bool poll_cache(struct poll *poll, const struct block *dir, struct error *err)
{
    const struct affs *vol = poll->vol;
    const uint32_t number = block_get(dir, AT_EXTENSION);
    struct block cache;
    TRY(affs_peek_as_stored(vol, number, &cache, err));
    if (is_cache_of(vol, &cache, dir->number)) {
        poll->dircache++;
    } else if (number == 0 || number == vol->root || number == vol->pages.items[0]) {
        /* If it is only the pointer that is lost, the cache is most likely close behind. */
        for (uint32_t distance = 1; distance <= 2; distance++) {
            TRY(affs_peek_as_stored(vol, dir->number + distance, &cache, err));
            if (is_cache_of(vol, &cache, dir->number))
                return true;
        }
        poll->dircache--;
    }
    return true;
}

static int64_t against(int64_t votes, bool has_feature)
{
    return GREATER(has_feature ? -votes : votes, 0);
}

static int64_t count_objections(const struct poll *poll, uint32_t variant)
{
    const uint32_t features = variant & ~(uint32_t)VARIANT_FAST;
    return against(poll->fast, variant & VARIANT_FAST) + against(poll->intl, features != 0) +
           against(poll->dircache, features == VARIANT_DIRCACHE) +
           against(poll->longnames, features == VARIANT_LONGNAMES);
}

/* Every write follows a check, whose own mount takes the full sample. */
static bool satisfies_a_writer(const struct poll *poll)
{
    const struct affs *vol = poll->vol;
    return vol->fs.purpose == MOUNT_WRITE && poll->headers >= HEADERS_FOR_A_WRITER &&
           affs_is_dos_type(vol->stored_id) &&
           count_objections(poll, vol->stored_id & VARIANT_MASK) == 0;
}

static bool poll_header(struct header_visitor *visitor, const struct block *header, uint32_t slot,
                        struct error *err)
{
    struct poll *poll = (struct poll *)visitor;
    visitor->done = !poll->thorough && satisfies_a_writer(poll);
    if (visitor->done)
        return true;
    visitor->done = ++poll->headers >= SAMPLED_HEADERS && !poll->thorough && poll->files > 0;
    visitor->done |= poll->headers >= SAMPLED_HEADERS * SAMPLED_FILES && !poll->thorough;
    if (header->number == poll->vol->root)
        return !affs_is_sound(header, BLOCK_ROOT) || poll_cache(poll, header, err);
    if (!block_sum_ok(header))
        return true;
    poll_name(poll, header, slot);
    if (block_subtype(header) == SUBTYPE_DIR)
        return poll_cache(poll, header, err);
    return block_subtype(header) != SUBTYPE_FILE || poll_file(poll, header, err);
}

/* The variant with which the boot block would have a right checksum; or VARIANT_COUNT. */
static uint32_t variant_by_sum(const uint8_t stored[BOOT_SIZE])
{
    uint8_t boot[BOOT_SIZE];
    uint32_t variant = 0;
    memcpy(boot, stored, sizeof boot);
    for (; variant < VARIANT_COUNT; variant++) {
        put_be32(boot, DOS_TYPE_DOS0 + variant);
        if (affs_boot_sum(boot) == UINT32_MAX)
            break;
    }
    return variant;
}

static enum id_state judge_id(const uint8_t boot[BOOT_SIZE])
{
    const uint32_t id = get_be32(boot);
    int right_bytes = boot[ID_LETTERS] < VARIANT_COUNT;
    for (int i = 0; i < ID_LETTERS; i++)
        right_bytes += boot[i] == (uint8_t) "DOS"[i];
    if (affs_is_dos_type(id))
        return ID_RIGHT;
    if (memcmp(boot, "NDOS", LONG_SIZE) == 0 || affs_boot_sum(boot) == UINT32_MAX)
        return ID_DELIBERATE;
    return right_bytes == ID_LETTERS || variant_by_sum(boot) < VARIANT_COUNT ? ID_DAMAGED : ID_LOST;
}

/* What decides where the contents do not. */
static uint32_t likeliest_variant(const struct affs *vol, const uint8_t boot[BOOT_SIZE],
                                  const struct block *root)
{
    if (variant_by_sum(boot) < VARIANT_COUNT)
        return variant_by_sum(boot);
    if (affs_is_dos_type(block_get(root, ROOT_DOS_TYPE)))
        return block_get(root, ROOT_DOS_TYPE) & VARIANT_MASK;
    if (affs_is_dos_type(vol->geometry.dos_type))
        return vol->geometry.dos_type & VARIANT_MASK;
    if (vol->id_state != ID_LOST && vol->id_state != ID_DELIBERATE)
        return vol->stored_id & VARIANT_MASK;
    return affs_is_floppy(vol) ? 0 : VARIANT_FAST | VARIANT_INTL;
}

static uint32_t best_variant(const struct poll *poll, uint32_t likeliest)
{
    uint32_t best = 0;
    int64_t least = INT64_MAX;
    for (uint32_t variant = 0; variant < VARIANT_COUNT; variant++) {
        const int64_t cost =
            count_objections(poll, variant) * CHAR_BIT + __builtin_popcount(variant ^ likeliest);
        if (cost < least) {
            least = cost;
            best = variant;
        }
    }
    return best;
}

/* Takes back the votes that a volume of the stated type can well cast. */
static bool make_allowances(struct poll *poll, const uint8_t boot[BOOT_SIZE], struct error *err)
{
    enum { PSEUDO_FILES = 2 };
    bool bootable = false;
    enum boot_code code = BOOT_NO_CODE;
    TRY(affs_read_boot(poll->vol, &bootable, &code, err));
    const bool stated_ofs = !(poll->vol->stored_id & VARIANT_FAST);
    const bool summed_as_ffs = variant_by_sum(boot) & VARIANT_FAST;
    const int64_t raw_files = code == BOOT_OWN_CODE && !summed_as_ffs ? PSEUDO_FILES : 0;
    if (stated_ofs && poll->fast > 0 && poll->fast < (raw_files + 1) * SURE)
        poll->fast = 0;
    /* Kickstart 1.3 boots only DOS0, and a name in the wrong chain is easily moved. */
    if (bootable)
        poll->intl = 0;
    return true;
}

bool affs_weigh_type(struct affs *vol, bool thorough, struct error *err)
{
    struct poll poll = {{poll_header}, vol, thorough};
    uint8_t boot[BOOT_SIZE];
    struct block root;
    TRY(dev_read(vol->fs.dev, 0, boot, sizeof boot, err));
    TRY(affs_visit_headers(vol, &poll.visitor, err));
    vol->fully_weighed = !poll.visitor.done;
    vol->id_state = judge_id(boot);
    uint32_t variant = vol->stored_id & VARIANT_MASK;
    if (vol->id_state == ID_RIGHT || vol->id_state == ID_DAMAGED)
        TRY(make_allowances(&poll, boot, err));
    if (vol->id_state != ID_RIGHT || count_objections(&poll, variant) > 0) {
        TRY(affs_peek_as_stored(vol, vol->root, &root, err));
        const uint32_t best = best_variant(&poll, likeliest_variant(vol, boot, &root));
        if (vol->id_state == ID_RIGHT &&
            count_objections(&poll, best) < count_objections(&poll, variant))
            vol->id_state = ID_CONTRADICTED;
        variant = vol->id_state == ID_RIGHT ? variant : best;
    }
    affs_set_variant(vol, variant);
    if (vol->restorer)
        affs_start_restoring(vol);
    return true;
}

bool affs_verify_type(const struct affs *vol, struct error *err)
{
    const char *name = affs_types[vol->variant].name;
    switch (vol->id_state) {
    case ID_RIGHT:
        return true;
    case ID_CONTRADICTED:
        return fail(err, ERR_DAMAGED, "the boot block says %s, but the contents are %s",
                    affs_types[vol->stored_id & VARIANT_MASK].name, name);
    case ID_DAMAGED:
        return fail(err, ERR_DAMAGED,
                    "the boot block has a damaged DOS type; the contents suggest %s", name);
    case ID_DELIBERATE:
        return fail(err, ERR_DAMAGED,
                    "the boot block marks the disk as not for AmigaDOS; the contents suggest %s",
                    name);
    case ID_LOST:
        break;
    }
    return fail(err, ERR_DAMAGED, "the boot block has no DOS type; the contents suggest %s", name);
}

/* A block that boots goes on doing so. */
bool affs_write_type(const struct affs *vol, struct error *err)
{
    uint8_t boot[BOOT_SIZE];
    TRY(dev_read(vol->fs.dev, 0, boot, sizeof boot, err));
    const bool sealed = affs_boot_sum(boot) == UINT32_MAX;
    put_be32(boot,
             (is_multi_user(vol->stored_id) ? MULTI_USER_MAGIC : DOS_TYPE_DOS0) + vol->variant);
    if (sealed) {
        put_be32(boot + BOOT_SUM, 0);
        put_be32(boot + BOOT_SUM, ~affs_boot_sum(boot));
    }
    return dev_write(vol->fs.dev, 0, boot, BOOT_ROOT, err);
}
