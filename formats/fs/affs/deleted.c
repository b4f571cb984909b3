/* Deleted files: removal unlinks a header and frees its blocks, but changes none of them. */
#include "core/base/bitset.h"
#include "formats/fs/affs/contents.h"

/* Whether the blocks are free, and hold nothing that was plainly written for something else. */
static bool data_is_untouched(const struct affs *vol, uint32_t header, const extent_list *data,
                              bool *untouched, struct error *err)
{
    struct extent_cursor cursor = {.list = data};
    struct block block;
    *untouched = true;
    for (uint32_t index = 0, number = 0; *untouched && (number = affs_next_block(&cursor)) != 0;
         index++) {
        TRY(affs_read(vol, number, &block, err));
        const bool reused =
            vol->ofs ? !affs_is_data_of(&block, header, index) : affs_names_itself(&block);
        *untouched = !reused && affs_is_free(vol, number, 1);
    }
    return true;
}

/* An FFS block that two deleted files list holds the contents of only one, and none says which. */
static void note_sharing(const extent_list *data, struct bitset *listed, struct bitset *shared)
{
    for (size_t i = 0; i < data->count; i++) {
        const struct extent run = data->items[i];
        if (bitset_any(listed, run.first, run.count))
            bitset_assign(shared, run.first, run.count, true);
        bitset_assign(listed, run.first, run.count, true);
    }
}

static bool mark_shared(const struct affs *vol, struct deleted_file *file,
                        const struct bitset *shared, struct error *err)
{
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct block header;
    TRY(affs_read(vol, (uint32_t)file->node.id, &header, err));
    TRY(affs_find_blocks(vol, &header, &blocks, err));
    for (size_t i = 0; i < blocks.data.count; i++)
        file->overwritten |=
            bitset_any(shared, blocks.data.items[i].first, blocks.data.items[i].count);
    return true;
}

static bool describe(const struct affs *vol, const struct block *header, struct deleted_file *file,
                     struct file_blocks *blocks, struct error *err)
{
    struct block parent;
    bool untouched = false;
    if (affs_find_blocks(vol, header, blocks, err))
        TRY(data_is_untouched(vol, header->number, &blocks->data, &untouched, err));
    else
        TRY(err->code == ERR_DAMAGED);
    TRY(affs_node(vol, affs_owner(header), header, &file->node, NULL, err));
    TRY(affs_peek(vol, affs_owner(header), &parent, err));
    file->node.deleted = true;
    file->node.linked = false;
    file->overwritten = !untouched;
    file->parent_known = parent.number == vol->root || (affs_is_sound(&parent, BLOCK_ENTRY) &&
                                                        block_subtype(&parent) == SUBTYPE_DIR &&
                                                        !affs_is_free(vol, parent.number, 1));
    return true;
}

bool affs_list_deleted(struct fs *fs, deleted_list *files, struct error *err)
{
    /* The remains are read tolerantly, even for an undelete in place. */
    struct affs vol = *affs_of(fs);
    vol.fs.purpose = MOUNT_READ;
    AUTO(bitset_free) struct bitset listed = {0};
    AUTO(bitset_free) struct bitset shared = {0};
    struct block header;
    const size_t first = files->count;
    for (uint32_t number = vol.reserved; number < vol.present; number++) {
        TRY(progress(fs->context, 0, err));
        TRY(affs_read(&vol, number, &header, err));
        if (!affs_is_sound(&header, BLOCK_ENTRY) || block_subtype(&header) != SUBTYPE_FILE ||
            !affs_is_free(&vol, number, 1))
            continue;
        AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
        struct deleted_file file = {0};
        TRY(describe(&vol, &header, &file, &blocks, err));
        note_sharing(&blocks.data, &listed, &shared);
        VEC_PUSH(files, file);
    }
    for (size_t i = first; i < files->count && !vol.ofs; i++)
        if (!files->items[i].overwritten)
            TRY(mark_shared(&vol, &files->items[i], &shared, err));
    return true;
}

bool affs_map_deleted(struct fs *fs, const struct node *file, extent_list *blocks,
                      struct error *err)
{
    const struct affs *vol = affs_of(fs);
    AUTO(affs_file_blocks_free) struct file_blocks found = {0};
    struct block header;
    TRY(affs_read(vol, (uint32_t)file->id, &header, err));
    TRY(affs_find_blocks(vol, &header, &found, err));
    extents_add(blocks, header.number, 1);
    affs_move_blocks(&(struct extent_cursor){&found.extensions}, extents_total(&found.extensions),
                     blocks);
    return true;
}
