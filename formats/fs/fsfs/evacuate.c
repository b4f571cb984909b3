/* Moving everything off the blocks that have gone bad, or that the list of those grows into. */
#include "core/base/text.h"
#include "formats/fs/fsfs/internal.h"

#include <inttypes.h>

struct folder_move {
    uint32_t from, to, container;
    char *path;
};

struct mover {
    struct fsfs *self;
    struct bitset to_vacate; /* nothing is written to these */
    VEC(struct folder_move) folders;
    struct map met;
};

static void mover_free(struct mover *mover)
{
    bitmap_pin(mover->self->fs.bitmap, NULL);
    bitset_free(&mover->to_vacate);
    for (size_t i = 0; i < mover->folders.count; i++)
        free(mover->folders.items[i].path);
    free(mover->folders.items);
    map_free(&mover->met);
}

static bool must_vacate(const struct mover *mover, struct extent run)
{
    return bitset_any(&mover->to_vacate, run.first, run.count);
}

/* Replaces `*block` with a new one, if it must be vacated. */
static bool replace_if_vacated(struct mover *mover, uint32_t *block, bool of_folder,
                               struct error *err)
{
    uint64_t taken = 0;
    if (!bitset_has(&mover->to_vacate, *block))
        return true;
    if (of_folder)
        return fsfs_take_folder_block(mover->self, block, err);
    TRY(bitmap_take_run(mover->self->fs.bitmap, 1, &taken, err));
    *block = (uint32_t)taken;
    return true;
}

static bool move_data_block(struct mover *mover, uint32_t block, const char *path,
                            extent_list *data, struct error *err)
{
    uint8_t bytes[BLOCK_BYTES];
    if (!fsfs_read(mover->self, block, bytes, err)) {
        TRY(err->code == ERR_IO);
        notify(mover->self->fs.context, NOTICE_MISSED,
               "%s: the KiB from byte %" PRIu64 " on cannot be read, and is now zeros", path,
               extents_total(data) * BLOCK_BYTES);
        memset(bytes, 0, sizeof bytes);
    }
    TRY(replace_if_vacated(mover, &block, false, err));
    extents_add(data, block, 1);
    return fsfs_write(mover->self, block, bytes, err);
}

static bool move_contents(struct mover *mover, uint8_t *head, const char *path, struct error *err)
{
    AUTO(fsfs_table_free) struct file_table old = {0};
    AUTO(fsfs_table_free) struct file_table moved = {0};
    TRY(fsfs_table_read(mover->self, head, NULL, &old, err));
    bool changed = false;
    for (size_t i = 0; i < old.fa_blocks.count; i++)
        changed |= bitset_has(&mover->to_vacate, old.fa_blocks.items[i]);
    for (size_t i = 0; i < old.data.count; i++) {
        const uint64_t end = old.data.items[i].first + old.data.items[i].count;
        for (uint64_t at = old.data.items[i].first, bad = 0; at < end; at = bad + 1) {
            bad = bitset_find(&mover->to_vacate, at, end, true);
            extents_add(&moved.data, at, bad - at);
            changed |= bad < end;
            TRY(bad == end || move_data_block(mover, (uint32_t)bad, path, &moved.data, err));
        }
    }
    return !changed || (fsfs_table_release_fa_blocks(mover->self, &old, err) &&
                        fsfs_table_write(mover->self, head, &moved, err));
}

static bool move_head(struct mover *mover, uint8_t *head, uint32_t container, struct error *err)
{
    AUTO_FREE acl_list acl = {0};
    put_le32(head + HEAD_CONTAINER, container);
    return !must_vacate(mover, fsfs_acl_run(head)) ||
           (fsfs_acl_read(mover->self, head, &acl, err) &&
            fsfs_acl_write(mover->self, head, &acl, err));
}

static bool move_file(struct mover *mover, uint32_t *block, uint32_t container, const char *path,
                      struct error *err)
{
    uint8_t head[BLOCK_BYTES];
    uint8_t before[BLOCK_BYTES];
    const uint32_t from = *block;
    TRY(fsfs_head_read(mover->self, from, head, err));
    memcpy(before, head, sizeof before);
    TRY(replace_if_vacated(mover, block, false, err));
    TRY(move_head(mover, head, container, err));
    TRY(get_le32(head + HEAD_COUNT) == 0 || move_contents(mover, head, path, err));
    return (*block == from && memcmp(head, before, sizeof head) == 0) ||
           fsfs_write(mover->self, *block, head, err);
}

/* A folder is only given its new block here, and moves when its turn comes. */
static bool move_entry(struct mover *mover, struct record *record, const struct folder_move *folder,
                       struct error *err)
{
    AUTO_FREE char *name = xstrndup(record->name, record->name_length);
    AUTO_FREE char *path = path_join(folder->path, name);
    const uint32_t from = record->block;
    if (!map_add(&mover->met, from))
        return fail(err, ERR_DAMAGED, "%s: is listed in a second place", path);
    if (record->kind != RECORD_FOLDER)
        return move_file(mover, &record->block, folder->to, path, err) || fail_at(err, "%s", path);
    TRY(replace_if_vacated(mover, &record->block, true, err));
    VEC_PUSH(&mover->folders, (struct folder_move){from, record->block, folder->to, xstrdup(path)});
    return true;
}

