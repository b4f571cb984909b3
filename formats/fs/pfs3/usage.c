/* Loads the bitmaps and the deldir once, for all the audits of a pass. */
#include "formats/fs/pfs3/audit.h"

uint64_t pfs3_usage_position(const struct pfs3 *fs, uint64_t data_block)
{
    return round_up(fs->reserved_count, WORD_BITS) + data_block - fs->data_start;
}

uint64_t pfs3_count_set_bits(const struct bitset *set, uint64_t first, uint64_t count)
{
    uint64_t members = 0;
    const uint64_t end = first + count;
    for (uint64_t at = first; (at = bitset_find(set, at, end, true)) < end;) {
        const uint64_t stop = bitset_find(set, at, end, false);
        members += stop - at;
        at = stop;
    }
    return members;
}

static bool load_used(struct usage *self, struct bitmap *bitmap, uint64_t position,
                      struct error *err)
{
    const struct bitmap_layout *layout = bitmap_layout(bitmap);
    const size_t word_count = layout->page_size / sizeof(uint32_t);
    AUTO_FREE uint32_t *words = xmalloc(layout->page_size);
    for (uint64_t page = 0; page * word_count * WORD_BITS < layout->count; page++) {
        TRY(bitmap_read_page(bitmap, page, words, err));
        for (size_t i = 0; i < word_count; i++)
            words[i] = ~words[i];
        bitset_put_words(&self->used, position / WORD_BITS + page * word_count, words, word_count);
    }
    bitset_assign(&self->used, position + layout->count, word_count * WORD_BITS, false);
    return true;
}

bool pfs3_usage_load(struct usage *self, struct pfs3_checker *checker, struct error *err)
{
    struct pfs3 *fs = checker->fs;
    AUTO_FREE extent_list postponed = {0};
    self->checker = checker;
    TRY(load_used(self, fs->reserved, 0, err));
    TRY(load_used(self, fs->fs.bitmap, pfs3_usage_position(fs, fs->data_start), err));
    const uint64_t end = fs->reserved_count;
    for (uint64_t at = 0; (at = bitset_find(&self->used, at, end, true)) < end; at++)
        if (claimed(checker->reserved, at))
            bitset_assign(&self->used, at, 1, false);
    pfs3_postponed_blocks(&checker->postponed, &postponed);
    for (size_t i = 0; i < postponed.count; i++)
        bitset_assign(&self->used, pfs3_usage_position(fs, postponed.items[i].first),
                      postponed.items[i].count, false);
    self->used_count =
        pfs3_count_set_bits(&self->used, 0, pfs3_usage_position(fs, fs->block_count));
    return pfs3_add_deleted_anodes(fs, &self->deleted_anodes, err);
}

void pfs3_usage_free(struct usage *self)
{
    bitset_free(&self->used);
    bitset_free(&self->deleted_anodes);
}
