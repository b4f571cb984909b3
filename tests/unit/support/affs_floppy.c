#include "tests/unit/support/affs_floppy.h"

#include "core/base/text.h"

struct scratch floppy_new(const char *type)
{
    struct scratch floppy = scratch_volume(type, DD_BLOCKS * SECTOR_SIZE, NULL);
    scratch_unmount(&floppy);
    return floppy;
}

static uint32_t boot_sum(const struct scratch *floppy)
{
    uint64_t sum = 0;
    for (int at = 0; at < BOOT_SIZE; at += LONG_SIZE)
        sum += floppy_get(floppy, 0, at);
    while (sum > UINT32_MAX)
        sum = (sum >> 32) + (uint32_t)sum;
    return (uint32_t)sum;
}

void floppy_install_loader(struct scratch *floppy)
{
    floppy_fill_raw(floppy, 1);
    floppy_poke(floppy, 0, BOOT_SUM, 0);
    floppy_poke(floppy, 0, BOOT_SUM, ~boot_sum(floppy));
}

bool floppy_boots(const struct scratch *floppy)
{
    return boot_sum(floppy) == UINT32_MAX;
}

uint32_t floppy_add(struct scratch *floppy, const char *name, uint32_t size)
{
    scratch_mount(floppy, MOUNT_WRITE);
    const struct node file = scratch_add_file(floppy, &floppy->volume->root, name, size, size);
    scratch_unmount(floppy);
    return (uint32_t)file.id;
}

static uint64_t place_of(uint32_t block, int offset)
{
    return (uint64_t)block * SECTOR_SIZE + (uint64_t)(offset < 0 ? SECTOR_SIZE + offset : offset);
}

uint32_t floppy_get(const struct scratch *floppy, uint32_t block, int offset)
{
    uint8_t bytes[LONG_SIZE];
    ASSERT_OK(dev_read(floppy->dev, place_of(block, offset), bytes, sizeof bytes, ERR));
    return get_be32(bytes);
}

void floppy_poke(struct scratch *floppy, uint32_t block, int offset, uint32_t value)
{
    uint8_t bytes[LONG_SIZE];
    put_be32(bytes, value);
    ASSERT_OK(dev_write(floppy->dev, place_of(block, offset), bytes, sizeof bytes, ERR));
}

void floppy_set(struct scratch *floppy, uint32_t block, int offset, uint32_t value)
{
    const int sum = block == FLOPPY_BITMAP ? PAGE_SUM : AT_SUM;
    floppy_poke(floppy, block, sum,
                floppy_get(floppy, block, sum) + floppy_get(floppy, block, offset) - value);
    floppy_poke(floppy, block, offset, value);
}

static int word_of(uint32_t block)
{
    return PAGE_BITS + (int)((block - USUAL_BOOT_BLOCKS) / 32) * LONG_SIZE;
}

static uint32_t bit_of(uint32_t block)
{
    return UINT32_C(1) << (block - USUAL_BOOT_BLOCKS) % 32;
}

void floppy_mark(struct scratch *floppy, uint32_t block, bool used)
{
    const uint32_t word = floppy_get(floppy, FLOPPY_BITMAP, word_of(block)) & ~bit_of(block);
    floppy_set(floppy, FLOPPY_BITMAP, word_of(block), used ? word : word | bit_of(block));
}

bool floppy_is_used(const struct scratch *floppy, uint32_t block)
{
    const uint32_t bitmap = floppy_get(floppy, FLOPPY_ROOT, ROOT_PAGES);
    return !(floppy_get(floppy, bitmap, word_of(block)) & bit_of(block));
}

void floppy_fill_raw(struct scratch *floppy, uint32_t block)
{
    uint8_t bytes[SECTOR_SIZE];
    random_fill(&(struct random){block}, bytes, sizeof bytes);
    ASSERT_OK(dev_write(floppy->dev, place_of(block, 0), bytes, sizeof bytes, ERR));
}

bool floppy_holds_raw(const struct scratch *floppy, uint32_t block)
{
    uint8_t wanted[SECTOR_SIZE];
    uint8_t found[SECTOR_SIZE];
    random_fill(&(struct random){block}, wanted, sizeof wanted);
    ASSERT_OK(dev_read(floppy->dev, place_of(block, 0), found, sizeof found, ERR));
    return memcmp(wanted, found, sizeof found) == 0;
}

uint64_t floppy_digest(const struct scratch *floppy)
{
    const size_t size = (size_t)floppy->dev->size;
    AUTO_FREE uint8_t *bytes = xmalloc(size);
    ASSERT_OK(dev_read(floppy->dev, 0, bytes, size, ERR));
    return hash_bytes(0, bytes, size);
}

bool floppy_check(struct scratch *floppy, enum repair_policy policy, const char *ids)
{
    AUTO(check_result_free) struct check_result result = {0};
    AUTO_FREE char *found = xstrdup("");
    const struct mount_request request = {unit_context(), floppy->dev};
    ASSERT(scratch_probe(floppy->dev) == floppy->driver);
    ASSERT_OK(check_volume(floppy->driver, &request, policy, &result, ERR));
    for (size_t i = 0; i < result.findings.count; i++) {
        AUTO_FREE char *before = found;
        found = xasprintf("%s%s%s", before, i > 0 ? " " : "", result.findings.items[i].problem->id);
    }
    ASSERT_TEXT(found, ids);
    return result.errors_remain;
}

bool floppy_reads_with_hole(struct scratch *floppy, const char *name, uint32_t size,
                            struct extent hole)
{
    const struct mount_request request = {unit_context(), floppy->dev, .purpose = MOUNT_READ};
    AUTO(volume_release) struct volume *volume = NULL;
    AUTO(reader_release) struct reader *original = reader_of_seed(size);
    AUTO(reader_release) struct reader *contents = NULL;
    AUTO_FREE uint8_t *wanted = xmalloc(size + 1);
    AUTO_FREE uint8_t *found = xmalloc(size + 1);
    struct node file = {0};
    ASSERT_OK(volume_mount(floppy->driver, &request, "", &volume, ERR));
    TRY(volume_lookup(volume, volume->root.id, name, &file, ERR) && file.size == size);
    TRY(volume_read(volume, &file, name, &contents, ERR));
    ASSERT_OK(reader_read(original, wanted, size, ERR) && reader_read(contents, found, size, ERR));
    memset(wanted + hole.first, 0, (size_t)hole.count);
    return memcmp(wanted, found, size) == 0;
}

bool floppy_reads(struct scratch *floppy, const char *name, uint32_t size)
{
    return floppy_reads_with_hole(floppy, name, size, (struct extent){0});
}
