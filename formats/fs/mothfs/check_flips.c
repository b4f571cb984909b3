/* The walk that lists every pointer for the search for flipped bits. It reports nothing. */
#include "core/check/flip_search.h"
#include "formats/fs/mothfs/checker.h"

#define LOSSLESS(id) (&mothfs_lossless_problems[id])

static const struct field_type child_slot = {LOSSLESS(DIR_TABLE), "the sector of a child", 4};
static const struct field_type dir_link = {LOSSLESS(DIR_TABLE), "the link to a continuation", 4};
static const struct field_type file_link = {LOSSLESS(FILE_TABLE), "the link to a continuation", 4};
static const struct field_type end_slot = {LOSSLESS(FILE_TABLE), "the start of an extent", 4};
static const struct field_type extent_first = {LOSSLESS(FILE_TABLE), "the start of an extent", 4};
static const struct field_type extent_count = {LOSSLESS(FILE_TABLE), "the length of an extent", 4};
static const struct field_type unused_bytes = {LOSSLESS(FILE_SIZE), "the count of unused bytes", 2};

struct walker {
    struct flip_search search; /* first, for its callbacks */
    struct mothfs *self;
    VEC(uint32_t) pending; /* nodes */

    /* What the orphans say about the leaked sectors. */
    struct map orphan_parents;
    struct bitset orphan_contents;
    struct bitset later_continuations; /* those that another lost continuation links to */
};

static void forget_orphans(struct walker *walker)
{
    map_free(&walker->orphan_parents);
    bitset_free(&walker->orphan_contents);
    bitset_free(&walker->later_continuations);
}

static void walker_free(struct walker *walker)
{
    forget_orphans(walker);
    free(walker->pending.items);
}

static bool read_in_range(const struct mothfs *self, uint64_t sector, uint8_t *bytes)
{
    struct error ignored;
    return mothfs_in_range(self, sector, 1) && mothfs_read(self, sector, bytes, &ignored);
}

static bool names_other_parent(const struct mothfs *self, const uint8_t *bytes, uint64_t dir)
{
    return self->layout->has_parent && get_le32(bytes + NODE_PARENT) != dir;
}

static void visit_child(struct walker *walker, struct stored_link link)
{
    const struct mothfs *self = walker->self;
    uint8_t bytes[SECTOR_SIZE];
    const bool is_node = read_in_range(self, link.target, bytes) &&
                         !(mothfs_faults(self, self->layout, bytes) & FAULT_DESTROYED);
    link.bad = !is_node || names_other_parent(self, bytes, link.field.owner) ||
               !bitset_has(&walker->search.used, link.target);
    VEC_PUSH(&walker->search.links, link);
    if (is_node && flip_search_claim(&walker->search, link.target, 1))
        VEC_PUSH(&walker->pending, link.target);
}

/* Reads the continuation into `bytes`, if it may be one. */
static bool follow_link(struct walker *walker, struct stored_link link, uint8_t *bytes)
{
    const struct mothfs *self = walker->self;
    link.bad = !read_in_range(self, link.target, bytes) ||
               !bitset_has(&walker->search.used, link.target) ||
               (get_le32(bytes) != 0 && !mothfs_in_range(self, get_le32(bytes), 1) &&
                !mothfs_in_range(self, get_le32(bytes + FILE_SLOT_SIZE), 1));
    VEC_PUSH(&walker->search.links, link);
    return !link.bad && flip_search_claim(&walker->search, link.target, 1);
}

static void walk_table(struct walker *walker, uint32_t node, bool directory, uint8_t *bytes)
{
    const size_t step = directory ? DIR_SLOT_SIZE : FILE_SLOT_SIZE;
    const size_t link_at = SECTOR_SIZE - step;
    uint64_t sector = node;
    uint32_t before = node;
    for (size_t at = NODE_TABLE;;) {
        struct stored_link link = {{NULL, node, sector * SECTOR_SIZE + at}, get_le32(bytes + at)};
        const uint32_t count = directory ? 0 : get_le32(bytes + at + SLOT_COUNT);
        if (link.target == 0) {
            link.field.type = &end_slot;
            if (at < link_at && count > 0)
                VEC_PUSH(&walker->search.links, link);
            return;
        }
        if (at == link_at) {
            link.field.type = directory ? &dir_link : &file_link;
            link.provable = true;
            if (!follow_link(walker, link, bytes)) {
                if (!directory)
                    VEC_LAST(&walker->search.files).incomplete = true;
                return;
            }
            sector = link.target;
            at = 0;
            continue;
        }
        at += step;
        if (!directory) {
            flip_search_add_extent(&walker->search,
                                   (struct stored_extent){link.field.offset, link.target, count});
            continue;
        }
        link.field.type = &child_slot;
        link.before = before;
        link.after = at < link_at ? get_le32(bytes + at) : 0;
        before = link.target;
        visit_child(walker, link);
    }
}

