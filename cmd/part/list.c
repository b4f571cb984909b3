/* `part list`. */
#include "cmd/part/part.h"
#include "cmd/view/facts_view.h"
#include "core/base/units.h"
#include "core/disk/layout.h"

#include <inttypes.h>

/* 0 for a partition that is no volume. */
static unsigned number_of(const struct disk *disk, const struct table_entry *entry)
{
    for (size_t i = 0; i < disk->volumes.count; i++) {
        const struct disk_volume *volume = &disk->volumes.items[i];
        if (&disk->tables.items[volume->table] == entry->table && volume->entry == entry->index)
            return volume->number;
    }
    /* A range that both of two tables list is one volume. */
    for (size_t i = 0; entry->table->secondary && i < disk->volumes.count; i++) {
        const struct disk_volume *volume = &disk->volumes.items[i];
        if (extents_equal(partition_extent(&volume->partition),
                          partition_extent(&entry->partition)))
            return volume->number;
    }
    return 0;
}

static void print_json(const struct table_entry *entry, unsigned number, const fact_list *facts)
{
    const struct partition *partition = &entry->partition;
    struct json json = {0};
    json_open(&json, NULL, '{');
    if (number)
        json_number(&json, "volume", number);
    json_text(&json, "table", entry->table->driver->name);
    json_number(&json, "table_offset", (int64_t)entry->table->offset);
    json_text(&json, "name", partition->name);
    json_text(&json, "type", partition->type);
    json_number(&json, "offset", (int64_t)partition->offset);
    json_number(&json, "size", (int64_t)partition->size);
    json_flag(&json, "bootable", partition->bootable);
    facts_to_json(&json, facts);
    if (partition->warning)
        json_text(&json, "warning", partition->warning);
    if (partition->note)
        json_text(&json, "note", partition->note);
    json_close(&json, '}');
}

enum { NAME_WIDTH = 12 };

static void print_row(const struct table_entry *entry, unsigned number, bool nested)
{
    const struct partition *partition = &entry->partition;
    AUTO_FREE char *shown = number ? xasprintf("%u", number) : xstrdup("-");
    printf("%3s  %s", shown, nested ? "  " : "");
    const int width = print_text(partition->name[0] ? partition->name : "-", BOLD, colour_wanted());
    printf("%*s %-10s %13" PRIu64 " %10s", GREATER(NAME_WIDTH - width - 2 * nested, 0), "",
           partition->type, partition->offset, SIZE_TEXT(partition->size));
    const char *remarks[] = {partition->bootable ? "bootable" : NULL,
                             partition->holds_table ? "holds a table" : NULL, partition->warning,
                             partition->note};
    const char *joint = "  ";
    for (size_t i = 0; i < COUNT_OF(remarks); i++) {
        if (remarks[i]) {
            printf("%s%s", joint, remarks[i]);
            joint = "; ";
        }
    }
    putchar('\n');
}

/* A nested table is listed after the partition that holds it. */
static bool list_table(const struct part *part, const struct disk_table *table, struct error *err)
{
    const struct disk *disk = part->target->disk;
    const bool nested = table->nested;
    AUTO_FREE table_entry_list entries = {0};
    TRY(table_entries(table, &entries, err));
    for (size_t i = 0; i < entries.count; i++) {
        const struct table_entry *entry = &entries.items[i];
        if (args_flag(&part->session->args, "json")) {
            AUTO_FREE fact_list facts = {0};
            TRY(!table->driver->describe ||
                table->driver->describe(table->readable, i, &facts, err));
            print_json(entry, number_of(disk, entry), &facts);
        } else {
            print_row(entry, number_of(disk, entry), nested);
        }
        for (size_t n = 1; !nested && entry->partition.holds_table && n < disk->tables.count; n++)
            if (disk->tables.items[n].nested &&
                disk->tables.items[n].offset == entry->partition.offset)
                TRY(list_table(part, &disk->tables.items[n], err));
    }
    if (table->damage)
        notify(&part->session->workspace.context, NOTICE_MISSED,
               "%s: the partition table is damaged (%s); see 'platter fsck'",
               part->target->location.disk_name, table->damage);
    return true;
}

bool part_list(struct part *part, struct error *err)
{
    for (size_t i = 0; i < part->target->disk->tables.count; i++) {
        const struct disk_table *table = &part->target->disk->tables.items[i];
        if (table->nested)
            continue;
        if (!args_flag(&part->session->args, "json")) {
            print_text(part->target->location.disk_name, BOLD, colour_wanted());
            printf(": %s, %s\n%3s  %-*s %-10s %13s %10s\n", table->driver->name,
                   SIZE_TEXT(table->dev->size), "#", NAME_WIDTH, "Name", "Type", "Offset", "Size");
        }
        TRY(list_table(part, table, err) || partitioning_failed(part->target, err));
    }
    return true;
}