static bool move_folder(struct mover *mover, struct folder_move folder, struct error *err)
{
    AUTO(fsfs_chain_free) struct chain chain = {mover->self, folder.from, folder.from};
    struct page page;
    for (uint32_t target = folder.to; chain.next; target = page.next) {
        TRY(progress(mover->self->fs.context, 0, err) && fsfs_chain_read(&chain, &page, err));
        if (page.garbled)
            return fail(err, ERR_DAMAGED, "%s: the folder's records are garbled", folder.path);
        bool changed = folder.to != folder.from || target != page.block;
        if (page.block == folder.from) {
            changed |= get_le32(page.bytes + HEAD_CONTAINER) != folder.container ||
                       must_vacate(mover, fsfs_acl_run(page.bytes));
            TRY(move_head(mover, page.bytes, folder.container, err));
        }
        for (size_t i = 0; i < page.count; i++) {
            changed |= bitset_has(&mover->to_vacate, page.records[i].block);
            TRY(move_entry(mover, &page.records[i], &folder, err));
        }
        TRY(!page.next || replace_if_vacated(mover, &page.next, true, err));
        page.folder = folder.to;
        page.block = target;
        if (changed || page.next != chain.next)
            TRY(fsfs_page_write(mover->self, &page, err));
    }
    return true;
}

/* The band is only a preference, so without room for a new one the old will do. */
static bool move_band(struct fsfs *self, struct error *err)
{
    uint64_t first = 0;
    if (!bitmap_take_run(self->fs.bitmap, self->volume.band_length, &first, err))
        return err->code == ERR_NO_SPACE;
    self->volume.band = (uint32_t)first;
    return bitmap_release(self->fs.bitmap, first, self->volume.band_length, err);
}

/* The bitmap is read into memory page by page, and flushed only to its new place. */
static bool move_bitmap(struct fsfs *self, uint64_t to, struct error *err)
{
    struct bitmap *old = self->fs.bitmap;
    const struct bitmap_layout *layout = bitmap_layout(old);
    TRY(bitmap_release(old, self->volume.bitmap, self->volume.bitmap_length, err));
    TRY(dev_zero(self->fs.dev, to * BLOCK_BYTES, (uint64_t)self->volume.bitmap_length * BLOCK_BYTES,
                 err));
    self->volume.free += (uint32_t)bitmap_collect_change(old);
    self->volume.bitmap = (uint32_t)to;
    self->fs.bitmap = NULL;
    fsfs_open_bitmap(self);
    AUTO_FREE uint32_t *words = xmalloc(layout->page_size);
    bool done = true;
    for (uint64_t page = 0; done && page * layout->page_size * 8 < layout->count; page++) {
        done = bitmap_read_page(old, page, words, err);
        const bool all_free = words[0] == UINT32_MAX &&
                              memcmp(words, words + 1, layout->page_size - sizeof *words) == 0;
        if (done && !all_free)
            bitmap_replace_page(self->fs.bitmap, page, words);
    }
    bitmap_close(old);
    return done;
}

bool fsfs_evacuate(struct fsfs *self, const struct bad_list *list, struct error *err)
{
    struct volume_block *volume = &self->volume;
    AUTO(mover_free) struct mover mover = {self};
    bitset_assign(&mover.to_vacate, 0, list->end, true);
    for (uint64_t at = 0;
         (at = bitset_find(&list->blocks, at, volume->total, true)) < volume->total;)
        bitset_assign(&mover.to_vacate, at++, 1, true);
    TRY(fsfs_bad_list_mark(self, list, err));
    bitmap_pin(self->fs.bitmap, &mover.to_vacate);

    /* The one long run is found before single blocks are taken out of it. */
    uint64_t new_bitmap = 0;
    if (must_vacate(&mover, (struct extent){volume->bitmap, volume->bitmap_length}))
        TRY(bitmap_take_run(self->fs.bitmap, volume->bitmap_length, &new_bitmap, err));
    const uint32_t root = volume->root;
    TRY(replace_if_vacated(&mover, &volume->root, true, err));
    map_add(&mover.met, root);
    VEC_PUSH(&mover.folders, (struct folder_move){root, volume->root, volume->root, xstrdup("")});
    for (size_t i = 0; i < mover.folders.count; i++)
        TRY(move_folder(&mover, mover.folders.items[i], err));
    TRY(volume->band >= list->end || move_band(self, err));
    TRY(!new_bitmap || move_bitmap(self, new_bitmap, err));
    return fsfs_flush(&self->fs, err) && fsfs_bad_list_write(self, list, err);
}

bool fsfs_add_bad_blocks(struct fs *fs, const char *list_path, bool *any_new, struct error *err)
{
    AUTO(fsfs_bad_list_free) struct bad_list list = {0};
    TRY(fsfs_bad_list_read(fsfs_of(fs), &list, err));
    const uint64_t known = list.count;
    TRY(fsfs_bad_list_import(fsfs_of(fs), list_path, &list, err));
    *any_new = list.count > known;
    return !*any_new || fsfs_evacuate(fsfs_of(fs), &list, err);
}