static bool walk(struct flip_search *search, struct error *err)
{
    struct walker *walker = (struct walker *)search;
    const struct mothfs *self = walker->self;
    uint8_t bytes[SECTOR_SIZE];
    forget_orphans(walker);
    VEC_PUSH(&walker->pending, self->root);
    while (walker->pending.count > 0) {
        const uint32_t node = walker->pending.items[--walker->pending.count];
        TRY(progress(self->fs.context, 0, err) && mothfs_read(self, node, bytes, err));
        const bool directory =
            node == self->root || mothfs_true_kind(self, node, bytes) == KIND_DIR;
        const uint64_t unused = (uint64_t)node * SECTOR_SIZE + self->layout->unused;
        if (!directory)
            flip_search_add_file(search,
                                 (struct stored_file){node, &extent_first, &extent_count,
                                                      .end_field = {&unused_bytes, node, unused},
                                                      .end = get_le16(bytes + self->layout->unused),
                                                      .end_counts_unused = true});
        walk_table(walker, node, directory, bytes);
    }
    return true;
}

static bool is_header(struct flip_search *search, uint64_t sector)
{
    const struct mothfs *self = ((struct walker *)search)->self;
    uint8_t bytes[SECTOR_SIZE];
    return mothfs_is_sound_node(self, self->layout, sector, bytes);
}

/* A leaked sector is taken for a continuation as far as its slots name sectors that are in use. */
static void examine_continuation(struct walker *walker, uint64_t sector, const uint8_t *bytes)
{
    struct flip_search *search = &walker->search;
    const bool directory = is_header(search, get_le32(bytes));
    const size_t step = directory ? DIR_SLOT_SIZE : FILE_SLOT_SIZE;
    for (size_t at = 0; at < SECTOR_SIZE; at += step) {
        const bool link = at + step == SECTOR_SIZE;
        const uint32_t first = get_le32(bytes + at);
        const uint32_t count = directory || link ? 1 : get_le32(bytes + at + SLOT_COUNT);
        if (!flip_search_all_in(search, &search->used, first, count))
            return;
        if (link)
            bitset_assign(&walker->later_continuations, first, 1, true);
        else if (directory)
            map_put(&walker->orphan_parents, first, sector);
        else
            bitset_assign(&walker->orphan_contents, first, count, true);
    }
}

static void examine_leaks(struct flip_search *search)
{
    struct walker *walker = (struct walker *)search;
    const struct mothfs *self = walker->self;
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    for (uint64_t at = 0;
         (at = bitset_find(&search->leaked, at, self->sectors, true)) < self->sectors; at++) {
        if (!read_in_range(self, at, bytes))
            continue;
        if (mothfs_faults(self, self->layout, bytes) != 0) {
            examine_continuation(walker, at, bytes);
            continue;
        }
        AUTO(mothfs_table_free) struct table table = {.directory = bytes[NODE_KIND] == KIND_DIR};
        mothfs_table_read(self, at, bytes, NULL, &table, &ignored);
        for (size_t i = 1; i < table.sectors.count; i++)
            bitset_assign(&walker->orphan_contents, table.sectors.items[i], 1, true);
        for (size_t i = 0; i < table.slots.count; i++) {
            const struct extent slot = table.slots.items[i];
            if (table.directory)
                map_put(&walker->orphan_parents, slot.first, at);
            else if (slot.first != EXTENT_HOLE)
                bitset_assign(&walker->orphan_contents, slot.first, slot.count, true);
        }
    }
}

/*
 * Whether the link may be wrong. A target that is in use, and that nothing else explains, is the
 * right one even if it is destroyed.
 */
static bool may_be_wrong(const struct walker *walker, const struct stored_link *link)
{
    const struct flip_search *search = &walker->search;
    if (!link->bad)
        return bitset_has(&search->shared, link->target);
    return !bitset_has(&search->leaked, link->target) ||
           bitset_has(&walker->orphan_contents, link->target);
}

