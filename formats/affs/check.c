/* The problems that OFS and FFS can have, the order of a pass, and the root and the bitmap. */
#include "core/base/text.h"
#include "formats/affs/checker.h"

const struct problem affs_problems[] = {
    [AFFS_TRUNCATED] = {"truncated", PROBLEM_STUCK, "the image is shorter than its volume"},
    [AFFS_PARTITION] = {"partition-geometry", PROBLEM_STUCK,
                        "the volume does not match its partition"},
    [AFFS_DOS_TYPE] = {"dos-type", PROBLEM_LOSSY, "the boot block has lost the DOS type"},
    [AFFS_ROOT_LOST] = {"root-lost", PROBLEM_LOSSY, "the root block is gone"},
    [AFFS_CHECKSUM] = {"checksum", PROBLEM_SAFE, "a block is sound but for its checksum"},
    [AFFS_HEADER_FIELD] = {"header-field", PROBLEM_SAFE, "a fixed field of a header is wrong"},
    [AFFS_PARENT] = {"parent", PROBLEM_SAFE, "a header names the wrong directory"},
    [AFFS_CHAIN_LOOP] = {"chain-loop", PROBLEM_SAFE, "a hash chain returns to a block"},
    [AFFS_CHAIN_STRAY] = {"chain-stray", PROBLEM_SAFE, "a hash chain runs into another"},
    [AFFS_CHAIN_BROKEN] = {"chain-broken", PROBLEM_LOSSY, "a hash chain leads to no header"},
    [AFFS_CHAIN_ORDER] = {"chain-order", PROBLEM_NOTE, "a hash chain is not in block order"},
    [AFFS_HASH_SLOT] = {"hash-slot", PROBLEM_SAFE, "an entry is in the wrong hash chain"},
    [AFFS_NAME] = {"name", PROBLEM_SAFE, "a name is empty, too long, or holds : or /"},
    [AFFS_DUPLICATE_NAME] = {"duplicate-name", PROBLEM_SAFE, "two entries have the same name"},
    [AFFS_COMMENT] = {"comment", PROBLEM_SAFE, "a comment is longer than its field"},
    [AFFS_COMMENT_BLOCK] = {"comment-block", PROBLEM_SAFE, "a comment block is gone"},
    [AFFS_DATE] = {"date", PROBLEM_NOTE, "the minutes or ticks of a date are out of range"},
    [AFFS_SOFT_LINK] = {"soft-link", PROBLEM_LOSSY, "the target of a soft link has no end"},
    [AFFS_LINK_CHAIN] = {"link-chain", PROBLEM_SAFE, "hard links and their object disagree"},
    [AFFS_LINK_DANGLING] = {"link-dangling", PROBLEM_LOSSY, "a hard link has no object"},
    [AFFS_FILE_TABLE] = {"file-table", PROBLEM_SAFE, "a file's list of blocks is malformed"},
    [AFFS_FILE_SIZE] = {"file-size", PROBLEM_SAFE, "an OFS file's blocks give another size"},
    [AFFS_FILE_SURPLUS] = {"file-surplus", PROBLEM_LOSSY, "an FFS file has blocks past its size"},
    [AFFS_FILE_CUT] = {"file-cut", PROBLEM_LOSSY, "some of a file's blocks cannot be found"},
    [AFFS_EXTENSION_LOST] = {"extension-lost", PROBLEM_LOSSY, "an FFS extension block is gone"},
    [AFFS_DATA_CHAIN] = {"data-chain", PROBLEM_SAFE,
                         "an OFS data block has a wrong length or successor"},
    [AFFS_DATA_CHECKSUM] = {"data-checksum", PROBLEM_SAFE,
                            "an OFS data block has a wrong checksum"},
    [AFFS_DATA_HEADER] = {"data-header", PROBLEM_LOSSY, "an OFS data block is not marked as such"},
    [AFFS_DIRCACHE] = {"dircache", PROBLEM_SAFE, "a directory cache disagrees with the headers"},
    [AFFS_ORPHAN] = {"orphan", PROBLEM_SAFE, "a header that is in use is in no directory"},
    [AFFS_DIR_LOST] = {"dir-lost", PROBLEM_LOSSY, "the header of a directory is gone"},
    [AFFS_FILE_LOST] = {"file-lost", PROBLEM_LOSSY, "the header of a file is gone"},
    [AFFS_BITMAP_LIST] = {"bitmap-list", PROBLEM_SAFE, "the list of bitmap blocks is damaged"},
    [AFFS_BITMAP_FLAG] = {"bitmap-flag", PROBLEM_TIDY, "the bitmap is flagged invalid"},
    [AFFS_USED_COUNT] = {"used-count", PROBLEM_TIDY, "the root's count of used blocks is wrong"},
    [AFFS_BOOT_DATA] = {"boot-data", PROBLEM_LOSSY,
                        "blocks that no file owns, on a floppy whose boot code may load them"},
    [AFFS_PROBLEM_COUNT] = {NULL},
};

