/* Making, removing, moving and altering entries. */
#include "formats/fs/affs/contents.h"

/* Gives a new header the node's name and attributes, and enters it in the node's directory. */
static bool add_to_dir(struct affs *vol, struct block *header, const struct node *node,
                       const char *comment, struct error *err)
{
    affs_put_attrs(vol, header, &node->attrs, vol->fs.limits.attributes);
    TRY(affs_put_texts(vol, header, node->name, comment, err));
    return affs_attach(vol, (uint32_t)node->parent, header, err);
}

static bool write_with_cache(struct affs *vol, struct block *header, struct error *err)
{
    TRY(affs_write(vol, header, err));
    return affs_cache_put(vol, header, err);
}

bool affs_create(struct fs *fs, struct node *node, struct reader *data, struct error *err)
{
    struct affs *vol = affs_of(fs);
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct block header;
    uint32_t number = 0;
    TRY(affs_take_file(vol, node->type == NODE_FILE ? node->size : 0, &number, &blocks, err));
    switch (node->type) {
    case NODE_FILE:
        affs_start_header(vol, number, SUBTYPE_FILE, &header);
        block_set(&header, AT_SIZE, (uint32_t)node->size);
        TRY(affs_write_file(vol, &header, &blocks, data, err));
        break;
    case NODE_DIR:
        affs_start_header(vol, number, SUBTYPE_DIR, &header);
        TRY(affs_cache_create(vol, &header, err));
        break;
    case NODE_SYMLINK:
        affs_start_header(vol, number, SUBTYPE_SOFT_LINK, &header);
        TRY(reader_read(data, header.bytes + AT_BODY, (size_t)node->size, err));
        break;
    }
    node->id = node->entry = number;
    return add_to_dir(vol, &header, node, node->attrs.comment, err);
}

bool affs_link(struct fs *fs, const struct node *target, struct node *node, struct error *err)
{
    struct affs *vol = affs_of(fs);
    struct block object;
    struct block link;
    uint32_t number = 0;
    TRY(affs_load(vol, (uint32_t)target->id, BLOCK_ENTRY, 0, &object, err));
    TRY(affs_take_block(vol, &number, err));
    affs_start_header(vol, number, target->type == NODE_DIR ? SUBTYPE_DIR_LINK : SUBTYPE_FILE_LINK,
                      &link);
    block_set(&link, AT_ORIGINAL, object.number);
    block_set(&link, AT_NEXT_LINK, block_get(&object, AT_NEXT_LINK));
    TRY(affs_patch(vol, object.number, AT_NEXT_LINK, number, err));
    if (map_get(&vol->link_before, block_get(&link, AT_NEXT_LINK), NULL)) {
        map_put(&vol->link_before, block_get(&link, AT_NEXT_LINK), number);
        map_put(&vol->link_before, number, object.number);
    }
    node->id = target->id;
    node->entry = number;
    return add_to_dir(vol, &link, node, "", err);
}

bool affs_rewrite(struct fs *fs, struct node *node, uint64_t size, struct reader *data,
                  struct error *err)
{
    struct affs *vol = affs_of(fs);
    AUTO(affs_file_blocks_free) struct file_blocks blocks = {0};
    struct block header;
    TRY(affs_load(vol, (uint32_t)node->id, BLOCK_ENTRY, 0, &header, err));
    TRY(affs_release_file(vol, &header, err));
    TRY(affs_take_file(vol, size, NULL, &blocks, err));
    block_set(&header, AT_SIZE, (uint32_t)size);
    TRY(affs_write_file(vol, &header, &blocks, data, err));
    node->size = size;
    node->lacks_data_headers = false;
    return write_with_cache(vol, &header, err);
}

/* Moves a header that is in no directory's chain into one. */
static bool rename_into(struct affs *vol, uint32_t number, uint64_t dir, const char *name,
                        struct error *err)
{
    struct block header;
    TRY(affs_load(vol, number, BLOCK_ENTRY, 0, &header, err));
    TRY(affs_put_texts(vol, &header, name, NULL, err));
    return affs_attach(vol, (uint32_t)dir, &header, err);
}

static bool discard_header(struct affs *vol, const struct block *header, struct error *err)
{
    const uint32_t comment = affs_comment_block(vol, header);
    TRY(affs_detach(vol, header, err));
    if (comment != 0)
        TRY(bitmap_release(vol->fs.bitmap, comment, 1, err));
    return bitmap_release(vol->fs.bitmap, header->number, 1, err);
}

/* Lists an object's hard links, newest first. */
static bool list_links(const struct affs *vol, uint32_t object, block_list *links,
                       struct error *err)
{
    AUTO_FREE struct map seen = {0};
    struct block block;
    TRY(affs_load(vol, object, BLOCK_ENTRY, 0, &block, err));
    for (uint32_t next = 0; (next = block_get(&block, AT_NEXT_LINK)) != 0;) {
        TRY(affs_load(vol, next, BLOCK_ENTRY, 0, &block, err));
        if (!map_add(&seen, next) || !subtype_is_hard_link(block_subtype(&block)) ||
            block_get(&block, AT_ORIGINAL) != object)
            return fail(err, ERR_DAMAGED, "the chain of hard links is broken at block %" PRIu32,
                        next);
        VEC_PUSH(links, next);
    }
    return true;
}

