/* Finding where a file ends in its last block, by the zeros that follow. */
#include "core/base/bytes.h"
#include "core/check/flip_search.h"

enum { LARGEST_BLOCK = 1024, END_FIELD_BITS = 16 };

struct last_block {
    const struct stored_file *file;
    size_t size;
    uint8_t bytes[LARGEST_BLOCK];
};

static bool read_last(const struct flip_search *search, uint64_t block, struct last_block *last)
{
    const struct fs *fs = search->corrections->view.fs;
    struct extent area = last->file->inside;
    struct error ignored;
    if (area.count == 0)
        area = (struct extent){block * fs->block_size, fs->block_size};
    last->size = (size_t)area.count;
    return last->file->end_field.type && last->size <= sizeof last->bytes &&
           dev_read(fs->dev, area.first, last->bytes, last->size, &ignored);
}

/* How many bytes of the block are the file's; more than it has, if `end` is impossible. */
static size_t length_for(const struct last_block *last, uint32_t end)
{
    const size_t length = last->file->end_counts_unused ? last->size - end : end;
    return end > last->size || (length == 0 && last->file->inside.count == 0) ? SIZE_MAX : length;
}

static enum end_fit fit_of(const struct last_block *last, size_t length)
{
    if (length > last->size || !all_zero(last->bytes + length, last->size - length))
        return END_UNFIT;
    return length > 0 && length < last->size && last->bytes[length - 1] ? END_EXACT : END_POSSIBLE;
}

enum end_fit flip_search_end_fit(const struct flip_search *search, const struct stored_file *file,
                                 uint64_t block)
{
    struct last_block last = {file};
    return read_last(search, block, &last) ? fit_of(&last, length_for(&last, file->end))
                                           : END_UNFIT;
}

/*
 * Finds the value, one bit from the stated one, that fits best and at least as well as `least`.
 * False if there is none, or a tie.
 */
static bool find_end(const struct last_block *last, enum end_fit least, uint32_t *end)
{
    size_t ties = 0;
    for (unsigned bit = 0; bit < END_FIELD_BITS; bit++) {
        const uint32_t other = last->file->end ^ UINT32_C(1) << bit;
        const enum end_fit fit = fit_of(last, length_for(last, other));
        if (length_for(last, other) > last->size || fit < least)
            continue;
        ties = fit > least ? 1 : ties + 1;
        least = fit;
        *end = other;
    }
    return ties == 1;
}

static bool read_stated_last(const struct flip_search *search, struct last_block *last)
{
    const struct stored_file *file = last->file;
    if (file->extent_count == 0 || file->incomplete)
        return file->inside.count > 0 && read_last(search, 0, last);
    const struct stored_extent *extent =
        &search->extents.items[file->first_extent + file->extent_count - 1];
    return flip_search_in_range(search, extent->first, extent->count) &&
           read_last(search, (uint64_t)extent->first + extent->count - 1, last);
}

/*
 * Whether data follows the stated end. A single set bit there is taken for the flipped bit itself.
 */
static bool holds_more(const struct last_block *last)
{
    int bits = 0;
    for (size_t i = length_for(last, last->file->end); i < last->size; i++)
        bits += __builtin_popcount(last->bytes[i]);
    return bits > 1;
}

/*
 * What follows the end in a block of contents may be any writer's garbage, so there only an
 * impossible count is corrected. The rest of a header has to be zeros.
 */
void flip_search_correct_ends(struct flip_search *search, bool consistent)
{
    struct last_block unfit = {0};
    size_t unfit_count = 0;
    uint32_t end = 0;
    for (size_t i = 0; i < search->files.count; i++) {
        struct last_block last = {&search->files.items[i]};
        if (!read_stated_last(search, &last))
            continue;
        const size_t length = length_for(&last, last.file->end);
        if (length > last.size) {
            if (find_end(&last, END_UNFIT, &end))
                corrections_add(search->corrections, last.file->end_field, end);
        } else if (last.file->inside.count > 0 && fit_of(&last, length) == END_UNFIT) {
            unfit = last;
            unfit_count++;
        }
    }
    if (consistent && unfit_count == 1 && holds_more(&unfit) && find_end(&unfit, END_EXACT, &end))
        corrections_add(search->corrections, unfit.file->end_field, end);
}
