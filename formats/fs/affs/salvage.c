/*
 * Finding what damage has cut off. Deleted headers look just like live ones, so only the bitmap can
 * tell them apart. Where it cannot be trusted, a header is taken only into a chain that is broken.
 */
#include "formats/fs/affs/checker.h"

struct salvage {
    struct affs_checker *checker;
    block_list unlisted;   /* sound headers that the walk did not meet */
    struct map undecided;  /* those of them that have not been looked at yet */
    struct map first_data; /* header -> an unowned OFS block that starts its file */
    block_list owners;     /* the headers that unowned data and extension blocks name */
    pair_list caches;      /* of a directory and an unowned block of its cache */
    struct map tried;      /* lost headers whose rebuilding has been tried */
    struct map postponed;  /* headers in a lost directory that may not be rebuilt now */
    struct bitset listed;  /* the data blocks that unowned FFS tables list */
    uint64_t unowned;      /* blocks that were searched */
    uint64_t explained;    /* how many of them belong to what was found */
};

static void salvage_free(struct salvage *self)
{
    free(self->unlisted.items);
    free(self->owners.items);
    free(self->caches.items);
    map_free(&self->undecided);
    map_free(&self->first_data);
    map_free(&self->tried);
    map_free(&self->postponed);
    bitset_free(&self->listed);
}

static void note_table(struct salvage *self, const struct block *table)
{
    const struct affs *vol = self->checker->vol;
    for (uint32_t slot = 0; slot < LESSER(block_get(table, AT_COUNT), vol->table_size); slot++)
        if (affs_in_range(vol, block_get(table, data_slot_offset(slot))))
            bitset_assign(&self->listed, block_get(table, data_slot_offset(slot)), 1, true);
}

static void note_block(struct salvage *self, const struct block *block)
{
    const struct affs *vol = self->checker->vol;
    const enum affs_block_kind kind = affs_kind(block);
    if (kind == BLOCK_OTHER || !block_sum_ok(block))
        return;
    if (!vol->ofs && kind != BLOCK_DATA && block_subtype(block) == SUBTYPE_FILE)
        note_table(self, block);
    if (kind == BLOCK_ENTRY) {
        VEC_PUSH(&self->unlisted, block->number);
        (void)map_add(&self->undecided, block->number);
        if (block_subtype(block) == SUBTYPE_FILE)
            self->explained += affs_data_count(vol, block_get(block, AT_SIZE));
    } else if (kind == BLOCK_EXTENSION) {
        VEC_PUSH(&self->checker->extensions, pair_of(affs_owner(block), block->number));
        VEC_PUSH(&self->owners, affs_owner(block));
    } else if (kind == BLOCK_CACHE) {
        VEC_PUSH(&self->caches, pair_of(affs_owner(block), block->number));
    } else if (kind == BLOCK_DATA && vol->ofs) {
        if (block_get(block, DATA_POSITION) == 1)
            map_put(&self->first_data, affs_owner(block), block->number);
        if (self->owners.count == 0 || VEC_LAST(&self->owners) != affs_owner(block))
            VEC_PUSH(&self->owners, affs_owner(block));
    }
    self->explained += kind != BLOCK_DATA;
}

/* On a sound volume no block is leaked, so this reads nothing. */
static bool search(struct salvage *self, struct error *err)
{
    struct affs_checker *checker = self->checker;
    const bool flagged = checker->vol->fs.unvalidated;
    const bool any_chain_broken = checker->broken_chains.count > 0;
    struct block block;
    if (flagged && !any_chain_broken)
        return true;
    for (uint64_t number = 0; flagged ? claims_next_unowned(checker->claims, &number)
                                      : claims_next_leaked(checker->claims, &number);
         number++) {
        if (bitset_has(&checker->surplus, number) ||
            (!any_chain_broken && !affs_is_leaked(checker, (uint32_t)number)))
            continue;
        TRY(progress(checker->vol->fs.context, 0, err));
        TRY(affs_read(checker->vol, (uint32_t)number, &block, err));
        note_block(self, &block);
        self->unowned++;
    }
    affs_sort_pairs(&checker->extensions);
    return true;
}