static bool lies_below(const struct walker *walker, uint64_t node, uint64_t dir)
{
    for (unsigned depth = 0; depth < MAX_DEPTH && map_get(&walker->orphan_parents, node, &node);
         depth++)
        if (node == dir)
            return true;
    return false;
}

static bool accepts_child(const struct walker *walker, const struct stored_link *link,
                          uint32_t target)
{
    const struct mothfs *self = walker->self;
    uint8_t bytes[SECTOR_SIZE];
    const bool bad_by_parent = link->bad && self->layout->has_parent;
    return (bad_by_parent || may_be_wrong(walker, link) ||
            lies_below(walker, link->target, target)) &&
           !map_get(&walker->orphan_parents, target, NULL) &&
           !bitset_has(&walker->orphan_contents, target) &&
           mothfs_is_sound_node(self, self->layout, target, bytes) &&
           !names_other_parent(self, bytes, link->field.owner);
}

/* The target of a lost continuation's first slot must be leaked too. */
static bool accepts_continuation(const struct walker *walker, const struct stored_link *link,
                                 uint32_t target)
{
    const struct flip_search *search = &walker->search;
    const struct mothfs *self = walker->self;
    uint8_t bytes[SECTOR_SIZE];
    if (!may_be_wrong(walker, link) && !bitset_has(&walker->orphan_contents, link->target) &&
        !bitset_has(&walker->later_continuations, link->target) &&
        !map_get(&walker->orphan_parents, link->target, NULL))
        return false;
    if (bitset_has(&walker->later_continuations, target) ||
        bitset_has(&walker->orphan_contents, target) || !read_in_range(self, target, bytes))
        return false;
    const uint32_t first = get_le32(bytes);
    if (link->field.type == &file_link)
        return flip_search_all_in(search, &search->leaked, first, get_le32(bytes + SLOT_COUNT)) &&
               !mothfs_is_sound_node(self, self->layout, first, bytes);
    return (bitset_has(&search->leaked, first) || first == link->target) &&
           mothfs_is_sound_node(self, self->layout, first, bytes) &&
           !names_other_parent(self, bytes, link->field.owner);
}

/* An extent that began at a power of two turns into an end slot when that one bit flips. */
static bool accepts_extent(struct flip_search *search, const struct stored_link *link,
                           uint32_t target)
{
    const struct mothfs *self = ((struct walker *)search)->self;
    struct error ignored;
    uint8_t count[sizeof(uint32_t)];
    return dev_read(self->fs.dev, link->field.offset + SLOT_COUNT, count, sizeof count, &ignored) &&
           flip_search_all_in(search, &search->leaked, target, get_le32(count)) &&
           !bitset_has(&search->leaked, target - 1) &&
           !bitset_has(&search->leaked, (uint64_t)target + get_le32(count)) &&
           !is_header(search, target);
}

/*
 * Whether the link is an end slot with one bit set. It must be the last slot, and blanking it must
 * lose nothing.
 */
static bool accepts_blank(const struct walker *walker, const struct stored_link *link)
{
    const struct mothfs *self = walker->self;
    uint8_t bytes[SECTOR_SIZE];
    if (link->after != 0 || !may_be_wrong(walker, link))
        return false;
    if (bitset_has(&walker->search.shared, link->target))
        return link->bad || link->before >= link->target;
    if (!read_in_range(self, link->target, bytes))
        return true;
    return link->field.type == &child_slot
               ? (mothfs_faults(self, self->layout, bytes) & FAULT_DESTROYED) != 0
               : !mothfs_in_range(self, get_le32(bytes), 1);
}

static bool accepts(struct flip_search *search, const struct stored_link *link, uint32_t target)
{
    const struct walker *walker = (struct walker *)search;
    if (target == 0)
        return accepts_blank(walker, link);
    if (link->field.type == &end_slot)
        return accepts_extent(search, link, target);
    return link->field.type == &child_slot ? accepts_child(walker, link, target)
                                           : accepts_continuation(walker, link, target);
}

bool mothfs_find_flips(struct checker *checker, struct error *err)
{
    AUTO(walker_free)
    struct walker walker = {
        {&checker->corrections, checker->self->root + UINT64_C(1), walk, examine_leaks, accepts,
         is_header},
        checker->self,
    };
    TRY(flip_search_run(&walker.search, err));
    checker->doubtful_sector = walker.search.doubtful_block;
    checker->doubtful_file = walker.search.doubtful_owner;
    return true;
}
