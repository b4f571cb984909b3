/*
 * The Amiga's Rigid Disk Block: its bytes, and the form that it takes in memory. Its header (RDSK)
 * starts linked lists of partition entries (PART), file-system handlers (FSHD), their code (LSEG)
 * and bad blocks (BADB).
 */
#pragma once

#include "core/amiga/checksum.h"
#include "core/amiga/dos_type.h"
#include "core/base/map.h"
#include "core/check/one_bit.h"
#include "core/disk/layout.h"
#include "formats/table/rdb/table.h"

#define ID_RDSK UINT32_C(0x5244534B)
#define ID_PART UINT32_C(0x50415254)
#define ID_FSHD UINT32_C(0x46534844)
#define ID_LSEG UINT32_C(0x4C534547)
#define ID_BADB UINT32_C(0x42414442)
#define ID_REMOVED UINT32_C(0x70617274) /* "part": our mark on an entry that can be restored */
#define END_OF_LIST UINT32_MAX

enum {
    HEADER_SECTORS = 16, /* the RDSK block is in one of the first 16 */
    USUAL_LONGS = 64,
    LAST_USUAL_LONG = (USUAL_LONGS - 1) * LONG_SIZE,
    UNLISTED_SEARCH_SECTORS = 4096, /* how far to look for blocks that no list holds */
    HUNK_HEADER = 0x3F3,            /* begins every Amiga executable */
    HOST_ID = 7,
    MAX_SECTOR_SIZE = 32768,
    /* Far more than any machine mounts. They bound the cost of a hostile table. */
    MAX_LIST_LENGTH = 1024,
    MAX_TABLE_BYTES = 32 * 1024 * 1024,
};

/* All blocks */
enum { AT_ID = 0x00, AT_LONGS = 0x04, AT_CHECKSUM = 0x08, AT_HOST = 0x0C, AT_NEXT = 0x10 };

enum {
    RDSK_SECTOR_SIZE = 0x10,
    RDSK_FLAGS = 0x14,
    RDSK_BAD_BLOCKS = 0x18,
    RDSK_PARTITIONS = 0x1C,
    RDSK_HANDLERS = 0x20,
    RDSK_DRIVE_INIT = 0x24,
    RDSK_CYLINDERS = 0x40,
    RDSK_TRACK_SECTORS = 0x44,
    RDSK_HEADS = 0x48,
    RDSK_INTERLEAVE = 0x4C,
    RDSK_PARKING = 0x50,
    RDSK_PRECOMPENSATION = 0x60,
    RDSK_REDUCED_WRITE = 0x64,
    RDSK_STEP_RATE = 0x68,
    RDSK_AREA_FIRST = 0x80,
    RDSK_AREA_LAST = 0x84,
    RDSK_LOW_CYLINDER = 0x88,
    RDSK_HIGH_CYLINDER = 0x8C,
    RDSK_CYLINDER_SECTORS = 0x90,
    RDSK_HIGHEST_USED = 0x98,
    RDSK_VENDOR = 0xA0,
    RDSK_RESERVED = 0xD8,
};

enum {
    PART_FLAGS = 0x14,
    PART_NAME = 0x24,
    PART_NAME_MAX = 31,
    PART_ENV_LONGS = 0x80, /* how many of the fields after this one are valid */
    PART_SECTOR_LONGS = 0x84,
    PART_SURFACES = 0x8C,
    PART_BLOCK_SECTORS = 0x90,
    PART_TRACK_SECTORS = 0x94,
    PART_RESERVED = 0x98,
    PART_LOW_CYLINDER = 0xA4,
    PART_HIGH_CYLINDER = 0xA8,
    PART_BUFFERS = 0xAC,
    PART_MAX_TRANSFER = 0xB4,
    PART_MASK = 0xB8,
    PART_PRIORITY = 0xBC,
    PART_DOS_TYPE = 0xC0,
    PART_AFTER_ENV = 0xD4,
};

enum { PART_BOOTABLE = 1, PART_NO_MOUNT = 2 };

enum {
    FSHD_DOS_TYPE = 0x20,
    FSHD_VERSION = 0x24,
    FSHD_PATCH_FLAGS = 0x28,
    FSHD_CODE = 0x48,
    FSHD_GLOBAL_VECTOR = 0x4C,
    FSHD_FILE_NAME = 0xAC,
    LSEG_CODE = 0x14,
    BADB_PAIRS = 0x18,
    BADB_PAIR_SIZE = 8,
};

enum {
    RDB_HEADER = LAYOUT_PROBLEM_COUNT,
    RDB_CHECKSUM,
    RDB_LOOP,
    RDB_LINK,
    RDB_ENTRY,
    RDB_HANDLER,
    RDB_NAME,
    RDB_BLOCKS,
};

struct rdb_block {
    uint32_t sector;
    uint8_t *bytes; /* the whole sector; owned by the `struct rdb` */
};

typedef VEC(struct rdb_block) rdb_chain;

struct rdb {
    struct dev *dev;
    uint32_t sector_size;
    struct rdb_block header;
    rdb_chain partitions, handlers;
    rdb_chain blocks;    /* all that were read or made */
    struct map used;     /* the sectors that belong to the table */
    struct map remapped; /* bad sectors, and those that stand in for them */
    uint64_t bad_sectors;
    extent_list taken; /* borrowed: the space that another table on the disk uses */
    struct table_faults faults;
    const struct context *context; /* set by the checker, which alone looks for flipped bits */
    unsigned flip_searches;
};

