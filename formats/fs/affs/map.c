/* Where the contents of a file are, for a reader who goes past damage. */
#include "formats/fs/affs/contents.h"

/* Replaces the list if the OFS data blocks' own pointers lead through the whole file. */
static bool follow_instead(const struct affs *vol, const struct block *header, extent_list *data,
                           bool *followed, struct error *err)
{
    AUTO_FREE extent_list chain = {0};
    uint32_t size = 0;
    bool whole = false;
    TRY(!vol->ofs || affs_follow_data(vol, header->number, block_get(header, AT_FIRST_DATA), &chain,
                                      &size, &whole, err));
    *followed = size > 0 && size == block_get(header, AT_SIZE);
    if (*followed)
        affs_swap_lists(data, &chain);
    return true;
}

/* A wrong pointer starts a run, so no other block needs a look. */
static bool find_false_start(const struct affs *vol, const struct block *header,
                             const extent_list *data, bool *found, struct error *err)
{
    struct block block;
    uint64_t index = 0;
    *found = false;
    for (size_t i = 0; i < data->count && !*found; index += data->items[i++].count) {
        if (i == 0 && data->items[i].first == block_get(header, AT_FIRST_DATA))
            continue;
        TRY(affs_peek_as_stored(vol, (uint32_t)data->items[i].first, &block, err));
        *found = affs_kind(&block) != BLOCK_DATA || affs_owner(&block) != header->number ||
                 block_get(&block, DATA_POSITION) != index + 1;
    }
    return true;
}

static void tell(const struct affs *vol, const struct node *file, enum notice kind,
                 const char *detail)
{
    notify(vol->fs.context, kind, "%s: its list of blocks is damaged: %s", file->name, detail);
}

/* The tables led to all the blocks. */
static bool confirm(const struct affs *vol, const struct node *file, const struct block *header,
                    struct file_blocks *blocks, struct error *err)
{
    bool astray = false;
    bool followed = false;
    if (vol->ofs && !file->unframed && !file->deleted)
        TRY(find_false_start(vol, header, &blocks->data, &astray, err));
    TRY(!astray || follow_instead(vol, header, &blocks->data, &followed, err));
    if (followed)
        tell(vol, file, NOTICE_WARNING, "the data blocks' own pointers are followed");
    else if (blocks->worst_sum == SUM_DOUBTFUL && !file->suspect)
        tell(vol, file, NOTICE_MISSED, "a checksum is wrong, and the contents may be too");
    else if (blocks->worst_sum != SUM_UNQUESTIONED && !file->suspect)
        tell(vol, file, NOTICE_WARNING, "a checksum is wrong, but the contents can be told");
    return true;
}

/* The tables broke off for the reason in `err`, which stays there if nothing can be found. */
static bool go_past_damage(struct affs *vol, const struct node *file, const struct block *header,
                           struct file_blocks *blocks, struct error *err)
{
    bool followed = false;
    TRY(err->code == ERR_DAMAGED && !file->deleted);
    affs_file_blocks_free(blocks);
    TRY(follow_instead(vol, header, &blocks->data, &followed, err));
    if (!followed) {
        TRY(!affs_is_truncated(vol) && affs_find_blocks_past_damage(vol, header, blocks, err));
        TRY(blocks->data.count > 1 || blocks->data.items[0].first != EXTENT_HOLE);
    }
    /* OFS data blocks prove themselves as they are read. */
    tell(vol, file, vol->ofs ? NOTICE_WARNING : NOTICE_MISSED, err->message);
    return true;
}

bool affs_map(struct fs *fs, const struct node *node, extent_list *bytes, struct error *err)
{
    struct affs *vol = affs_of(fs);
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct block header;
    if (node->type == NODE_SYMLINK)
        extents_add(bytes, affs_offset(vol, (uint32_t)node->id) + AT_BODY, node->size);
    if (node->type != NODE_FILE)
        return true;
    TRY(affs_load(vol, (uint32_t)node->id, BLOCK_ENTRY, 0, &header, err));
    if (affs_find_blocks(vol, &header, &blocks, err))
        TRY(fs->purpose != MOUNT_READ || confirm(vol, node, &header, &blocks, err));
    else
        TRY(fs->purpose == MOUNT_READ && go_past_damage(vol, node, &header, &blocks, err));
    for (size_t i = 0; i < blocks.data.count; i++) {
        const struct extent run = blocks.data.items[i];
        if (run.first == EXTENT_HOLE)
            extents_add_hole(bytes, run.count * fs->block_size);
        else
            extents_add(bytes, run.first * fs->block_size, run.count * fs->block_size);
    }
    return true;
}
