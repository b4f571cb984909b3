/* Making an MBR, and adding, changing and removing its partitions. */
#include "formats/table/mbr/mbr.h"

#include "core/base/map.h"
#include "core/base/text.h"
#include "core/base/units.h"

#include <inttypes.h>

enum { HEADS = 255, TRACK_SECTORS = 63, CYLINDERS = 1024, FIRST_TRACK = 64 * SECTOR_SIZE };

static void put_chs(uint8_t *at, uint64_t sector)
{
    sector = LESSER(sector, CYLINDERS * HEADS * TRACK_SECTORS - 1);
    const uint64_t cylinder = sector / TRACK_SECTORS / HEADS;
    at[0] = (uint8_t)(sector / TRACK_SECTORS % HEADS);
    at[1] = (uint8_t)((sector % TRACK_SECTORS + 1) | (cylinder >> 8) << 6);
    at[2] = (uint8_t)cylinder;
}

void mbr_slot_set_range(const struct dev *dev, uint8_t *slot, struct extent range, uint64_t base)
{
    put_chs(slot + SLOT_FIRST_CHS, sectors_in(dev, range.first));
    put_chs(slot + SLOT_LAST_CHS, sectors_in(dev, extent_end(range)) - 1);
    put_le32(slot + SLOT_START, (uint32_t)(sectors_in(dev, range.first) - base));
    put_le32(slot + SLOT_SECTORS, (uint32_t)sectors_in(dev, range.count));
}

/* Partitions start at multiples of this, which suits flash memory. */
static uint64_t alignment(const struct dev *dev)
{
    return dev->size >= 4 * MIB ? MIB : GREATER(FIRST_TRACK, sector_size_of(dev));
}

bool mbr_init(const struct context *context, struct dev *dev, struct error *err)
{
    if (dev->size < 2 * alignment(dev))
        return fail(err, ERR_NO_SPACE, "%s is too small for an MBR", SIZE_TEXT(dev->size));
    const uint64_t reach = bytes_in(dev, UINT32_MAX + UINT64_C(1));
    if (dev->size > reach)
        notify(context, NOTICE_WARNING, "an MBR reaches only the first %" PRIu64 " TiB of the disk",
               reach / TIB);
    const uint64_t seed[] = {(uint64_t)context->now.seconds, context->now.nanos, dev->size};
    uint8_t portable[sizeof seed];
    for (size_t i = 0; i < COUNT_OF(seed); i++)
        put_le64(portable + i * sizeof *seed, seed[i]);
    struct mbr_record record = {0};
    put_le32(record.bytes + AT_DISK_ID, (uint32_t)hash_bytes(0, portable, sizeof portable));
    return dev_zero(dev, 0, alignment(dev), err) && mbr_write(&(struct mbr){dev}, &record, err);
}

static bool load_sound(struct mbr *mbr, struct error *err)
{
    TRY(mbr_load(mbr, err));
    for (size_t i = 0; i < mbr->partitions.count; i++)
        if (mbr_partition_slot(mbr, i)[SLOT_TYPE] == TYPE_GPT)
            return fail(err, ERR_UNSUPPORTED, "the disk has a GPT, which cannot be edited here");
    return table_is_sound(&mbr->faults, err) || fail_hint(err, "repair it with fsck -y");
}

/* A type is hexadecimal with or without "0x", as in fdisk. */
static bool change_slot(uint8_t *slot, const struct partition_changes *changes, struct error *err)
{
    const char *type = changes->values[SETTING_TYPE];
    if (type) {
        const bool has_prefix = text_starts_caseless(type, "0x");
        AUTO_FREE char *hex = xasprintf("%s%s", has_prefix ? "" : "0x", type);
        int64_t number = 0;
        if (!parse_integer("", hex, 1, UINT8_MAX, &number, err) || number == TYPE_GPT ||
            type_is_extended((uint8_t)number))
            return fail(err, ERR_USAGE, "'%s' is not the type of a data partition, such as 0x0c",
                        type);
        slot[SLOT_TYPE] = (uint8_t)number;
    } else if (changes->holds_table) {
        slot[SLOT_TYPE] = TYPE_AMIGA_DISK;
    } else if (changes->contents) {
        /* Not 0x76 even for an Amiga volume: it would be taken for a disk without a table. */
        slot[SLOT_TYPE] = TYPE_OTHER;
    }
    if (changes->values[SETTING_BOOTABLE])
        slot[SLOT_STATUS] = *changes->values[SETTING_BOOTABLE] == '1' ? STATUS_ACTIVE : 0;
    return true;
}

