#include "tests/unit/support/scratch.h"

#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "core/fs/format.h"
#include "core/fs/walk.h"

#include <inttypes.h>

struct scratch scratch_disk(uint64_t size)
{
    struct dev *blank = dev_blank(size);
    return (struct scratch){.blank = blank, .dev = overlay_open(blank)};
}

bool scratch_format(struct scratch *scratch, const char *type, const char *options)
{
    AUTO(format_plan_free) struct format_plan plan = {0};
    TRY(format_plan_start(unit_context(), type, &plan, ERR));
    TRY(!options || format_plan_options(&plan, options, ERR));
    TRY(format_volume(&plan, scratch->dev, ERR));
    scratch->driver = plan.driver;
    scratch_mount(scratch, MOUNT_WRITE);
    return true;
}

struct scratch scratch_volume(const char *type, uint64_t size, const char *options)
{
    struct scratch scratch = scratch_disk(size);
    ASSERT_OK(scratch_format(&scratch, type, options));
    return scratch;
}

void scratch_free(struct scratch *scratch)
{
    volume_unmount(scratch->volume);
    dev_close(scratch->dev);
    dev_close(scratch->blank);
    *scratch = (struct scratch){0};
}

static void flush(struct scratch *scratch)
{
    if (scratch->volume)
        ASSERT_OK(volume_flush(scratch->volume, ERR));
}

void scratch_unmount(struct scratch *scratch)
{
    flush(scratch);
    volume_unmount(scratch->volume);
    scratch->volume = NULL;
}

void scratch_mount(struct scratch *scratch, enum mount_purpose purpose)
{
    scratch_unmount(scratch);
    struct mount_request request = {unit_context(), scratch->dev, .purpose = purpose};
    ASSERT_OK(volume_mount(scratch->driver, &request, "scratch::", &scratch->volume, ERR));
}

struct seeded_reader {
    struct reader reader;
    struct random random;
    uint8_t page[256];
    size_t left; /* at the end of `page` */
};

static bool seeded_read(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct seeded_reader *seeded = (struct seeded_reader *)reader;
    for (size_t done = 0; done < length;) {
        if (seeded->left == 0) {
            /* A change of one word makes the page unique, and costs little. */
            put_be64(seeded->page, random_next(&seeded->random));
            seeded->left = sizeof seeded->page;
        }
        size_t part = LESSER(seeded->left, length - done);
        memcpy((uint8_t *)buffer + done, seeded->page + sizeof seeded->page - seeded->left, part);
        seeded->left -= part;
        done += part;
    }
    return true;
}

static void seeded_close(struct reader *reader)
{
    free(reader);
}

struct reader *reader_of_seed(uint64_t seed)
{
    struct seeded_reader *seeded = xmalloc(sizeof *seeded);
    *seeded = (struct seeded_reader){{seeded_read, seeded_close}, {seed}};
    random_fill(&seeded->random, seeded->page, sizeof seeded->page);
    return &seeded->reader;
}

struct node scratch_add_file(struct scratch *scratch, const struct node *dir, const char *name,
                             uint64_t size, uint64_t seed)
{
    struct node file = {.type = NODE_FILE, .size = size};
    AUTO(reader_release) struct reader *data = reader_of_seed(seed);
    ASSERT_OK(volume_create(scratch->volume, dir, name, &file, data, ERR));
    return file;
}

struct node scratch_add_dir(struct scratch *scratch, const struct node *dir, const char *name)
{
    struct node made = {.type = NODE_DIR};
    ASSERT_OK(volume_create(scratch->volume, dir, name, &made, NULL, ERR));
    return made;
}

bool file_matches_seed(struct volume *volume, const struct node *file, uint64_t seed)
{
    AUTO(reader_release) struct reader *expected = reader_of_seed(seed);
    AUTO(reader_release) struct reader *actual = NULL;
    TRY(volume_read(volume, file, file->name, &actual, ERR));
    uint8_t wanted[16384], got[sizeof wanted];
    for (uint64_t done = 0; done < file->size; done += sizeof got) {
        size_t part = (size_t)LESSER(sizeof got, file->size - done);
        TRY(reader_read(expected, wanted, part, ERR) && reader_read(actual, got, part, ERR));
        if (memcmp(wanted, got, part) != 0)
            return fail(ERR, ERR_DAMAGED, "%s differs after byte %" PRIu64, file->name, done);
    }
    return true;
}

uint64_t scratch_free_bytes(struct scratch *scratch)
{
    struct fs_info info;
    ASSERT_OK(volume_describe(scratch->volume, &info, ERR));
    free(info.facts.items);
    return info.free_bytes;
}

/* A sector that begins with a header counts as metadata, whatever follows. */
static void find_contents(struct volume *volume, struct bitset *contents)
{
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (const struct walk_step *step; walk_next(walk, &step, ERR) && step;) {
        AUTO_FREE extent_list pieces = {0};
        if (step->node.type == NODE_FILE)
            ASSERT_OK(volume->fs->driver->map(volume->fs, &step->node, &pieces, ERR));
        for (size_t i = 0; i < pieces.count; i++) {
            const struct extent piece = pieces.items[i];
            const uint64_t first = divide_up(piece.first, SECTOR_SIZE);
            bitset_assign(contents, first,
                          divide_up(piece.first + piece.count, SECTOR_SIZE) - first, true);
        }
    }
}

extent_list scratch_metadata(struct scratch *scratch)
{
    extent_list sectors = {0};
    AUTO(bitset_free) struct bitset contents = {0};
    flush(scratch);
    find_contents(scratch->volume, &contents);
    for (uint64_t sector = 0; sector < scratch->dev->size / SECTOR_SIZE; sector++) {
        uint8_t bytes[SECTOR_SIZE];
        if (bitset_has(&contents, sector))
            continue;
        ASSERT_OK(dev_read(scratch->dev, sector * SECTOR_SIZE, bytes, sizeof bytes, ERR));
        if (!all_zero(bytes, sizeof bytes))
            extents_add(&sectors, sector, 1);
    }
    return sectors;
}

void scratch_flip(struct dev *dev, uint64_t offset, unsigned bit)
{
    uint8_t byte = 0;
    ASSERT_OK(dev_read(dev, offset, &byte, 1, ERR));
    byte ^= (uint8_t)(1U << bit);
    ASSERT_OK(dev_write(dev, offset, &byte, 1, ERR));
}

const struct driver *scratch_probe(struct dev *dev)
{
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    return volume_probe(unit_context(), dev, &(struct geometry){0}, &driver, &confidence, ERR)
               ? driver
               : NULL;
}

void assert_no_errors(const struct check_result *result)
{
    if (!result->errors_remain)
        return;
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct finding *finding = &result->findings.items[i];
        unit_remark("%s, block %" PRId64 ", %s: %s", finding->problem->id, (int64_t)finding->block,
                    finding->path ? finding->path : "no path", finding->message);
    }
    FAIL("the volume is damaged");
}

void scratch_assert_clean(struct scratch *scratch)
{
    flush(scratch);
    struct mount_request request = {unit_context(), scratch->dev, .purpose = MOUNT_CHECK};
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_volume(scratch->driver, &request, REPAIR_NONE, &result, ERR));
    assert_no_errors(&result);
}
