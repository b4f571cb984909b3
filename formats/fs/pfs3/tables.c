/* The trees of pointers that lead from the root to bitmap, anode and deldir blocks. */
#include "formats/fs/pfs3/recovery.h"

const struct table_kind pfs3_tables[TABLE_COUNT] = {
    [TABLE_BITMAP_INDEX] = {ID_BITMAP_INDEX, "bitmap index block"},
    [TABLE_BITMAP] = {ID_BITMAP, "bitmap block"},
    [TABLE_SUPER] = {ID_SUPER, "super block"},
    [TABLE_ANODE_INDEX] = {ID_ANODE_INDEX, "anode index block"},
    [TABLE_ANODES] = {ID_ANODES, "anode block"},
    [TABLE_DELDIR] = {ID_DELDIR, "deldir block"},
};

enum table pfs3_parent_table(const struct pfs3 *self, enum table table)
{
    switch (table) {
    case TABLE_BITMAP:
        return TABLE_BITMAP_INDEX;
    case TABLE_ANODES:
        return TABLE_ANODE_INDEX;
    case TABLE_ANODE_INDEX:
        return self->options & OPTION_SUPER ? TABLE_SUPER : NO_TABLE;
    default:
        return NO_TABLE;
    }
}

struct pointer_array {
    uint8_t *start;
    uint32_t count;
};

/* For a table that has no parent. */
static struct pointer_array top_pointers(struct pfs3 *self, enum table table)
{
    const bool super = self->options & OPTION_SUPER;
    switch (table) {
    case TABLE_BITMAP_INDEX:
        return (struct pointer_array){self->root + ROOT_BITMAP_INDEXES,
                                      super ? SUPER_BITMAP_INDEXES : SMALL_BITMAP_INDEXES};
    case TABLE_SUPER:
        return (struct pointer_array){self->extension + EXTENSION_SUPERS, super ? SUPER_BLOCKS : 0};
    case TABLE_ANODE_INDEX:
        return (struct pointer_array){self->root + ROOT_ANODE_INDEXES, SMALL_ANODE_INDEXES};
    default:
        return (struct pointer_array){self->options & OPTION_LARGE_DELDIR
                                          ? self->extension + EXTENSION_DELDIRS
                                          : self->root + ROOT_OLD_DELDIR,
                                      pfs3_deldir_blocks(self)};
    }
}

uint32_t pfs3_table_capacity(struct pfs3 *self, enum table table)
{
    const enum table parent = pfs3_parent_table(self, table);
    if (parent == NO_TABLE)
        return top_pointers(self, table).count;
    if (table == TABLE_ANODES && self->options & OPTION_SUPER)
        return ANODE_SPLIT;
    const uint32_t capacity = pfs3_table_capacity(self, parent) * self->pointers_per_block;
    return table == TABLE_ANODES ? LESSER(capacity, ANODE_SPLIT) : capacity;
}

static uint64_t pointer_offset(const struct pfs3 *self, uint32_t holder, uint32_t sequence)
{
    return pfs3_offset(self, holder) + HEADER_SIZE +
           sequence % self->pointers_per_block * POINTER_SIZE;
}

bool pfs3_get_pointer(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                      struct error *err)
{
    const enum table parent = pfs3_parent_table(self, table);
    *block = 0;
    if (sequence >= pfs3_table_capacity(self, table))
        return true;
    if (parent == NO_TABLE) {
        *block = get_be32(top_pointers(self, table).start + sequence * POINTER_SIZE);
        return true;
    }
    uint32_t holder = 0;
    uint8_t pointer[POINTER_SIZE];
    TRY(pfs3_locate(self, parent, sequence / self->pointers_per_block, &holder, err));
    if (holder == 0)
        return true;
    TRY(dev_read(self->fs.dev, pointer_offset(self, holder, sequence), pointer, POINTER_SIZE, err));
    *block = get_be32(pointer);
    return true;
}

static uint64_t table_key(enum table table, uint32_t sequence)
{
    return (uint64_t)sequence * TABLE_COUNT + table;
}

void pfs3_remember_table(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t block)
{
    map_put(&self->table_blocks, table_key(table, sequence), block);
}

bool pfs3_set_pointer(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t block,
                      struct error *err)
{
    const enum table parent = pfs3_parent_table(self, table);
    if (sequence >= pfs3_table_capacity(self, table))
        return fail(err, ERR_NO_SPACE, "the volume can have no further %s",
                    pfs3_tables[table].name);
    pfs3_remember_table(self, table, sequence, block);
    if (parent == NO_TABLE) {
        put_be32(top_pointers(self, table).start + sequence * POINTER_SIZE, block);
        return true;
    }
    uint32_t holder = 0;
    uint8_t pointer[POINTER_SIZE];
    put_be32(pointer, block);
    TRY(pfs3_open_table(self, parent, sequence / self->pointers_per_block, &holder, err));
    return dev_write(self->fs.dev, pointer_offset(self, holder, sequence), pointer, POINTER_SIZE,
                     err);
}

