/*
 * Checking the DOS type against the contents: one wrong byte is likelier than many wrong objects.
 * Each header votes for or against each feature, and the variant with the fewest objections wins.
 */
#include "formats/fs/affs/volume.h"

#include <limits.h>

enum {
    VARIANT_MASK = VARIANT_COUNT - 1,
    ID_LETTERS = 3,
    SAMPLED_HEADERS = 128,
    SAMPLED_FILES = 16,
    HEADERS_FOR_A_WRITER = 4,
    SURE = 3, /* the votes of a file that proves OFS or FFS; a mere hint has 1 */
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

/* Each feature's count is the votes for it, less the votes against. */
struct type_votes {
    struct header_visitor visitor;
    const struct affs *vol;
    bool thorough;
    uint64_t headers, files;
    int64_t fast, intl, dircache, longnames;
};

enum { PLAIN_HASH = 1, INTL_HASH = 2 };

/* The set of hash functions that put the name into this slot. */
static unsigned fitting_hashes(const struct affs *vol, struct latin1_text name, uint32_t slot)
{
    if (name.length == 0)
        return 0;
    return (affs_hash(name, false, vol->table_size) == slot ? PLAIN_HASH : 0U) |
           (affs_hash(name, true, vol->table_size) == slot ? INTL_HASH : 0U);
}

/*
 * One of the two places for a name holds something else, such as a comment, which may fit the slot
 * by chance. So a hash function gets a vote against it only if it fits neither.
 */
static void vote_by_name(struct type_votes *votes, const struct block *header, uint32_t slot)
{
    const uint8_t *end = header->bytes + header->size;
    const unsigned as_long =
        fitting_hashes(votes->vol, bcpl_get(end + AT_LONG_NAME, LONG_TEXT_ROOM), slot);
    const unsigned as_short =
        fitting_hashes(votes->vol, bcpl_get(end + AT_NAME, SHORT_NAME_MAX), slot);
    const unsigned either = as_long | as_short;
    votes->longnames += (as_long != 0) - (as_short != 0);
    votes->intl += (either == INTL_HASH) - (either == PLAIN_HASH);
}

static bool vote_by_file(struct type_votes *votes, const struct block *header, struct error *err)
{
    const struct affs *vol = votes->vol;
    const uint32_t count = block_get(header, AT_COUNT);
    const uint32_t size = block_get(header, AT_SIZE);
    const uint64_t ffs_count = divide_up(size, header->size);
    const uint64_t ofs_count = divide_up(size, header->size - AT_BODY);
    struct block data;
    bool is_ofs_data = false;
    if (count == 0 || count > vol->table_size || votes->files >= SAMPLED_FILES)
        return true;
    votes->files++;
    for (int end = 0; end < 2 && !is_ofs_data; end++) {
        TRY(affs_peek_as_stored(vol, block_get(header, data_slot_offset(end ? count - 1 : 0)),
                                &data, err));
        is_ofs_data = affs_kind(&data) == BLOCK_DATA && affs_owner(&data) == header->number;
    }
    if (is_ofs_data)
        votes->fast -= SURE;
    else if (count == LESSER(ffs_count, vol->table_size) && block_filled(&data, 0) > 0)
        votes->fast +=
            ffs_count != ofs_count || block_filled(&data, 0) == size % header->size ? SURE : 1;
    return true;
}

static bool is_cache_of(const struct affs *vol, const struct block *block, uint32_t dir)
{
    return affs_kind(block) == BLOCK_CACHE && affs_owner(block) == dir &&
           !affs_is_free(vol, block->number, 1);
}

/* Roots without a cache often point to themselves or to the bitmap. */
static bool vote_by_cache(struct type_votes *votes, const struct block *dir, struct error *err)
{
    const struct affs *vol = votes->vol;
    const uint32_t number = block_get(dir, AT_EXTENSION);
    struct block cache;
    TRY(affs_peek_as_stored(vol, number, &cache, err));
    if (is_cache_of(vol, &cache, dir->number)) {
        votes->dircache++;
    } else if (number == 0 || number == vol->root || number == vol->pages.items[0]) {
        /* If it is only the pointer that is lost, the cache is most likely close behind. */
        for (uint32_t distance = 1; distance <= 2; distance++) {
            TRY(affs_peek_as_stored(vol, dir->number + distance, &cache, err));
            if (is_cache_of(vol, &cache, dir->number))
                return true;
        }
        votes->dircache--;
    }
    return true;
}

static int64_t against(int64_t votes, bool has_feature)
{
    return GREATER(has_feature ? -votes : votes, 0);
}

static int64_t count_objections(const struct type_votes *votes, uint32_t variant)
{
    const uint32_t features = variant & ~(uint32_t)VARIANT_FAST;
    return against(votes->fast, variant & VARIANT_FAST) + against(votes->intl, features != 0) +
           against(votes->dircache, features == VARIANT_DIRCACHE) +
           against(votes->longnames, features == VARIANT_LONGNAMES);
}

/* Every write follows a check, whose own mount takes the full sample. */
static bool is_enough_for_writer(const struct type_votes *votes)
{
    const struct affs *vol = votes->vol;
    return vol->fs.purpose == MOUNT_WRITE && votes->headers >= HEADERS_FOR_A_WRITER &&
           affs_is_dos_type(vol->stored_id) &&
           count_objections(votes, vol->stored_id & VARIANT_MASK) == 0;
}

static bool vote_by_header(struct header_visitor *visitor, const struct block *header,
                           uint32_t slot, struct error *err)
{
    struct type_votes *votes = (struct type_votes *)visitor;
    visitor->done = !votes->thorough && is_enough_for_writer(votes);
    if (visitor->done)
        return true;
    visitor->done = ++votes->headers >= SAMPLED_HEADERS && !votes->thorough && votes->files > 0;
    visitor->done |= votes->headers >= SAMPLED_HEADERS * SAMPLED_FILES && !votes->thorough;
    if (header->number == votes->vol->root)
        return !affs_is_sound(header, BLOCK_ROOT) || vote_by_cache(votes, header, err);
    if (!block_sum_ok(header))
        return true;
    vote_by_name(votes, header, slot);
    if (block_subtype(header) == SUBTYPE_DIR)
        return vote_by_cache(votes, header, err);
    return block_subtype(header) != SUBTYPE_FILE || vote_by_file(votes, header, err);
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

static enum id_state classify_id(const uint8_t boot[BOOT_SIZE])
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

/* The variant to prefer where the contents leave a choice. */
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

static uint32_t best_variant(const struct type_votes *votes, uint32_t likeliest)
{
    uint32_t best = 0;
    int64_t least = INT64_MAX;
    for (uint32_t variant = 0; variant < VARIANT_COUNT; variant++) {
        const int64_t cost =
            count_objections(votes, variant) * CHAR_BIT + __builtin_popcount(variant ^ likeliest);
        if (cost < least) {
            least = cost;
            best = variant;
        }
    }
    return best;
}

/* Drops the votes that a sound volume of the stated type could also produce. */
static bool discount_weak_votes(struct type_votes *votes, const uint8_t boot[BOOT_SIZE],
                                struct error *err)
{
    enum { PSEUDO_FILES = 2 };
    bool bootable = false;
    enum boot_code code = BOOT_NO_CODE;
    TRY(affs_read_boot(votes->vol, &bootable, &code, err));
    const bool stated_ofs = !(votes->vol->stored_id & VARIANT_FAST);
    const bool summed_as_ffs = variant_by_sum(boot) & VARIANT_FAST;
    const int64_t raw_files = code == BOOT_OWN_CODE && !summed_as_ffs ? PSEUDO_FILES : 0;
    if (stated_ofs && votes->fast > 0 && votes->fast < (raw_files + 1) * SURE)
        votes->fast = 0;
    /* Kickstart 1.3 boots only DOS0, and a name in the wrong chain is easily moved. */
    if (bootable)
        votes->intl = 0;
    return true;
}

bool affs_infer_type(struct affs *vol, bool thorough, struct error *err)
{
    struct type_votes votes = {{vote_by_header}, vol, thorough};
    uint8_t boot[BOOT_SIZE];
    struct block root;
    TRY(dev_read(vol->fs.dev, 0, boot, sizeof boot, err));
    TRY(affs_visit_headers(vol, &votes.visitor, err));
    vol->all_headers_sampled = !votes.visitor.done;
    vol->id_state = classify_id(boot);
    uint32_t variant = vol->stored_id & VARIANT_MASK;
    if (vol->id_state == ID_RIGHT || vol->id_state == ID_DAMAGED)
        TRY(discount_weak_votes(&votes, boot, err));
    if (vol->id_state != ID_RIGHT || count_objections(&votes, variant) > 0) {
        TRY(affs_peek_as_stored(vol, vol->root, &root, err));
        const uint32_t best = best_variant(&votes, likeliest_variant(vol, boot, &root));
        if (vol->id_state == ID_RIGHT &&
            count_objections(&votes, best) < count_objections(&votes, variant))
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

/* A boot block that had a right checksum keeps one, so that it still boots. */
bool affs_write_type(const struct affs *vol, struct error *err)
{
    uint8_t boot[BOOT_SIZE];
    TRY(dev_read(vol->fs.dev, 0, boot, sizeof boot, err));
    const bool sum_was_right = affs_boot_sum(boot) == UINT32_MAX;
    put_be32(boot,
             (is_multi_user(vol->stored_id) ? MULTI_USER_MAGIC : DOS_TYPE_DOS0) + vol->variant);
    if (sum_was_right) {
        put_be32(boot + BOOT_SUM, 0);
        put_be32(boot + BOOT_SUM, ~affs_boot_sum(boot));
    }
    return dev_write(vol->fs.dev, 0, boot, BOOT_ROOT, err);
}
