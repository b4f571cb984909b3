/* Where the contents of a file lie. A reader gets as much as can be found despite damage. */
#include "formats/fs/affs/contents.h"

/* Replaces the list if the OFS data blocks' own pointers lead through the whole file. */
static bool follow_data_pointers(const struct affs *vol, const struct block *header,
                                 extent_list *data, bool *followed, struct error *err)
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

/* For OFS. A wrong pointer always starts a new run, so only the first block of each is read. */
static bool find_wrong_pointer(const struct affs *vol, const struct block *header,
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

static void notify_damage(const struct affs *vol, const struct node *file, enum notice kind,
                          const char *detail)
{
    notify(vol->fs.context, kind, "%s: its list of blocks is damaged: %s", file->name, detail);
}

/* For a file whose tables led to all its blocks: warns if they may be the wrong ones. */
static bool verify_blocks(const struct affs *vol, const struct node *file,
                          const struct block *header, struct file_blocks *blocks, struct error *err)
{
    bool wrong_pointer = false;
    bool followed = false;
    if (vol->ofs && !file->lacks_data_headers && !file->deleted)
        TRY(find_wrong_pointer(vol, header, &blocks->data, &wrong_pointer, err));
    TRY(!wrong_pointer || follow_data_pointers(vol, header, &blocks->data, &followed, err));
    if (followed)
        notify_damage(vol, file, NOTICE_WARNING, "the data blocks' own pointers are followed");
    else if (blocks->worst_checksum == CHECKSUM_DOUBTFUL && !file->suspect)
        notify_damage(vol, file, NOTICE_MISSED, "a checksum is wrong, and the contents may be too");
    else if (blocks->worst_checksum != CHECKSUM_OK && !file->suspect)
        notify_damage(vol, file, NOTICE_WARNING,
                      "a checksum is wrong, but the contents can be told");
    return true;
}

/* The tables broke off for the reason in `err`, which stays there if nothing can be found. */
static bool go_past_damage(struct affs *vol, const struct node *file, const struct block *header,
                           struct file_blocks *blocks, struct error *err)
{
    bool followed = false;
    TRY(err->code == ERR_DAMAGED && !file->deleted);
    affs_file_blocks_free(blocks);
    TRY(follow_data_pointers(vol, header, &blocks->data, &followed, err));
    if (!followed) {
        TRY(!affs_is_truncated(vol) && affs_find_blocks_past_damage(vol, header, blocks, err));
        TRY(blocks->data.count > 1 || blocks->data.items[0].first != EXTENT_HOLE);
    }
    /* OFS data blocks are verified as they are read, so a warning is enough. */
    notify_damage(vol, file, vol->ofs ? NOTICE_WARNING : NOTICE_MISSED, err->message);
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
        TRY(fs->purpose != MOUNT_READ || verify_blocks(vol, node, &header, &blocks, err));
    else
        TRY(fs->purpose == MOUNT_READ && go_past_damage(vol, node, &header, &blocks, err));
    extents_add_as_bytes(bytes, &blocks.data, fs->block_size);
    return true;
}
