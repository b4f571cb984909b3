#include "core/disk/bad_blocks.h"

#include "core/base/units.h"
#include "core/disk/disk.h"

static void warn_of_list(const struct context *context, const char *place, const char *holder,
                         uint64_t bytes)
{
    if (bytes > 0)
        notify(context, NOTICE_WARNING,
               "%s: the former %s lists %s of bad blocks; what replaces it has no place for the "
               "list, and may use them",
               place, holder, SIZE_TEXT(bytes));
}

/* The list is appended to `kept`, or with NULL is lost. */
static void pass_on_volume(const struct context *context, struct dev *dev, extent_list *kept,
                           const char *place)
{
    for (const struct driver *const *each = context->registry->drivers; *each; each++) {
        AUTO_FREE extent_list lost = {0};
        AUTO_FREE char *holder = xasprintf("%s volume", (*each)->name);
        if ((*each)->find_bad_blocks)
            (*each)->find_bad_blocks(dev, kept ? kept : &lost);
        warn_of_list(context, place, holder, extents_total(&lost));
    }
}

void bad_blocks_pass_on(const struct context *context, struct dev *former, struct format_plan *plan,
                        const char *place)
{
    const bool has_room = plan && plan->driver->find_bad_blocks;
    pass_on_volume(context, former, has_room ? &plan->request.former_bad_blocks : NULL, place);

    const struct context muted = context_muted(context);
    AUTO(disk_free) struct disk disk = {0};
    struct error unreadable; /* what could be read is still listed */
    disk_scan(&muted, former, &disk, &unreadable);
    for (size_t i = 0; i < disk.tables.count; i++) {
        const struct disk_table *table = &disk.tables.items[i];
        if (table->driver->measure_bad_blocks)
            warn_of_list(context, place, table->driver->name,
                         table->driver->measure_bad_blocks(table->dev));
    }
    for (size_t i = 0; i < disk.volumes.count; i++)
        if (disk.volumes.items[i].partitioned)
            pass_on_volume(context, disk.volumes.items[i].dev, NULL, place);
}
