/* Checking the header that OFS puts in each data block. A repair never changes the contents. */
#include "core/base/dump_filler.h"
#include "formats/fs/affs/checker.h"

enum data_fault {
    FAULT_CHAIN,
    FAULT_SUM,
    FAULT_HEADER,
    FAULT_CHAIN_FIELD,  /* the checksum proves that only the length or the successor has changed */
    FAULT_HEADER_FIELD, /* likewise for the other fields */
    FAULT_NO_ROOM,
    FAULT_NONE,
};

static const struct {
    enum affs_problem id;
    const char *text;
} faults[] = {
    [FAULT_CHAIN] = {AFFS_DATA_CHAIN, "has a wrong length or successor"},
    [FAULT_SUM] = {AFFS_DATA_CHECKSUM, "has a wrong checksum; the contents may be damaged"},
    [FAULT_HEADER] = {AFFS_DATA_HEADER, "has no proper header; the contents may be damaged"},
    [FAULT_CHAIN_FIELD] = {AFFS_DATA_CHECKSUM_RESTORED,
                           "has a wrong checksum, which shows that only its header has changed"},
    [FAULT_HEADER_FIELD] = {AFFS_DATA_HEADER_RESTORED,
                            "has a wrong header, but its checksum vouches for the contents"},
    [FAULT_NO_ROOM] = {AFFS_DATA_HEADER_NO_ROOM,
                       "holds something that boot code may load, and there is no room for a copy"},
};

/* A file gets one finding for each kind of fault, at the first block that has it. */
struct data_check {
    struct affs_checker *checker;
    const struct block *header;
    bool reported[FAULT_NONE], granted[FAULT_NONE];
};

/* A block as it is, and with the header that it should have. */
struct data_comparison {
    struct block found, right;
};

static bool agrees(const struct data_comparison *blocks, int offset)
{
    return block_get(&blocks->found, offset) == block_get(&blocks->right, offset);
}

static enum data_fault classify(const struct data_comparison *blocks)
{
    const bool own =
        agrees(blocks, AT_TYPE) && agrees(blocks, DATA_FILE) && agrees(blocks, DATA_POSITION);
    const bool linked = agrees(blocks, DATA_LENGTH) && agrees(blocks, DATA_NEXT);
    if (agrees(blocks, AT_SUM) && !(own && linked))
        return own ? FAULT_CHAIN_FIELD : FAULT_HEADER_FIELD;
    if (!own)
        return FAULT_HEADER;
    if (!block_sum_ok(&blocks->found))
        return FAULT_SUM;
    return linked ? FAULT_NONE : FAULT_CHAIN;
}

/* Whether the block starts with something other than a header. A repair must keep that. */
static bool starts_with_data(const struct affs_checker *checker,
                             const struct data_comparison *blocks)
{
    const int agreeing = agrees(blocks, DATA_FILE) + agrees(blocks, DATA_POSITION) +
                         agrees(blocks, DATA_LENGTH) + agrees(blocks, DATA_NEXT);
    /* To boot code, zeros are data too. */
    const size_t blank = checker->loads_tracks ? blocks->found.size : AT_BODY;
    return !agrees(blocks, AT_TYPE) && agreeing < 2 && !all_zero(blocks->found.bytes, blank) &&
           !is_dump_filler(blocks->found.bytes, blocks->found.size);
}

/* Such a block is left alone, since core gives a file that overlaps another a copy of its own. */
static bool belongs_elsewhere(const struct data_check *self, const struct block *block)
{
    const struct affs_checker *checker = self->checker;
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct block owner;
    struct error damage;
    if (claimed_by_structure(checker->claims, block->number))
        return true;
    if (!affs_is_sound(block, BLOCK_DATA) || affs_owner(block) == self->header->number ||
        !claimed_by_structure(checker->claims, affs_owner(block)) ||
        !affs_load(checker->vol, affs_owner(block), BLOCK_ENTRY, 0, &owner, &damage) ||
        block_subtype(&owner) != SUBTYPE_FILE)
        return false;
    (void)affs_find_blocks(checker->vol, &owner, &blocks, &damage);
    return affs_lists_block(&blocks.data, block->number);
}

static bool report_fault(struct data_check *self, enum data_fault fault, uint32_t number,
                         uint32_t index)
{
    if (!self->reported[fault])
        self->granted[fault] =
            REPORT(self->checker, faults[fault].id, number,
                   "data block %" PRIu32 ", at byte %" PRIu32 " of the file, %s", number,
                   index * affs_payload(self->checker->vol), faults[fault].text);
    self->reported[fault] = true;
    return self->granted[fault];
}

/* `*number` is the block at place `index`; a repair may move its contents to another. */
static bool check_block(struct data_check *self, uint32_t index, uint32_t *number, uint32_t next,
                        struct error *err)
{
    struct affs_checker *checker = self->checker;
    const struct affs *vol = checker->vol;
    struct data_comparison blocks;
    TRY(affs_peek_as_stored(vol, *number, &blocks.found, err));
    affs_start_block(vol, *number, TYPE_DATA, &blocks.right);
    memcpy(blocks.right.bytes, blocks.found.bytes, blocks.found.size);
    affs_put_data_header(vol, self->header, index, next, blocks.right.bytes);
    enum data_fault fault = classify(&blocks);
    if (fault == FAULT_NONE || belongs_elsewhere(self, &blocks.found))
        return true;
    const bool foreign = fault == FAULT_HEADER && starts_with_data(checker, &blocks);
    const bool moves = foreign && affs_has_spares(checker, 1, true);
    if (foreign && !moves && checker->loads_tracks)
        fault = FAULT_NO_ROOM;
    if (!report_fault(self, fault, *number, index))
        return true;
    TRY(!moves || affs_take_spare(checker, number, err));
    blocks.right.number = *number;
    return affs_write(vol, &blocks.right, err);
}

bool affs_check_data(struct affs_checker *checker, struct block *header, struct file_blocks *blocks,
                     struct error *err)
{
    const struct affs *vol = checker->vol;
    struct data_check self = {checker, header};
    struct extent_cursor cursor = {.list = &blocks->data};
    AUTO_FREE extent_list data = {0};
    struct block previous;
    bool moved = false;
    uint32_t next = affs_next_block(&cursor);
    for (uint32_t index = 0, before = 0; next != 0; index++) {
        const uint32_t listed = next;
        uint32_t number = listed;
        next = affs_next_block(&cursor);
        TRY(check_block(&self, index, &number, next, err));
        extents_add(&data, number, 1);
        if (number != listed) {
            moved = true;
            TRY(affs_peek_as_stored(vol, before, &previous, err));
            if (affs_kind(&previous) == BLOCK_DATA && affs_owner(&previous) == header->number)
                TRY(affs_patch(vol, before, DATA_NEXT, number, err));
        }
        before = number;
    }
    return !moved ||
           (affs_write_tables(vol, header, &(struct file_blocks){data, blocks->extensions}, err) &&
            affs_write(vol, header, err));
}