bool mbr_set(struct dev *dev, size_t index, const struct partition_changes *changes,
             struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev};
    return load_sound(&mbr, err) && change_slot(mbr_partition_slot(&mbr, index), changes, err) &&
           mbr_write(&mbr, &mbr.records.items[mbr.partitions.items[index].record], err);
}

bool mbr_remove(struct dev *dev, size_t index, struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev};
    TRY(load_sound(&mbr, err));
    const size_t number = mbr.partitions.items[index].record;
    struct mbr_record *record = &mbr.records.items[number];
    memset(mbr_partition_slot(&mbr, index), 0, SLOT_SIZE);
    const uint8_t *onward = mbr_record_link(record);
    const bool has_other = !slot_is_empty(slot_of(record, 0)) && slot_of(record, 0) != onward;
    /* The first record of a chain has a fixed place, so it stays, though empty. */
    if (record->sector == record->base || has_other)
        return mbr_write(&mbr, record, err);

    struct mbr_record *before = record - 1;
    uint8_t *link = mbr_record_link(before);
    if (onward)
        memcpy(link, onward, SLOT_SIZE);
    else
        memset(link, 0, SLOT_SIZE);
    return mbr_write(&mbr, before, err) &&
           dev_zero(dev, bytes_in(dev, record->sector), SECTOR_SIZE, err);
}

static uint8_t *free_slot(struct mbr_record *record, size_t *count)
{
    uint8_t *first = NULL;
    *count = 0;
    for (size_t i = SLOT_COUNT; i-- > 0;) {
        if (slot_is_empty(slot_of(record, i))) {
            first = slot_of(record, i);
            ++*count;
        }
    }
    return first;
}

/* A logical partition leaves a sector before it for its record. */
static void add_rooms(const struct mbr *mbr, struct extent area, extent_list *used, bool logical,
                      room_list *rooms)
{
    AUTO_FREE extent_list gaps = {0};
    const uint64_t step = alignment(mbr->dev);
    layout_gaps(area, used, &mbr->taken, &gaps);
    for (size_t i = 0; i < gaps.count; i++) {
        const struct extent gap = gaps.items[i];
        const uint64_t lead = logical ? sector_size_of(mbr->dev) : 0;
        if (gap.count <= lead)
            continue;
        VEC_PUSH(rooms, (struct room){{gap.first + lead, gap.count - lead},
                                      round_up(gap.first + lead, step),
                                      logical});
    }
}

/* The gaps between primary partitions. A logical partition there needs a new extended one. */
static void outer_rooms(const struct mbr *mbr, bool logical, room_list *rooms)
{
    AUTO_FREE extent_list used = {0};
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        const uint8_t *slot = slot_of(&mbr->records.items[0], i);
        const struct extent range = slot_extent(mbr->dev, slot, 0);
        if (!slot_is_empty(slot))
            VEC_PUSH(&used, range);
        if (!slot_is_empty(slot) && logical) {
            const uint64_t end = round_up(extent_end(range), alignment(mbr->dev));
            VEC_LAST(&used).count = end - range.first;
        }
    }
    for (size_t i = 0; i < mbr->partitions.count; i++)
        VEC_PUSH(&used, mbr_partition_range(mbr, i));
    /* Another table's space may end within a sector, where no record can begin. */
    for (size_t i = 0; logical && i < mbr->taken.count; i++) {
        const struct extent range = mbr->taken.items[i];
        const uint64_t end = round_up(extent_end(range), alignment(mbr->dev));
        VEC_PUSH(&used, (struct extent){range.first, end - range.first});
    }
    const uint64_t first = logical ? alignment(mbr->dev) : sector_size_of(mbr->dev);
    const uint64_t end = LESSER(mbr->dev->size, bytes_in(mbr->dev, UINT32_MAX));
    add_rooms(mbr, (struct extent){first, GREATER(first, end) - first}, &used, logical, rooms);
}

