/* Recognising an MBR, and walking its chains of logical partitions. */
#include "formats/table/mbr/mbr.h"

#include "core/base/map.h"

enum { JUMP_SHORT = 0xEB, JUMP_NEAR = 0xE9 };

static bool has_signature(const struct mbr_record *record)
{
    return get_le16(record->bytes + AT_SIGNATURE) == SIGNATURE;
}

/* How many slots are in use; -1 if the bytes cannot be slots. */
static int count_slots(struct mbr_record *record)
{
    int count = 0;
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        const uint8_t *slot = slot_of(record, i);
        if ((slot[SLOT_STATUS] & ~STATUS_ACTIVE) ||
            (!slot_is_empty(slot) && get_le32(slot + SLOT_START) == 0))
            return -1;
        count += !slot_is_empty(slot);
    }
    return count;
}

/*
 * The boot sector of a volume ends with the same signature. It begins with a jump over its
 * header, and where the slots would be it has code, zeros, or a slot that starts at sector 0.
 */
enum confidence mbr_probe(struct dev *dev)
{
    struct mbr_record first;
    struct error ignored;
    if (!dev_read(dev, 0, first.bytes, SECTOR_SIZE, &ignored) || !has_signature(&first))
        return MATCH_NONE;
    const int count = count_slots(&first);
    const bool jumps = first.bytes[0] == JUMP_SHORT || first.bytes[0] == JUMP_NEAR;
    if (count == 0 && all_zero(first.bytes, AT_DISK_ID))
        return MATCH_LIKELY;
    if (count <= 0)
        return count == 0 && !jumps ? MATCH_WEAK : MATCH_NONE;
    for (size_t i = 0; i < SLOT_COUNT; i++)
        if (!slot_is_empty(slot_of(&first, i)) &&
            slot_extent(dev, slot_of(&first, i), 0).first < dev->size)
            return MATCH_LIKELY;
    return jumps ? MATCH_NONE : MATCH_WEAK;
}

void mbr_free(struct mbr *mbr)
{
    free(mbr->records.items);
    free(mbr->partitions.items);
}

bool mbr_write(const struct mbr *mbr, struct mbr_record *record, struct error *err)
{
    put_le16(record->bytes + AT_SIGNATURE, SIGNATURE);
    return dev_write(mbr->dev, bytes_in(mbr->dev, record->sector), record->bytes, SECTOR_SIZE, err);
}

uint8_t *mbr_record_link(struct mbr_record *record)
{
    for (size_t i = 0; i < SLOT_COUNT; i++)
        if (!slot_is_empty(slot_of(record, i)) && type_is_extended(slot_of(record, i)[SLOT_TYPE]))
            return slot_of(record, i);
    return NULL;
}

uint8_t *mbr_partition_slot(const struct mbr *mbr, size_t index)
{
    const struct slot_place place = mbr->partitions.items[index];
    return slot_of(&mbr->records.items[place.record], place.slot);
}

struct extent mbr_partition_range(const struct mbr *mbr, size_t index)
{
    const struct mbr_record *record = &mbr->records.items[mbr->partitions.items[index].record];
    return slot_extent(mbr->dev, mbr_partition_slot(mbr, index), record->sector);
}

/* True means: repair it now. */
static bool report_fault(struct mbr *mbr, int problem, uint64_t sector, const char *message)
{
    return table_fault(&mbr->faults, &mbr_table.problems[problem], sector, "%s", message);
}

static void take_partition(struct mbr *mbr, size_t record, size_t index)
{
    const uint8_t *slot = slot_of(&mbr->records.items[record], index);
    if (!slot_is_empty(slot) && !type_is_extended(slot[SLOT_TYPE]))
        VEC_PUSH(&mbr->partitions, (struct slot_place){record, index});
}

/* Without its signature, a record is believed only if its first slot is a possible one. */
static bool looks_like_record(const struct mbr *mbr, struct mbr_record *record)
{
    const struct extent first = slot_extent(mbr->dev, slot_of(record, 0), record->sector);
    return has_signature(record) ||
           (count_slots(record) > 0 && range_fits(first.first, first.count, mbr->dev->size));
}

/* The walk goes on without the link, whether or not the repair is granted. */
static bool cut_chain(struct mbr *mbr, size_t holder, uint8_t *link, bool loops, struct error *err)
{
    struct mbr_record *record = &mbr->records.items[holder];
    memset(link, 0, SLOT_SIZE);
    return !report_fault(mbr, loops ? MBR_LOOP : MBR_LINK, record->sector,
                         loops ? "the chain of logical partitions loops"
                               : "the chain of logical partitions leads to no record") ||
           mbr_write(mbr, record, err);
}

static bool take_record(struct mbr *mbr, struct mbr_record *record, struct error *err)
{
    if (mbr->records.count > MAX_RECORDS)
        return fail(err, ERR_LIMIT, "there are over %d logical partitions", MAX_RECORDS);
    if (!has_signature(record) && report_fault(mbr, MBR_SIGNATURE, record->sector,
                                               "a logical partition's record has no signature"))
        TRY(mbr_write(mbr, record, err));
    VEC_PUSH(&mbr->records, *record);
    /* Old systems left rubbish in the other two slots. */
    take_partition(mbr, mbr->records.count - 1, 0);
    take_partition(mbr, mbr->records.count - 1, 1);
    return true;
}

static bool load_chain(struct mbr *mbr, size_t primary, struct map *seen, struct error *err)
{
    uint8_t *link = slot_of(&mbr->records.items[0], primary);
    const uint64_t base = get_le32(link + SLOT_START);
    for (size_t holder = 0; link;
         link = holder ? mbr_record_link(&mbr->records.items[holder]) : NULL) {
        struct mbr_record next = {holder ? base + get_le32(link + SLOT_START) : base, base};
        const bool loops = !map_add(seen, next.sector);
        if (!loops && next.sector < sectors_in(mbr->dev, mbr->dev->size))
            TRY(dev_read(mbr->dev, bytes_in(mbr->dev, next.sector), next.bytes, SECTOR_SIZE, err));
        if (looks_like_record(mbr, &next)) {
            holder = mbr->records.count;
            TRY(take_record(mbr, &next, err));
        } else {
            TRY(cut_chain(mbr, holder, link, loops, err));
        }
    }
    return true;
}

bool mbr_load(struct mbr *mbr, struct error *err)
{
    AUTO(map_free) struct map seen = {0};
    map_add(&seen, 0);
    VEC_PUSH(&mbr->records, (struct mbr_record){0});
    TRY(dev_read(mbr->dev, 0, mbr->records.items[0].bytes, SECTOR_SIZE, err));
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        const uint8_t *slot = slot_of(&mbr->records.items[0], i);
        if (!slot_is_empty(slot) && type_is_extended(slot[SLOT_TYPE]))
            TRY(load_chain(mbr, i, &seen, err));
        else
            take_partition(mbr, 0, i);
    }
    return true;
}