/* A zeroed bitmap block has a right checksum, and calls all its blocks used. */
static bool bitmap_proves_use(const struct salvage *self, uint32_t number, bool *proves,
                              struct error *err)
{
    const struct affs *vol = self->checker->vol;
    struct block page;
    *proves = affs_is_leaked(self->checker, number);
    if (!*proves || self->explained >= self->unowned)
        return true;
    TRY(affs_peek(vol, vol->pages.items[(number - vol->reserved) / affs_blocks_per_page(vol)],
                  &page, err));
    *proves = !all_zero(page.bytes, page.size);
    return true;
}

/* Damage can spare the end of a block, which has the name. */
static bool copy_surviving_tail(const struct affs *vol, struct block *header, bool *has_name,
                                struct error *err)
{
    struct block old;
    TRY(affs_read(vol, header->number, &old, err));
    *has_name = affs_owner(header) != 0 && block_get(&old, AT_PARENT) == affs_owner(header) &&
                affs_name(vol, &old).length > 0;
    if (!*has_name)
        return true;
    block_copy_tail(header, &old);
    block_set(header, AT_EXTENSION, 0);
    if (subtype_is_entry(block_subtype(&old)))
        block_set(header, AT_SUBTYPE, block_get(&old, AT_SUBTYPE));
    return true;
}

/*
 * The directory for what no chain leads to; 0 means lost+found. It is the root if that was lost,
 * since it most likely listed the entry. It is the root too if the bitmap offers no blocks for a
 * new directory and its cache.
 */
static uint32_t fallback_dir(const struct affs_checker *checker)
{
    const struct affs *vol = checker->vol;
    return vol->root_state == ROOT_PRESENT && affs_has_spares(checker, 2, true) ? 0 : vol->root;
}

/* Starts a header in place of a lost one, with what is left of it or of its cache record. */
static bool start_replacement(struct affs_checker *checker, uint64_t lost, enum subtype subtype,
                              struct block *header, bool *has_name, struct error *err)
{
    char name[NAME_SIZE];
    affs_start_header(checker->vol, pair_high(lost), subtype, header);
    block_set(header, AT_PARENT, (uint32_t)lost);
    affs_put_attrs(checker->vol, header, &(struct attrs){0}, ATTR_MTIME);
    TRY(affs_fill_from_cache(checker->vol, (uint32_t)lost, header, has_name, err));
    if (!*has_name)
        TRY(copy_surviving_tail(checker->vol, header, has_name, err));
    if (affs_owner(header) == 0)
        block_set(header, AT_PARENT, fallback_dir(checker));
    affs_invent_name(subtype == SUBTYPE_DIR ? NODE_DIR : NODE_FILE, header->number, name);
    return *has_name || affs_put_texts(checker->vol, header, name, "", err);
}

static bool write_and_adopt(struct affs_checker *checker, struct block *header, struct error *err)
{
    (void)claim_structure(checker->claims, header->number, 1);
    affs_queue_for_adoption(checker, header, affs_owner(header));
    return affs_write(checker->vol, header, err);
}

static bool rebuild_dir(struct affs_checker *checker, struct block *header, bool has_name,
                        struct error *err)
{
    block_set(header, AT_SUBTYPE, SUBTYPE_DIR);
    affs_at_header(checker, header);
    if (!REPORT(checker, AFFS_DIR_LOST, header->number,
                "its header is lost%s; its entries can be found",
                has_name ? "" : ", and its name with it"))
        return true;
    affs_note_broken_chain(checker, header->number, EVERY_SLOT);
    TRY(write_and_adopt(checker, header, err));
    TRY(affs_check_object(checker, header, err));
    return affs_check_dirs(checker, err);
}