bool pfs3_locate(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                 struct error *err)
{
    uint64_t known = 0;
    if (map_get(&self->table_blocks, table_key(table, sequence), &known)) {
        *block = (uint32_t)known;
        return true;
    }
    const struct table_kind *kind = &pfs3_tables[table];
    struct block_header found;
    TRY(pfs3_get_pointer(self, table, sequence, block, err));
    TRY(pfs3_read_header(self, *block, &found, err));
    /* A reader asks only for blocks that should exist. */
    if (self->fs.purpose == MOUNT_READ)
        TRY(pfs3_is_current(self, found, kind->id, sequence) ||
            pfs3_find_table_by_header(self, table, sequence, block, err));
    else if (*block != 0 && (found.id != kind->id || found.key != sequence))
        return fail(err, ERR_DAMAGED, "block %u is not %s %u", *block, kind->name, sequence);
    pfs3_remember_table(self, table, sequence, *block);
    return true;
}

void pfs3_put_header(const struct pfs3 *self, enum table table, uint32_t sequence, uint8_t *bytes)
{
    enum { READ_AND_EXECUTE_ONLY = PROTECT_NO_WRITE | PROTECT_NO_DELETE };
    memset(bytes, 0, table == TABLE_ANODES ? ANODES_START : HEADER_SIZE);
    put_be16(bytes + HEADER_ID, pfs3_tables[table].id);
    put_be32(bytes + HEADER_SEQUENCE, sequence);
    if (table == TABLE_DELDIR) {
        memset(bytes + HEADER_SIZE, 0, DELDIR_ENTRIES - HEADER_SIZE);
        put_be32(bytes + DELDIR_PROTECTION, READ_AND_EXECUTE_ONLY);
        memcpy(bytes + DELDIR_DATE, self->root + ROOT_CREATED, DATE_SIZE);
    }
}

static bool make_table(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                       struct error *err)
{
    /* The parent comes first, so that running out of room leaves no block without a pointer. */
    const enum table parent = pfs3_parent_table(self, table);
    TRY(parent == NO_TABLE ||
        pfs3_open_table(self, parent, sequence / self->pointers_per_block, block, err));
    uint8_t bytes[LARGEST_BLOCK];
    memset(bytes, table == TABLE_BITMAP ? UINT8_MAX : 0, self->reserved_size);
    pfs3_put_header(self, table, sequence, bytes);
    TRY(pfs3_take_reserved(self, block, err));
    TRY(pfs3_write_block(self, *block, bytes, err));
    map_add(&self->updated_tables, *block);
    return pfs3_set_pointer(self, table, sequence, *block, err);
}

bool pfs3_open_table(struct pfs3 *self, enum table table, uint32_t sequence, uint32_t *block,
                     struct error *err)
{
    TRY(pfs3_locate(self, table, sequence, block, err));
    if (*block == 0)
        return make_table(self, table, sequence, block, err);
    if (!map_add(&self->updated_tables, *block))
        return true;
    uint8_t generation[sizeof self->generation];
    put_be32(generation, self->generation);
    return dev_write(self->fs.dev, pfs3_offset(self, *block) + HEADER_GENERATION, generation,
                     sizeof generation, err);
}

bool pfs3_drop_if_empty(struct pfs3 *self, enum table table, uint32_t sequence, struct error *err)
{
    uint8_t bytes[LARGEST_BLOCK];
    uint32_t block = 0;
    if (table == NO_TABLE || sequence == 0)
        return true;
    TRY(pfs3_locate(self, table, sequence, &block, err));
    if (block == 0)
        return true;
    TRY(pfs3_read_block(self, block, bytes, err));
    if (!all_zero(bytes + HEADER_SIZE, self->reserved_size - HEADER_SIZE))
        return true;
    TRY(pfs3_release_reserved(self, block, err));
    TRY(pfs3_set_pointer(self, table, sequence, 0, err));
    return pfs3_drop_if_empty(self, pfs3_parent_table(self, table),
                              sequence / self->pointers_per_block, err);
}

bool pfs3_load_data_bits(void *owner, uint64_t page, uint8_t *bits, struct error *err)
{
    struct pfs3 *self = owner;
    uint8_t bytes[LARGEST_BLOCK];
    uint32_t block = 0;
    TRY(pfs3_locate(self, TABLE_BITMAP, (uint32_t)page, &block, err));
    if (block == 0)
        return fail(err, ERR_DAMAGED, "bitmap block %u is missing", (uint32_t)page);
    TRY(pfs3_read_block(self, block, bytes, err));
    if (get_be16(bytes + HEADER_ID) != ID_BITMAP || get_be32(bytes + HEADER_SEQUENCE) != page)
        return fail(err, ERR_DAMAGED, "the bitmap in block %u has a bad header", block);
    memcpy(bits, bytes + HEADER_SIZE, self->reserved_size - HEADER_SIZE);
    return true;
}

bool pfs3_store_data_bits(void *owner, uint64_t page, const uint8_t *bits, struct error *err)
{
    struct pfs3 *self = owner;
    uint8_t bytes[LARGEST_BLOCK];
    uint32_t block = 0;
    TRY(pfs3_open_table(self, TABLE_BITMAP, (uint32_t)page, &block, err));
    pfs3_put_header(self, TABLE_BITMAP, (uint32_t)page, bytes);
    memcpy(bytes + HEADER_SIZE, bits, self->reserved_size - HEADER_SIZE);
    return pfs3_write_block(self, block, bytes, err);
}
