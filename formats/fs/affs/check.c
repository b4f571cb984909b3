/* The problems that OFS and FFS can have, the order of a pass, the boot block and the root. */
#include "core/base/text.h"
#include "formats/fs/affs/checker.h"

const struct problem affs_problems[] = {
    [AFFS_TRUNCATED] = TRUNCATED_PROBLEM("the image is shorter than its volume"),
    [AFFS_PARTITION] = {"partition-geometry", PROBLEM_STUCK,
                        "the volume does not match its partition", true},
    [AFFS_DOS_TYPE] = {"dos-type", PROBLEM_SAFE, "the boot block has a wrong DOS type", true},
    [AFFS_ROOT_LOST] = {"root-lost", PROBLEM_LOSSY, "the root block is gone"},
    [AFFS_CHECKSUM] = {"checksum", PROBLEM_SAFE, "a block is sound but for its checksum"},
    [AFFS_HEADER_FIELD] = {"header-field", PROBLEM_SAFE, "a fixed field of a header is wrong"},
    [AFFS_PARENT] = {"parent", PROBLEM_SAFE, "a header names the wrong directory", true},
    [AFFS_CHAIN_LOOP] = {"chain-loop", PROBLEM_SAFE, "a hash chain returns to a block"},
    [AFFS_CHAIN_STRAY] = {"chain-stray", PROBLEM_SAFE, "a hash chain runs into another"},
    [AFFS_CHAIN_BROKEN] = {"chain-broken", PROBLEM_LOSSY, "a hash chain leads to no header"},
    [AFFS_CHAIN_ORDER] = {"chain-order", PROBLEM_NOTE, "a hash chain is not in block order"},
    [AFFS_HASH_SLOT] = {"hash-slot", PROBLEM_SAFE, "an entry is in the wrong hash chain", true},
    [AFFS_NAME] = {"name", PROBLEM_SAFE, "a name is empty, too long, or holds : or /", true},
    [AFFS_DUPLICATE_NAME] = DUPLICATE_NAME_PROBLEM(PROBLEM_SAFE, "two entries have the same name"),
    [AFFS_COMMENT] = {"comment", PROBLEM_SAFE, "a comment is longer than its field", true},
    [AFFS_COMMENT_BLOCK] = {"comment-block", PROBLEM_SAFE, "a comment block is gone"},
    [AFFS_DATE] = {"date", PROBLEM_NOTE, "the minutes or ticks of a date are out of range"},
    [AFFS_SOFT_LINK] = {"soft-link", PROBLEM_LOSSY, "the target of a soft link has no end", true},
    [AFFS_LINK_CHAIN] = {"link-chain", PROBLEM_SAFE, "hard links and their object disagree", true},
    [AFFS_LINK_DANGLING] = {"link-dangling", PROBLEM_LOSSY, "a hard link has no object"},
    [AFFS_FILE_TABLE] = {"file-table", PROBLEM_SAFE, "a file's list of blocks is malformed", true},
    [AFFS_FILE_SIZE] = {"file-size", PROBLEM_SAFE, "an OFS file's blocks give another size"},
    [AFFS_FILE_SURPLUS] = {"file-surplus", PROBLEM_LOSSY, "an FFS file has blocks past its size"},
    [AFFS_FILE_CUT] = {"file-cut", PROBLEM_LOSSY, "some of a file's blocks cannot be found"},
    [AFFS_EXTENSION_LOST] = {"extension-lost", PROBLEM_LOSSY, "an FFS extension block is gone"},
    [AFFS_DATA_CHAIN] = {"data-chain", PROBLEM_SAFE,
                         "an OFS data block has a wrong length or successor", true},
    [AFFS_DATA_CHECKSUM] = {"data-checksum", PROBLEM_LOSSY,
                            "an OFS data block has a wrong checksum", true},
    [AFFS_DATA_HEADER] = {"data-header", PROBLEM_LOSSY, "an OFS data block is not marked as such"},
    [AFFS_DIRCACHE] = {"dircache", PROBLEM_SAFE, "a directory cache disagrees with the headers",
                       true},
    [AFFS_ORPHAN] = ORPHAN_PROBLEM("a header that is in use is in no directory"),
    [AFFS_DIR_LOST] = {"dir-lost", PROBLEM_LOSSY, "the header of a directory is gone"},
    [AFFS_FILE_LOST] = {"file-lost", PROBLEM_LOSSY, "the header of a file is gone"},
    [AFFS_BITMAP_LIST] = {"bitmap-list", PROBLEM_SAFE, "the list of bitmap blocks is damaged",
                          true},
    [AFFS_BITMAP_FLAG] = {"bitmap-flag", PROBLEM_TIDY, "the bitmap is flagged invalid"},
    [AFFS_USED_COUNT] = {"used-count", PROBLEM_TIDY, "the root's count of used blocks is wrong"},
    [AFFS_BOOT_DATA] = {"boot-data", PROBLEM_NOTE,
                        "a floppy has blocks that its boot code may load"},
    [AFFS_END_OF_LIST] = {NULL},

    [AFFS_FILE_TABLE_CUTS] = {"file-table", PROBLEM_SAFE, "an OFS file has contents past its size"},
    [AFFS_DOS_TYPE_LOST] = {"dos-type", PROBLEM_LOSSY, "the boot block has lost the DOS type",
                            true},
    [AFFS_CHECKSUM_DOUBTFUL] = {"checksum", PROBLEM_LOSSY,
                                "a block with a wrong checksum may give a wrong name or contents"},
    [AFFS_DATA_CHECKSUM_RESTORED] = {"data-checksum", PROBLEM_SAFE,
                                     "an OFS data block is wrong only in its header", true},
    [AFFS_DATA_HEADER_RESTORED] = {"data-header", PROBLEM_SAFE,
                                   "an OFS data block is wrong only in its header", true},
    [AFFS_DATA_HEADER_NO_ROOM] = {"data-header", PROBLEM_STUCK,
                                  "an OFS data block is not marked as such, and cannot be copied"},
};

