/* Finding a volume's block size, size and root, none of which it records. */
#include "core/base/units.h"
#include "core/check/one_bit.h"
#include "formats/fs/affs/volume.h"

enum { FEWEST_CYLINDERS = 79, MOST_CYLINDERS = 84, SEARCH_STEP = 64 * 1024 };

/* How far from the middle of the image a root is looked for, each way. */
#define SEARCH_REACH GIB

static void add_layouts(const struct affs *vol, uint32_t block_size, volume_layout_list *layouts)
{
    const uint64_t blocks = vol->fs.dev->size / block_size;
    if (blocks <= vol->reserved || blocks > UINT32_MAX)
        return;
    const uint32_t root = (uint32_t)((blocks - 1 + vol->reserved) / 2);
    VEC_PUSH(layouts, (struct volume_layout){block_size, (uint32_t)blocks, root});
    /* xdftool rounds the other way. */
    if (blocks % 2 != 0)
        VEC_PUSH(layouts, (struct volume_layout){block_size, (uint32_t)blocks, root - 1});
}

/* A dump can have more or fewer cylinders than the file system on it. */
static void add_floppy_layout(const struct affs *vol, uint32_t blocks, volume_layout_list *layouts)
{
    const uint64_t sectors = vol->fs.dev->size / SECTOR_SIZE;
    const uint64_t cylinder = blocks / FLOPPY_CYLINDERS;
    if (sectors == blocks + 1 ||
        (sectors % cylinder == 0 && sectors >= FEWEST_CYLINDERS * cylinder &&
         sectors <= MOST_CYLINDERS * cylinder))
        VEC_PUSH(layouts, (struct volume_layout){SECTOR_SIZE, blocks, blocks / 2});
}

bool affs_is_block_size(uint64_t size)
{
    return size >= MIN_BLOCK_SIZE && size <= MAX_BLOCK_SIZE && has_one_bit(size);
}

void affs_list_layouts(struct affs *vol, const struct geometry *geometry,
                       volume_layout_list *layouts)
{
    vol->reserved = USUAL_BOOT_BLOCKS;
    if (affs_is_block_size(geometry->block_size)) {
        if (geometry->reserved_blocks != 0)
            vol->reserved = geometry->reserved_blocks;
        add_layouts(vol, geometry->block_size, layouts);
    } else {
        add_floppy_layout(vol, DD_BLOCKS, layouts);
        add_floppy_layout(vol, HD_BLOCKS, layouts);
    }
    for (uint32_t size = MIN_BLOCK_SIZE; size <= MAX_BLOCK_SIZE; size *= 2)
        add_layouts(vol, size, layouts);
}

void affs_set_layout(struct affs *vol, struct volume_layout layout, uint64_t readable)
{
    vol->fs.block_size = layout.block_size;
    vol->table_size = layout.block_size / LONG_SIZE - LONGS_BESIDE_TABLE;
    vol->blocks = layout.blocks;
    vol->root = layout.root;
    vol->present = (uint32_t)LESSER(layout.blocks, readable / layout.block_size);
}

bool affs_is_floppy(const struct affs *vol)
{
    return vol->fs.block_size == SECTOR_SIZE &&
           (vol->blocks == DD_BLOCKS || vol->blocks == HD_BLOCKS);
}

bool affs_is_truncated(const struct affs *vol)
{
    return vol->present < vol->blocks &&
           !(affs_is_floppy(vol) &&
             vol->present == vol->blocks / FLOPPY_CYLINDERS * FEWEST_CYLINDERS);
}

/* A partition can reach past the end of a truncated disk. */
static uint64_t readable_length(struct dev *dev)
{
    uint8_t byte = 0;
    struct error err;
    uint64_t low = 0;
    uint64_t high = dev->size;
    for (uint64_t length = high; low < high; length = high - (high - low) / 2) {
        if (dev_read(dev, length - 1, &byte, 1, &err) || err.code != ERR_DAMAGED)
            low = length;
        else
            high = length - 1;
    }
    return low;
}

