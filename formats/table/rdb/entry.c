/* The fields of a PART block, which is the entry of one partition. */
#include "formats/table/rdb/rdb.h"

#include "core/amiga/bcpl.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/names.h"

enum { DOS_TYPES_IN_ROM = 6, MAX_BLOCK_SIZE = 65536 };

static const struct limits name_limits = {
    .charset = CHARSET_LATIN1, .folding = FOLD_LATIN1, .name_max = PART_NAME_MAX, .forbidden = ":"};

uint32_t rdb_dos_type_for(const struct fs_type *contents)
{
    if (contents->dos_type)
        return contents->dos_type;
    /* No Amiga knows this file system, so any id will do that no handler claims. */
    uint8_t id[LONG_SIZE] = {0};
    for (size_t i = 0; i < sizeof id && contents->name[i]; i++)
        id[i] = (uint8_t)(contents->name[i] & ~('a' - 'A'));
    return get_be32(id);
}

uint64_t rdb_entry_cylinder_size(struct rdb_block entry)
{
    const uint64_t sector_size = (uint64_t)rdb_get(entry, PART_SECTOR_LONGS) * LONG_SIZE;
    const uint64_t sectors =
        (uint64_t)rdb_get(entry, PART_SURFACES) * rdb_get(entry, PART_TRACK_SECTORS);
    const uint64_t high = rdb_get(entry, PART_HIGH_CYLINDER);
    if (sector_size == 0 || sector_size > MAX_BLOCK_SIZE || sectors > UINT32_MAX ||
        rdb_get(entry, PART_LOW_CYLINDER) > high || sectors * sector_size > INT64_MAX / (high + 1))
        return 0;
    return sectors * sector_size;
}

struct extent rdb_entry_extent(struct rdb_block entry)
{
    const uint64_t cylinder = rdb_entry_cylinder_size(entry);
    const uint64_t low = rdb_get(entry, PART_LOW_CYLINDER);
    const uint64_t end = rdb_get(entry, PART_HIGH_CYLINDER) + UINT64_C(1);
    return (struct extent){low * cylinder, (end - low) * cylinder};
}

const struct rdb_block *rdb_entry_overlapping(const struct rdb *rdb, struct extent range)
{
    for (size_t i = 0; i < rdb->partitions.count; i++)
        if (extents_overlap(range, rdb_entry_extent(rdb->partitions.items[i])))
            return &rdb->partitions.items[i];
    return NULL;
}

static uint32_t longs_up_to(size_t field)
{
    return (uint32_t)(field - PART_ENV_LONGS) / LONG_SIZE;
}

uint32_t rdb_entry_field(struct rdb_block entry, size_t field)
{
    if (rdb_get(entry, PART_ENV_LONGS) >= longs_up_to(field))
        return rdb_get(entry, field);
    switch (field) {
    case PART_BUFFERS:
        return 30;
    case PART_MAX_TRANSFER: /* IDE transfers break above 255 sectors */
        return 0x1FE00;
    case PART_MASK:
        return 0x7FFFFFFE;
    case PART_DOS_TYPE:
        return DOS_TYPE_DOS0;
    default:
        return 0;
    }
}

/* Kickstart ignores what lies beyond the stated length, so a short entry grows first. */
static void put_field(struct rdb_block entry, size_t field, uint32_t value)
{
    if (rdb_get(entry, PART_ENV_LONGS) < longs_up_to(field)) {
        for (size_t at = PART_BUFFERS; at <= PART_DOS_TYPE; at += LONG_SIZE)
            rdb_put(entry, at, rdb_entry_field(entry, at));
        rdb_put(entry, PART_ENV_LONGS, longs_up_to(PART_DOS_TYPE));
    }
    rdb_put(entry, field, value);
}

void rdb_entry_name(struct rdb_block entry, char name[PARTITION_NAME_SIZE])
{
    const struct latin1_text stored = bcpl_get(entry.bytes + PART_NAME, PART_NAME_MAX);
    latin1_to_utf8(stored.bytes, bcpl_length_to_nul(stored), name, PARTITION_NAME_SIZE);
}

bool rdb_entry_is_named(struct rdb_block entry, const char *name)
{
    char own[PARTITION_NAME_SIZE];
    rdb_entry_name(entry, own);
    return names_equal(&name_limits, own, name);
}

bool rdb_entry_lacks_handler(const struct rdb *rdb, struct rdb_block entry)
{
    const uint32_t dos_type = rdb_entry_field(entry, PART_DOS_TYPE);
    for (size_t i = 0; i < rdb->handlers.count; i++)
        if (rdb_get(rdb->handlers.items[i], FSHD_DOS_TYPE) == dos_type)
            return false;
    return dos_type - DOS_TYPE_DOS0 >= DOS_TYPES_IN_ROM &&
           !(rdb_get(entry, PART_FLAGS) & PART_NO_MOUNT);
}

