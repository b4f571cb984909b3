/* Where the partitions of a GPT lie: all that is needed to keep out of them. */
#include "formats/table/mbr/mbr.h"

enum { HEADER_ENTRIES = 72, HEADER_COUNT = 80, HEADER_ENTRY_SIZE = 84, HEADER_SIZE = 92 };
enum { ENTRY_TYPE_SIZE = 16, ENTRY_FIRST = 32, ENTRY_LAST = 40, ENTRY_SIZE = 128 };
enum { MOST_ENTRIES = 4096, LARGEST_SECTOR = 4096 };

static bool list_entries(struct dev *dev, const uint8_t *header, uint64_t sector_size,
                         extent_list *partitions, struct error *err)
{
    const uint64_t sectors = dev->size / sector_size, start = get_le64(header + HEADER_ENTRIES);
    const uint64_t count = get_le32(header + HEADER_COUNT);
    const uint64_t step = get_le32(header + HEADER_ENTRY_SIZE);
    if (start >= sectors || count > MOST_ENTRIES || step < ENTRY_SIZE)
        return fail(err, ERR_DAMAGED, "the GPT's header is damaged");
    for (uint64_t i = 0; i < count; i++) {
        uint8_t entry[ENTRY_SIZE];
        TRY(dev_read(dev, start * sector_size + i * step, entry, sizeof entry, err));
        const uint64_t first = get_le64(entry + ENTRY_FIRST);
        const uint64_t last = LESSER(get_le64(entry + ENTRY_LAST), sectors - 1);
        if (!all_zero(entry, ENTRY_TYPE_SIZE) && first <= last)
            VEC_PUSH(partitions,
                     (struct extent){first * sector_size, (last - first + 1) * sector_size});
    }
    return true;
}

bool mbr_list_gpt(struct dev *dev, extent_list *partitions, struct error *err)
{
    static const char magic[] = "EFI PART";
    for (uint64_t sector_size = SECTOR_SIZE; sector_size <= LARGEST_SECTOR; sector_size *= 2) {
        uint8_t header[HEADER_SIZE];
        TRY(dev_read(dev, sector_size, header, sizeof header, err));
        if (memcmp(header, magic, strlen(magic)) == 0)
            return list_entries(dev, header, sector_size, partitions, err);
    }
    return fail(err, ERR_DAMAGED, "the GPT has no header");
}
