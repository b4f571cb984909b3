#include "core/disk/edit.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/disk/contents.h"
#include "core/disk/layout.h"
#include "core/disk/neighbour.h"

/* A large range is judged by this much at its start, its middle and its end. */
#define SAMPLE (16 * MIB)

bool table_driver_named(const struct context *context, const char *name,
                        const struct table_driver **driver, struct error *err)
{
    AUTO_FREE char *known = NULL;
    for (const struct table_driver *const *each = context->registry->tables; *each; each++) {
        *driver = *each;
        if (!name || text_same_caseless(name, (*each)->name))
            return true;
        text_append(&known, ", ", "%s", (*each)->name);
    }
    return fail(err, ERR_USAGE, "unknown table '%s'; the kinds are %s", name, known);
}

static bool check_zeros(const struct context *context, struct dev *dev, uint64_t offset,
                        uint64_t end, struct error *err)
{
    AUTO_FREE uint8_t *bytes = xmalloc(TRANSFER_SIZE);
    for (; offset < end; offset += TRANSFER_SIZE) {
        const size_t length = (size_t)LESSER(end - offset, TRANSFER_SIZE);
        TRY(progress(context, length, err) && dev_read(dev, offset, bytes, length, err));
        if (!all_zero(bytes, length))
            return fail(err, ERR_REFUSED, "holds data that platter does not recognise");
    }
    return true;
}

bool table_check_blank(const struct context *context, struct dev *disk, struct extent range,
                       struct error *err)
{
    const uint64_t size = range.count;
    TRY(disk_check_blank(context, disk, &(struct partition){.offset = range.first, .size = size},
                         err));
    AUTO(dev_release) struct dev *dev = dev_slice(disk, range.first, size);
    if (size <= 3 * SAMPLE)
        return check_zeros(context, dev, 0, size, err);
    const uint64_t starts[] = {0, (size - SAMPLE) / 2, size - SAMPLE};
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        TRY(check_zeros(context, dev, starts[i], starts[i] + SAMPLE, err));
    return true;
}

bool table_entries(const struct disk_table *table, table_entry_list *entries, struct error *err)
{
    AUTO_FREE partition_list partitions = {0};
    TRY(table->driver->list(table->readable, &partitions, err) || err->code == ERR_DAMAGED);
    for (size_t i = 0; i < partitions.count; i++) {
        struct table_entry entry = {table, i, partitions.items[i]};
        entry.partition.offset += table->offset;
        entry.partition.geometry.disk_offset = table->dev->start + partitions.items[i].offset;
        VEC_PUSH(entries, entry);
    }
    return true;
}

bool table_entry_of(const struct disk *disk, const struct disk_volume *volume,
                    struct table_entry *entry, struct error *err)
{
    if (!volume->partitioned)
        return fail(err, ERR_NOT_FOUND, "the volume is not in a partition table");
    *entry =
        (struct table_entry){&disk->tables.items[volume->table], volume->entry, volume->partition};
    return true;
}

bool disk_containers(const struct disk *disk, table_entry_list *containers, struct error *err)
{
    AUTO_FREE table_entry_list entries = {0};
    for (size_t i = 0; i < disk->tables.count; i++)
        if (!disk->tables.items[i].nested)
            TRY(table_entries(&disk->tables.items[i], &entries, err));
    for (size_t i = 0; i < entries.count; i++)
        if (entries.items[i].partition.holds_table)
            VEC_PUSH(containers, entries.items[i]);
    return true;
}

bool table_find_taken(const struct disk *disk, const struct disk_table *table, bool force,
                      extent_list *taken, struct error *err)
{
    for (size_t i = 0; !table->nested && i < disk->tables.count; i++) {
        const struct disk_table *beside = &disk->tables.items[i];
        if (beside == table || beside->nested)
            continue;
        if (beside->damage && !force)
            return fail(err, ERR_DAMAGED,
                        "the %s on the same disk is damaged (%s), so its space is not known; "
                        "repair it with fsck, or give --force",
                        beside->driver->name, beside->damage);
        AUTO(table_space_free) struct table_space own = {0};
        AUTO(table_space_free) struct table_space other = {0};
        TRY(table_space_load(table->driver, table->readable, false, &own, err) &&
            table_space_load(beside->driver, beside->readable, true, &other, err));
        table_spaces_mark_enclosing(disk->context, table->dev, &own, &other);
        for (size_t n = 0; n < other.partitions.count; n++)
            if (!other.partitions.items[n].encloses_table)
                VEC_PUSH(taken, partition_extent(&other.partitions.items[n]));
        for (size_t n = 0; n < other.blocks.count; n++)
            VEC_PUSH(taken, other.blocks.items[n]);
    }
    return true;
}

bool table_check_settings(const struct table_driver *driver,
                          const struct partition_changes *changes, struct error *err)
{
    static const char *const names[SETTING_COUNT] = {
        [SETTING_NAME] = "name",
        [SETTING_TYPE] = "type",
        [SETTING_BOOTABLE] = "boot flag",
        [SETTING_AUTOMOUNT] = "automount flag",
        [SETTING_PRIORITY] = "boot priority",
        [SETTING_BUFFERS] = "buffers",
        [SETTING_MASK] = "mask",
        [SETTING_MAX_TRANSFER] = "largest transfer",
    };
    for (unsigned i = 0; i < SETTING_COUNT; i++)
        if (changes->values[i] && !(driver->settings & 1U << i))
            return fail(err, ERR_USAGE, "an %s partition has no %s", driver->name, names[i]);
    return true;
}

bool table_entry_reload(struct table_entry *entry, struct error *err)
{
    AUTO_FREE table_entry_list entries = {0};
    TRY(table_entries(entry->table, &entries, err));
    if (entry->index >= entries.count)
        return fail(err, ERR_DAMAGED, "the partition cannot be read back");
    *entry = entries.items[entry->index];
    return true;
}

bool partition_set(struct table_entry *entry, const struct partition_changes *changes,
                   struct error *err)
{
    const struct disk_table *table = entry->table;
    return table_check_settings(table->driver, changes, err) &&
           table->driver->set(table->dev, entry->index, changes, err) &&
           table_entry_reload(entry, err);
}

bool partition_follow_format(const struct context *context, struct dev *image, struct extent range,
                             const struct fs_type *type, struct error *err)
{
    AUTO(disk_free) struct disk disk = {0};
    if (range.first == 0 || !disk_scan(context, image, &disk, err))
        return range.first == 0 || err->code == ERR_UNSUPPORTED;
    bool found = false;
    for (size_t table = 0; table < disk.tables.count; table++) {
        AUTO_FREE table_entry_list entries = {0};
        TRY(table_entries(&disk.tables.items[table], &entries, err));
        for (size_t i = 0; i < entries.count; i++) {
            struct table_entry *entry = &entries.items[i];
            const struct extent listed = partition_extent(&entry->partition);
            /* Two tables side by side may both list it. */
            if (found ? extents_equal(listed, range)
                      : listed.first == range.first && listed.count >= range.count) {
                TRY(partition_set(entry, &(struct partition_changes){.contents = type}, err));
                found = true;
            } else if (!found && extents_overlap(listed, range) &&
                       (listed.first > range.first || extent_end(listed) < extent_end(range))) {
                return fail(err, ERR_REFUSED,
                            "the volume would run over the edge of the partition at %s; give -s",
                            SIZE_TEXT(listed.first));
            }
        }
    }
    return true;
}