struct partition rdb_entry_partition(const struct rdb *rdb, struct rdb_block entry)
{
    const struct extent range = rdb_entry_extent(entry);
    const uint32_t sector_size = rdb_get(entry, PART_SECTOR_LONGS) * LONG_SIZE;
    const uint64_t block_size =
        (uint64_t)sector_size * GREATER(rdb_get(entry, PART_BLOCK_SECTORS), 1);
    struct partition partition = {
        .offset = range.first,
        .size = range.count,
        .geometry = {.disk_offset = range.first,
                     .sector_size = sector_size,
                     .block_size = block_size <= MAX_BLOCK_SIZE ? (uint32_t)block_size : 0,
                     .reserved_blocks = rdb_get(entry, PART_RESERVED),
                     .dos_type = rdb_entry_field(entry, PART_DOS_TYPE)},
        .bootable = rdb_get(entry, PART_FLAGS) & PART_BOOTABLE,
    };
    rdb_entry_name(entry, partition.name);
    text_copy(partition.type, sizeof partition.type,
              dos_type_text(partition.geometry.dos_type).text);
    if (rdb_entry_lacks_handler(rdb, entry))
        partition.warning = "its DOS type needs a handler that the RDB lacks";
    if (extent_end(range) > 4 * GIB)
        partition.note = range.first < 4 * GIB
                             ? "crosses 4 GiB: without a 64-bit device driver, writes wrap round"
                             : "lies beyond 4 GiB: it needs a 64-bit device driver";
    return partition;
}

static bool rename_entry(const struct rdb *rdb, struct rdb_block entry, const char *typed,
                         struct error *err)
{
    char name[NAME_SIZE];
    if (!name_prepare(&name_limits, typed, name, err))
        return fail_at(err, "partition name '%s'", typed);
    if (!name[strspn(name, "0123456789")])
        return fail(err, ERR_NAME, "'%s' would be taken for a partition's number", name);
    for (size_t i = 0; i < rdb->partitions.count; i++)
        if (rdb->partitions.items[i].bytes != entry.bytes &&
            rdb_entry_is_named(rdb->partitions.items[i], name))
            return fail(err, ERR_EXISTS, "a partition named %s exists already", name);
    (void)bcpl_put_utf8(entry.bytes + PART_NAME, PART_NAME_MAX, name); /* it is known to fit */
    return true;
}

static void set_flag(struct rdb_block entry, uint32_t flag, const char *value, char setting)
{
    const uint32_t flags = rdb_get(entry, PART_FLAGS);
    if (value)
        rdb_put(entry, PART_FLAGS, *value == setting ? flags | flag : flags & ~flag);
}

static bool change_numbers(struct rdb_block entry, const char *const *values, struct error *err)
{
    static const struct {
        enum setting setting;
        size_t field;
        const char *what;
        int64_t least, most;
    } numbers[] = {
        {SETTING_PRIORITY, PART_PRIORITY, "the priority", INT8_MIN, INT8_MAX},
        {SETTING_BUFFERS, PART_BUFFERS, "the number of buffers", 1, INT32_MAX},
        {SETTING_MASK, PART_MASK, "the mask", 0, UINT32_MAX},
        {SETTING_MAX_TRANSFER, PART_MAX_TRANSFER, "the largest transfer", SECTOR_SIZE, UINT32_MAX},
    };
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        const char *text = values[numbers[i].setting];
        int64_t value = 0;
        if (!text)
            continue;
        TRY(parse_integer(numbers[i].what, text, numbers[i].least, numbers[i].most, &value, err));
        put_field(entry, numbers[i].field, (uint32_t)value);
    }
    return true;
}

static bool change_type(struct rdb_block entry, const struct partition_changes *changes,
                        struct error *err)
{
    const uint32_t present = rdb_entry_field(entry, PART_DOS_TYPE);
    uint32_t dos_type = present;
    if (changes->values[SETTING_TYPE])
        TRY(dos_type_parse(changes->values[SETTING_TYPE], &dos_type, err));
    else if (changes->contents && !dos_type_serves(present, rdb_dos_type_for(changes->contents)))
        dos_type = rdb_dos_type_for(changes->contents);
    if (dos_type != present)
        put_field(entry, PART_DOS_TYPE, dos_type);
    return true;
}

bool rdb_entry_change(const struct rdb *rdb, struct rdb_block entry,
                      const struct partition_changes *changes, struct error *err)
{
    const char *const *values = changes->values;
    if (values[SETTING_NAME])
        TRY(rename_entry(rdb, entry, values[SETTING_NAME], err));
    set_flag(entry, PART_BOOTABLE, values[SETTING_BOOTABLE], '1');
    set_flag(entry, PART_NO_MOUNT, values[SETTING_AUTOMOUNT], '0');

    const uint32_t sector_size = rdb_get(entry, PART_SECTOR_LONGS) * LONG_SIZE;
    if (changes->block_size % sector_size != 0)
        return fail(err, ERR_UNSUPPORTED, "blocks of %s cannot be made of sectors of %s",
                    SIZE_TEXT(changes->block_size), SIZE_TEXT(sector_size));
    if (changes->block_size)
        rdb_put(entry, PART_BLOCK_SECTORS, changes->block_size / sector_size);
    return change_type(entry, changes, err) && change_numbers(entry, values, err);
}