/* Looks the block up in `lost_headers`. If no chain led to it, its directory in `*lost` is 0. */
static bool find_lost(const struct affs_checker *checker, uint32_t number, uint64_t *lost)
{
    *lost = pair_of(number, 0);
    for (size_t i = 0; i < checker->lost_headers.count; i++) {
        if (pair_high(checker->lost_headers.items[i]) == number) {
            *lost = checker->lost_headers.items[i];
            return true;
        }
    }
    return false;
}

/* Whether a header may be rebuilt in this block, which an unowned block names as its owner. */
static bool is_lost_header(const struct salvage *self, uint32_t number, uint64_t *lost,
                           bool *is_lost, struct error *err)
{
    const struct affs_checker *checker = self->checker;
    struct block block;
    *is_lost = false;
    if (!affs_in_range(checker->vol, number) || claimed(checker->claims, number))
        return true;
    TRY(affs_read(checker->vol, number, &block, err));
    if (affs_is_sound(&block, BLOCK_ENTRY))
        return true;
    *is_lost = find_lost(checker, number, lost);
    TRY(*is_lost || bitmap_proves_use(self, number, is_lost, err));
    *is_lost |= affs_may_be_lost_header(checker, &block) && !bitset_has(&self->listed, number) &&
                (affs_is_blank(&block) || !checker->loads_tracks);
    return true;
}

/* Sets `waiting` if the parent could be rebuilt, but that repair was not granted. */
static bool rebuild_parent(struct salvage *self, uint32_t parent, bool *waiting, struct error *err)
{
    struct block header;
    uint64_t lost = 0;
    bool has_name = false;
    TRY(is_lost_header(self, parent, &lost, waiting, err));
    if (*waiting && map_add(&self->tried, parent)) {
        TRY(start_replacement(self->checker, lost, SUBTYPE_DIR, &header, &has_name, err));
        TRY(rebuild_dir(self->checker, &header, has_name, err));
    }
    *waiting = *waiting && !map_get(&self->checker->dirs, parent, NULL);
    return true;
}

static bool adopt_if_live(struct salvage *self, uint32_t number, struct error *err)
{
    struct affs_checker *checker = self->checker;
    struct block header;
    struct block parent;
    bool live = false;
    bool left_over = false;
    bool waiting = false;
    if (claimed(checker->claims, number))
        return true;
    TRY(affs_read(checker->vol, number, &header, err));
    TRY(bitmap_proves_use(self, number, &live, err));
    TRY(affs_is_left_over(checker, &header, &left_over, err));
    if (left_over || (!live && !affs_contents_are_unowned(checker, &header)))
        return true;
    TRY(rebuild_parent(self, affs_owner(&header), &waiting, err));
    if (waiting || map_get(&self->postponed, affs_owner(&header), NULL)) {
        (void)map_add(&self->postponed, number);
        return true;
    }
    TRY(affs_peek(checker->vol, affs_owner(&header), &parent, err));
    const bool parent_lost = affs_may_be_lost_header(checker, &parent);
    if (!live && !parent_lost && !affs_chain_is_broken(checker, &header))
        return true;
    affs_at_header(checker, &header);
    if (REPORT(checker, AFFS_ORPHAN, number, "it is in use, but no directory lists it"))
        affs_queue_for_adoption(checker, &header,
                                parent_lost ? fallback_dir(checker) : parent.number);
    (void)claim_structure(checker->claims, number, 1);
    TRY(affs_check_object(checker, &header, err));
    return affs_check_dirs(checker, err);
}

/* Parents come first, so that their own chains bring their children back. */
static bool adopt_parents_first(struct salvage *self, uint32_t number, struct error *err)
{
    AUTO_FREE block_list ancestors = {0};
    struct block header;
    for (; map_get(&self->undecided, number, NULL); number = affs_owner(&header)) {
        map_remove(&self->undecided, number);
        VEC_PUSH(&ancestors, number);
        TRY(affs_read(self->checker->vol, number, &header, err));
    }
    while (ancestors.count > 0)
        TRY(adopt_if_live(self, ancestors.items[--ancestors.count], err));
    return true;
}

