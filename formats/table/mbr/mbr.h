/* The PC's master boot record: its bytes, and the form that it takes in memory. */
#pragma once

#include "core/base/bytes.h"
#include "core/disk/layout.h"
#include "formats/table/mbr/table.h"

enum { AT_DISK_ID = 440, AT_SLOTS = 446, AT_SIGNATURE = 510, SIGNATURE = 0xAA55 };

enum {
    SLOT_STATUS = 0,
    SLOT_FIRST_CHS = 1,
    SLOT_TYPE = 4,
    SLOT_LAST_CHS = 5,
    SLOT_START = 8,
    SLOT_SECTORS = 12,
    SLOT_SIZE = 16,
    SLOT_COUNT = 4,
    STATUS_ACTIVE = 0x80,
};

enum {
    TYPE_EXTENDED = 0x05,
    TYPE_EXTENDED_LBA = 0x0F,
    TYPE_AMIGA_DISK = 0x76, /* PiStorm and Emu68 show it to the Amiga as a drive */
    TYPE_OTHER = 0x7F,      /* set aside for experimental file systems */
    TYPE_EXTENDED_LINUX = 0x85,
    TYPE_GPT = 0xEE,
};

enum { MAX_RECORDS = 1024 }; /* far more than any system mounts */

enum { MBR_SIGNATURE = LAYOUT_PROBLEM_COUNT, MBR_LOOP, MBR_LINK, MBR_EXTENDED, MBR_TABLE_LOST };

/* The MBR itself, or a record in the chain of an extended partition. */
struct mbr_record {
    uint64_t sector;
    uint64_t base;              /* what its link counts from: the start of its extended partition */
    uint8_t bytes[SECTOR_SIZE]; /* the start of its sector */
};

/* The slot that describes a partition. */
struct slot_place {
    size_t record; /* 0 for a primary partition */
    size_t slot;
};

struct mbr {
    struct dev *dev;
    VEC(struct mbr_record) records; /* the MBR, and then each chain in order */
    VEC(struct slot_place) partitions;
    struct table_faults faults;
    extent_list taken; /* borrowed: the space that another table on the disk uses */
};

static inline uint8_t *slot_of(struct mbr_record *record, size_t slot)
{
    return record->bytes + AT_SLOTS + slot * SLOT_SIZE;
}

static inline bool slot_is_empty(const uint8_t *slot)
{
    return slot[SLOT_TYPE] == 0 || get_le32(slot + SLOT_SECTORS) == 0;
}

static inline bool type_is_extended(uint8_t type)
{
    return type == TYPE_EXTENDED || type == TYPE_EXTENDED_LBA || type == TYPE_EXTENDED_LINUX;
}

/* An MBR counts in the sectors of its device. */
static inline uint64_t bytes_in(const struct dev *dev, uint64_t sectors)
{
    return sectors * sector_size_of(dev);
}

static inline uint64_t sectors_in(const struct dev *dev, uint64_t bytes)
{
    return bytes / sector_size_of(dev);
}

/* In bytes. The slot's start counts from the sector `base`. */
static inline struct extent slot_extent(const struct dev *dev, const uint8_t *slot, uint64_t base)
{
    return (struct extent){bytes_in(dev, base + get_le32(slot + SLOT_START)),
                           bytes_in(dev, get_le32(slot + SLOT_SECTORS))};
}

/* load.c */

enum confidence mbr_probe(struct dev *dev);
/* Damage is no failure: see `faults`. */
bool mbr_load(struct mbr *mbr, struct error *err);
void mbr_free(struct mbr *mbr);
bool mbr_write(const struct mbr *mbr, struct mbr_record *record, struct error *err);
/* The slot that names an extended partition, or in a chain the next record; or NULL. */
uint8_t *mbr_record_link(struct mbr_record *record);
uint8_t *mbr_partition_slot(const struct mbr *mbr, size_t index);
struct extent mbr_partition_range(const struct mbr *mbr, size_t index);

/* gpt.c */

bool mbr_list_gpt(struct dev *dev, extent_list *partitions, struct error *err);

/* edit.c */

void mbr_slot_set_range(const struct dev *dev, uint8_t *slot, struct extent range, uint64_t base);
bool mbr_init(const struct context *context, struct dev *dev, struct error *err);
bool mbr_add(struct dev *dev, const struct partition_request *request, struct placement *placed,
             struct error *err);
bool mbr_set(struct dev *dev, size_t index, const struct partition_changes *changes,
             struct error *err);
bool mbr_remove(struct dev *dev, size_t index, struct error *err);
