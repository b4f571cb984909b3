/* Checks the lists of hard links. Where a list and the links' entries disagree, the entries win. */
#include "formats/fs/pfs3/checker.h"

#include <inttypes.h>

/* Links come first, grouped by their original. */
static int compare_linked(const void *left, const void *right)
{
    const struct dir_entry *a = left;
    const struct dir_entry *b = right;
    if (entry_is_link(a) != entry_is_link(b))
        return entry_is_link(a) ? -1 : 1;
    if (a->link != b->link)
        return a->link < b->link ? -1 : 1;
    return (a->anode > b->anode) - (a->anode < b->anode);
}

struct link_group {
    struct dir_entry original;
    const struct dir_entry *links;
    size_t count;
};

static bool list_is_right(struct pfs3_checker *self, const struct link_group *group)
{
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    TRY(pfs3_read_chain(self->fs, group->original.link, &chain, &ignored));
    TRY(chain.count == group->count);
    for (size_t i = 0; i < chain.count; i++) {
        const struct numbered_anode piece = chain.items[i];
        const struct dir_entry key = {
            .type = TYPE_FILE_LINK, .anode = piece.number, .link = group->original.anode};
        const struct dir_entry *link =
            bsearch(&key, group->links, group->count, sizeof key, compare_linked);
        TRY(link && link_own_dir(piece.anode) == link->dir &&
            link_original_dir(piece.anode) == group->original.dir);
    }
    return true;
}

static void rebuild_list(struct pfs3_checker *self, struct link_group *group)
{
    struct dir_entry *original = &group->original;
    pfs3_check_at_entry(self, original);
    if (!REPORT(self, P_LINK_LIST, original->block,
                "its list of hard links does not match the %zu that name it", group->count))
        return;
    original->link = 0;
    for (size_t i = group->count; i-- > 0;) {
        const struct dir_entry *link = &group->links[i];
        VEC_PUSH(&self->anode_repairs,
                 (struct numbered_anode){link->anode,
                                         link_anode(original->dir, link->dir, original->link)});
        original->link = link->anode;
    }
    VEC_PUSH(&self->edits, (struct edit){*original, EDIT_UPDATE});
}

static void drop_links(struct pfs3_checker *self, const struct link_group *group)
{
    for (size_t i = 0; i < group->count; i++) {
        const struct dir_entry *link = &group->links[i];
        pfs3_check_at_entry(self, link);
        if (!REPORT(self, P_DANGLING_LINK, link->block, "its original, anode 0x%X, is gone",
                    link->link))
            continue;
        VEC_PUSH(&self->edits, (struct edit){*link, EDIT_REMOVE});
        VEC_PUSH(&self->anode_repairs, (struct numbered_anode){link->anode});
    }
}

/* Where the sizes are one bit apart, the zeros after the contents may show the link to be right. */
static bool link_has_truer_size(struct pfs3_checker *self, const struct dir_entry *original,
                                const struct dir_entry *link)
{
    struct pfs3 *fs = self->fs;
    AUTO_FREE anode_list chain = {0};
    struct error ignored;
    uint32_t tail = 0;
    TRY(original->type == TYPE_FILE && one_bit_apart(original->size, link->size));
    TRY(pfs3_read_data_chain(fs, original->anode, &chain, &ignored));
    const struct anode last = VEC_LAST(&chain).anode;
    TRY(last.count > 0 && pfs3_chain_blocks(&chain) == pfs3_blocks_for(fs, link->size));
    TRY(pfs3_length_without_zeros(self, last.first + last.count - 1, &tail, &ignored));
    /* The handler leaves old bytes after a file's end, so a full block shows nothing. */
    return tail > 0 && tail == link->size % fs->fs.block_size;
}

static void check_sizes(struct pfs3_checker *self, struct link_group *group)
{
    struct dir_entry *original = &group->original;
    for (size_t i = 0; i < group->count && original->type == TYPE_FILE; i++) {
        struct dir_entry link = group->links[i];
        if (link.size == original->size)
            continue;
        if (i == 0 && link_has_truer_size(self, original, &link)) {
            pfs3_check_at_entry(self, original);
            original->size = link.size;
            if (REPORT(self, P_ORIGINAL_SIZE, original->block,
                       "one bit is flipped in its size, as its hard link and its contents show"))
                VEC_PUSH(&self->edits, (struct edit){*original, EDIT_UPDATE});
            return;
        }
        pfs3_check_at_entry(self, &link);
        if (!REPORT(self, P_LINK_SIZE, link.block,
                    "gives the size as %" PRIu64 " bytes, but its original has %" PRIu64, link.size,
                    original->size))
            continue;
        link.size = original->size;
        VEC_PUSH(&self->edits, (struct edit){link, EDIT_UPDATE});
    }
}

static bool check_group(struct pfs3_checker *self, struct link_group *group, struct error *err)
{
    const uint32_t anode = group->links[0].link;
    uint64_t place = 0;
    if (!map_get(&self->objects, anode, &place)) {
        drop_links(self, group);
        return true;
    }
    TRY(pfs3_find_entry(self->fs, (uint32_t)(place >> WORD_BITS), (uint32_t)place, anode,
                        &group->original, err));
    map_remove(&self->objects, anode);
    if (!list_is_right(self, group))
        rebuild_list(self, group);
    else if (!check_is_quick(self->check))
        check_sizes(self, group);
    return true;
}

bool pfs3_check_links(struct pfs3_checker *self, struct error *err)
{
    struct dir_entry *entries = self->linked.items;
    const size_t count = self->linked.count;
    if (count > 0)
        qsort(entries, count, sizeof *entries, compare_linked);
    size_t at = 0;
    while (at < count && entry_is_link(&entries[at])) {
        struct link_group group = {.links = &entries[at]};
        for (; at < count && entry_is_link(&entries[at]) && entries[at].link == group.links->link;
             at++)
            group.count++;
        TRY(check_group(self, &group, err));
    }
    /* An original that is still in `objects` has a list of links, but no link names it. */
    for (; at < count; at++)
        if (map_get(&self->objects, entries[at].anode, NULL))
            rebuild_list(self, &(struct link_group){entries[at]});
    check_at_volume(self->check);
    return true;
}