static bool find_contents(struct salvage *self, struct block *header, struct broken_file *file,
                          uint32_t *size, struct error *err)
{
    struct affs_checker *checker = self->checker;
    struct affs *vol = checker->vol;
    const uint32_t cached_size = block_get(header, AT_SIZE);
    extent_list *data = &file->blocks.data;
    uint64_t first = 0;
    bool whole = false;
    if (vol->ofs) {
        (void)map_get(&self->first_data, file->header, &first);
        TRY(affs_follow_data(vol, file->header, (uint32_t)first, data, size, &whole, err));
        affs_claim_data(checker, data);
        uint32_t reach = 0;
        TRY(whole || affs_size_by_data(vol, file->header, &reach, err));
        if (affs_data_count(vol, reach) <= extents_total(data))
            return true;
        *size = reach;
        block_set(header, AT_SIZE, reach);
        return affs_claim_past_damage(checker, header, file, err);
    }
    TRY(affs_guess_data(checker, file, affs_data_count(vol, cached_size), err));
    if (data->count == 0)
        TRY(affs_guess_data(checker, file, 0, err));
    *size = (uint32_t)LESSER(extents_total(data) * affs_payload(vol), UINT32_MAX);
    if (affs_data_count(vol, cached_size) == extents_total(data))
        *size = cached_size;
    return true;
}

static bool rebuild_file(struct salvage *self, struct block *header, bool has_name,
                         struct error *err)
{
    struct affs_checker *checker = self->checker;
    const bool empty = has_name && block_get(header, AT_SIZE) == 0;
    uint32_t size = 0;
    VEC_PUSH(&checker->broken_files, (struct broken_file){header->number, .rewrite_tables = true});
    struct broken_file *file = &VEC_LAST(&checker->broken_files);
    if (!empty)
        TRY(find_contents(self, header, file, &size, err));
    affs_at_header(checker, header);
    if ((empty || size > 0) &&
        REPORT(checker, AFFS_FILE_LOST, header->number,
               "its header is lost%s; %" PRIu32 " bytes %s",
               has_name ? "" : ", and its name with it", size,
               checker->vol->ofs || empty
                   ? "can be found"
                   : "are taken from the unowned blocks that follow, so check them")) {
        block_set(header, AT_SIZE, size);
        TRY(write_and_adopt(checker, header, err));
        return affs_check_comment(checker, header, err);
    }
    affs_file_blocks_free(&file->blocks);
    checker->broken_files.count--;
    return true;
}

/* For a lost header that nothing names as its parent. */
static bool rebuild(struct salvage *self, uint32_t number, struct error *err)
{
    struct block header;
    uint64_t lost = 0;
    bool is_lost = false;
    bool has_name = false;
    TRY(is_lost_header(self, number, &lost, &is_lost, err));
    if (!is_lost || !map_add(&self->tried, number))
        return true;
    TRY(start_replacement(self->checker, lost, SUBTYPE_FILE, &header, &has_name, err));
    if (block_subtype(&header) == SUBTYPE_DIR)
        return rebuild_dir(self->checker, &header, has_name, err);
    return block_subtype(&header) != SUBTYPE_FILE || rebuild_file(self, &header, has_name, err);
}

bool affs_salvage(struct affs_checker *checker, struct error *err)
{
    AUTO(salvage_free) struct salvage self = {checker};
    TRY(search(&self, err));
    for (size_t i = 0; i < self.unlisted.count; i++)
        TRY(adopt_parents_first(&self, self.unlisted.items[i], err));
    for (size_t i = 0; i < checker->lost_headers.count; i++)
        TRY(rebuild(&self, pair_high(checker->lost_headers.items[i]), err));
    /* Headers that were lost together with the pointers to them. */
    for (size_t i = 0; i < self.owners.count; i++)
        TRY(rebuild(&self, self.owners.items[i], err));
    for (size_t i = 0; i < self.caches.count && check_repairs_made(checker->check) > 0; i++)
        if (map_get(&checker->dirs, pair_high(self.caches.items[i]), NULL))
            extents_add(&checker->obsolete, (uint32_t)self.caches.items[i], 1);
    return true;
}
