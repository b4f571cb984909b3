/* Hard links. An original's entry heads a list of its links' anodes. */
#include "formats/fs/pfs3/volume.h"

bool pfs3_find_original(struct pfs3 *self, const struct dir_entry *entry,
                        struct dir_entry *original, struct error *err)
{
    struct anode anode;
    if (!entry_is_link(entry)) {
        *original = *entry;
        return true;
    }
    TRY(pfs3_get_anode(self, entry->anode, &anode, err));
    TRY(pfs3_find_entry(self, link_original_dir(anode), 0, entry->link, original, err));
    return !entry_is_link(original) ||
           fail(err, ERR_DAMAGED, "anode 0x%X is another link's", entry->link);
}

/* The handler would put the new link last in the list. First works too, and needs no walk. */
bool pfs3_link(struct fs *fs, const struct node *target, struct node *node, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    struct dir_entry link;
    struct dir_entry original;
    TRY(pfs3_entry_of(self, target, &link, err) && pfs3_find_original(self, &link, &original, err));
    link = original;
    link.dir = (uint32_t)node->parent;
    link.type = original.type == TYPE_DIR ? TYPE_DIR_LINK : TYPE_FILE_LINK;
    link.link = original.anode;
    link.ring_size = link.ring_start = 0;
    TRY(pfs3_name_entry(&link, node->name, err));
    TRY(pfs3_apply_attrs(self, &link, &node->attrs, node->attrs.present, err));
    TRY(pfs3_new_anode(self, link_anode(original.dir, link.dir, original.link), &link.anode, err));
    if (map_get(&self->link_before, original.link, NULL)) {
        map_put(&self->link_before, original.link, link.anode);
        map_put(&self->link_before, link.anode, 0);
    }
    original.link = link.anode;
    TRY(pfs3_update_entry(self, &original, err));
    TRY(pfs3_insert_entry(self, &link, err));
    pfs3_make_node(self, &link, &original, node);
    return true;
}

static bool read_links(struct pfs3 *self, const struct dir_entry *original, anode_list *links,
                       struct error *err)
{
    return original->link == 0 || pfs3_read_chain(self, original->link, links, err);
}

static bool find_link(struct pfs3 *self, const struct dir_entry *original,
                      struct numbered_anode piece, struct dir_entry *link, struct error *err)
{
    TRY(pfs3_find_entry(self, link_own_dir(piece.anode), 0, piece.number, link, err));
    return (entry_is_link(link) && link->link == original->anode) ||
           fail(err, ERR_DAMAGED, "anode 0x%X is not one of the object's links", piece.number);
}

bool pfs3_update_links(struct pfs3 *self, const struct dir_entry *original,
                       const struct attrs *attrs, unsigned changed, struct error *err)
{
    AUTO_FREE anode_list links = {0};
    struct dir_entry link;
    TRY(read_links(self, original, &links, err));
    for (size_t i = 0; i < links.count; i++) {
        TRY(find_link(self, original, links.items[i], &link, err));
        TRY(pfs3_apply_attrs(self, &link, attrs, changed, err));
        link.size = original->size;
        TRY(pfs3_update_entry(self, &link, err));
    }
    return true;
}

bool pfs3_entry_moved(struct pfs3 *self, const struct dir_entry *entry, struct error *err)
{
    if (entry_is_link(entry)) {
        struct anode old;
        TRY(pfs3_get_anode(self, entry->anode, &old, err));
        return pfs3_put_anode(self, entry->anode,
                              link_anode(link_original_dir(old), entry->dir, old.next), err);
    }
    AUTO_FREE anode_list links = {0};
    TRY(read_links(self, entry, &links, err));
    for (size_t i = 0; i < links.count; i++) {
        const struct anode old = links.items[i].anode;
        TRY(pfs3_put_anode(self, links.items[i].number,
                           link_anode(entry->dir, link_own_dir(old), old.next), err));
    }
    return entry->type != TYPE_DIR || pfs3_set_parent(self, entry->anode, entry->dir, err);
}

static bool lies_within(struct pfs3 *self, uint32_t dir, uint32_t top, bool *within,
                        struct error *err)
{
    for (uint32_t depth = 0; dir != top && dir != ROOT_ANODE; depth++) {
        uint8_t bytes[LARGEST_BLOCK];
        struct anode anode;
        if (depth > self->reserved_count)
            return fail(err, ERR_DAMAGED, "directory 0x%X is its own ancestor", dir);
        TRY(pfs3_get_anode(self, dir, &anode, err));
        TRY(pfs3_read_dir_block(self, dir, anode.first, bytes, err));
        dir = get_be32(bytes + DIR_PARENT);
    }
    *within = dir == top;
    return true;
}