/* The header that points to a link. One walk along the chain serves for all its links. */
static bool find_link_before(struct affs *vol, const struct block *link, uint32_t *before,
                             struct error *err)
{
    const uint32_t object = block_get(link, AT_ORIGINAL);
    uint64_t known = 0;
    if (vol->fs.purpose == MOUNT_CHECK) /* the checker changes chains by itself */
        map_free(&vol->link_before);
    if (!map_get(&vol->link_before, link->number, &known)) {
        AUTO_FREE block_list links = {0};
        TRY(list_links(vol, object, &links, err));
        for (size_t i = 0; i < links.count; i++)
            map_put(&vol->link_before, links.items[i], i > 0 ? links.items[i - 1] : object);
        map_get(&vol->link_before, link->number, &known);
    }
    *before = (uint32_t)known;
    return known != 0 ||
           fail(err, ERR_DAMAGED, "block %" PRIu32 " is missing from its chain of hard links",
                link->number);
}

static bool remove_link(struct affs *vol, uint32_t number, struct error *err)
{
    struct block link;
    uint32_t before = 0;
    TRY(affs_load(vol, number, BLOCK_ENTRY, 0, &link, err));
    TRY(find_link_before(vol, &link, &before, err));
    TRY(affs_patch(vol, before, AT_NEXT_LINK, block_get(&link, AT_NEXT_LINK), err));
    map_remove(&vol->link_before, number);
    if (block_get(&link, AT_NEXT_LINK) != 0)
        map_put(&vol->link_before, block_get(&link, AT_NEXT_LINK), before);
    return discard_header(vol, &link, err);
}

static bool lies_within(const struct affs *vol, uint32_t number, uint32_t dir, bool *within,
                        struct error *err)
{
    struct block block;
    for (int depth = 0; number != vol->root && number != dir; depth++) {
        if (depth > MAX_DEPTH)
            return fail(err, ERR_DAMAGED, "the parents of block %" PRIu32 " loop", number);
        TRY(affs_load(vol, number, BLOCK_ENTRY, 0, &block, err));
        number = affs_owner(&block);
    }
    *within = number == dir;
    return true;
}

/*
 * Removes the first name of an object that has hard links. Many blocks point to its header, so the
 * header stays, and takes the name and place of one of the links.
 */
static bool replace_a_link(struct affs *vol, const struct block *object, struct error *err)
{
    AUTO_FREE block_list links = {0};
    /* Any link will do for a file, and a chain that is in `link_before` is known to be sound. */
    const uint32_t newest = block_get(object, AT_NEXT_LINK);
    if (block_subtype(object) == SUBTYPE_FILE && vol->fs.purpose != MOUNT_CHECK &&
        map_get(&vol->link_before, newest, NULL))
        VEC_PUSH(&links, newest);
    else
        TRY(list_links(vol, object->number, &links, err));
    for (size_t i = 0; i < links.count; i++) {
        struct block link;
        struct node *heir = &vol->fs.heir;
        bool within = false;
        TRY(lies_within(vol, links.items[i], object->number, &within, err));
        if (within)
            continue;
        TRY(affs_detach(vol, object, err));
        TRY(affs_load(vol, links.items[i], BLOCK_ENTRY, 0, &link, err));
        affs_name_text(vol, &link, heir->name);
        heir->parent = affs_owner(&link);
        heir->entry = object->number;
        TRY(remove_link(vol, link.number, err));
        return rename_into(vol, object->number, heir->parent, heir->name, err);
    }
    return fail(err, ERR_NOT_EMPTY, "it holds a hard link to itself; remove that first");
}

bool affs_remove(struct fs *fs, const struct node *node, struct error *err)
{
    struct affs *vol = affs_of(fs);
    struct block header;
    TRY(affs_load(vol, (uint32_t)node->entry, BLOCK_ENTRY, (uint32_t)node->parent, &header, err));
    const int32_t subtype = block_subtype(&header);
    if (subtype_is_hard_link(subtype))
        return remove_link(vol, header.number, err);
    if (subtype != SUBTYPE_SOFT_LINK && block_get(&header, AT_NEXT_LINK) != 0)
        return replace_a_link(vol, &header, err);
    if (subtype == SUBTYPE_FILE)
        TRY(affs_release_file(vol, &header, err));
    if (subtype == SUBTYPE_DIR) {
        if (!all_zero(header.bytes + AT_BODY, (size_t)vol->table_size * LONG_SIZE))
            return fail(err, ERR_NOT_EMPTY, "directory not empty");
        TRY(affs_cache_release(vol, &header, err));
    }
    return discard_header(vol, &header, err);
}

bool affs_move(struct fs *fs, struct node *node, uint64_t dir, const char *name, struct error *err)
{
    struct affs *vol = affs_of(fs);
    struct block header;
    TRY(affs_load(vol, (uint32_t)node->entry, BLOCK_ENTRY, (uint32_t)node->parent, &header, err));
    TRY(affs_detach(vol, &header, err));
    TRY(rename_into(vol, header.number, dir, name, err));
    return affs_get(fs, dir, header.number, node, err);
}

bool affs_adopt(struct fs *fs, struct node *node, struct error *err)
{
    node->entry = node->id;
    return rename_into(affs_of(fs), (uint32_t)node->id, node->parent, node->name, err);
}

bool affs_set_attrs(struct fs *fs, struct node *node, unsigned changed, struct error *err)
{
    struct affs *vol = affs_of(fs);
    struct block header;
    TRY(affs_load_header(vol, (uint32_t)node->id, &header, err));
    if (node->id == vol->root)
        changed &= fs->limits.root_attributes;
    affs_put_attrs(vol, &header, &node->attrs, changed);
    if (changed & ATTR_COMMENT)
        TRY(affs_put_texts(vol, &header, NULL, node->attrs.comment, err));
    return write_with_cache(vol, &header, err);
}

bool affs_set_label(struct fs *fs, const char *label, struct error *err)
{
    const struct affs *vol = affs_of(fs);
    struct block root;
    TRY(affs_load_dir(vol, vol->root, &root, err));
    TRY(affs_put_label(&root, label, err));
    return affs_write(vol, &root, err);
}
