/* Checking a file's tables, and with OFS its data blocks, which repeat what the tables say. */
#include "core/base/text.h"
#include "formats/affs/checker.h"

struct inspection {
    struct broken_file file;
    bool malformed;  /* a count or a pointer in the tables is wrong, but nothing depends on it */
    bool data_sound; /* no OFS data block needs a second look */
};

static void inspection_free(struct inspection *inspection)
{
    affs_file_blocks_free(&inspection->file.blocks);
}

static bool extents_hold(const extent_list *list, uint32_t number)
{
    for (size_t i = 0; i < list->count; i++)
        if (number - list->items[i].first < list->items[i].count)
            return true;
    return false;
}

/* An extension block that names another file is that file's only if the file agrees. */
static bool is_extension_of(const struct affs *vol, const struct block *extension, uint32_t header)
{
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct block other;
    struct error ignored;
    if (affs_kind(extension) != BLOCK_EXTENSION)
        return false;
    if (affs_owner(extension) == header)
        return true;
    if (affs_load(vol, affs_owner(extension), BLOCK_ENTRY, 0, &other, &ignored))
        (void)affs_find_blocks(vol, &other, &blocks, &ignored);
    return !extents_hold(&blocks.extensions, extension->number) &&
           !affs_is_free(vol, extension->number, 1);
}

/* Appends the blocks that the table counts or the size needs, up to the first bad number. */
static uint32_t gather_table(const struct affs *vol, const struct block *table, uint32_t needed,
                             struct inspection *inspection)
{
    const uint32_t stated = block_get(table, AT_COUNT);
    const uint32_t slots = LESSER(GREATER(stated, needed), vol->table_size);
    uint32_t count = 0;
    for (; count < slots && affs_holds(vol, block_get(table, data_slot_offset(count))); count++)
        extents_add(&inspection->file.blocks.data, block_get(table, data_slot_offset(count)), 1);
    inspection->malformed |= count != stated;
    return count;
}

