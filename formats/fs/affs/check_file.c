/* Checking a file's tables, and with OFS its data blocks, which repeat what the tables say. */
#include "core/base/text.h"
#include "formats/fs/affs/checker.h"

struct file_check {
    struct broken_file file;
    bool malformed;  /* a count or a pointer in the tables is wrong, but nothing depends on it */
    bool data_sound; /* no OFS data block needs a second look */
};

static void file_check_free(struct file_check *self)
{
    affs_file_blocks_free(&self->file.blocks);
}

/* Appends the blocks that the table counts or the size needs, up to the first bad number. */
static uint32_t read_table(const struct affs *vol, const struct block *table, uint32_t needed,
                           struct file_check *self)
{
    const uint32_t stated = block_get(table, AT_COUNT);
    const uint32_t slots = LESSER(GREATER(stated, needed), vol->table_size);
    uint32_t count = 0;
    for (; count < slots && affs_in_range(vol, block_get(table, data_slot_offset(count))); count++)
        extents_add(&self->file.blocks.data, block_get(table, data_slot_offset(count)), 1);
    self->malformed |= count != stated;
    return count;
}

static bool read_all_tables(struct affs_checker *checker, const struct block *header,
                            struct file_check *self, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block extension;
    uint32_t needed = affs_data_count(vol, block_get(header, AT_SIZE));
    for (const struct block *table = header;; table = &extension) {
        const uint32_t count = read_table(vol, table, needed, self);
        const uint32_t next = block_get(table, AT_EXTENSION);
        needed -= LESSER(needed, count);
        if (table == header)
            self->malformed |= block_get(header, AT_FIRST_DATA) !=
                               (count > 0 ? block_get(header, AT_FIRST_SLOT) : 0);
        else
            self->malformed |= count == 0 || affs_owner(table) != header->number ||
                               block_subtype(table) != SUBTYPE_FILE;
        if (next == 0)
            return true;
        TRY(affs_peek(vol, next, &extension, err));
        if (count < vol->table_size || !affs_is_extension_of(vol, &extension, header->number) ||
            !claim_structure(checker->claims, next, 1)) {
            self->malformed = true;
            self->file.lost_extension = next;
            return true;
        }
        extents_add(&self->file.blocks.extensions, next, 1);
        TRY(affs_check_sum(checker, &extension, err));
    }
}

static bool same_extents(const extent_list *a, const extent_list *b)
{
    return a->count == b->count &&
           (a->count == 0 || memcmp(a->items, b->items, a->count * sizeof *a->items) == 0);
}

static bool any_is_free(const struct affs *vol, const extent_list *blocks)
{
    struct extent_cursor cursor = {.list = blocks};
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;)
        if (affs_is_free(vol, number, 1))
            return true;
    return false;
}

/*
 * If the sizes differ only within the last block, either the header or that block may be wrong. The
 * block is believed if the header's checksum was wrong, or if the zeros that pad the block fit its
 * own length better.
 */
static bool trust_last_block(const struct affs_checker *checker, const struct block *header,
                             const extent_list *chain, bool *wins, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block last;
    TRY(affs_read(vol, (uint32_t)(VEC_LAST(chain).first + VEC_LAST(chain).count - 1), &last, err));
    const uint32_t own = block_get(&last, DATA_LENGTH);
    const uint32_t stated =
        affs_data_length(vol, block_get(header, AT_SIZE), block_get(&last, DATA_POSITION) - 1);
    const uint32_t filled = block_filled(&last, AT_BODY);
    *wins = map_get(&checker->broken_chains, pair_of(affs_owner(header), affs_slot(vol, header)),
                    NULL) ||
            (own < affs_payload(vol) && (own == filled || (stated < filled && filled < own)));
    return true;
}

