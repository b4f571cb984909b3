/* Finds the blocks of files whose anodes are destroyed, among those that nothing else owns. */
#include "formats/fs/pfs3/checker.h"

static bool could_continue(struct pfs3_checker *self, struct anode anode, uint64_t missing)
{
    return anode.count > 0 && anode.count <= missing && pfs3_holds_data(self->fs, anode) &&
           (anode.next == 0) == (anode.count == missing) &&
           pfs3_blocks_are_leaked(self, anode.first, anode.count);
}

/* Finds the newest version of an anode that fits. Its count is 0 if there is none. */
static bool find_version(struct pfs3_checker *self, uint32_t number, uint64_t missing,
                         struct anode *anode, struct error *err)
{
    struct pfs3 *fs = self->fs;
    uint8_t bytes[LARGEST_BLOCK];
    if (pfs3_get_anode(fs, number, anode, err) && could_continue(self, *anode, missing))
        return true;
    TRY(pfs3_scan_headers(fs, SCAN_ALL, err));
    const uint32_t position = pfs3_anode_position(fs, number);
    const struct header_list copies =
        pfs3_find_headers(fs, ID_ANODES, position / fs->anodes_per_block);
    for (size_t i = 0; i < copies.count; i++) {
        TRY(pfs3_read_block(fs, copies.items[i].block, bytes, err));
        *anode = pfs3_decode_anode(bytes, position % fs->anodes_per_block);
        if (could_continue(self, *anode, missing))
            return true;
    }
    *anode = (struct anode){0};
    return true;
}

static void give_blocks(struct pfs3_checker *self, struct edit *file, struct extent run,
                        const char *how)
{
    claim_contents(self->data, run.first, run.count);
    extents_add(&file->blocks, run.first, run.count);
    file->recovery = how;
}

bool pfs3_recover_from_old_anodes(struct pfs3_checker *self, uint32_t number, struct edit *file,
                                  struct error *err)
{
    AUTO_FREE extent_list found = {0};
    AUTO_FREE struct map met = {0};
    uint64_t missing = pfs3_blocks_needed(self, &file->entry) - extents_total(&file->blocks);
    for (struct anode anode; missing > 0; missing -= anode.count, number = anode.next) {
        if (!pfs3_anode_can_exist(self->fs, number) || !map_add(&met, number))
            return true;
        TRY(find_version(self, number, missing, &anode, err));
        if (anode.count == 0)
            return true;
        extents_add(&found, anode.first, anode.count);
    }
    for (size_t i = 0; i < found.count; i++)
        give_blocks(self, file, found.items[i], "through an older copy of its anodes");
    return true;
}

void pfs3_list_leaked_runs(struct pfs3_checker *self, extent_list *runs)
{
    for (uint64_t block = 0; claims_next_leaked(self->data, &block); block++) {
        struct error ignored;
        uint64_t free_count = 0;
        if (bitmap_count_free(self->fs->fs.bitmap, block, 1, &free_count, &ignored))
            extents_add(runs, block, 1);
    }
}

bool pfs3_length_without_zeros(struct pfs3_checker *self, uint64_t block, uint32_t *length,
                               struct error *err)
{
    const struct fs *fs = &self->fs->fs;
    uint8_t bytes[LARGEST_BLOCK];
    *length = fs->block_size;
    if (!dev_read(fs->dev, block * fs->block_size, bytes, fs->block_size, err))
        return err->code == ERR_DAMAGED;
    while (*length > 0 && bytes[*length - 1] == 0)
        --*length;
    return true;
}

struct blockless_file {
    struct edit *file;
    uint64_t blocks;
};

typedef VEC(struct blockless_file) blockless_list;

static int by_anode(const void *left, const void *right)
{
    const uint32_t a = ((const struct blockless_file *)left)->file->entry.anode;
    const uint32_t b = ((const struct blockless_file *)right)->file->entry.anode;
    return (a > b) - (a < b);
}

/* Whether the files from `from` on fill the run exactly, each with only zeros after its end. */
static bool fills_run(struct pfs3_checker *self, const blockless_list *files, size_t from,
                      struct extent run, bool *fills, struct error *err)
{
    size_t end = from;
    uint64_t total = 0;
    while (end < files->count && total < run.count && !files->items[end].file->recovery)
        total += files->items[end++].blocks;
    *fills = total == run.count;
    for (size_t i = from; *fills && i < end; i++) {
        const uint64_t size = files->items[i].file->entry.size;
        uint32_t tail = 0;
        run.first += files->items[i].blocks;
        TRY(pfs3_length_without_zeros(self, run.first - 1, &tail, err));
        *fills = (files->items[i].blocks - 1) * self->fs->fs.block_size + tail <= size;
    }
    return true;
}

static bool assign_run(struct pfs3_checker *self, const blockless_list *files, struct extent run,
                       struct error *err)
{
    size_t matches = 0;
    size_t at = 0;
    for (size_t from = 0; from < files->count; from++) {
        bool fills = false;
        TRY(fills_run(self, files, from, run, &fills, err));
        matches += fills;
        at = fills ? from : at;
    }
    for (; matches == 1 && run.count > 0; at++) {
        const struct blockless_file match = files->items[at];
        give_blocks(self, match.file, (struct extent){run.first, match.blocks}, "by its size");
        run.first += match.blocks;
        run.count -= match.blocks;
    }
    return true;
}

/* If there is just one hole and one leaked run, and they are equally long, the run fills it. */
static void fill_only_hole(struct pfs3_checker *self)
{
    AUTO_FREE extent_list runs = {0};
    if (self->zeros_needed == 0 || self->broken_files.count != 1)
        return;
    pfs3_list_leaked_runs(self, &runs);
    struct edit *file = self->broken_files.items;
    for (size_t i = 0; i < file->blocks.count && runs.count == 1; i++) {
        struct extent *hole = &file->blocks.items[i];
        if (hole->first != EXTENT_HOLE || hole->count != self->zeros_needed ||
            hole->count != runs.items[0].count)
            continue;
        *hole = runs.items[0];
        claim_contents(self->data, hole->first, hole->count);
        file->recovery = "by the size of the gap";
    }
}

/* Files that were written one after another have their anodes and blocks in the same order. */
bool pfs3_recover_by_sizes(struct pfs3_checker *self, struct error *err)
{
    enum { MOST_STEPS = 1 << 28 };
    AUTO_FREE blockless_list files = {0};
    AUTO_FREE extent_list runs = {0};
    fill_only_hole(self);
    for (size_t i = 0; i < self->broken_files.count; i++) {
        struct edit *file = &self->broken_files.items[i];
        const uint64_t blocks = pfs3_blocks_needed(self, &file->entry);
        if (file->blocks.count == 0 && blocks > 0)
            VEC_PUSH(&files, (struct blockless_file){file, blocks});
    }
    if (files.count == 0)
        return true;
    qsort(files.items, files.count, sizeof *files.items, by_anode);
    pfs3_list_leaked_runs(self, &runs);
    const uint64_t affordable = MOST_STEPS / files.count / files.count;
    for (size_t i = 0; i < LESSER(runs.count, affordable); i++)
        TRY(progress(self->fs->fs.context, 0, err) && assign_run(self, &files, runs.items[i], err));
    return true;
}
