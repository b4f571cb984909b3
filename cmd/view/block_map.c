#include "cmd/view/block_map.h"

#include "cmd/view/console.h"
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/base/units.h"

#include <inttypes.h>

enum { COLUMNS = 64, MOST_ROWS = 16, PARTIAL_SHADES = 3 };

/* From free to full. Only a cell that is wholly one or the other gets the first or the last. */
static const char *const shades[] = {"·", "░", "▒", "▓", "█"};

static bool print_cell(struct bitmap *bitmap, uint64_t first, uint64_t count, bool coloured,
                       struct error *err)
{
    uint64_t free_count = 0;
    TRY(bitmap_count_free(bitmap, first, count, &free_count, err));
    const uint64_t used = count - free_count;
    const uint64_t shade = used == 0 ? 0 : 1 + used * PARTIAL_SHADES / count;
    print_text(shades[shade], used == 0 ? DIM : GREEN, coloured);
    return true;
}

bool print_block_map(struct volume *volume, struct error *err)
{
    struct bitmap *bitmap = volume->fs->bitmap;
    if (!bitmap)
        return fail(err, ERR_DAMAGED, "the bitmap cannot be read");
    const struct bitmap_layout *layout = bitmap_layout(bitmap);
    const uint64_t end = layout->first + layout->count;
    const uint64_t per_cell = divide_up(end, (uint64_t)COLUMNS * MOST_ROWS);
    const int digits = snprintf(NULL, 0, "%" PRIu64, end);
    const bool coloured = colour_wanted();
    putchar('\n');
    for (uint64_t row = 0; row < end; row += per_cell * COLUMNS) {
        printf("  %*" PRIu64 " ", digits, row);
        for (uint64_t at = row; at < LESSER(end, row + per_cell * COLUMNS); at += per_cell)
            TRY(print_cell(bitmap, at, LESSER(per_cell, end - at), coloured, err));
        putchar('\n');
    }
    printf("  %*s %s free  %s%s%s partly used  %s used   one cell is %" PRIu64 " %s%s (%s)\n",
           digits, "", shades[0], shades[1], shades[2], shades[3], shades[4], per_cell,
           layout->unit, plural(per_cell), SIZE_TEXT(per_cell * layout->block_size));
    return true;
}