void affs_at_header(struct checker *checker, const struct block *header)
{
    char name[NAME_SIZE];
    affs_name_text(checker->vol, header, name);
    check_at_dir(checker->check, affs_owner(header));
    check_at_entry(checker->check, name);
}

/*
 * If just one slot of a file's table names a block that is not in use, the checksum says what it
 * was. A new checksum would lose that block for good.
 */
static bool restore_slot(const struct checker *checker, struct block *table, struct error *err)
{
    const struct affs *vol = checker->vol;
    const uint32_t count = LESSER(block_get(table, AT_COUNT), vol->table_size);
    struct block data;
    uint32_t suspects = 0;
    int offset = 0;
    for (uint32_t slot = 0; slot < count; slot++) {
        const uint32_t number = block_get(table, data_slot_offset(slot));
        if (!affs_holds(vol, number) || affs_is_free(vol, number, 1)) {
            offset = data_slot_offset(slot);
            suspects++;
        }
    }
    const uint32_t right =
        block_get(table, offset) - sum_be32(table->bytes, table->size / LONG_SIZE);
    if (suspects != 1 || !affs_is_leaked(checker, right))
        return true;
    for (uint32_t slot = 0; slot < count; slot++)
        if (block_get(table, data_slot_offset(slot)) == right)
            return true;
    TRY(affs_read(vol, right, &data, err));
    if (affs_kind(&data) == BLOCK_OTHER || affs_kind(&data) == BLOCK_DATA)
        block_set(table, offset, right);
    return true;
}

bool affs_check_sum(struct checker *checker, struct block *block, struct error *err)
{
    if (block_sum_ok(block))
        return true;
    if (block_subtype(block) == SUBTYPE_FILE)
        TRY(restore_slot(checker, block, err));
    return !REPORT(checker, AFFS_CHECKSUM, block->number, "block %" PRIu32 " has a wrong checksum",
                   block->number) ||
           affs_write(checker->vol, block, err);
}

/* Blocks that the bitmap calls used come last: they may hold what a later repair can save. */
static bool find_spare(struct checker *checker, uint64_t *block)
{
    const struct affs *vol = checker->vol;
    const uint32_t per_page = affs_blocks_per_page(vol);
    while (claims_next_unowned(checker->claims, &checker->next_spare)) {
        *block = checker->next_spare;
        const uint64_t page = (*block - vol->reserved) / per_page;
        if (affs_is_free(vol, (uint32_t)*block, 1))
            return true;
        checker->next_spare =
            vol->pages.items[page] != 0 ? *block + 1 : vol->reserved + (page + 1) * per_page;
    }
    *block = vol->root;
    if (claims_next_unowned(checker->claims, block))
        return true;
    *block = 0;
    return claims_next_unowned(checker->claims, block);
}

bool affs_take_spare(struct checker *checker, uint32_t *number, struct error *err)
{
    uint64_t block = 0;
    if (!find_spare(checker, &block))
        return fail(err, ERR_NO_SPACE, "no block is free for the repair");
    *number = (uint32_t)block;
    (void)claim_structure(checker->claims, block, 1);
    return !affs_is_free(checker->vol, *number, 1) ||
           bitmap_mark(checker->vol->fs.bitmap, block, 1, true, err);
}

/* AmigaOS does not search for the root: it goes by the table alone. */
static void check_partition(struct checker *checker)
{
    const struct affs *vol = checker->vol;
    const uint32_t block_size = vol->partition_block_size;
    const uint64_t blocks = block_size != 0 ? vol->fs.dev->size / block_size : 0;
    if (block_size != 0 && (block_size != vol->fs.block_size || blocks > vol->blocks))
        REPORT(checker, AFFS_PARTITION, NO_BLOCK,
               "the volume has %" PRIu32 " blocks of %" PRIu32 " bytes, and its partition %" PRIu64
               " of %" PRIu32 ", so AmigaOS will not mount it; copy the files to a new volume",
               vol->blocks, vol->fs.block_size, blocks, block_size);
}

