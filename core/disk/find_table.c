#include "core/disk/find_table.h"

#include "core/base/bytes.h"
#include "core/disk/disk.h"
#include "core/disk/layout.h"
#include "core/disk/neighbour.h"

enum { LARGE_SECTOR_SIZE = 4096 };

static bool lists_a_volume(const struct context *context, struct dev *dev,
                           const partition_list *partitions)
{
    for (size_t i = 0; i < partitions->count; i++) {
        const struct partition *each = &partitions->items[i];
        AUTO(dev_release) struct dev *slice = dev_slice(dev, each->offset, each->size);
        if (disk_recognise(context, slice, &each->geometry))
            return true;
    }
    return false;
}

static bool all_fit(const struct dev *dev, const partition_list *partitions)
{
    for (size_t i = 0; i < partitions->count; i++)
        if (!range_fits(partitions->items[i].offset, partitions->items[i].size, dev->size))
            return false;
    return partitions->count > 0;
}

static partition_list list_despite_damage(const struct table_driver *driver, struct dev *dev)
{
    partition_list partitions = {0};
    struct error damage;
    if (driver->probe(dev) != MATCH_NONE)
        driver->list(dev, &partitions, &damage);
    return partitions;
}

/*
 * An image may have been copied to or from a device with other sectors than it was made for. The
 * other size is taken only if it alone leads to a volume, or alone fits the disk.
 */
static struct dev *open_in_its_sectors(const struct context *context,
                                       const struct table_driver *driver, struct dev *image,
                                       struct extent range)
{
    struct dev *own = dev_slice(image, range.first, range.count);
    if (!driver->counts_in_device_sectors)
        return own;
    const bool is_usual = sector_size_of(own) == SECTOR_SIZE;
    AUTO_FREE partition_list listed = list_despite_damage(driver, own);
    /* Read in small sectors, a table made for large ones begins at an eighth of a MiB. */
    if (listed.count == 0 || (is_usual && listed.items[0].offset % MIB == 0) ||
        lists_a_volume(context, own, &listed))
        return own;
    struct dev *other = dev_slice(image, range.first, range.count);
    other->sector_size = is_usual ? LARGE_SECTOR_SIZE : SECTOR_SIZE;
    AUTO_FREE partition_list relisted = list_despite_damage(driver, other);
    const bool is_better = lists_a_volume(context, other, &relisted) ||
                           (!all_fit(own, &listed) && all_fit(other, &relisted));
    dev_close(is_better ? own : other);
    return is_better ? other : own;
}

/*
 * Whether the second table is in use too. Mere remains of one are stale, unless they lead to a
 * volume that the first table leaves alone.
 */
static bool second_is_in_use(const struct context *context, const struct table_pair *pair,
                             enum confidence confidence)
{
    AUTO(table_space_free) struct table_space first = {0};
    AUTO(table_space_free) struct table_space second = {0};
    struct error unreadable;
    if (!table_space_load(pair->second.driver, pair->second.dev, false, &second, &unreadable))
        return false;
    if (!table_space_load(pair->first.driver, pair->first.dev, false, &first, &unreadable))
        return confidence > MATCH_WEAK;
    if (confidence > MATCH_WEAK)
        return !table_space_is_superseded(context, pair->second.dev, &second, &first);
    for (size_t i = 0; i < second.partitions.count; i++) {
        const struct table_relation relation =
            table_space_relation(&first, &second.partitions.items[i]);
        if (relation.clashes || relation.same_range)
            return false;
    }
    return lists_a_volume(context, pair->second.dev, &second.partitions);
}

static void drop(struct found_table *table)
{
    dev_close(table->dev);
    *table = (struct found_table){0};
}

bool tables_find(const struct context *context, struct dev *image, struct extent range,
                 struct table_pair *pair, struct error *err)
{
    enum confidence best = MATCH_NONE, next = MATCH_NONE;
    *pair = (struct table_pair){0};
    for (const struct table_driver *const *each = context->registry->tables; *each; each++) {
        struct found_table found = {*each, open_in_its_sectors(context, *each, image, range)};
        const enum confidence match = (*each)->probe(found.dev);
        drop(match > next ? &pair->second : &found);
        if (match > best) {
            *pair = (struct table_pair){found, pair->first};
            next = best;
            best = match;
        } else if (match > next) {
            pair->second = found;
            next = match;
        }
    }
    if (!pair->first.driver)
        return true;

    const struct driver *driver = NULL;
    enum confidence bare = MATCH_NONE;
    if (!volume_probe(context, pair->first.dev, &(struct geometry){0}, &driver, &bare, err) &&
        bare > best)
        return false;
    if (bare > best)
        table_pair_free(pair);
    else if (bare == best || (pair->second.driver && best == MATCH_WEAK))
        return fail(err, ERR_UNSUPPORTED, "cannot tell whether this is %s or %s",
                    pair->first.driver->name,
                    bare == best ? driver->name : pair->second.driver->name);
    else if (pair->second.driver && !second_is_in_use(context, pair, next))
        drop(&pair->second);
    return true;
}

void table_pair_free(struct table_pair *pair)
{
    drop(&pair->first);
    drop(&pair->second);
}