/* If the OFS data blocks form a complete and sound chain, they are believed over the header. */
static bool compare_with_data_blocks(struct affs_checker *checker, struct block *header,
                                     struct file_check *self, struct error *err)
{
    const struct affs *vol = checker->vol;
    extent_list *listed = &self->file.blocks.data;
    AUTO_FREE extent_list chain = {0};
    const uint32_t stated = block_get(header, AT_SIZE);
    uint32_t size = 0;
    bool whole = false;
    TRY(affs_follow_data(vol, header->number, block_get(header, AT_FIRST_SLOT), &chain, &size,
                         &whole, err));
    if (chain.count == 0)
        TRY(affs_follow_data(vol, header->number, block_get(header, AT_FIRST_DATA), &chain, &size,
                             &whole, err));
    const bool agree = same_extents(&chain, listed);
    self->data_sound = agree && (whole ? size == stated : stated == 0);

    bool resize = agree && whole && size != stated;
    if (resize && affs_data_count(vol, size) == affs_data_count(vol, stated))
        TRY(trust_last_block(checker, header, &chain, &resize, err));
    if (resize) {
        if (REPORT(checker, AFFS_FILE_SIZE, header->number,
                   "its size is given as %" PRIu32 ", but its blocks hold %" PRIu32 " bytes",
                   stated, size))
            self->file.rewrite_tables = true;
        block_set(header, AT_SIZE, size);
        self->data_sound = true;
        return !self->file.rewrite_tables || affs_write(vol, header, err);
    }
    const bool better = (whole && size == stated) ||
                        (size <= stated && extents_total(&chain) > extents_total(listed));
    if (!agree && better && !any_is_free(vol, &chain)) {
        affs_swap_lists(listed, &chain);
        self->malformed = true;
    }
    return true;
}

/* Linux gives OFS files blocks that it never writes, so deleted headers live on in them. */
static void note_surplus(struct affs_checker *checker, const struct block *header,
                         const extent_list *listed)
{
    uint64_t needed = affs_data_count(checker->vol, block_get(header, AT_SIZE));
    for (size_t i = 0; i < listed->count; i++) {
        const struct extent run = listed->items[i];
        const uint64_t used = LESSER(needed, run.count);
        needed -= used;
        if (used < run.count)
            bitset_assign(&checker->surplus, run.first + used, run.count - used, true);
    }
}

/* An OFS block says whether it holds more of the file. One that does not is not worth keeping. */
static bool report_surplus(struct affs_checker *checker, struct broken_file *file, uint32_t needed,
                           struct error *err)
{
    const struct affs *vol = checker->vol;
    const uint64_t listed = extents_total(&file->blocks.data);
    struct extent_cursor cursor = {.list = &file->blocks.data};
    AUTO_FREE extent_list unused = {0};
    enum affs_problem id = vol->ofs ? AFFS_FILE_TABLE : AFFS_FILE_SURPLUS;
    struct block block;
    for (uint32_t index = 0; vol->ofs && index < listed; index++) {
        const uint32_t number = affs_next_block(&cursor);
        if (index < needed)
            continue;
        TRY(affs_read(vol, number, &block, err));
        if (affs_is_data_of(&block, file->header, index))
            id = AFFS_FILE_TABLE_CUTS;
        else
            extents_add(&unused, number, 1);
    }
    file->rewrite_tables = REPORT(checker, id, file->header,
                                  "it lists %" PRIu64 " block%s, but its size needs %" PRIu32,
                                  listed, plural(listed), needed);
    if (file->rewrite_tables)
        affs_move_blocks(&(struct extent_cursor){.list = &unused}, UINT64_MAX, &checker->obsolete);
    return true;
}

void affs_claim_data(struct affs_checker *checker, const extent_list *data)
{
    for (size_t i = 0; i < data->count; i++)
        if (data->items[i].first != EXTENT_HOLE)
            claim_contents(checker->claims, data->items[i].first, data->items[i].count);
}

