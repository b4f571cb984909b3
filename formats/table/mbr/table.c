/* The MBR as core sees it: listing and checking, and the table of operations. */
#include "formats/table/mbr/mbr.h"

#include <stdio.h>

static const struct problem problems[] = {
    LAYOUT_PROBLEMS,
    [MBR_SIGNATURE] = {"mbr-signature", PROBLEM_SAFE, "an extended record lacks its signature"},
    [MBR_LOOP] = {"mbr-loop", PROBLEM_SAFE, "the chain of logical partitions loops"},
    [MBR_LINK] = {"mbr-link", PROBLEM_LOSSY, "the chain of logical partitions is broken"},
    [MBR_EXTENDED] = {"mbr-extended", PROBLEM_SAFE,
                      "an extended partition does not match the logical ones in it"},
    [MBR_TABLE_LOST] = {"partition-table-lost", PROBLEM_STUCK,
                        "a partition for a nested table holds data, but no table"},
    {NULL},
};

static void list_records(const struct mbr *mbr, extent_list *structures)
{
    for (size_t i = 0; i < mbr->records.count; i++)
        extents_add(structures, bytes_in(mbr->dev, mbr->records.items[i].sector),
                    sector_size_of(mbr->dev));
}

static void list_loaded(const struct mbr *mbr, partition_list *partitions, extent_list *structures)
{
    for (size_t i = 0; i < mbr->partitions.count; i++) {
        const uint8_t *slot = mbr_partition_slot(mbr, i);
        const struct extent range = mbr_partition_range(mbr, i);
        struct partition partition = {
            .offset = range.first,
            .size = range.count,
            .geometry = {.disk_offset = range.first, .sector_size = sector_size_of(mbr->dev)},
            .bootable = slot[SLOT_STATUS] & STATUS_ACTIVE,
            .holds_table = slot[SLOT_TYPE] == TYPE_AMIGA_DISK,
            .hides_table = slot[SLOT_TYPE] == TYPE_GPT,
            .note = slot[SLOT_TYPE] == TYPE_GPT ? "stands for a GPT, which is not read" : NULL,
        };
        snprintf(partition.type, sizeof partition.type, "0x%02x", slot[SLOT_TYPE]);
        VEC_PUSH(partitions, partition);
    }
    list_records(mbr, structures);
    layout_mark_covering(partitions, structures);
}

static bool list(struct dev *dev, partition_list *partitions, struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev};
    TRY(mbr_load(&mbr, err));
    AUTO_FREE extent_list structures = {0};
    list_loaded(&mbr, partitions, &structures);
    return table_is_sound(&mbr.faults, err);
}

static bool describe(struct dev *dev, size_t index, fact_list *facts, struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev};
    TRY(mbr_load(&mbr, err));
    facts_flag(facts, "logical", mbr.partitions.items[index].record != 0);
    return true;
}

static bool type_suits(const struct partition *partition, const struct fs_type *type)
{
    return strtoul(partition->type, NULL, 0) == TYPE_OTHER;
}

static bool own_space(struct dev *dev, bool with_spare, extent_list *space, struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev};
    TRY(mbr_load(&mbr, err));
    list_records(&mbr, space);
    const uint8_t *extended = mbr_record_link(&mbr.records.items[0]);
    if (with_spare && extended)
        VEC_PUSH(space, slot_extent(dev, extended, 0));
    return true;
}

static uint64_t unit_of(void *owner, size_t index)
{
    const struct mbr *mbr = owner;
    return sector_size_of(mbr->dev);
}

static bool shorten(void *owner, size_t index, uint64_t size, struct error *err)
{
    const struct mbr *mbr = owner;
    struct mbr_record *record = &mbr->records.items[mbr->partitions.items[index].record];
    const struct extent range = {mbr_partition_range(mbr, index).first, size};
    mbr_slot_set_range(mbr->dev, mbr_partition_slot(mbr, index), range, record->sector);
    return mbr_write(mbr, record, err);
}

/*
 * An extended partition holds no data of its own, so it can be cut or stretched to fit: it must
 * cover its logical partitions, and stop before the next primary one and the end of the disk.
 */
static bool check_extended(struct mbr *mbr, uint8_t *slot, struct error *err)
{
    struct extent range = slot_extent(mbr->dev, slot, 0);
    uint64_t least = range.first + sector_size_of(mbr->dev);
    uint64_t most = bytes_in(mbr->dev, LESSER(sectors_in(mbr->dev, mbr->dev->size), UINT32_MAX));
    for (size_t i = 0; i < mbr->partitions.count; i++) {
        const struct mbr_record *record = &mbr->records.items[mbr->partitions.items[i].record];
        const struct extent other = mbr_partition_range(mbr, i);
        if (bytes_in(mbr->dev, record->base) == range.first)
            least = GREATER(least, extent_end(other));
        else if (other.first > range.first)
            most = LESSER(most, other.first);
    }
    /* Where no length would do, a partition is at fault. */
    if (least > most || (extent_end(range) >= least && extent_end(range) <= most))
        return true;
    const bool is_short = extent_end(range) < least;
    if (!table_fault(&mbr->faults, &problems[MBR_EXTENDED], 0, "the extended partition %s",
                     is_short ? "ends before its logical partitions do"
                              : "runs into a primary partition or past the end of the disk"))
        return true;
    range.count = (is_short ? least : most) - range.first;
    mbr_slot_set_range(mbr->dev, slot, range, 0);
    return mbr_write(mbr, &mbr->records.items[0], err);
}

static bool check_mbr(const struct context *context, struct dev *dev, struct check *check,
                      struct error *err)
{
    AUTO(mbr_free) struct mbr mbr = {.dev = dev, .faults.check = check};
    TRY(mbr_load(&mbr, err));
    uint8_t *extended = mbr_record_link(&mbr.records.items[0]);
    if (extended)
        TRY(check_extended(&mbr, extended, err));

    AUTO(layout_free)
    struct layout layout = {context,
                            dev,
                            &mbr_table,
                            .owner = &mbr,
                            .unit_of = unit_of,
                            .shorten = shorten,
                            .table_lost = &problems[MBR_TABLE_LOST]};
    list_loaded(&mbr, &layout.partitions, &layout.structures);
    /* The partition that protects a GPT claims 2 TiB on any disk. */
    if (mbr.partitions.count == 1 && mbr_partition_slot(&mbr, 0)[SLOT_TYPE] == TYPE_GPT)
        return true;
    return layout_check(&layout, check, err);
}

const struct table_driver mbr_table = {
    .name = "mbr",
    .problems = problems,
    .settings = 1U << SETTING_TYPE | 1U << SETTING_BOOTABLE,
    .has_logical = true,
    .counts_in_device_sectors = true,
    .nested = "rdb",
    .probe = mbr_probe,
    .list = list,
    .describe = describe,
    .type_suits = type_suits,
    .own_space = own_space,
    .list_hidden = mbr_list_gpt,
    .check = check_mbr,
    .init = mbr_init,
    .add = mbr_add,
    .set = mbr_set,
    .remove = mbr_remove,
};
