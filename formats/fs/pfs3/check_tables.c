/* Checks the trees of pointers below the root and its extension. */
#include "formats/fs/pfs3/checker.h"

bool pfs3_table_is_required(const struct pfs3_checker *self, enum table table, uint32_t sequence)
{
    const uint32_t pages = pfs3_bitmap_blocks(self->fs, self->fs->block_count);
    switch (table) {
    case TABLE_BITMAP_INDEX:
        return sequence < divide_up(pages, self->fs->pointers_per_block);
    case TABLE_BITMAP:
        return sequence < pages;
    case TABLE_DELDIR:
        return true;
    default:
        return sequence == 0;
    }
}

static bool leads_to_no_file(enum table table)
{
    return table == TABLE_BITMAP_INDEX || table == TABLE_BITMAP || table == TABLE_DELDIR;
}

/* A block of pointers. It gets one finding, however many of them are wrong. */
struct pointer_block {
    uint32_t block;
    bool reported, repair;
};

static bool find_table(struct pfs3_checker *self, struct table_place *place,
                       const struct pointer_block *holder, struct error *err)
{
    struct pfs3 *fs = self->fs;
    const bool required = pfs3_table_is_required(self, place->table, place->sequence);
    const bool of_bitmap = place->table == TABLE_BITMAP || place->table == TABLE_BITMAP_INDEX;
    /* A pointer of 0 is in order, unless the reserved bitmap knows of a block for it. */
    const bool search = place->block != 0 || holder->reported ||
                        (!check_is_quick(self->check) && !fs->lost.reserved_bitmap);
    if (required || (search && !of_bitmap))
        return pfs3_find_table_by_header(fs, place->table, place->sequence, &place->block, err);
    place->block = 0;
    return true;
}

/* The pointers or anodes after a bad header may be sound, so they are kept and checked singly. */
static bool check_header(struct pfs3_checker *self, struct table_place place,
                         struct pointer_block *holder, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    struct block_header found;
    TRY(pfs3_read_header(self->fs, place.block, &found, err));
    if (found.id == pfs3_tables[place.table].id && found.key == place.sequence) {
        pfs3_check_generation(self, found);
        return true;
    }
    if (place.table == TABLE_BITMAP)
        return true; /* check_bitmap rebuilds it */
    holder->reported = true;
    holder->repair =
        REPORT_DAMAGE(self, leads_to_no_file(place.table) ? P_HEADER_MILD : P_HEADER, place.block,
                      "%s %u has a bad header", pfs3_tables[place.table].name, place.sequence);
    if (!holder->repair)
        return true;
    TRY(pfs3_read_block(self->fs, place.block, bytes, err));
    pfs3_put_header(self->fs, place.table, place.sequence, bytes);
    return pfs3_write_block(self->fs, place.block, bytes, err);
}

static void report_pointer(struct pfs3_checker *self, struct table_place place,
                           struct pointer_block *holder)
{
    const enum pfs3_problem problem = leads_to_no_file(place.table) ? P_POINTER_MILD : P_POINTER;
    if (!holder->reported)
        holder->repair = REPORT_DAMAGE(self, problem, holder->block, "the pointer to %s %u is %s",
                                       pfs3_tables[place.table].name, place.sequence,
                                       place.block ? "wrong" : "wrong, and no such block is left");
    holder->reported = true;
    if (holder->repair)
        VEC_PUSH(&self->table_repairs, place);
}

static bool check_table_block(struct pfs3_checker *self, enum table table, uint32_t sequence,
                              struct pointer_block *holder, struct error *err);

static bool check_children(struct pfs3_checker *self, struct table_place place,
                           struct pointer_block *holder, struct error *err)
{
    const uint32_t first = place.sequence * self->fs->pointers_per_block;
    for (enum table child = 0; child < TABLE_COUNT; child++) {
        if (pfs3_parent_table(self->fs, child) != place.table)
            continue;
        const uint32_t end =
            LESSER(first + self->fs->pointers_per_block, pfs3_table_capacity(self->fs, child));
        for (uint32_t sequence = first; sequence < end; sequence++)
            TRY(check_table_block(self, child, sequence, holder, err));
    }
    return true;
}

static bool check_table_block(struct pfs3_checker *self, enum table table, uint32_t sequence,
                              struct pointer_block *holder, struct error *err)
{
    struct block_header found;
    TRY(progress(self->fs->fs.context, 0, err));
    TRY(pfs3_get_pointer(self->fs, table, sequence, &found.block, err));
    TRY(pfs3_read_header(self->fs, found.block, &found, err));
    struct table_place place = {table, sequence, found.block};
    if (!pfs3_is_current(self->fs, found, pfs3_tables[table].id, sequence))
        TRY(find_table(self, &place, holder, err));
    if (place.block != 0 && !pfs3_claim_reserved(self, place.block))
        place.block = 0;
    const bool required = pfs3_table_is_required(self, table, sequence);
    if (place.block == 0 && found.block == 0 && !required)
        return true;

    pfs3_remember_table(self->fs, table, sequence, place.block);
    if (place.block != found.block || place.block == 0)
        report_pointer(self, place, holder);
    struct pointer_block own = {place.block};
    if (place.block == 0)
        own = *holder;
    else
        TRY(check_header(self, place, &own, err));
    if (table == TABLE_ANODES && place.block != 0)
        VEC_PUSH(&self->anode_blocks, place);
    return check_children(self, place, &own, err);
}

/* If they were free the handler would allocate them, but anode 0 stands for the end of a chain. */
static bool check_reserved_anodes(struct pfs3_checker *self, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK] = {0};
    uint32_t block = 0;
    TRY(pfs3_locate(self->fs, TABLE_ANODES, 0, &block, err));
    TRY(block == 0 || pfs3_read_block(self->fs, block, bytes, err));
    bool any_free = false;
    for (uint32_t number = 0; number < ROOT_ANODE; number++)
        any_free |= anode_is_free(pfs3_decode_anode(bytes, number));
    if (any_free && REPORT(self, P_RESERVED_ANODE, block, "the first five anodes are not reserved"))
        for (uint32_t number = 0; number < ROOT_ANODE; number++)
            VEC_PUSH(&self->anode_repairs, (struct numbered_anode){number, {0, NO_EXTENT, 0}});
    return true;
}

bool pfs3_check_tables(struct pfs3_checker *self, struct error *err)
{
    struct pfs3 *fs = self->fs;
    claim_structure(self->reserved, 0, pfs3_cluster_count(fs));
    if (fs->extension_block)
        pfs3_claim_reserved(self, fs->extension_block);
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        if (pfs3_parent_table(fs, table) != NO_TABLE)
            continue;
        const bool in_extension = table == TABLE_SUPER || table == TABLE_DELDIR;
        const bool rebuilt = in_extension ? fs->lost.extension : fs->lost.root;
        struct pointer_block holder = {in_extension ? fs->extension_block : ROOT_BLOCK, rebuilt,
                                       rebuilt};
        for (uint32_t sequence = 0; sequence < pfs3_table_capacity(fs, table); sequence++)
            TRY(check_table_block(self, table, sequence, &holder, err));
    }
    return check_reserved_anodes(self, err);
}