static bool check_pseudo_file(struct affs_checker *checker, struct block *header, struct error *err)
{
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct extent_cursor cursor = {.list = &blocks.extensions};
    struct block extension;
    TRY(affs_find_blocks(checker->vol, header, &blocks, err));
    affs_claim_data(checker, &blocks.data);
    for (uint32_t number = 0; (number = affs_next_block(&cursor)) != 0;) {
        (void)claim_structure(checker->claims, number, 1);
        TRY(affs_read(checker->vol, number, &extension, err));
        TRY(affs_check_sum(checker, &extension, err));
    }
    const uint64_t count = extents_total(&blocks.data);
    REPORT(checker, AFFS_BOOT_DATA, header->number,
           "it is a pseudo-file of %" PRIu64 " raw block%s, which boot code may load", count,
           plural(count));
    return true;
}

bool affs_check_file(struct affs_checker *checker, struct block *header, struct error *err)
{
    const struct affs *vol = checker->vol;
    AUTO(file_check_free) struct file_check self = {{header->number}, .data_sound = true};
    struct broken_file *file = &self.file;
    if (affs_is_pseudo_file(vol, header))
        return check_pseudo_file(checker, header, err);
    TRY(read_all_tables(checker, header, &self, err));
    note_surplus(checker, header, &file->blocks.data);
    if (vol->ofs && !check_is_quick(checker->check))
        TRY(compare_with_data_blocks(checker, header, &self, err));

    const uint32_t needed = affs_data_count(vol, block_get(header, AT_SIZE));
    const uint64_t listed = extents_total(&file->blocks.data);
    if (listed > needed) {
        TRY(report_surplus(checker, file, needed, err));
        extents_keep_first(&file->blocks.data, needed);
    } else if (listed == needed && self.malformed) {
        file->rewrite_tables = REPORT(checker, AFFS_FILE_TABLE, header->number,
                                      "its list of blocks has a wrong count or pointer");
    }
    affs_claim_data(checker, &file->blocks.data);
    if (listed < needed)
        TRY(affs_claim_past_damage(checker, header, file, err));
    if (file->rewrite_tables || file->incomplete || !self.data_sound) {
        VEC_PUSH(&checker->broken_files, *file);
        file->blocks = (struct file_blocks){0};
    }
    return true;
}

/* The file's own extension blocks come first: a full volume has no others to spare. */
static bool take_extension(struct affs_checker *checker, const struct broken_file *file,
                           uint32_t *number, struct error *err)
{
    const struct extent own = affs_find_pairs(&checker->extensions, file->header);
    struct block lost;
    for (uint64_t i = own.first; i < own.first + own.count; i++) {
        *number = (uint32_t)checker->extensions.items[i];
        if (!claimed(checker->claims, *number))
            return claim_structure(checker->claims, *number, 1);
    }
    *number = file->lost_extension;
    TRY(affs_peek(checker->vol, *number, &lost, err));
    if (affs_is_leaked(checker, *number) && affs_is_blank(&lost) &&
        !affs_has_spares(checker, 1, true))
        return claim_structure(checker->claims, *number, 1);
    return affs_take_spare(checker, number, err);
}

static bool finish_file(struct affs_checker *checker, struct broken_file *file, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct file_blocks *blocks = &file->blocks;
    struct block header;
    TRY(affs_read(vol, file->header, &header, err));
    affs_at_header(checker, &header);
    if (file->incomplete) {
        TRY(affs_fill_holes(checker, &header, file, err));
        if (!file->rewrite_tables)
            return true;
    }
    if (file->rewrite_tables) {
        const uint32_t needed = affs_extension_count(vol, (uint32_t)extents_total(&blocks->data));
        extents_keep_first(&blocks->extensions, needed);
        for (uint64_t count = extents_total(&blocks->extensions); count < needed; count++) {
            uint32_t number = 0;
            TRY(take_extension(checker, file, &number, err));
            extents_add(&blocks->extensions, number, 1);
        }
        TRY(affs_write_tables(vol, &header, blocks, err));
        TRY(affs_write(vol, &header, err));
    }
    return !vol->ofs || check_is_quick(checker->check) ||
           affs_check_data(checker, &header, blocks, err);
}

bool affs_finish_broken_files(struct affs_checker *checker, struct error *err)
{
    for (size_t i = 0; i < checker->broken_files.count; i++)
        TRY(finish_file(checker, &checker->broken_files.items[i], err));
    return true;
}
