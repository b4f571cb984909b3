/* Recognising a volume, and loading its root and extension. */
#include "core/amiga/datestamp.h"
#include "core/base/units.h"
#include "formats/fs/pfs3/recovery.h"

static bool is_pfs_id(const uint8_t *at)
{
    return get_be32(at) == ID_PFS1 || get_be32(at) == ID_PFS2;
}

/* A bare image does not say how large the sectors were that `disk_size` counts. */
static uint64_t stated_blocks(struct pfs3 *self)
{
    const uint64_t sectors = get_be32(self->root + ROOT_DISK_SIZE);
    self->sector_size = self->device_sector_size;
    if (!(self->options & OPTION_DISK_SIZE))
        return self->fs.dev->size / self->fs.block_size;
    for (uint32_t size = SECTOR_SIZE; size <= self->fs.block_size; size *= 2)
        if (sectors * size == self->fs.dev->size)
            self->sector_size = size;
    return sectors * self->sector_size / self->fs.block_size;
}

bool pfs3_take_layout(struct pfs3 *self)
{
    const uint32_t block_size = self->fs.block_size;
    const uint32_t size = get_be16(self->root + ROOT_RESERVED_SIZE);
    const uint32_t last = get_be32(self->root + ROOT_LAST_RESERVED);
    const uint32_t cluster = get_be16(self->root + ROOT_CLUSTER);
    self->options = get_be32(self->root + ROOT_OPTIONS);
    if (!is_pfs_id(self->root) || !(self->options & OPTION_HARD_DISK) ||
        get_be32(self->root + ROOT_FIRST_RESERVED) != ROOT_BLOCK || last <= ROOT_BLOCK ||
        size < GREATER(block_size, SMALLEST_RESERVED) || size > LARGEST_BLOCK || size & (size - 1))
        return false;
    self->reserved_size = size;
    self->blocks_per_reserved = size / block_size;
    self->reserved_count = (last + 1 - ROOT_BLOCK) / self->blocks_per_reserved;
    self->data_start = last + 1;
    const uint64_t blocks = stated_blocks(self);
    self->block_count = (uint32_t)LESSER(blocks, UINT32_MAX);
    self->pointers_per_block = (size - HEADER_SIZE) / POINTER_SIZE;
    self->anodes_per_block = (size - ANODES_START) / ANODE_SIZE;
    self->generation = get_be32(self->root + ROOT_GENERATION) + 1;

    const uint64_t mapped =
        (uint64_t)pfs3_table_capacity(self, TABLE_BITMAP) * self->pointers_per_block * WORD_BITS;
    return last < self->block_count && self->block_count - self->data_start <= mapped &&
           cluster <= LARGEST_CLUSTER && pfs3_cluster_count(self) < self->reserved_count &&
           ROOT_SIZE + HEADER_SIZE + round_up(self->reserved_count, WORD_BITS) / 8 <=
               cluster * block_size;
}

static void set_block_size(struct pfs3 *self, const struct geometry *geometry, uint32_t size)
{
    self->fs.block_size = size;
    self->device_sector_size = LESSER(size, GREATER(geometry->sector_size, SECTOR_SIZE));
}

/* The partition's block size is no guide: older handlers ignore it. */
static bool find_root(struct pfs3 *self, const struct geometry *geometry, struct error *err)
{
    for (uint32_t size = SECTOR_SIZE; size <= LARGEST_BLOCK; size *= 2) {
        set_block_size(self, geometry, size);
        TRY(dev_read(self->fs.dev, pfs3_offset(self, ROOT_BLOCK), self->root, ROOT_SIZE, err));
        if (pfs3_take_layout(self))
            return true;
    }
    return fail(err, ERR_DAMAGED, "the root block is damaged");
}

enum confidence pfs3_probe(struct dev *dev, const struct geometry *geometry)
{
    struct pfs3 self = {.fs.dev = dev};
    struct error ignored;
    uint8_t boot[sizeof(uint32_t)];
    if (!dev_read(dev, 0, boot, sizeof boot, &ignored))
        return MATCH_NONE;
    /* Formatting as OFS or FFS leaves our root block where it was. */
    if (memcmp(boot, "DOS", strlen("DOS")) == 0)
        return MATCH_NONE;
    const bool rooted = find_root(&self, geometry, &ignored);
    if (rooted && is_pfs_id(boot))
        return MATCH_CERTAIN;
    return rooted || is_pfs_id(boot) ? MATCH_WEAK : MATCH_NONE;
}

/* A root that makes no sense as it stands may have only one field wrong. */
static bool find_correctable_root(struct pfs3 *self, const struct geometry *geometry,
                                  struct error *err)
{
    for (uint32_t size = SECTOR_SIZE; size <= LARGEST_BLOCK; size *= 2) {
        set_block_size(self, geometry, size);
        TRY(dev_read(self->fs.dev, pfs3_offset(self, ROOT_BLOCK), self->root, ROOT_SIZE, err));
        TRY(pfs3_correct_layout(self, err));
        if (pfs3_take_layout(self))
            return true;
    }
    return fail(err, ERR_DAMAGED, "the root block is damaged");
}