void affs_at_header(struct affs_checker *checker, const struct block *header)
{
    char name[NAME_SIZE];
    affs_name_text(checker->vol, header, name);
    check_at_dir(checker->check, affs_owner(header));
    check_at_entry(checker->check, name);
}

static bool is_fixed_field(const struct block *block, uint32_t at)
{
    return at == AT_TYPE || at == AT_SELF || at == block_index(block, AT_SUBTYPE);
}

static bool report_sum(struct affs_checker *checker, const struct block *block)
{
    struct error cause;
    if (affs_verify_sum(block, &cause))
        return false;
    if (block->checksum == CHECKSUM_DOUBTFUL)
        return REPORT(checker, AFFS_CHECKSUM_DOUBTFUL, block->number,
                      "%s; the name, the size or the contents may be wrong", cause.message);
    if (block->checksum != CHECKSUM_RESTORED)
        return REPORT(checker, AFFS_CHECKSUM, block->number,
                      "%s; at most a date, a comment or the like is wrong", cause.message);
    const bool field = affs_kind(block) == BLOCK_ENTRY && is_fixed_field(block, block->restored_at);
    return REPORT(checker, field ? AFFS_HEADER_FIELD : AFFS_CHECKSUM, block->number, "%s",
                  cause.message);
}

bool affs_check_sum(struct affs_checker *checker, struct block *block, struct error *err)
{
    if (!report_sum(checker, block))
        return true;
    block->checksum = CHECKSUM_OK;
    block->sum_error = 0;
    return affs_write(checker->vol, block, err);
}

