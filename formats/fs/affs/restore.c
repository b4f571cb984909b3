/*
 * If one long of a block has changed, as it has after a flipped bit, the wrong checksum says by how
 * much, but not which. Each long is tried, and one is taken if it alone then fits better.
 */
#include "formats/fs/affs/misfit.h"

struct restorer {
    struct map verdicts; /* a hash of the block -> a pair of its verdict and the restored place */
    struct reached_blocks reached;
    bool busy;
};

void affs_stop_restoring(struct affs *vol)
{
    if (!vol->restorer)
        return;
    map_free(&vol->restorer->verdicts);
    bitset_free(&vol->restorer->reached.blocks);
    free(vol->restorer);
    vol->restorer = NULL;
}

void affs_start_restoring(struct affs *vol)
{
    affs_stop_restoring(vol);
    vol->restorer = xcalloc(1, sizeof *vol->restorer);
}

/* An image that is stored as a file has a root too. */
static bool is_structure(const struct affs *vol, const struct block *block)
{
    const enum affs_block_kind kind = affs_kind(block);
    if (block->number == vol->root)
        return kind == BLOCK_ROOT;
    return kind == BLOCK_ENTRY || kind == BLOCK_EXTENSION || kind == BLOCK_COMMENT;
}

static void shift(struct block *block, uint32_t at, uint32_t amount)
{
    block_set(block, (int)at, block_get(block, (int)at) + amount);
}

/* For a block that is nothing as it stands: the long, if any, that would make it a structure. */
static bool find_lost_identity(const struct affs *vol, struct block *block, uint32_t error,
                               uint32_t *at)
{
    const uint32_t places[] = {AT_TYPE, AT_SELF, (uint32_t)block_index(block, AT_SUBTYPE)};
    bool found = false;
    for (size_t i = 0; i < COUNT_OF(places) && !found; i++) {
        *at = places[i];
        shift(block, *at, 0U - error);
        found = is_structure(vol, block);
        shift(block, *at, error);
    }
    return found;
}

static bool is_one_bit(uint32_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

/* A flipped bit is likelier than any other change, but counts for less than the structure. */
static int rank_of(int gain, bool one_bit)
{
    return 2 * gain + one_bit;
}

static enum sum_verdict weigh(const struct affs *vol, struct block *block, uint32_t error,
                              uint32_t *best_at)
{
    struct field_check inquiry;
    inquiry.vol = vol;
    inquiry.reached = &vol->restorer->reached;
    inquiry.block = block;
    inquiry.other.size = 0;
    const bool flip_fits = is_one_bit(error) || is_one_bit(0U - error);
    int best_rank = 0;
    uint32_t best_count = 0;
    bool doubtful = false;
    for (uint32_t at = 0; at < block->size; at += LONG_SIZE) {
        const uint32_t value = block_get(block, (int)at);
        const bool one_bit = is_one_bit(value ^ (value - error));
        const bool vital = affs_is_vital(vol, block, at);
        inquiry.trial = false;
        const int before = affs_misfit(&inquiry, at);
        shift(block, at, 0U - error);
        inquiry.trial = true;
        const int after = affs_misfit(&inquiry, at);
        shift(block, at, error);

        /* Where more than a bit has changed, it may be more than a long, so the fit must be whole.
         */
        const int gain = one_bit || after <= 0 ? before - after : 0;
        if (vital && flip_fits)
            doubtful |= before >= WRONG || (one_bit && after <= before);
        else if (vital)
            doubtful |= before > 0 || after <= before;
        if (gain <= 0 || rank_of(gain, one_bit) < best_rank)
            continue;
        best_count = rank_of(gain, one_bit) == best_rank ? best_count + 1 : 1;
        best_rank = rank_of(gain, one_bit);
        *best_at = at;
    }
    if (best_count == 1)
        return SUM_RESTORED;
    return doubtful ? SUM_DOUBTFUL : SUM_HARMLESS;
}

static enum sum_verdict recall_or_weigh(const struct affs *vol, struct block *block, uint32_t error,
                                        uint32_t *at)
{
    struct restorer *self = vol->restorer;
    const uint64_t key = hash_bytes(block->number, block->bytes, block->size);
    uint64_t known = 0;
    if (!map_get(&self->verdicts, key, &known)) {
        self->busy = true;
        const enum sum_verdict verdict = weigh(vol, block, error, at);
        self->busy = false;
        known = pair_of(verdict, *at);
        map_put(&self->verdicts, key, known);
    }
    *at = (uint32_t)known;
    return (enum sum_verdict)pair_high(known);
}

void affs_restore(const struct affs *vol, struct block *block)
{
    if (!vol->restorer || vol->restorer->busy)
        return;
    const uint32_t error = sum_be32(block->bytes, block->size / LONG_SIZE);
    uint32_t at = 0;
    block->verdict = SUM_UNQUESTIONED;
    block->sum_error = 0;
    if (error == 0)
        return;
    if (is_structure(vol, block))
        block->verdict = recall_or_weigh(vol, block, error, &at);
    else if (find_lost_identity(vol, block, error, &at))
        block->verdict = SUM_RESTORED;
    else
        return;
    if (block->verdict == SUM_RESTORED)
        shift(block, at, 0U - error);
    else
        block->sum_error = error;
    block->restored_at = at;
}

bool affs_mend_identity(const struct affs *vol, struct block *header)
{
    const bool typed = block_get(header, AT_TYPE) == TYPE_HEADER;
    const bool keyed = block_get(header, AT_SELF) == header->number;
    const bool has_data = block_get(header, AT_SIZE) != 0 &&
                          block_get(header, AT_FIRST_DATA) != 0 &&
                          block_get(header, AT_FIRST_DATA) == block_get(header, AT_FIRST_SLOT);
    const bool subtyped =
        has_data ? block_subtype(header) == SUBTYPE_FILE : subtype_is_entry(block_subtype(header));
    if (typed + keyed + subtyped != 2 || (!subtyped && !has_data) ||
        affs_name(vol, header).length == 0)
        return false;
    const bool sealed = block_sum_ok(header);
    block_set(header, AT_TYPE, TYPE_HEADER);
    block_set(header, AT_SELF, header->number);
    if (!subtyped)
        block_set(header, AT_SUBTYPE, (uint32_t)SUBTYPE_FILE);
    if (sealed)
        amiga_set_checksum(header->bytes, header->size, AT_SUM);
    affs_restore(vol, header);
    header->mended = true;
    return true;
}