static bool load_root(struct pfs3 *self, const struct mount_request *request, struct error *err)
{
    if (find_root(self, &request->geometry, err))
        return pfs3_correct_layout(self, err) && pfs3_take_layout(self);
    if (err->code == ERR_DAMAGED && find_correctable_root(self, &request->geometry, err))
        return true;
    if (err->code != ERR_DAMAGED || request->purpose == MOUNT_WRITE)
        return false;
    self->lost.root = true;
    for (uint32_t size = SECTOR_SIZE; size <= LARGEST_BLOCK; size *= 2) {
        set_block_size(self, &request->geometry, size);
        if (pfs3_rebuild_root(self, false, err))
            return true;
        TRY(err->code != ERR_IO);
    }
    if (!request->force)
        return fail(err, ERR_DAMAGED,
                    "the PFS3 root block is lost, and the layout cannot be told; fsck --force "
                    "assumes the usual one");
    set_block_size(self, &request->geometry, GREATER(request->geometry.sector_size, SECTOR_SIZE));
    return pfs3_rebuild_root(self, true, err);
}

void pfs3_open_bitmaps(struct pfs3 *self)
{
    const uint64_t roving = (uint64_t)get_be32(self->root + ROOT_ROVING_WORD) * WORD_BITS;
    const struct bitmap_layout data = {
        .unit = "block",
        .first = self->data_start,
        .count = self->block_count - self->data_start,
        .block_size = self->fs.block_size,
        .order = BITS_HIGH_FIRST,
        .set_means_free = true,
        .start = self->data_start + roving +
                 get_be16(self->extension + EXTENSION_ROVING_BIT) % WORD_BITS,
        .page_size = self->reserved_size - HEADER_SIZE,
        .owner = self,
        .load = pfs3_load_data_bits,
        .store = pfs3_store_data_bits,
    };
    const struct bitmap_layout reserved = {
        .unit = "reserved block",
        .count = self->reserved_count,
        .block_size = self->reserved_size,
        .origin = pfs3_offset(self, ROOT_BLOCK),
        .order = BITS_HIGH_FIRST,
        .set_means_free = true,
        .avoided = {0, pfs3_cluster_count(self)},
        .page_size = (uint32_t)round_up(self->reserved_count, WORD_BITS) / 8,
        .owner = self,
        .load = pfs3_load_reserved_bits,
        .store = pfs3_store_reserved_bits,
    };
    bitmap_close(self->fs.bitmap);
    bitmap_close(self->reserved);
    self->fs.bitmap = bitmap_open(self->fs.dev, &data);
    self->reserved = bitmap_open(self->fs.dev, &reserved);
}

/* An older copy still knows the longest name and the root's date; the rest would be stale. */
static bool replace_extension(struct pfs3 *self, struct error *err)
{
    self->lost.extension = true;
    pfs3_blank_extension(self, LONGEST_NAME);
    TRY(pfs3_scan_headers(self, SCAN_ALL, err));
    const struct header_list copies = pfs3_find_headers(self, ID_EXTENSION, 0);
    if (copies.count > 0) {
        uint8_t old[LARGEST_BLOCK];
        TRY(pfs3_read_block(self, copies.items[0].block, old, err));
        memcpy(self->extension + EXTENSION_ROOT_DATE, old + EXTENSION_ROOT_DATE, DATE_SIZE);
        put_be16(self->extension + EXTENSION_NAME_SIZE, get_be16(old + EXTENSION_NAME_SIZE));
    }
    for (uint32_t count = 1; count <= MOST_DELDIR_BLOCKS; count++)
        if (pfs3_used_copies(self, ID_DELDIR, count - 1) > 0)
            put_be16(self->extension + EXTENSION_DELDIR_BLOCKS, (uint16_t)count);
    return true;
}

/* Whether the block is the extension although its id is wrong, by its generation and version. */
static bool lacks_only_id(const struct pfs3 *self)
{
    return one_bit_apart(get_be16(self->extension + HEADER_ID), ID_EXTENSION) ||
           (get_be32(self->extension + EXTENSION_GENERATION) ==
                get_be32(self->root + ROOT_GENERATION) &&
            get_be16(self->extension + EXTENSION_VERSION) == HANDLER_VERSION >> 16);
}