/*
 * How much a block looks like a root, from least to most. Roots of all block sizes start at about
 * the same byte, so a matching tail is better evidence than a matching head.
 */
enum likeness { LIKE_NO_ROOT, LIKE_A_ROOT_HEAD, LIKE_A_ROOT_TAIL, LIKE_A_FLAWED_ROOT, LIKE_A_ROOT };

static bool has_root_tail(const struct affs *vol, const struct block *block)
{
    const uint32_t flag = block_get(block, ROOT_BITMAP_FLAG);
    const uint8_t label_length = block->bytes[block_index(block, AT_NAME)];
    return (flag == BITMAP_VALID || flag == 1) &&
           affs_in_range(vol, block_get(block, ROOT_PAGES)) && label_length > 0 &&
           label_length <= SHORT_NAME_MAX && block_get(block, AT_PARENT) == 0;
}

static enum likeness root_likeness(const struct affs *vol, const struct block *block)
{
    const bool sized =
        block_get(block, ROOT_TABLE_SIZE) == vol->table_size && block_get(block, AT_SELF) == 0;
    if (affs_kind(block) == BLOCK_ROOT && (sized || block_sum_ok(block)))
        return sized && block_sum_ok(block) ? LIKE_A_ROOT : LIKE_A_FLAWED_ROOT;
    const bool head = sized && block_get(block, AT_TYPE) == TYPE_HEADER;
    const bool tail = block_subtype(block) == SUBTYPE_ROOT && has_root_tail(vol, block);
    if (tail)
        return LIKE_A_ROOT_TAIL;
    return head ? LIKE_A_ROOT_HEAD : LIKE_NO_ROOT;
}

struct root_search {
    struct affs *vol;
    volume_layout_list layouts; /* freed by the caller */
    uint64_t readable;
    bool found; /* and `vol` has the layout */
    bool met_header;
};

static void search_free(struct root_search *search)
{
    free(search->layouts.items);
}

/* Tries the layouts that follow from the device's size. */
static bool try_layouts(struct root_search *search, const struct geometry *geometry,
                        struct error *err)
{
    struct affs *vol = search->vol;
    struct block block;
    struct volume_layout best_layout = {0};
    enum likeness best = LIKE_NO_ROOT;
    search->readable = readable_length(vol->fs.dev);
    affs_list_layouts(vol, geometry, &search->layouts);
    for (size_t i = 0; i < search->layouts.count && best != LIKE_A_ROOT; i++) {
        affs_set_layout(vol, search->layouts.items[i], search->readable);
        TRY(affs_peek(vol, vol->root, &block, err));
        const enum likeness likeness = root_likeness(vol, &block);
        if (likeness <= best)
            continue;
        best = likeness;
        best_layout = search->layouts.items[i];
        vol->root_state = ROOT_PRESENT;
        if (likeness < LIKE_A_FLAWED_ROOT)
            vol->root_state = has_root_tail(vol, &block) ? ROOT_TAIL_ONLY : ROOT_HEAD_ONLY;
    }
    search->found = best != LIKE_NO_ROOT;
    if (search->found)
        affs_set_layout(vol, best_layout, search->readable);
    return true;
}

/*
 * The partition table's count of reserved blocks may be wrong, so the usual count is tried too. The
 * count decides where the root is, and which block each bit of the bitmap stands for.
 */
static bool start_search(struct root_search *search, const struct geometry *geometry,
                         struct error *err)
{
    struct geometry usual = *geometry;
    TRY(try_layouts(search, geometry, err));
    if (search->vol->reserved == USUAL_BOOT_BLOCKS ||
        (search->found && search->vol->root == search->layouts.items[0].root))
        return true;
    usual.reserved_blocks = USUAL_BOOT_BLOCKS;
    search->layouts.count = 0;
    TRY(try_layouts(search, &usual, err));
    if (search->found)
        return true;
    search->layouts.count = 0;
    return try_layouts(search, geometry, err);
}

