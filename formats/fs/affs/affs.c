/* Mounting, and the driver's table. */
#include "formats/fs/affs/affs.h"

#include "core/base/text.h"
#include "core/base/units.h"
#include "formats/fs/affs/contents.h"

bool affs_verify_whole(const struct affs *vol, struct error *err)
{
    if (affs_is_truncated(vol))
        return fail(err, ERR_DAMAGED, "the image is probably truncated: it holds %s of a %s volume",
                    SIZE_TEXT(affs_offset(vol, vol->present)),
                    SIZE_TEXT(affs_offset(vol, vol->blocks)));
    return true;
}

static struct limits limits_of(const struct affs *vol)
{
    return (struct limits){
        .charset = CHARSET_LATIN1,
        .folding = vol->intl ? FOLD_LATIN1 : FOLD_ASCII,
        .name_max = vol->longnames ? LONG_NAME_MAX : SHORT_NAME_MAX,
        .forbidden = ":",
        .name_hint = vol->longnames ? NULL : "mkfs -t ffs+longnames allows 106",
        .label_max = SHORT_NAME_MAX,
        .comment_max = COMMENT_MAX,
        .attributes = ATTR_MTIME | ATTR_PROTECTION | ATTR_COMMENT | ATTR_OWNER,
        .root_attributes = ATTR_MTIME,
        .owner_max = UINT16_MAX,
        .earliest = DATESTAMP_EPOCH,
        .latest = DATESTAMP_LAST,
        .time_step = NANOS_PER_TICK,
        .file_max = UINT32_MAX,
        .link_syntax = LINKS_AMIGA,
        .link_target_max = LESSER(vol->table_size * LONG_SIZE - 1, MAX_LINK_TARGET),
    };
}

void affs_set_variant(struct affs *vol, uint32_t variant)
{
    const uint32_t features = variant & ~(uint32_t)VARIANT_FAST;
    vol->variant = variant;
    vol->ofs = !(variant & VARIANT_FAST);
    vol->intl = features != 0;
    vol->dircache = features == VARIANT_DIRCACHE;
    vol->longnames = features == VARIANT_LONGNAMES;
    vol->fs.data_header = vol->ofs ? AT_BODY : 0;
    vol->fs.limits = limits_of(vol);
}

static bool mount(struct fs *fs, const struct mount_request *request, struct error *err)
{
    struct affs *vol = affs_of(fs);
    struct block root;
    struct error cause;
    vol->geometry = request->geometry;
    TRY(affs_locate(vol, request, err));
    /* This is provisional: inferring the variant needs the bitmap, which needs the root. */
    affs_set_variant(vol, vol->stored_id % VARIANT_COUNT);
    if (fs->purpose == MOUNT_WRITE) {
        TRY(affs_verify_whole(vol, err));
        TRY(affs_load_dir(vol, vol->root, &root, err));
    } else {
        affs_start_restoring(vol);
        TRY(affs_read(vol, vol->root, &root, err));
    }
    if (root.checksum == CHECKSUM_RESTORED)
        vol->root_state = ROOT_PRESENT;
    fs->unvalidated = vol->root_state == ROOT_PRESENT && block_get(&root, ROOT_BITMAP_FLAG) == 0;
    TRY(affs_open_bitmap(vol, err));
    TRY(affs_infer_type(vol, false, err));
    if (vol->id_state == ID_DELIBERATE && fs->purpose == MOUNT_CHECK && !request->force)
        return fail(err, ERR_NO_FS,
                    "no file system: the boot block marks the disk as not for AmigaDOS, though it "
                    "has a root block; fsck -y --force would make it %s",
                    affs_types[vol->variant].name);
    if (fs->purpose == MOUNT_READ && !affs_verify_type(vol, &cause))
        notify(fs->context, NOTICE_WARNING, "%s; see 'platter fsck'", cause.message);
    return fs->purpose != MOUNT_WRITE || affs_verify_type(vol, err);
}

void affs_free(struct affs *vol)
{
    affs_stop_restoring(vol);
    free(vol->pages.items);
    free(vol->page_lists.items);
    map_free(&vol->last_inserted);
    map_free(&vol->predecessors);
    map_free(&vol->link_before);
    map_free(&vol->cache_tails);
    map_free(&vol->cache_block_of);
    free(vol->headers_by_parent.items);
    free(vol->parts_by_file.items);
    free(vol->stale_caches.items);
    free(vol->discarded.items);
}

static void unmount(struct fs *fs)
{
    affs_free(affs_of(fs));
}

