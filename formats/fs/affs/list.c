/* Reading directories. Where a chain is broken, a reader finds the rest by parent pointers. */
#include "core/base/text.h"
#include "formats/fs/affs/contents.h"

struct dir_reader {
    struct affs *vol;
    uint32_t dir;
    struct listing *listing;
    struct map seen;
    bool broken;             /* entries may be cut off from any chain */
    struct map broken_slots; /* or only from the chains in these slots */
};

static void dir_reader_free(struct dir_reader *reader)
{
    map_free(&reader->seen);
    map_free(&reader->broken_slots);
}

/* The positions in `headers_by_parent` of the headers that name `dir` as their parent. */
static bool find_children(struct affs *vol, uint32_t dir, struct extent *children,
                          struct error *err)
{
    TRY(affs_index_by_owner(vol, err));
    *children = affs_find_pairs(&vol->headers_by_parent, dir);
    return true;
}

/* Passes on the failure in `err`; true means go on. */
static bool pass_damage(const struct dir_reader *reader, bool lost, struct error *err)
{
    return affs_tolerates(reader->vol, err) && reader->listing->damage(reader->listing, lost, err);
}

static bool deliver(const struct dir_reader *reader, const struct block *header, struct error *err)
{
    struct node node = {0};
    struct error flaw;
    flaw.code = ERR_NONE;
    if (!affs_node(reader->vol, reader->dir, header, &node, &flaw, err))
        return pass_damage(reader, true, err);
    if (!affs_verify_sum(header, &flaw))
        error_prefix(&flaw, "%s", node.name);
    else if (header->fixed_field_restored)
        error_set(&flaw, ERR_DAMAGED, "%s: block %" PRIu32 " has a wrong type or key", node.name,
                  header->number);
    else if (affs_owner(header) != reader->dir)
        error_set(&flaw, ERR_DAMAGED, "%s: block %" PRIu32 " names the wrong parent", node.name,
                  header->number);
    if (flaw.code != ERR_NONE) {
        *err = flaw;
        TRY(pass_damage(reader, false, err));
    }
    return reader->listing->entry(reader->listing, &node, err);
}

/* A lost header that others name as their parent was a directory. */
static bool deliver_lost_dir(const struct dir_reader *reader, uint32_t number, struct error *err)
{
    struct extent children;
    if (reader->vol->fs.purpose != MOUNT_READ || number == reader->vol->root)
        return true;
    TRY(find_children(reader->vol, number, &children, err));
    if (children.count == 0)
        return true;
    struct node node = {.id = number, .parent = reader->dir, .entry = number, .type = NODE_DIR};
    affs_invent_name(NODE_DIR, number, node.name);
    return reader->listing->entry(reader->listing, &node, err);
}

static bool fail_loop(uint32_t number, struct error *err)
{
    return fail(err, ERR_DAMAGED, "a hash chain loops back to block %" PRIu32, number);
}

static bool list_chain(struct dir_reader *reader, uint32_t slot, uint32_t number, struct error *err)
{
    struct affs *vol = reader->vol;
    struct block header;
    for (; number != 0; number = block_get(&header, AT_NEXT_IN_CHAIN)) {
        if (!map_add(&reader->seen, number)) {
            (void)map_add(&reader->broken_slots, slot);
            return fail_loop(number, err) || pass_damage(reader, false, err);
        }
        if (!affs_load(vol, number, BLOCK_ENTRY, 0, &header, err)) {
            (void)map_add(&reader->broken_slots, slot);
            /* If the number is out of range, the header is not lost: list_cut_off finds it. */
            TRY(pass_damage(reader, number >= vol->reserved && number < vol->blocks, err));
            return deliver_lost_dir(reader, number, err);
        }
        if (vol->fs.purpose == MOUNT_READ && affs_is_stray(vol, reader->dir, slot, &header)) {
            (void)map_add(&reader->broken_slots, slot);
            map_remove(&reader->seen, number);
            error_set(err, ERR_DAMAGED,
                      "a hash chain leads to block %" PRIu32 ", which belongs elsewhere", number);
            return pass_damage(reader, false, err);
        }
        if (!block_sum_ok(&header))
            (void)map_add(&reader->broken_slots, slot);
        TRY(deliver(reader, &header, err));
    }
    return true;
}