static void inner_rooms(const struct mbr *mbr, struct extent extended, room_list *rooms)
{
    AUTO_FREE extent_list used = {0};
    for (size_t i = 0; i < mbr->partitions.count; i++) {
        const size_t record = mbr->partitions.items[i].record;
        const struct extent range = mbr_partition_range(mbr, i);
        const uint64_t first =
            record ? bytes_in(mbr->dev, mbr->records.items[record].sector) : range.first;
        VEC_PUSH(&used, (struct extent){first, extent_end(range) - first});
    }
    for (size_t i = 1; i < mbr->records.count; i++)
        if (bytes_in(mbr->dev, mbr->records.items[i].sector) != extended.first)
            VEC_PUSH(&used, (struct extent){bytes_in(mbr->dev, mbr->records.items[i].sector),
                                            sector_size_of(mbr->dev)});
    extended.count = LESSER(extent_end(extended), mbr->dev->size) - extended.first;
    add_rooms(mbr, extended, &used, true, rooms);
}

static bool choose_range(const struct mbr *mbr, const struct partition_request *request,
                         enum partition_kind place, struct room *room, struct extent *range,
                         struct error *err)
{
    AUTO_FREE room_list rooms = {0};
    const uint8_t *extended = mbr_record_link(&mbr->records.items[0]);
    size_t free_slots = 0;
    free_slot(&mbr->records.items[0], &free_slots);
    if (free_slots > 0 && (place != PLACE_LOGICAL || !extended))
        outer_rooms(mbr, place == PLACE_LOGICAL, &rooms);
    if (extended && place != PLACE_PRIMARY)
        inner_rooms(mbr, slot_extent(mbr->dev, extended, 0), &rooms);
    else if (free_slots == 0)
        return fail(err, ERR_NO_SPACE, "all four primary partitions are in use");
    return layout_choose(mbr->dev, &rooms, sector_size_of(mbr->dev), request, room, range, err);
}

/* Whether a primary partition here would take the last slot, and so waste the space after it. */
static bool wastes_last_slot(const struct mbr *mbr, const struct partition_request *request,
                             const struct room *room, struct extent range)
{
    size_t free_slots = 0;
    free_slot(&mbr->records.items[0], &free_slots);
    return free_slots == 1 && !mbr_record_link(&mbr->records.items[0]) && !request->start &&
           extent_end(room->gap) - extent_end(range) >= 2 * alignment(mbr->dev) &&
           !(request->restore && layout_holds_data(mbr->dev, range));
}

static bool add_primary(struct mbr *mbr, const uint8_t *slot, struct extent range,
                        struct error *err)
{
    size_t free_slots = 0;
    uint8_t *place = free_slot(&mbr->records.items[0], &free_slots);
    memcpy(place, slot, SLOT_SIZE);
    mbr_slot_set_range(mbr->dev, place, range, 0);
    return mbr_write(mbr, &mbr->records.items[0], err);
}

/* Puts a new record into the chain, in disk order. */
static bool link_record(struct mbr *mbr, struct mbr_record *record, struct extent range,
                        struct error *err)
{
    struct mbr_record *before = &mbr->records.items[1];
    while (before < &VEC_LAST(&mbr->records) && before[1].base == record->base &&
           before[1].sector < record->sector)
        before++;
    size_t free_slots = 0;
    uint8_t *link = mbr_record_link(before);
    if (link)
        memcpy(slot_of(record, 1), link, SLOT_SIZE);
    else
        link =
            slot_is_empty(slot_of(before, 1)) ? slot_of(before, 1) : free_slot(before, &free_slots);
    if (!link)
        return fail(err, ERR_UNSUPPORTED, "the last extended record has no free slot");
    const uint64_t first = bytes_in(mbr->dev, record->sector);
    link[SLOT_STATUS] = 0;
    link[SLOT_TYPE] = TYPE_EXTENDED;
    mbr_slot_set_range(mbr->dev, link, (struct extent){first, extent_end(range) - first},
                       record->base);
    return mbr_write(mbr, before, err);
}