static bool check_boot_block(struct checker *checker, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct error cause;
    uint8_t id[LONG_SIZE];
    if (affs_verify_whole(vol, &cause) ||
        !REPORT(checker, AFFS_DOS_TYPE, NO_BLOCK, "%s", cause.message))
        return true;
    put_be32(id, DOS_MAGIC + vol->variant);
    return dev_write(vol->fs.dev, 0, id, sizeof id, err);
}

static bool check_root_fields(struct checker *checker, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block root;
    TRY(affs_read(vol, vol->root, &root, err));
    if (!block_sum_ok(&root))
        affs_wound(checker, vol->root, EVERY_SLOT);
    TRY(affs_check_sum(checker, &root, err));
    if ((block_get(&root, ROOT_TABLE_SIZE) != vol->table_size || block_get(&root, AT_SELF) != 0) &&
        REPORT(checker, AFFS_HEADER_FIELD, vol->root,
               "the root block has a wrong table size or key")) {
        block_set(&root, ROOT_TABLE_SIZE, vol->table_size);
        block_set(&root, AT_SELF, 0);
        TRY(affs_write(vol, &root, err));
    }
    uint8_t *label = root.bytes + block_index(&root, AT_NAME);
    if (label[0] <= SHORT_NAME_MAX ||
        !REPORT(checker, AFFS_NAME, vol->root, "the label claims %u characters", label[0]))
        return true;
    label[0] = (uint8_t)strnlen((const char *)label + 1, SHORT_NAME_MAX);
    return affs_write(vol, &root, err);
}

static bool rebuild_root(const struct affs *vol, struct error *err)
{
    struct block old;
    struct block root;
    TRY(affs_read(vol, vol->root, &old, err));
    TRY(affs_start_root(vol, "Recovered", &root, err));
    if (affs_has_root_tail(vol))
        block_copy_tail(&root, &old);
    return affs_write(vol, &root, err);
}

static bool check_root(struct checker *checker, bool *usable, struct error *err)
{
    const struct affs *vol = checker->vol;
    *usable = true;
    (void)claim_structure(checker->claims, vol->root, 1);
    if (vol->root_state == ROOT_PRESENT)
        return check_root_fields(checker, err);
    *usable = REPORT(checker, AFFS_ROOT_LOST, vol->root,
                     "the root block is %s; its entries can be found%s",
                     vol->root_state == ROOT_BLANK ? "blank" : "overwritten",
                     affs_has_root_tail(vol) ? "" : ", but not the label");
    affs_wound(checker, vol->root, EVERY_SLOT);
    return !*usable || rebuild_root(vol, err);
}

/* Comes after the tree, so that a stray pointer to a bitmap block cannot cost a file. */
static bool claim_pages(struct checker *checker, struct error *err)
{
    struct affs *vol = checker->vol;
    struct block block;
    for (size_t i = 0; i < vol->pages.count; i++) {
        uint32_t *number = &vol->pages.items[i];
        bool foreign = false;
        /* Where an FFS file lists a sound bitmap block, it is the file that is wrong. */
        if (claimed(checker->claims, *number)) {
            TRY(affs_read(vol, *number, &block, err));
            foreign = vol->ofs || !block_sum_ok(&block) || all_zero(block.bytes, block.size);
        }
        if (foreign || !claim_structure(checker->claims, *number, 1))
            *number = 0;
    }
    for (size_t i = 0; i < vol->page_lists.count; i++) {
        uint32_t *number = &vol->page_lists.items[i];
        if (claimed(checker->claims, *number) || !claim_structure(checker->claims, *number, 1))
            *number = 0;
    }
    return true;
}

static size_t count_unknown(const block_list *list)
{
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++)
        count += list->items[i] == 0;
    return count;
}

static bool replace_unknown(struct checker *checker, const block_list *list, struct error *err)
{
    for (size_t i = 0; i < list->count; i++) {
        uint32_t number = list->items[i];
        if (number == 0)
            TRY(affs_take_spare(checker, &number, err));
        list->items[i] = number;
    }
    return true;
}

/* A new page holds anything: the comparison with the claims then sets it right. */
static bool check_page_lists(struct checker *checker, bool *usable, struct error *err)
{
    const struct affs *vol = checker->vol;
    const size_t unknown = count_unknown(&vol->pages) + count_unknown(&vol->page_lists);
    *usable = unknown == 0 ||
              REPORT(checker, AFFS_BITMAP_LIST, NO_BLOCK,
                     "%zu block%s of the bitmap cannot be found", unknown, plural(unknown));
    if (!*usable || (unknown == 0 && vol->root_state == ROOT_PRESENT))
        return true;
    TRY(replace_unknown(checker, &vol->page_lists, err));
    TRY(replace_unknown(checker, &vol->pages, err));
    return affs_write_page_lists(vol, err);
}