static bool list_cut_off(const struct dir_reader *reader, struct error *err)
{
    struct extent children;
    struct block header;
    TRY(find_children(reader->vol, reader->dir, &children, err));
    for (uint64_t i = 0; i < children.count; i++) {
        const uint32_t number = (uint32_t)reader->vol->headers_by_parent.items[children.first + i];
        if (map_get(&reader->seen, number, NULL))
            continue;
        TRY(affs_read(reader->vol, number, &header, err));
        if (reader->broken || map_get(&reader->broken_slots, affs_slot(reader->vol, &header), NULL))
            TRY(deliver(reader, &header, err));
    }
    return true;
}

bool affs_list(struct fs *fs, uint64_t dir, struct listing *listing, struct error *err)
{
    struct affs *vol = affs_of(fs);
    AUTO(dir_reader_free) struct dir_reader reader = {vol, (uint32_t)dir, listing};
    struct block block;
    if (dir == vol->root && !affs_verify_whole(vol, err))
        TRY(pass_damage(&reader, false, err));
    if (affs_load_dir(vol, dir, &block, err)) {
        reader.broken = !block_sum_ok(&block);
        if (!affs_verify_sum(&block, err))
            TRY(pass_damage(&reader, false, err));
        for (uint32_t slot = 0; slot < vol->table_size; slot++)
            TRY(list_chain(&reader, slot, block_get(&block, hash_slot_offset(slot)), err));
    } else {
        reader.broken = true;
        TRY(pass_damage(&reader, false, err));
    }
    return (!reader.broken && reader.broken_slots.count == 0) || fs->purpose != MOUNT_READ ||
           list_cut_off(&reader, err);
}

bool affs_root(struct fs *fs, struct node *root, struct error *err)
{
    const struct affs *vol = affs_of(fs);
    struct block block;
    root->id = root->entry = root->parent = vol->root;
    root->type = NODE_DIR;
    if (vol->root_state != ROOT_PRESENT)
        return true;
    TRY(affs_load_dir(vol, vol->root, &block, err));
    root->attrs.present = ATTR_MTIME;
    root->attrs.mtime = stamp_from_datestamp(fs->context, block_get_date(&block, AT_DATE));
    return true;
}

bool affs_get(struct fs *fs, uint64_t dir, uint64_t entry, struct node *node, struct error *err)
{
    const struct affs *vol = affs_of(fs);
    struct block header;
    if (entry == vol->root)
        return affs_root(fs, node, err);
    TRY(affs_load(vol, (uint32_t)entry, BLOCK_ENTRY, 0, &header, err));
    return affs_node(vol, (uint32_t)dir, &header, node, NULL, err);
}

bool affs_lookup(struct fs *fs, uint64_t dir, const char *name, struct node *node,
                 struct error *err)
{
    const struct affs *vol = affs_of(fs);
    AUTO_FREE struct map seen = {0};
    struct block block;
    uint8_t bytes[LONG_TEXT_ROOM];
    struct latin1_text wanted = {bytes, 0};
    uint32_t number = 0;
    TRY(affs_load_dir(vol, dir, &block, err));
    if (utf8_to_latin1(name, bytes, sizeof bytes, &wanted.length))
        number = block_get(&block, hash_slot_offset(affs_hash(wanted, vol->intl, vol->table_size)));
    for (; number != 0; number = block_get(&block, AT_NEXT_IN_CHAIN)) {
        if (!map_add(&seen, number))
            return fail_loop(number, err);
        TRY(affs_load(vol, number, BLOCK_ENTRY, (uint32_t)dir, &block, err));
        if (affs_same_name(vol, wanted, affs_name(vol, &block)))
            return affs_node(vol, (uint32_t)dir, &block, node, NULL, err);
    }
    return fail(err, ERR_NOT_FOUND, "no such file or directory");
}
