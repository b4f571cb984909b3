/*
 * If one long of a block has changed, as after a flipped bit, the wrong checksum says by how much,
 * but not which long. So the change is undone in each long in turn. If exactly one of them then
 * fits the volume best, that is the one that changed.
 */
#include "core/check/one_bit.h"
#include "formats/fs/affs/field_score.h"

struct restorer {
    struct map results; /* a hash of a block -> a pair of its checksum_state and restored_at */
    struct reached_blocks reached;
    /* Scoring reads other blocks, which must not be restored in turn. */
    bool busy;
};

void affs_stop_restoring(struct affs *vol)
{
    if (!vol->restorer)
        return;
    map_free(&vol->restorer->results);
    bitset_free(&vol->restorer->reached.blocks);
    free(vol->restorer);
    vol->restorer = NULL;
}

void affs_start_restoring(struct affs *vol)
{
    affs_stop_restoring(vol);
    vol->restorer = xcalloc(1, sizeof *vol->restorer);
}

/* A root counts only in its own place, since an image that is stored as a file has one too. */
static bool is_structure(const struct affs *vol, const struct block *block)
{
    const enum affs_block_kind kind = affs_kind(block);
    if (block->number == vol->root)
        return kind == BLOCK_ROOT;
    return kind == BLOCK_ENTRY || kind == BLOCK_EXTENSION || kind == BLOCK_COMMENT;
}

static void add_to_long(struct block *block, uint32_t at, uint32_t amount)
{
    block_set(block, (int)at, block_get(block, (int)at) + amount);
}

/* For a block of no known kind: finds the fixed field, if any, that would give it one. */
static bool find_wrong_fixed_field(const struct affs *vol, struct block *block, uint32_t error,
                                   uint32_t *at)
{
    const uint32_t places[] = {AT_TYPE, AT_SELF, (uint32_t)block_index(block, AT_SUBTYPE)};
    bool found = false;
    for (size_t i = 0; i < COUNT_OF(places) && !found; i++) {
        *at = places[i];
        add_to_long(block, *at, 0U - error);
        found = is_structure(vol, block);
        add_to_long(block, *at, error);
    }
    return found;
}

/* A flipped bit is likelier than any other change, but that only breaks a tie between scores. */
static int rank_of(int gain, bool one_bit)
{
    return 2 * gain + one_bit;
}

static enum checksum_state find_changed_long(const struct affs *vol, struct block *block,
                                             uint32_t error, uint32_t *best_at)
{
    struct field_check self;
    self.vol = vol;
    self.reached = &vol->restorer->reached;
    self.block = block;
    self.other.size = 0;
    const bool flip_fits = has_one_bit(error) || has_one_bit(0U - error);
    int best_rank = 0;
    uint32_t best_count = 0;
    bool doubtful = false;
    for (uint32_t at = 0; at < block->size; at += LONG_SIZE) {
        const uint32_t value = block_get(block, (int)at);
        const bool one_bit = one_bit_apart(value, value - error);
        const bool vital = affs_field_is_vital(vol, block, at);
        self.trial = false;
        const int before = affs_score_field(&self, at);
        add_to_long(block, at, 0U - error);
        self.trial = true;
        const int after = affs_score_field(&self, at);
        add_to_long(block, at, error);

        /* A change of several bits may span several longs, so it must leave a perfect fit. */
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
        return CHECKSUM_RESTORED;
    return doubtful ? CHECKSUM_DOUBTFUL : CHECKSUM_HARMLESS;
}

static enum checksum_state find_changed_long_once(const struct affs *vol, struct block *block,
                                                  uint32_t error, uint32_t *at)
{
    struct restorer *self = vol->restorer;
    const uint64_t key = hash_bytes(block->number, block->bytes, block->size);
    uint64_t known = 0;
    if (!map_get(&self->results, key, &known)) {
        self->busy = true;
        const enum checksum_state state = find_changed_long(vol, block, error, at);
        self->busy = false;
        known = pair_of(state, *at);
        map_put(&self->results, key, known);
    }
    *at = (uint32_t)known;
    return (enum checksum_state)pair_high(known);
}

void affs_restore(const struct affs *vol, struct block *block)
{
    if (!vol->restorer || vol->restorer->busy)
        return;
    const uint32_t error = sum_be32(block->bytes, block->size / LONG_SIZE);
    uint32_t at = 0;
    block->checksum = CHECKSUM_OK;
    block->sum_error = 0;
    if (error == 0)
        return;
    if (is_structure(vol, block))
        block->checksum = find_changed_long_once(vol, block, error, &at);
    else if (find_wrong_fixed_field(vol, block, error, &at))
        block->checksum = CHECKSUM_RESTORED;
    else
        return;
    if (block->checksum == CHECKSUM_RESTORED)
        add_to_long(block, at, 0U - error);
    else
        block->sum_error = error;
    block->restored_at = at;
}

bool affs_restore_fixed_field(const struct affs *vol, struct block *header)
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
    const bool sum_was_right = block_sum_ok(header);
    block_set(header, AT_TYPE, TYPE_HEADER);
    block_set(header, AT_SELF, header->number);
    if (!subtyped)
        block_set(header, AT_SUBTYPE, (uint32_t)SUBTYPE_FILE);
    if (sum_was_right)
        amiga_set_checksum(header->bytes, header->size, AT_SUM);
    affs_restore(vol, header);
    header->fixed_field_restored = true;
    return true;
}