static bool add_logical(struct mbr *mbr, const uint8_t *slot, const struct room *room,
                        struct extent range, bool force, struct error *err)
{
    const uint8_t *extended = mbr_record_link(&mbr->records.items[0]);
    const uint32_t lead = sector_size_of(mbr->dev);
    const struct extent space = {room->gap.first - lead, room->gap.count + lead};
    const uint64_t base =
        extended ? get_le32(extended + SLOT_START) : sectors_in(mbr->dev, space.first);
    struct mbr_record record = {sectors_in(mbr->dev, space.first), base};
    if (extended && record.sector == base) {
        const uint8_t *onward = mbr_record_link(&mbr->records.items[1]);
        memcpy(record.bytes, mbr->records.items[1].bytes, AT_SLOTS);
        if (onward)
            memcpy(slot_of(&record, 1), onward, SLOT_SIZE);
    } else {
        /* Close to its partition, so that the room before it stays usable. */
        if (extended && range.first - space.first > alignment(mbr->dev))
            record.sector = sectors_in(mbr->dev, range.first - alignment(mbr->dev));
        /* A record that was cut off is blank before its slots, and does not count as data. */
        const struct extent taken = {bytes_in(mbr->dev, record.sector), AT_SLOTS};
        if (!force && layout_holds_data(mbr->dev, taken))
            return fail(err, ERR_REFUSED,
                        "the partition's record would overwrite data in sector %" PRIu64
                        "; --force allows it",
                        record.sector);
        const uint8_t container[SLOT_SIZE] = {[SLOT_TYPE] = TYPE_EXTENDED_LBA};
        TRY(extended ? link_record(mbr, &record, range, err)
                     : add_primary(mbr, container, space, err));
    }
    memcpy(slot_of(&record, 0), slot, SLOT_SIZE);
    mbr_slot_set_range(mbr->dev, slot_of(&record, 0), range, record.sector);
    return mbr_write(mbr, &record, err);
}

/* An extended partition with nothing in it gives way to a primary one. */
static void drop_empty_extended(struct mbr *mbr)
{
    uint8_t *extended = mbr_record_link(&mbr->records.items[0]);
    for (size_t i = 0; i < mbr->partitions.count; i++)
        if (mbr->partitions.items[i].record != 0)
            return;
    if (extended)
        memset(extended, 0, SLOT_SIZE);
}

static bool index_at(struct dev *dev, uint64_t offset, size_t *index, struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev};
    TRY(mbr_load(&mbr, err));
    for (*index = 0; *index < mbr.partitions.count; ++*index)
        if (mbr_partition_range(&mbr, *index).first == offset)
            return true;
    return fail(err, ERR_UNSUPPORTED, "the chain of logical partitions has no place for another");
}

bool mbr_add(struct dev *dev, const struct partition_request *request, struct placement *placed,
             struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev, .taken = request->taken};
    uint8_t slot[SLOT_SIZE] = {[SLOT_TYPE] = TYPE_OTHER};
    TRY(load_sound(&mbr, err) && change_slot(slot, &request->changes, err));

    /* Emu68 looks for Amiga disks among the primary partitions only. */
    enum partition_kind place = request->place;
    if (place == PLACE_ANY && slot[SLOT_TYPE] == TYPE_AMIGA_DISK)
        place = PLACE_PRIMARY;
    if (place == PLACE_PRIMARY)
        drop_empty_extended(&mbr);

    struct room room;
    struct extent range;
    TRY(choose_range(&mbr, request, place, &room, &range, err));
    if (place == PLACE_ANY && wastes_last_slot(&mbr, request, &room, range))
        TRY(choose_range(&mbr, request, PLACE_LOGICAL, &room, &range, err));
    TRY(room.logical ? add_logical(&mbr, slot, &room, range, request->force, err)
                     : add_primary(&mbr, slot, range, err));
    return index_at(dev, range.first, &placed->index, err);
}
