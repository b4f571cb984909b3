/* A partition table's scan, check, repair and editing. */
#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "core/disk/disk.h"
#include "core/fs/format.h"
#include "tests/fuzz/fuzz.h"

enum { PARTITIONS = 6, PRIMARY_PARTITIONS = 2, DISK_MIB = 24 };

static struct partition_request request_for(const struct table_driver *table, int index)
{
    return (struct partition_request){
        .size = MIB,
        .place = table->has_logical && index >= PRIMARY_PARTITIONS ? PLACE_LOGICAL : PLACE_ANY,
        .changes.contents = format_type_for(unit_context(), ".hdf"),
    };
}

static void add_handler(const struct table_driver *table, struct dev *dev)
{
    static const char version[] = "$VER: handler 1.2 (1.1.2001)";
    /* A whole program: a header, relocations, a symbol, and a hunk of code that an end follows. */
    static const uint32_t hunks[] = {0x3F3, 0, 1,     0, 0, 355, 0x3EC, 1,     0,
                                     4,     0, 0x3F0, 1, 1, 8,   0,     0x3E9, 355};
    uint8_t code[1500] = {0};
    for (size_t i = 0; i < COUNT_OF(hunks); i++)
        put_be32(code + i * sizeof *hunks, hunks[i]);
    put_be32(code + (COUNT_OF(hunks) + hunks[COUNT_OF(hunks) - 1]) * sizeof *hunks, 0x3F2);
    memcpy(code + SECTOR_SIZE, version, sizeof version);
    const struct handler_request request = {code, sizeof code, .type = "PFS\\3"};
    ASSERT_OK(table->add_handler(unit_context(), dev, &request, ERR));
}

/* In the second half of the RDB's header, with one partition after the RDB's. */
static void add_mbr_beside(struct dev *dev)
{
    enum { AT_SLOTS = 446, AT_SIGNATURE = 510 };
    static const uint8_t slot[] = {0, 0, 0, 0, 0x7F, 0, 0, 0, 0, 0x80, 0, 0, 0, 0x08, 0, 0};
    ASSERT_OK(dev_write(dev, AT_SLOTS, slot, sizeof slot, ERR));
    ASSERT_OK(dev_write(dev, AT_SIGNATURE, "\x55\xAA", 2, ERR));
}

/* A header in sector 1, and in sector 2 one entry. */
static void add_gpt_behind(struct dev *dev)
{
    static const uint8_t header[92] = {'E', 'F', 'I',      ' ',      'P',       'A',
                                       'R', 'T', [72] = 2, [80] = 4, [84] = 128};
    static const uint8_t entry[128] = {1, [33] = 0x08, [41] = 0x10};
    ASSERT_OK(dev_write(dev, SECTOR_SIZE, header, sizeof header, ERR));
    ASSERT_OK(dev_write(dev, UINT64_C(2) * SECTOR_SIZE, entry, sizeof entry, ERR));
}

static void make_specimens(specimen_list *specimens)
{
    for (const struct table_driver *const *each = unit_context()->registry->tables; *each; each++) {
        const struct table_driver *table = *each;
        if (!table->init || !format_is_wanted(table->name))
            continue;
        struct specimen specimen = {scratch_disk(DISK_MIB * MIB), SECTOR_SIZE};
        ASSERT_OK(table->init(unit_context(), specimen.disk.dev, ERR));
        for (int i = 0; i < PARTITIONS; i++) {
            const struct partition_request request = request_for(table, i);
            ASSERT_OK(table->add(specimen.disk.dev, &request, &(struct placement){0}, ERR));
        }
        if (table->add_handler)
            add_handler(table, specimen.disk.dev);
        if (table->add_handler)
            add_mbr_beside(specimen.disk.dev);
        if (table->list_hidden)
            add_gpt_behind(specimen.disk.dev);
        specimen_survey(&specimen, specimen.disk.dev->size, NULL);
        VEC_PUSH(specimens, specimen);
    }
}

static void read_and_edit(const struct table_driver *table, struct dev *original)
{
    AUTO(dev_release) struct dev *dev = overlay_open(original);
    AUTO_FREE partition_list partitions = {0};
    AUTO_FREE fact_list facts = {0};
    AUTO(handler_list_free) handler_list handlers = {0};
    table->list(dev, &partitions, ERR);
    for (size_t i = 0; table->describe && i < partitions.count; i++)
        table->describe(dev, i, &facts, ERR);
    AUTO_FREE extent_list hidden = {0};
    if (table->list_hidden)
        table->list_hidden(dev, &hidden, ERR);
    if (table->list_handlers)
        table->list_handlers(dev, NULL, &handlers, ERR);
    if (partitions.count > 0)
        table->remove(dev, partitions.count / 2, ERR);
    const struct partition_request request = request_for(table, 0);
    table->add(dev, &request, &(struct placement){0}, ERR);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO(dev_release) struct dev *dev = edited_specimen(make_specimens, data, size);
    if (!dev)
        return 0;
    AUTO(disk_free) struct disk disk = {0};
    if (!disk_scan(unit_context(), dev, &disk, ERR) || disk.tables.count == 0)
        return 0;
    const struct table_driver *table = disk.tables.items[0].driver;
    read_and_edit(table, dev);

    AUTO(check_result_free) struct check_result result = {0};
    AUTO_FREE partition_list partitions = {0};
    if (!check_table(unit_context(), table, dev, REPAIR_ALL, &result, ERR))
        return 0;
    require_repaired(&result);
    REQUIRE(result.errors_remain || table->list(dev, &partitions, ERR));
    return 0;
}
