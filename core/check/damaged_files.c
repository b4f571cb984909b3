#include "core/check/damaged_files.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/check/blocks.h"
#include "core/check/state.h"

#include <inttypes.h>

/* One block of a table holds at least this many extents. The spare blocks are for lost+found. */
enum { EXTENTS_IN_BLOCK = 50, SPARE_BLOCKS = 4 };

static bool add_zeros(struct fs *fs, uint64_t count, extent_list *blocks, struct error *err)
{
    AUTO_FREE extent_list taken = {0};
    TRY(bitmap_take(fs->bitmap, count, &taken, err));
    for (size_t i = 0; i < taken.count; i++) {
        const struct extent run = taken.items[i];
        TRY(dev_zero(fs->dev, run.first * fs->block_size, run.count * fs->block_size, err));
        extents_add(blocks, run.first, run.count);
    }
    return true;
}

bool damaged_file_fill_holes(struct fs *fs, struct check *check, const struct problem *problem,
                             uint64_t owner, extent_list *blocks, struct error *err)
{
    const uint64_t needed = extents_hole_total(blocks);
    uint64_t room = 0;
    if (needed == 0)
        return true;
    TRY(blocks_count_room(fs->bitmap, &room, err));
    const bool fits = needed + needed / EXTENTS_IN_BLOCK + SPARE_BLOCKS <= room;
    if (!fits)
        check_report(check, problem, owner,
                     "the volume has no room for %" PRIu64
                     " bytes of zeros, so what follows a hole moves up",
                     needed * fs->block_size);
    AUTO_FREE extent_list old = *blocks;
    *blocks = (extent_list){0};
    for (size_t i = 0; i < old.count; i++) {
        if (old.items[i].first != EXTENT_HOLE)
            extents_add(blocks, old.items[i].first, old.items[i].count);
        else if (fits)
            TRY(add_zeros(fs, old.items[i].count, blocks, err));
    }
    return true;
}

static int compare_headers(const void *left, const void *right)
{
    const uint64_t a = ((const struct headless_file *)left)->node.id;
    const uint64_t b = ((const struct headless_file *)right)->node.id;
    return (a > b) - (a < b);
}

/* A header that is free, or something else's, says nothing about the blocks after it. */
static void keep_leaked_headers(struct claims *claims, headless_list *files)
{
    size_t kept = 0;
    uint64_t leaked = 0;
    bool more = claims_next_leaked(claims, &leaked);
    qsort(files->items, files->count, sizeof *files->items, compare_headers);
    for (size_t i = 0; more && i < files->count; i++) {
        if (leaked < files->items[i].node.id) {
            leaked = files->items[i].node.id;
            more = claims_next_leaked(claims, &leaked);
        }
        if (more && leaked == files->items[i].node.id)
            files->items[kept++] = files->items[i];
    }
    files->count = kept;
}

/* Leaves the list empty if the blocks hold only zeros, as after damage to the bitmap. */
static bool gather(struct fs *fs, struct claims *claims, const struct bitset *expendable,
                   uint64_t end, struct headless_file *file, struct error *err)
{
    AUTO_FREE uint8_t *bytes = xmalloc(fs->block_size);
    bool blank = true;
    for (uint64_t at = file->node.id + 1; claims_next_leaked(claims, &at) && at < end; at++) {
        if (bitset_has(expendable, at))
            continue;
        extents_add(&file->blocks, at, 1);
        TRY(!blank || dev_read(fs->dev, at * fs->block_size, bytes, fs->block_size, err));
        blank = blank && all_zero(bytes, fs->block_size);
    }
    if (blank)
        file->blocks.count = 0;
    file->node.size = extents_total(&file->blocks) * fs->block_size;
    return true;
}

static bool report(struct check *check, const struct problem *problem, struct headless_file *file)
{
    if (!file->node.name[0]) {
        AUTO_FREE char *number = xasprintf("%" PRIu64, file->node.id);
        text_copy(file->node.name, sizeof file->node.name, number);
    }
    file->node.parent = NO_BLOCK;
    check_at_dir(check, NO_BLOCK);
    check_at_entry(check, file->node.name);
    return check_report(check, problem, file->blocks.items[0].first,
                        "%" PRIu64 " bytes have lost their header, and with it their exact size",
                        file->node.size);
}

bool headless_files_gather(struct fs *fs, struct check *check, struct claims *claims,
                           const struct problem *problem, headless_list *files, struct error *err)
{
    uint64_t room = 0;
    if (check_is_quick(check))
        files->count = 0;
    if (files->count == 0)
        return true;
    keep_leaked_headers(claims, files);
    TRY(blocks_count_room(fs->bitmap, &room, err));
    for (size_t i = 0; i < files->count; i++)
        TRY(gather(fs, claims, &check->history->expendable,
                   i + 1 < files->count ? files->items[i + 1].node.id : NO_BLOCK, &files->items[i],
                   err));

    size_t kept = 0;
    for (size_t i = 0; i < files->count; i++) {
        struct headless_file file = files->items[i];
        const uint64_t needed = 2 + file.blocks.count / EXTENTS_IN_BLOCK;
        const bool possible = file.blocks.count > 0 && needed + SPARE_BLOCKS <= room;
        for (size_t n = 0; possible && n < file.blocks.count; n++)
            claim_contents(claims, file.blocks.items[n].first, file.blocks.items[n].count);
        if (possible && report(check, problem, &file)) {
            room -= needed;
            files->items[kept++] = file;
        } else {
            free(file.blocks.items);
        }
    }
    files->count = kept;
    check_at_volume(check);
    return true;
}

void headless_list_free(headless_list *files)
{
    for (size_t i = 0; i < files->count; i++)
        free(files->items[i].blocks.items);
    free(files->items);
}