static bool gather(struct checker *checker, const struct block *header,
                   struct inspection *inspection, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block extension;
    uint32_t needed = affs_data_count(vol, block_get(header, AT_SIZE));
    for (const struct block *table = header;; table = &extension) {
        const uint32_t count = gather_table(vol, table, needed, inspection);
        const uint32_t next = block_get(table, AT_EXTENSION);
        needed -= LESSER(needed, count);
        if (table == header)
            inspection->malformed |= block_get(header, AT_FIRST_DATA) !=
                                     (count > 0 ? block_get(header, AT_FIRST_SLOT) : 0);
        else
            inspection->malformed |= count == 0 || affs_owner(table) != header->number ||
                                     block_subtype(table) != SUBTYPE_FILE;
        if (next == 0)
            return true;
        TRY(affs_peek(vol, next, &extension, err));
        if (count < vol->table_size || !is_extension_of(vol, &extension, header->number) ||
            !claim_structure(checker->claims, next, 1)) {
            inspection->malformed = true;
            inspection->file.lost_extension = next;
            return true;
        }
        extents_add(&inspection->file.blocks.extensions, next, 1);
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
 * A size that differs only within the last block may be the fault of that block. It is the header's
 * if its checksum was wrong, or if the zeros that pad the block speak for the block's own length.
 */
static bool last_block_wins(const struct checker *checker, const struct block *header,
                            const extent_list *chain, bool *wins, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct block last;
    TRY(affs_read(vol, (uint32_t)(VEC_LAST(chain).first + VEC_LAST(chain).count - 1), &last, err));
    const uint32_t own = block_get(&last, DATA_LENGTH);
    const uint32_t stated =
        affs_data_length(vol, block_get(header, AT_SIZE), block_get(&last, DATA_POSITION) - 1);
    uint32_t filled = affs_payload(vol);
    while (filled > 0 && last.bytes[AT_BODY + filled - 1] == 0)
        filled--;
    *wins = map_get(&checker->wounds, pair_of(affs_owner(header), affs_slot(vol, header)), NULL) ||
            (own < affs_payload(vol) && (own == filled || (stated < filled && filled < own)));
    return true;
}

/* Where the OFS data blocks tell a whole and sound story, they outvote the header. */
static bool consult_data(struct checker *checker, struct block *header,
                         struct inspection *inspection, struct error *err)
{
    const struct affs *vol = checker->vol;
    extent_list *listed = &inspection->file.blocks.data;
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
    inspection->data_sound = agree && (whole ? size == stated : stated == 0);

    bool resize = agree && whole && size != stated;
    if (resize && affs_data_count(vol, size) == affs_data_count(vol, stated))
        TRY(last_block_wins(checker, header, &chain, &resize, err));
    if (resize) {
        if (REPORT(checker, AFFS_FILE_SIZE, header->number,
                   "its size is given as %" PRIu32 ", but its blocks hold %" PRIu32 " bytes",
                   stated, size))
            inspection->file.retable = true;
        block_set(header, AT_SIZE, size);
        inspection->data_sound = true;
        return !inspection->file.retable || affs_write(vol, header, err);
    }
    const bool better = (whole && size == stated) ||
                        (size <= stated && extents_total(&chain) > extents_total(listed));
    if (!agree && better && !any_is_free(vol, &chain)) {
        const extent_list worse = *listed;
        *listed = chain;
        chain = worse;
        inspection->malformed = true;
    }
    return true;
}

/* Linux gives OFS files blocks that it never writes, so deleted headers live on in them. */
static void note_surplus(struct checker *checker, const struct block *header,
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

void affs_claim_data(struct checker *checker, const extent_list *data)
{
    for (size_t i = 0; i < data->count; i++)
        claim_contents(checker->claims, data->items[i].first, data->items[i].count);
}

bool affs_check_file(struct checker *checker, struct block *header, struct error *err)
{
    const struct affs *vol = checker->vol;
    AUTO(inspection_free) struct inspection inspection = {{header->number}, .data_sound = true};
    struct broken_file *file = &inspection.file;
    TRY(gather(checker, header, &inspection, err));
    note_surplus(checker, header, &file->blocks.data);
    if (vol->ofs && !check_is_quick(checker->check))
        TRY(consult_data(checker, header, &inspection, err));

    const uint32_t needed = affs_data_count(vol, block_get(header, AT_SIZE));
    const uint64_t listed = extents_total(&file->blocks.data);
    if (listed > needed) {
        /* OFS blocks that held more of the file would have said so. */
        file->retable =
            REPORT(checker, vol->ofs ? AFFS_FILE_TABLE : AFFS_FILE_SURPLUS, header->number,
                   "it lists %" PRIu64 " block%s, but its size needs %" PRIu32, listed,
                   plural(listed), needed);
        extents_keep_first(&file->blocks.data, needed);
    } else if (listed == needed && inspection.malformed) {
        file->retable = REPORT(checker, AFFS_FILE_TABLE, header->number,
                               "its list of blocks has a wrong count or pointer");
    }
    affs_claim_data(checker, &file->blocks.data);
    if (file->retable || listed < needed || !inspection.data_sound) {
        VEC_PUSH(&checker->broken_files, *file);
        file->blocks = (struct file_blocks){0};
    }
    return true;
}

enum data_fault { FAULT_CHAIN, FAULT_SUM, FAULT_HEADER, FAULT_NONE };

static enum data_fault classify_data(const struct affs *vol, const struct block *header,
                                     const struct block *block, uint32_t index, uint32_t next)
{
    if (affs_kind(block) != BLOCK_DATA || affs_owner(block) != header->number ||
        block_get(block, DATA_POSITION) != index + 1)
        return FAULT_HEADER;
    if (!block_sum_ok(block))
        return FAULT_SUM;
    const uint32_t length = affs_data_length(vol, block_get(header, AT_SIZE), index);
    return block_get(block, DATA_NEXT) != next || block_get(block, DATA_LENGTH) != length
               ? FAULT_CHAIN
               : FAULT_NONE;
}

/* A file gets one finding for each kind of fault, at the first block that has it. */
static bool check_data_blocks(struct checker *checker, const struct block *header,
                              const extent_list *data, struct error *err)
{
    static const struct {
        enum affs_problem id;
        const char *text;
    } faults[] = {
        [FAULT_CHAIN] = {AFFS_DATA_CHAIN, "has a wrong length or successor"},
        [FAULT_SUM] = {AFFS_DATA_CHECKSUM, "has a wrong checksum; the contents may be damaged"},
        [FAULT_HEADER] = {AFFS_DATA_HEADER, "has no proper header; the contents may be damaged"},
    };
    const struct affs *vol = checker->vol;
    struct extent_cursor cursor = {.list = data};
    struct block block;
    bool reported[FAULT_NONE] = {false};
    bool granted[FAULT_NONE] = {false};
    uint32_t next = affs_next_block(&cursor);
    for (uint32_t index = 0; next != 0; index++) {
        TRY(affs_read(vol, next, &block, err));
        next = affs_next_block(&cursor);
        const enum data_fault fault = classify_data(vol, header, &block, index, next);
        /* Core gives a file that overlaps a structure a copy of its own. */
        if (fault == FAULT_NONE || claimed_by_structure(checker->claims, block.number))
            continue;
        if (!reported[fault])
            granted[fault] = REPORT(checker, faults[fault].id, block.number,
                                    "data block %" PRIu32 ", at byte %" PRIu32 " of the file, %s",
                                    block.number, index * affs_payload(vol), faults[fault].text);
        reported[fault] = true;
        if (granted[fault]) {
            affs_stamp_data(vol, header, index, next, block.bytes);
            TRY(affs_write(vol, &block, err));
        }
    }
    return true;
}

/* For a file whose tables end early. */
static bool complete_or_cut(struct checker *checker, struct block *header, struct broken_file *file,
                            struct error *err)
{
    const struct affs *vol = checker->vol;
    const uint32_t size = block_get(header, AT_SIZE);
    const uint32_t needed = affs_data_count(vol, size);
    const uint32_t known = (uint32_t)extents_total(&file->blocks.data);
    if (!vol->ofs && known > 0 && known % vol->table_size == 0)
        TRY(affs_guess_data(checker, file, needed, err));
    if (extents_total(&file->blocks.data) == needed) {
        file->retable = REPORT(checker, AFFS_EXTENSION_LOST, header->number,
                               "an extension block is lost; the contents from byte %" PRIu32
                               " on are taken from the unowned blocks that follow, so check them",
                               known * affs_payload(vol));
        return true;
    }
    file->retable = REPORT(checker, AFFS_FILE_CUT, header->number,
                           "only the first %" PRIu32 " of its %" PRIu32 " bytes can be found",
                           known * affs_payload(vol), size);
    block_set(header, AT_SIZE, known * affs_payload(vol));
    return true;
}

static bool settle_file(struct checker *checker, struct broken_file *file, struct error *err)
{
    const struct affs *vol = checker->vol;
    struct file_blocks *blocks = &file->blocks;
    struct block header;
    TRY(affs_read(vol, file->header, &header, err));
    affs_at_header(checker, &header);
    if (extents_total(&blocks->data) < affs_data_count(vol, block_get(&header, AT_SIZE))) {
        TRY(complete_or_cut(checker, &header, file, err));
        if (!file->retable)
            return true;
    }
    if (file->retable) {
        const uint32_t needed = affs_extension_count(vol, (uint32_t)extents_total(&blocks->data));
        extents_keep_first(&blocks->extensions, needed);
        for (uint64_t count = extents_total(&blocks->extensions); count < needed; count++) {
            uint32_t number = 0;
            TRY(affs_take_spare(checker, &number, err));
            extents_add(&blocks->extensions, number, 1);
        }
        TRY(affs_write_tables(vol, &header, blocks, err));
        TRY(affs_write(vol, &header, err));
    }
    return !vol->ofs || check_is_quick(checker->check) ||
           check_data_blocks(checker, &header, &blocks->data, err);
}

bool affs_settle_files(struct checker *checker, struct error *err)
{
    for (size_t i = 0; i < checker->broken_files.count; i++)
        TRY(settle_file(checker, &checker->broken_files.items[i], err));
    return true;
}