static bool load_extension(struct pfs3 *self, struct error *err)
{
    if (!(self->options & (OPTION_EXTENSION | OPTION_SUPER)))
        return true;
    const uint32_t pointer = get_be32(self->root + ROOT_EXTENSION);
    struct block_header found;
    self->extension_block = pointer;
    TRY(pfs3_read_header(self, pointer, &found, err));
    if (!pfs3_is_current(self, found, ID_EXTENSION, 0))
        TRY(pfs3_find_by_header(self, ID_EXTENSION, 0, &self->extension_block, err));
    if (self->fs.purpose == MOUNT_WRITE &&
        (found.id != ID_EXTENSION || self->extension_block != pointer))
        return fail(err, ERR_DAMAGED, "block %u is not the root's extension", pointer);
    if (self->extension_block == 0)
        return replace_extension(self, err);
    if (!dev_read(self->fs.dev, pfs3_offset(self, self->extension_block), self->extension,
                  EXTENSION_SIZE, err))
        return err->code == ERR_DAMAGED && replace_extension(self, err);
    self->lost.extension_pointer = self->extension_block != pointer;
    if (get_be16(self->extension + HEADER_ID) == ID_EXTENSION)
        return true;
    if (!lacks_only_id(self))
        return replace_extension(self, err);
    return pfs3_correct_field(self, "the extension's id", self->extension + HEADER_ID,
                              sizeof(uint16_t), ID_EXTENSION, err);
}

static uint32_t longest_name(const struct pfs3 *self)
{
    const uint32_t size = get_be16(self->extension + EXTENSION_NAME_SIZE);
    return size <= SHORTEST_NAME_MAX ? USUAL_NAME_MAX : LESSER(size - 1, LONGEST_NAME);
}

static void set_limits(struct pfs3 *self)
{
    const uint32_t name_max = longest_name(self);
    self->fs.limits = (struct limits){
        .charset = CHARSET_LATIN1,
        .folding = FOLD_LATIN1,
        .name_max = name_max,
        .forbidden = ":",
        .name_hint = name_max < LONGEST_NAME ? "attr --namelen N raises it, up to 106" : NULL,
        .label_max = LONGEST_LABEL,
        .comment_max = LONGEST_COMMENT,
        .attributes = ATTR_MTIME | ATTR_PROTECTION | ATTR_COMMENT |
                      (self->options & OPTION_EXTRA_FIELDS ? ATTR_OWNER : 0U),
        .root_attributes = ATTR_MTIME,
        .owner_max = UINT16_MAX,
        .earliest = DATESTAMP_EPOCH,
        .latest = DATESTAMP_LAST,
        .time_step = NANOS_PER_TICK,
        .file_max = self->options & OPTION_LARGE_FILES ? 256 * TIB - 1 : INT32_MAX,
        .link_syntax = LINKS_AMIGA,
        .link_target_max = LONGEST_LINK_TARGET,
    };
}

static bool check_writable(const struct pfs3 *self, struct error *err)
{
    if (self->lost.boot)
        return fail(err, ERR_DAMAGED, "the boot block does not say PFS");
    if (self->options & ~(uint32_t)OPTIONS_KNOWN)
        return fail(err, ERR_UNSUPPORTED, "the volume has the unknown options 0x%X",
                    self->options & ~(uint32_t)OPTIONS_KNOWN);
    if (pfs3_offset(self, self->block_count) > self->fs.dev->size)
        return fail(err, ERR_DAMAGED, "the volume is truncated: it has %s of its %s",
                    SIZE_TEXT(self->fs.dev->size), SIZE_TEXT(pfs3_offset(self, self->block_count)));
    return true;
}

static void warn_of_damage(const struct pfs3 *self)
{
    const struct context *context = self->fs.context;
    if (self->lost.boot)
        notify(context, NOTICE_WARNING, "the boot block does not say PFS; see 'platter fsck'");
    if (self->lost.root)
        notify(context, NOTICE_WARNING,
               "the PFS3 root block is damaged; reading by the headers of the other blocks");
    else if (self->lost.extension || self->lost.extension_pointer)
        notify(context, NOTICE_WARNING,
               "the PFS3 root does not lead to its extension; see 'platter fsck'");
    for (size_t i = 0; i < self->corrections.count; i++) {
        AUTO_FREE char *text = xasprintf(CORRECTION_TEXT(self->corrections.items[i]));
        notify(context, NOTICE_WARNING, "%s; reading it so, see 'platter fsck'", text);
    }
}

bool pfs3_mount(struct fs *fs, const struct mount_request *request, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    uint8_t boot[sizeof(uint32_t)];
    TRY(dev_read(fs->dev, 0, boot, sizeof boot, err));
    self->lost.boot = !is_pfs_id(boot);
    TRY(load_root(self, request, err));
    TRY(pfs3_find_reserved_bitmap(self, err));
    TRY(request->purpose != MOUNT_WRITE || check_writable(self, err));
    TRY(load_extension(self, err));
    TRY(pfs3_correct_options(self, err));
    warn_of_damage(self);
    self->next_anode = get_be16(self->extension + EXTENSION_ANODE_ROVING) * self->anodes_per_block;
    pfs3_open_bitmaps(self);
    set_limits(self);
    return true;
}