/* Chooses the first link that is not inside the directory itself, which would cut it off. */
static bool choose_heir(struct pfs3 *self, const struct dir_entry *original,
                        const anode_list *links, size_t *index, struct error *err)
{
    for (*index = 0; *index < links->count; ++*index) {
        bool within = false;
        TRY(original->type != TYPE_DIR ||
            lies_within(self, link_own_dir(links->items[*index].anode), original->anode, &within,
                        err));
        if (!within)
            return true;
    }
    return fail(err, ERR_NOT_EMPTY, "it holds a hard link to itself; remove that first");
}

/* The link's place in its list goes to the next one. `before` is 0 at the start. */
static void note_link_gone(struct pfs3 *self, struct numbered_anode link, uint32_t before)
{
    if (map_get(&self->link_before, link.number, NULL) && link.anode.next != 0)
        map_put(&self->link_before, link.anode.next, before);
    map_remove(&self->link_before, link.number);
}

/* One link becomes the original, under its own name and attributes. */
static bool replace_original(struct pfs3 *self, const struct dir_entry *original, struct error *err)
{
    AUTO_FREE anode_list links = {0};
    struct dir_entry heir;
    size_t index = 0;
    if (original->type == TYPE_DIR) {
        TRY(read_links(self, original, &links, err));
    } else { /* the first will do */
        VEC_PUSH(&links, (struct numbered_anode){original->link});
        TRY(pfs3_get_anode(self, original->link, &links.items[0].anode, err));
    }
    TRY(choose_heir(self, original, &links, &index, err));
    const struct numbered_anode chosen = links.items[index];
    TRY(find_link(self, original, chosen, &heir, err));
    heir.type = original->type;
    heir.anode = original->anode;
    heir.size = original->size;
    heir.ring_size = original->ring_size;
    heir.ring_start = original->ring_start;
    heir.link = index == 0 ? chosen.anode.next : original->link;
    if (index > 0) {
        struct numbered_anode *before = &links.items[index - 1];
        before->anode.next = chosen.anode.next;
        TRY(pfs3_put_anode(self, before->number, before->anode, err));
    }
    TRY(pfs3_update_entry(self, &heir, err));
    TRY(pfs3_free_anode(self, chosen.number, err));
    note_link_gone(self, chosen, index > 0 ? links.items[index - 1].number : 0);
    pfs3_make_node(self, &heir, &heir, &self->fs.heir);
    return heir.dir == original->dir || pfs3_entry_moved(self, &heir, err);
}

/* One walk along the list serves for all its links. */
static bool find_link_before(struct pfs3 *self, const struct dir_entry *original, uint32_t link,
                             struct numbered_anode *before, struct error *err)
{
    uint64_t known = 0;
    if (self->fs.purpose == MOUNT_CHECK) /* the checker changes lists by itself */
        map_free(&self->link_before);
    if (!map_get(&self->link_before, link, &known)) {
        AUTO_FREE anode_list links = {0};
        TRY(read_links(self, original, &links, err));
        for (size_t i = 0; i < links.count; i++)
            map_put(&self->link_before, links.items[i].number,
                    i > 0 ? links.items[i - 1].number : 0);
        map_get(&self->link_before, link, &known);
    }
    before->number = (uint32_t)known;
    TRY(known == 0 || pfs3_get_anode(self, before->number, &before->anode, err));
    return (known != 0 && before->anode.next == link) ||
           fail(err, ERR_DAMAGED, "the original does not list the link 0x%X", link);
}

static bool leave_list(struct pfs3 *self, const struct dir_entry *link, struct error *err)
{
    struct dir_entry original;
    struct numbered_anode own = {link->anode};
    struct numbered_anode before = {0};
    TRY(pfs3_get_anode(self, own.number, &own.anode, err));
    TRY(pfs3_find_original(self, link, &original, err));
    TRY(original.link == own.number || find_link_before(self, &original, own.number, &before, err));
    note_link_gone(self, own, before.number);
    if (before.number == 0) {
        original.link = own.anode.next;
        return pfs3_update_entry(self, &original, err);
    }
    before.anode.next = own.anode.next;
    return pfs3_put_anode(self, before.number, before.anode, err);
}

bool pfs3_unlink(struct pfs3 *self, const struct dir_entry *entry, struct error *err)
{
    TRY(pfs3_delete_entry(self, entry, err));
    if (!entry_is_link(entry))
        return replace_original(self, entry, err);
    return leave_list(self, entry, err) && pfs3_free_anode(self, entry->anode, err);
}