/* Tells a volume's own root from that of an image which is stored in it as a file. */
static bool root_is_own(const struct affs *vol, const struct block *root, bool *is_own,
                        struct error *err)
{
    enum { BITMAP_DISTANCE = 64 };
    struct block child;
    for (uint32_t slot = 0; slot < vol->table_size; slot++) {
        const uint32_t number = block_get(root, hash_slot_offset(slot));
        if (!affs_in_range(vol, number))
            continue;
        TRY(affs_read(vol, number, &child, err));
        *is_own = affs_kind(&child) == BLOCK_ENTRY && affs_owner(&child) == root->number;
        return true;
    }
    *is_own = block_get(root, ROOT_PAGES) - root->number <= BITMAP_DISTANCE;
    return true;
}

/* Climbs from a block that starts like a header to its root, which may be lost. */
static bool climb_to_root(struct root_search *search, uint32_t block_size, uint32_t number,
                          struct error *err)
{
    struct affs *vol = search->vol;
    struct block block;
    affs_set_layout(vol, (struct volume_layout){block_size, UINT32_MAX, 0}, search->readable);
    TRY(affs_peek(vol, number, &block, err));
    search->met_header |= affs_is_sound(&block, BLOCK_ENTRY);
    for (int depth = 0; depth < MAX_DEPTH && affs_is_sound(&block, BLOCK_ENTRY); depth++)
        TRY(affs_peek(vol, affs_owner(&block), &block, err));

    if (root_likeness(vol, &block) == LIKE_A_ROOT) {
        const uint64_t blocks = 2 * (uint64_t)block.number + 2 - vol->reserved;
        affs_set_layout(
            vol,
            (struct volume_layout){block_size, (uint32_t)LESSER(blocks, UINT32_MAX), block.number},
            search->readable);
        search->found = block.number != number;
        return search->found || root_is_own(vol, &block, &search->found, err);
    }
    for (size_t i = 0; i < search->layouts.count && block.number != number && !search->found; i++) {
        const struct volume_layout layout = search->layouts.items[i];
        if (layout.block_size != block_size || layout.root != block.number ||
            !affs_in_range(vol, layout.root))
            continue;
        affs_set_layout(vol, layout, search->readable);
        vol->root_state = affs_is_blank(&block) ? ROOT_BLANK : ROOT_OVERWRITTEN;
        search->found = true;
    }
    return true;
}

/* A root gives the block size by its table size, and any other header by its own number. */
static bool search_range(struct root_search *search, uint64_t start, uint8_t *buffer,
                         struct error *err)
{
    if (start >= search->readable)
        return true;
    const size_t length = (size_t)LESSER(SEARCH_STEP, search->readable - start);
    TRY(dev_read(search->vol->fs.dev, start, buffer, length, err));
    for (size_t at = 0; at + SECTOR_SIZE <= length && !search->found; at += SECTOR_SIZE) {
        if (get_be32(buffer + at + AT_TYPE) != TYPE_HEADER)
            continue;
        const uint64_t offset = start + at;
        const uint32_t self = get_be32(buffer + at + AT_SELF);
        const uint64_t longs =
            (uint64_t)get_be32(buffer + at + ROOT_TABLE_SIZE) + LONGS_BESIDE_TABLE;
        const uint64_t size = self != 0 ? offset / self : longs * LONG_SIZE;
        if (affs_is_block_size(size) && offset % size == 0 && offset / size <= UINT32_MAX)
            TRY(climb_to_root(search, (uint32_t)size, (uint32_t)(offset / size), err));
    }
    return true;
}