static bool describe_root(const struct affs *vol, struct fs_info *info, struct error *err)
{
    const struct context *context = vol->fs.context;
    struct block root;
    TRY(affs_read(vol, vol->root, &root, err));
    bcpl_to_utf8(affs_name(vol, &root), info->label, sizeof info->label);
    facts_date(&info->facts, "created",
               stamp_from_datestamp(context, block_get_date(&root, ROOT_CREATED)));
    facts_date(&info->facts, "modified",
               stamp_from_datestamp(context, block_get_date(&root, ROOT_CHANGED)));
    return true;
}

static bool describe(struct fs *fs, struct fs_info *info, struct error *err)
{
    static const char *const code_names[] = {
        [BOOT_NO_CODE] = "none", [BOOT_STANDARD_CODE] = "standard", [BOOT_OWN_CODE] = "custom"};
    const struct affs *vol = affs_of(fs);
    uint64_t free_count = 0;
    const bool counted = bitmap_count_free(fs->bitmap, vol->reserved, vol->present - vol->reserved,
                                           &free_count, err);
    TRY(counted || affs_tolerates(vol, err));
    (void)text_copy(info->type, sizeof info->type, affs_types[vol->variant].name);
    info->total_bytes = affs_offset(vol, vol->blocks);
    info->free_bytes = counted ? free_count * fs->block_size : 0;
    facts_text(&info->facts, "dos_type", "DOS%" PRIu32, vol->variant);
    facts_number(&info->facts, "root_block", vol->root);
    if (affs_has_root_tail(vol))
        TRY(describe_root(vol, info, err));
    facts_flag(&info->facts, "bitmap_valid", counted && !fs->unvalidated);

    bool bootable = false;
    enum boot_code code = BOOT_NO_CODE;
    TRY(affs_read_boot(vol, &bootable, &code, err));
    /* Whether a partition boots is for its table to say. */
    if (vol->geometry.block_size == 0 || code != BOOT_NO_CODE)
        facts_text(&info->facts, "boot_code", "%s", code_names[code]);
    if (vol->geometry.block_size == 0)
        facts_flag(&info->facts, "bootable", bootable);
    return true;
}

/* A bitmap that offers its own blocks or the root would let the first write destroy the volume. */
static bool prepare(struct fs *fs, struct error *err)
{
    struct affs *vol = affs_of(fs);
    for (size_t i = 0; i <= vol->pages.count; i++) {
        const uint32_t number = i == 0 ? vol->root : vol->pages.items[i - 1];
        if (number == 0)
            return fail(err, ERR_DAMAGED, "the list of bitmap blocks is damaged");
        if (affs_is_free(vol, number, 1))
            return fail(err, ERR_DAMAGED,
                        "the bitmap calls block %" PRIu32 " free, but it is in use", number);
    }
    return affs_avoid_raw_data(vol, err);
}

static bool flush(struct fs *fs, struct error *err)
{
    const struct affs *vol = affs_of(fs);
    struct block root;
    TRY(bitmap_flush(fs->bitmap, err));
    TRY(affs_read(vol, vol->root, &root, err));
    if (!affs_is_sound(&root, BLOCK_ROOT))
        return true;
    block_set_date(&root, ROOT_CHANGED, stamp_to_datestamp(fs->context, fs->context->now));
    if (vol->longnames && block_get(&root, ROOT_BLOCKS_USED) != 0)
        block_set(&root, ROOT_BLOCKS_USED,
                  block_get(&root, ROOT_BLOCKS_USED) - (uint32_t)bitmap_collect_change(fs->bitmap));
    return affs_write(vol, &root, err);
}

const struct driver affs_driver = {
    .name = "affs",
    .fs_size = sizeof(struct affs),
    .types = affs_types,
    .options = affs_options,
    .problems = affs_problems,
    /* An even number of blocks, since programs disagree on where the root of an odd one is. */
    .size_step = 2 * SECTOR_SIZE,

    .probe = affs_probe,
    .finds_remains = affs_finds_remains,
    .format = affs_format,
    .mount = mount,
    .unmount = unmount,
    .describe = describe,
    .read_boot_code = affs_read_boot_code,

    .root = affs_root,
    .list = affs_list,
    .get = affs_get,
    .lookup = affs_lookup,
    .map = affs_map,
    .data_block_sound = affs_data_block_sound,

    .prepare = prepare,
    .create = affs_create,
    .link = affs_link,
    .rewrite = affs_rewrite,
    .remove = affs_remove,
    .move = affs_move,
    .set_attrs = affs_set_attrs,
    .set_label = affs_set_label,
    .flush = flush,

    .check = affs_check,
    .mend = affs_mend,
    .adopt = affs_adopt,
    .list_deleted = affs_list_deleted,
    .map_deleted = affs_map_deleted,
};