static inline uint32_t rdb_get(struct rdb_block block, size_t field)
{
    return get_be32(block.bytes + field);
}

static inline void rdb_put(struct rdb_block block, size_t field, uint32_t value)
{
    put_be32(block.bytes + field, value);
}

/* block.c */

void rdb_free(struct rdb *rdb);
/* A block in memory that is zero but for the common fields. */
struct rdb_block rdb_make(struct rdb *rdb, uint32_t sector, uint32_t id, uint32_t longs);
/* Leaves `bytes` NULL if the sector does not exist or has another id. */
bool rdb_read(struct rdb *rdb, uint32_t sector, uint32_t id, struct rdb_block *block,
              struct error *err);
bool rdb_length_fits(const uint8_t *bytes, size_t size);
bool rdb_checksum_ok(const uint8_t *bytes, size_t size);
/* The single bit by which the checksum is wrong; 0 if it is right, or wrong by more. */
uint32_t rdb_wrong_bit(const uint8_t *bytes, size_t size);
/* Whether a field would be `value`, and the checksum right, but for one flipped bit in it. */
bool rdb_is_flipped_from(const uint8_t *bytes, size_t size, size_t field, uint32_t value);
/* Sets the checksum, and writes. */
bool rdb_write(struct rdb *rdb, struct rdb_block block, struct error *err);
/* The sector after the last that the table may use. */
uint64_t rdb_area_end(const struct rdb *rdb);
/* The sound blocks with this id that no list holds. */
bool rdb_find_unlisted(struct rdb *rdb, uint32_t id, rdb_chain *unlisted, struct error *err);
/* Finds `count` unused sectors in the table's area. */
bool rdb_allocate(struct rdb *rdb, size_t count, uint32_t *sectors, struct error *err);
/* Both edit a list whose first link is the header's `field`, and write what changes. */
bool rdb_insert(struct rdb *rdb, rdb_chain *chain, size_t field, size_t index,
                struct rdb_block block, struct error *err);
bool rdb_unlink(struct rdb *rdb, rdb_chain *chain, size_t field, size_t index, struct error *err);

/* header.c */

enum confidence rdb_probe(struct dev *dev);
/* Sets `header` and `sector_size`. If the header is lost, sets `lost` and makes one in memory. */
bool rdb_find_header(struct rdb *rdb, bool *lost, struct error *err);
bool rdb_init(const struct context *context, struct dev *dev, struct error *err);

/* load.c */

/* Reads the header and the partitions. Damage is no failure: see `faults`. */
bool rdb_load_partitions(struct rdb *rdb, struct error *err);
/* Comes next, and reads the handlers, the bad blocks and the drive's own code. */
bool rdb_load_rest(struct rdb *rdb, struct error *err);
/* Flips a wrong bit back in memory and reports it. Writes the block if the repair is granted. */
bool rdb_undo_flip(struct rdb *rdb, struct rdb_block block, uint32_t id, struct error *err);
/* Reads everything, and fails on damage. */
bool rdb_load_sound(struct rdb *rdb, struct error *err);

/* flipped_bit.c */

struct rdb_flip {
    size_t field;
    uint32_t bit;
};

/* For a block with a wrong checksum, which should have this id. */
bool rdb_find_flip(struct rdb *rdb, struct rdb_block block, uint32_t id, struct rdb_flip *flip);

/* code.c */

/* Sets `flaw` if the handler is of no use. */
bool rdb_load_code(struct rdb *rdb, struct rdb_block handler, const char **flaw, struct error *err);
/* The contents of LSEG blocks whose lengths fit, for the caller to free. */
uint8_t *rdb_join_code(const rdb_chain *blocks, size_t *size);

/* executable.c */

bool rdb_executable_is_whole(const uint8_t *code, size_t size);

/* entry.c */

uint32_t rdb_dos_type_for(const struct fs_type *contents);

/* 0 if the entry describes no possible range. */
uint64_t rdb_entry_cylinder_size(struct rdb_block entry);
struct extent rdb_entry_extent(struct rdb_block entry);
/* The entry of a partition that `range` overlaps; or NULL. */
const struct rdb_block *rdb_entry_overlapping(const struct rdb *rdb, struct extent range);
/* A field of the environment, or what the Amiga assumes where the entry stops short of it. */
uint32_t rdb_entry_field(struct rdb_block entry, size_t field);
void rdb_entry_name(struct rdb_block entry, char name[PARTITION_NAME_SIZE]);
bool rdb_entry_is_named(struct rdb_block entry, const char *name);
bool rdb_entry_lacks_handler(const struct rdb *rdb, struct rdb_block entry);
struct partition rdb_entry_partition(const struct rdb *rdb, struct rdb_block entry);
bool rdb_entry_change(const struct rdb *rdb, struct rdb_block entry,
                      const struct partition_changes *changes, struct error *err);

/* edit.c */

bool rdb_add(struct dev *dev, const struct partition_request *request, struct placement *placed,
             struct error *err);
bool rdb_set(struct dev *dev, size_t index, const struct partition_changes *changes,
             struct error *err);
bool rdb_remove(struct dev *dev, size_t index, struct error *err);

/* handlers.c */

bool rdb_list_handlers(struct dev *dev, const char *which, handler_list *handlers,
                       struct error *err);
bool rdb_add_handler(const struct context *context, struct dev *dev,
                     const struct handler_request *request, struct error *err);
bool rdb_remove_handler(struct dev *dev, const char *which, struct error *err);