/* For an image that is longer or shorter than its volume, or that has lost its root. */
static bool search_outwards(struct root_search *search, struct error *err)
{
    AUTO_FREE uint8_t *buffer = xmalloc(SEARCH_STEP);
    const uint64_t middle = search->readable / 2 / SEARCH_STEP * SEARCH_STEP;
    const uint64_t reach = LESSER(SEARCH_REACH, search->readable - middle);
    for (uint64_t distance = 0; distance < reach && !search->found; distance += SEARCH_STEP) {
        TRY(progress(search->vol->fs.context, 0, err));
        TRY(search_range(search, middle + distance, buffer, err));
        if (distance < middle && !search->found)
            TRY(search_range(search, middle - distance - SEARCH_STEP, buffer, err));
    }
    return true;
}

static bool finds_root(struct dev *dev, const struct geometry *geometry)
{
    struct affs vol = {.fs.dev = dev};
    AUTO(search_free) struct root_search search = {.vol = &vol};
    struct error ignored;
    return start_search(&search, geometry, &ignored) && search.found;
}

bool affs_finds_remains(struct dev *dev, const struct geometry *geometry)
{
    uint8_t boot[SECTOR_SIZE];
    struct error ignored;
    return dev_read(dev, 0, boot, sizeof boot, &ignored) && !affs_has_other_signature(boot) &&
           finds_root(dev, geometry);
}

enum confidence affs_probe(struct dev *dev, const struct geometry *geometry)
{
    uint8_t boot[SECTOR_SIZE];
    struct error ignored;
    if (!dev_read(dev, 0, boot, sizeof boot, &ignored) || !affs_is_dos_type(get_be32(boot)))
        return MATCH_NONE;
    return finds_root(dev, geometry) ? MATCH_CERTAIN : MATCH_WEAK;
}

static bool explain_no_root(const struct root_search *search, const struct geometry *geometry,
                            struct error *err)
{
    const struct affs *vol = search->vol;
    const uint64_t size = vol->fs.dev->size;
    AUTO_FREE volume_layout_list floppies = {0};
    add_floppy_layout(vol, DD_BLOCKS, &floppies);
    add_floppy_layout(vol, HD_BLOCKS, &floppies);
    error_set(err, ERR_NO_FS, "no file system: it starts with \"DOS\", but has no root block");
    if (geometry->block_size != 0)
        return false;
    if (floppies.count > 0 && search->met_header)
        return fail_hint(err, "headers of files are left, which fsck -y --force would recover");
    if (floppies.count > 0)
        return fail_hint(err, "games that load their own tracks look like this");
    return fail_hint(err, "at %s, the image is probably truncated or was never formatted",
                     SIZE_TEXT(size));
}

bool affs_locate(struct affs *vol, const struct mount_request *request, struct error *err)
{
    AUTO(search_free) struct root_search search = {.vol = vol};
    uint8_t id[LONG_SIZE];
    TRY(dev_read(vol->fs.dev, 0, id, sizeof id, err));
    TRY(start_search(&search, &request->geometry, err));
    vol->stored_id = get_be32(id);
    if (!affs_is_dos_type(vol->stored_id))
        return search.found ||
               fail(err, ERR_NO_FS, "no file system: there is no DOS type and no root block");
    TRY(search_outwards(&search, err));
    if (!search.found && request->force && search.layouts.count > 0) {
        affs_set_layout(vol, search.layouts.items[0], search.readable);
        vol->root_state = ROOT_OVERWRITTEN;
        search.found = affs_in_range(vol, vol->root);
    }
    if (!search.found)
        return explain_no_root(&search, &request->geometry, err);
    /* What lies there now may be a game's data, on a disk that once held files. */
    if (vol->root_state == ROOT_OVERWRITTEN && request->purpose == MOUNT_CHECK && !request->force)
        return fail(err, ERR_NO_FS,
                    "no file system: block %" PRIu32 " holds something other than a root block, "
                    "though headers point to it; fsck -y --force would rebuild it",
                    vol->root);
    return true;
}