/* AmigaOS does not search for the root: it goes by the table alone. */
static void check_partition(struct affs_checker *checker)
{
    const struct affs *vol = checker->vol;
    const uint32_t block_size = vol->geometry.block_size;
    const uint32_t reserved = vol->geometry.reserved_blocks;
    const uint64_t blocks = block_size != 0 ? vol->fs.dev->size / block_size : 0;
    if (block_size != 0 && (block_size != vol->fs.block_size || blocks > vol->blocks))
        REPORT(checker, AFFS_PARTITION, NO_BLOCK,
               "the volume has %" PRIu32 " blocks of %" PRIu32 " bytes, and its partition %" PRIu64
               " of %" PRIu32 ", so AmigaOS will not mount it; copy the files to a new volume",
               vol->blocks, vol->fs.block_size, blocks, block_size);
    else if (block_size != 0 && reserved != 0 && reserved != vol->reserved)
        REPORT(checker, AFFS_PARTITION, NO_BLOCK,
               "the volume has %" PRIu32 " reserved blocks, and its partition %" PRIu32
               ", so AmigaOS will not mount it; copy the files to a new volume",
               vol->reserved, reserved);
}

static bool check_boot_block(struct affs_checker *checker, struct error *err)
{
    struct affs *vol = checker->vol;
    struct error cause;
    /* If only headers outside the sample contradict the type, they would be taken for damaged. */
    const bool sample_all = !vol->all_headers_sampled && check_search_is_due(checker->check);
    if (!affs_verify_whole(vol, &cause))
        REPORT(checker, AFFS_TRUNCATED, NO_BLOCK, "%s", cause.message);
    TRY(affs_loads_tracks(vol, &checker->loads_tracks, err));
    TRY(!sample_all || affs_infer_type(vol, true, err));
    /* Bytes that were never a DOS type may be somebody's data, so replacing them is lossy. */
    const bool was_dos = vol->id_state == ID_CONTRADICTED || vol->id_state == ID_DAMAGED;
    return affs_verify_type(vol, &cause) ||
           !REPORT(checker, was_dos ? AFFS_DOS_TYPE : AFFS_DOS_TYPE_LOST, NO_BLOCK, "%s",
                   cause.message) ||
           affs_write_type(vol, err);
}

static bool check_root_fields(struct affs_checker *checker, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block root;
    TRY(affs_read(vol, vol->root, &root, err));
    if (!block_sum_ok(&root))
        affs_note_broken_chain(checker, vol->root, EVERY_SLOT);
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
    label[0] = bcpl_length_to_nul(bcpl_get(label, SHORT_NAME_MAX));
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

static bool check_root(struct affs_checker *checker, bool *usable, struct error *err)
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
    affs_note_broken_chain(checker, vol->root, EVERY_SLOT);
    return !*usable || rebuild_root(vol, err);
}

static void checker_free(struct affs_checker *checker)
{
    for (size_t i = 0; i < checker->broken_files.count; i++)
        affs_file_blocks_free(&checker->broken_files.items[i].blocks);
    free(checker->broken_files.items);
    bitset_free(&checker->surplus);
    map_free(&checker->dirs);
    map_free(&checker->broken_chains);
    map_free(&checker->to_adopt);
    free(checker->lost_headers.items);
    free(checker->obsolete.items);
    free(checker->links.items);
    free(checker->originals.items);
    free(checker->extensions.items);
}

bool affs_check(struct fs *fs, struct check *check, struct error *err)
{
    struct affs *vol = affs_of(fs);
    AUTO(checker_free) struct affs_checker checker = {vol, check, check_claims(check, fs->bitmap)};
    const bool whole = !affs_is_truncated(vol);
    bool has_root = false;
    check_partition(&checker);
    TRY(check_boot_block(&checker, err));
    TRY(check_root(&checker, &has_root, err));
    if (!has_root)
        return true;
    affs_queue_dir(&checker, vol->root, "");
    TRY(affs_check_dirs(&checker, err));
    TRY(affs_claim_pages(&checker, err));
    if (whole && !check_is_quick(check))
        TRY(affs_salvage(&checker, err));
    TRY(affs_finish_broken_files(&checker, err));
    TRY(affs_check_links(&checker, err));
    check_at_volume(check);
    return !whole || affs_check_space(&checker, err);
}

bool affs_mend(struct fs *fs, struct check *check, struct error *err)
{
    struct affs *vol = affs_of(fs);
    TRY(affs_release(vol, &vol->discarded, err));
    for (size_t i = 0; i < vol->stale_caches.count; i++)
        TRY(affs_cache_rebuild(vol, vol->stale_caches.items[i], err));
    return true;
}
