/* Programs that dump floppies fill each sector that they cannot read with a mark. */
#include "core/base/dump_filler.h"
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/check/blocks.h"
#include "core/check/state.h"
#include "core/fs/walk.h"

#include <inttypes.h>

enum { BATCH_SIZE = 64 * KIB };

/* A sector that cannot be read, as past the end of a truncated image, holds no filler. */
static bool find_filled_sectors(struct dev *dev, const struct claims *claims, struct bitset *filled)
{
    AUTO_FREE uint8_t *buffer = xmalloc(BATCH_SIZE);
    struct error ignored;
    bool any = false;
    for (struct extent bits = {0}; blocks_next_run(&claims->owned, claims->count, &bits);) {
        const struct extent bytes = layout_bytes_of(
            bitmap_layout(claims->bitmap), (struct extent){claims->first + bits.first, bits.count});
        for (uint64_t done = 0; done < bytes.count; done += BATCH_SIZE) {
            const size_t length = (size_t)LESSER(BATCH_SIZE, bytes.count - done);
            if (!dev_read(dev, bytes.first + done, buffer, length, &ignored))
                break;
            for (size_t at = 0; at < length; at += SECTOR_SIZE) {
                if (!is_dump_filler(buffer + at, SECTOR_SIZE))
                    continue;
                bitset_assign(filled, (bytes.first + done + at) / SECTOR_SIZE, 1, true);
                any = true;
            }
        }
    }
    return any;
}

static void report_file(struct check *check, const struct walk_step *step,
                        const struct bitset *filled)
{
    AUTO_FREE extent_list bytes = {0};
    struct error ignored; /* the driver has reported why a file cannot be mapped whole */
    struct extent found = {0};
    volume_map(check->volume, &step->node, &bytes, &ignored);
    for (size_t i = 0; i < bytes.count; i++) {
        const struct extent run = bytes.items[i];
        if (!range_fits(run.first, run.count, check->volume->fs->dev->size))
            continue;
        const uint64_t end = divide_up(run.first + run.count, SECTOR_SIZE);
        for (uint64_t at = run.first / SECTOR_SIZE; (at = bitset_find(filled, at, end, true)) < end;
             at++)
            if (found.count++ == 0)
                found.first = at;
    }
    if (found.count == 0)
        return;
    AUTO_FREE char *message =
        xasprintf("holds %" PRIu64 " sector%s, from %" PRIu64 " on, that could not be read when "
                  "the disk was dumped",
                  found.count, plural(found.count), found.first);
    check_record(check, &core_problems[CORE_BAD_SECTOR],
                 found.first * SECTOR_SIZE / check->volume->fs->block_size, step->path, false,
                 message);
}

bool check_bad_sector_filler(struct check *check, struct error *err)
{
    struct volume *volume = check->volume;
    const struct claims *claims = check_content_claims(check);
    AUTO(bitset_free) struct bitset filled = {0};
    if (check->quick || !check->root_known || !claims || volume->fs->dev->size > LARGEST_FLOPPY ||
        !find_filled_sectors(volume->fs->dev, claims, &filled))
        return true;
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (const struct walk_step *step;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            return true;
        if (step->node.type == NODE_FILE && !step->node.hard_link)
            report_file(check, step, &filled);
    }
}
