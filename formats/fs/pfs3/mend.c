/* The repairs that may take blocks or anodes, and so wait until both bitmaps are right. */
#include "formats/fs/pfs3/checker.h"

void pfs3_queue_for_adoption(struct pfs3_checker *self, const struct dir_entry *entry)
{
    struct node node;
    pfs3_make_node(self->fs, entry, entry, &node);
    node.entry = self->to_adopt.count;
    VEC_PUSH(&self->to_adopt, *entry);
    check_orphan(self->check, &node);
}

bool pfs3_adopt(struct fs *fs, struct node *node, struct error *err)
{
    struct pfs3 *self = pfs3_of(fs);
    struct dir_entry *entry = &self->checker->to_adopt.items[node->entry];
    entry->dir = (uint32_t)node->parent;
    TRY(pfs3_name_entry(entry, node->name, err) && pfs3_insert_entry(self, entry, err));
    node->entry = entry_handle(entry);
    /* If the chain is damaged, a later pass sets the parent. */
    return entry->type != TYPE_DIR || pfs3_set_parent(self, entry->anode, entry->dir, err) ||
           err->code == ERR_DAMAGED;
}

static bool mend_table(struct pfs3_checker *self, struct table_place place, struct error *err)
{
    if (place.block == 0 && pfs3_table_is_required(self, place.table, place.sequence))
        return pfs3_open_table(self->fs, place.table, place.sequence, &place.block, err);
    return pfs3_set_pointer(self->fs, place.table, place.sequence, place.block, err);
}

static bool mend_anode(struct pfs3 *fs, struct numbered_anode piece, struct error *err)
{
    return anode_is_free(piece.anode) ? pfs3_free_anode(fs, piece.number, err)
                                      : pfs3_put_anode(fs, piece.number, piece.anode, err);
}

static bool mend_dir(struct pfs3 *fs, struct dir_repair *repair, struct error *err)
{
    if (repair->blocks.count == 0)
        return pfs3_new_dir_block(fs, repair->dir, repair->parent, &repair->dir, err);
    return pfs3_write_chain(fs, &repair->blocks, &repair->dir, err);
}

/* Sorts from the end of each block, so that no edit moves an entry that is still to be edited. */
static int compare_edits(const void *left, const void *right)
{
    const struct edit *a = left;
    const struct edit *b = right;
    if (a->entry.block != b->entry.block)
        return a->entry.block < b->entry.block ? -1 : 1;
    if (a->entry.offset != b->entry.offset)
        return a->entry.offset > b->entry.offset ? -1 : 1;
    return memcmp(a->entry.name, b->entry.name, sizeof a->entry.name);
}

static bool write_with_zeros(struct pfs3 *fs, struct edit *edit, struct error *err)
{
    AUTO_FREE extent_list blocks = {0};
    for (size_t i = 0; i < edit->blocks.count; i++) {
        const struct extent run = edit->blocks.items[i];
        AUTO_FREE extent_list zeros = {0};
        if (run.first != EXTENT_HOLE)
            extents_add(&blocks, run.first, run.count);
        else
            TRY(pfs3_take_blocks(fs, run.count, &zeros, err));
        for (size_t n = 0; n < zeros.count; n++) {
            const struct extent taken = zeros.items[n];
            TRY(dev_zero(fs->fs.dev, taken.first * fs->fs.block_size,
                         taken.count * fs->fs.block_size, err));
            extents_add(&blocks, taken.first, taken.count);
        }
    }
    return pfs3_write_chain(fs, &blocks, &edit->entry.anode, err);
}

static bool apply_edit(struct pfs3_checker *self, struct edit *edit, struct error *err)
{
    if (edit->action == EDIT_REMOVE)
        return pfs3_delete_entry(self->fs, &edit->entry, err);
    if (edit->action == EDIT_RECHAIN)
        TRY(write_with_zeros(self->fs, edit, err));
    if (edit->entry.dir != 0)
        return pfs3_update_entry(self->fs, &edit->entry, err);
    pfs3_queue_for_adoption(self, &edit->entry);
    return true;
}

bool pfs3_mend(struct fs *fs, struct check *check, struct error *err)
{
    struct pfs3 *volume = pfs3_of(fs);
    struct pfs3_checker *self = volume->checker;
    for (size_t i = 0; i < self->table_repairs.count; i++)
        TRY(mend_table(self, self->table_repairs.items[i], err));
    TRY(!self->finish_postponed || pfs3_finish_postponed(volume, err));
    TRY(self->name_max == 0 || pfs3_set_name_max(fs, self->name_max, err));
    for (size_t i = 0; i < self->anode_repairs.count; i++)
        TRY(mend_anode(volume, self->anode_repairs.items[i], err));
    for (size_t i = 0; i < self->dir_repairs.count; i++)
        TRY(mend_dir(volume, &self->dir_repairs.items[i], err));
    if (self->edits.count > 0)
        qsort(self->edits.items, self->edits.count, sizeof *self->edits.items, compare_edits);
    for (size_t i = 0; i < self->edits.count; i++)
        TRY(apply_edit(self, &self->edits.items[i], err));
    return true;
}