/* Games reserve the tracks that their boot code loads by marking them used. */
static bool choose_leak_problem(const struct checker *checker, const struct problem **leak,
                                struct error *err)
{
    const struct affs *vol = checker->vol;
    bool bootable = false;
    enum boot_code code = BOOT_NO_CODE;
    *leak = NULL;
    if (!affs_is_floppy(vol))
        return true;
    TRY(affs_read_boot(vol, &bootable, &code, err));
    /* They do not stand in the way of a write, unless that would rebuild the bitmap. */
    if (code == BOOT_OWN_CODE && (!check_is_quick(checker->check) || vol->fs.unvalidated))
        *leak = &affs_problems[AFFS_BOOT_DATA];
    return true;
}

/* An odd volume whose root is one block low may as well be an even one in a padded image. */
static void excuse_last_block(struct checker *checker)
{
    const struct affs *vol = checker->vol;
    const uint32_t last = vol->blocks - 1;
    if (vol->root < ((uint64_t)last + vol->reserved) / 2 && affs_is_leaked(checker, last))
        claim_contents(checker->claims, last, 1);
}

static bool check_space(struct checker *checker, struct error *err)
{
    const struct affs *vol = checker->vol;
    const struct problem *leak = NULL;
    struct block root;
    uint64_t free_count = 0;
    bool usable = false;
    TRY(check_page_lists(checker, &usable, err));
    if (!usable)
        return true;
    TRY(choose_leak_problem(checker, &leak, err));
    excuse_last_block(checker);
    TRY(check_bitmap(checker->check, checker->claims, leak, &free_count, err));
    if (vol->fs.unvalidated &&
        REPORT(checker, AFFS_BITMAP_FLAG, vol->root, "the bitmap is flagged invalid"))
        TRY(affs_patch(vol, vol->root, ROOT_BITMAP_FLAG, BITMAP_VALID, err));

    TRY(affs_read(vol, vol->root, &root, err));
    const uint32_t stated = block_get(&root, ROOT_BLOCKS_USED);
    const uint32_t used = vol->present - vol->reserved - (uint32_t)free_count;
    if (!vol->longnames || stated == 0 || stated == used ||
        !REPORT(checker, AFFS_USED_COUNT, vol->root,
                "the root counts %" PRIu32 " blocks in use, and the bitmap %" PRIu32, stated, used))
        return true;
    (void)bitmap_collect_change(vol->fs.bitmap);
    return affs_patch(vol, vol->root, ROOT_BLOCKS_USED, used, err);
}

static void checker_free(struct checker *checker)
{
    for (size_t i = 0; i < checker->broken_files.count; i++)
        affs_file_blocks_free(&checker->broken_files.items[i].blocks);
    free(checker->broken_files.items);
    bitset_free(&checker->surplus);
    map_free(&checker->dirs);
    map_free(&checker->wounds);
    map_free(&checker->homeless);
    free(checker->lost.items);
    free(checker->links.items);
    free(checker->originals.items);
    free(checker->extensions.items);
}

bool affs_check(struct fs *fs, struct check *check, struct error *err)
{
    struct affs *vol = affs_of(fs);
    AUTO(checker_free) struct checker checker = {vol, check, check_claims(check, fs->bitmap)};
    const bool whole = !affs_is_truncated(vol);
    bool has_root = false;
    check_partition(&checker);
    TRY(check_boot_block(&checker, err));
    TRY(check_root(&checker, &has_root, err));
    if (!has_root)
        return true;
    affs_queue_dir(&checker, vol->root, "");
    TRY(affs_check_dirs(&checker, err));
    TRY(claim_pages(&checker, err));
    if (whole && !check_is_quick(check))
        TRY(affs_salvage(&checker, err));
    TRY(affs_settle_files(&checker, err));
    TRY(affs_check_links(&checker, err));
    /* With the queue empty, this leaves no path current. */
    TRY(affs_check_dirs(&checker, err));
    return !whole || check_space(&checker, err);
}

bool affs_mend(struct fs *fs, struct check *check, struct error *err)
{
    struct affs *vol = affs_of(fs);
    TRY(affs_release(vol, &vol->discarded, err));
    for (size_t i = 0; i < vol->stale_caches.count; i++)
        TRY(affs_cache_rebuild(vol, vol->stale_caches.items[i], err));
    return true;
}
