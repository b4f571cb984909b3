/* Checking that hard links name an object, and that the object's chain lists exactly them. */
#include "formats/fs/affs/checker.h"

struct link_check {
    struct affs_checker *checker;
    struct map listed_by; /* a block in a chain of links -> the object at its start */
    struct map object_of; /* link -> the object that it was found to have */
    pair_list members;    /* pairs of an object and a link, or 0 in case it has none */
};

static void link_check_free(struct link_check *self)
{
    map_free(&self->listed_by);
    map_free(&self->object_of);
    free(self->members.items);
}

static bool note_chain(struct link_check *self, uint32_t object, struct error *err)
{
    struct block block;
    VEC_PUSH(&self->members, pair_of(object, 0));
    TRY(affs_read(self->checker->vol, object, &block, err));
    for (uint32_t next = 0; (next = block_get(&block, AT_NEXT_LINK)) != 0;) {
        TRY(affs_peek(self->checker->vol, next, &block, err));
        if (!subtype_is_hard_link(block_subtype(&block)) || map_get(&self->listed_by, next, NULL))
            break;
        map_put(&self->listed_by, next, object);
    }
    return true;
}

static bool is_object(const struct affs_checker *checker, const struct block *block)
{
    return claimed_by_structure(checker->claims, block->number) &&
           affs_kind(block) == BLOCK_ENTRY &&
           (block_subtype(block) == SUBTYPE_FILE || block_subtype(block) == SUBTYPE_DIR);
}

/*
 * Tries the block that the link names, then the object whose chain lists the link. Last, if the
 * link names another link, it tries the block that this one names.
 */
static bool find_object(const struct link_check *self, const struct block *link,
                        struct block *object, struct error *err)
{
    const struct affs *vol = self->checker->vol;
    uint64_t lister = 0;
    TRY(affs_peek(vol, block_get(link, AT_ORIGINAL), object, err));
    if (is_object(self->checker, object))
        return true;
    if (map_get(&self->listed_by, link->number, &lister))
        return affs_peek(vol, (uint32_t)lister, object, err);
    return !subtype_is_hard_link(block_subtype(object)) ||
           affs_peek(vol, block_get(object, AT_ORIGINAL), object, err);
}

static bool remove_dangling(struct affs_checker *checker, const struct block *link,
                            struct error *err)
{
    /* A link that is in no chain yet is left to the next pass. */
    if (map_get(&checker->to_adopt, link->number, NULL) ||
        !REPORT(checker, AFFS_LINK_DANGLING, link->number,
                "it is a hard link to block %" PRIu32 ", where nothing is",
                block_get(link, AT_ORIGINAL)))
        return true;
    extents_add(&checker->vol->discarded, link->number, 1);
    return affs_detach(checker->vol, link, err);
}

static bool check_link(struct link_check *self, uint32_t number, struct error *err)
{
    struct affs_checker *checker = self->checker;
    struct block link;
    struct block object;
    TRY(affs_read(checker->vol, number, &link, err));
    TRY(find_object(self, &link, &object, err));
    affs_at_header(checker, &link);
    if (!is_object(checker, &object))
        return remove_dangling(checker, &link, err);

    map_put(&self->object_of, number, object.number);
    VEC_PUSH(&self->members, pair_of(object.number, number));
    const int32_t subtype =
        block_subtype(&object) == SUBTYPE_DIR ? SUBTYPE_DIR_LINK : SUBTYPE_FILE_LINK;
    if ((block_get(&link, AT_ORIGINAL) == object.number && block_subtype(&link) == subtype) ||
        !REPORT(checker, AFFS_LINK_CHAIN, number,
                "it is a hard link to block %" PRIu32 ", but has a wrong pointer or type",
                object.number))
        return true;
    block_set(&link, AT_ORIGINAL, object.number);
    block_set(&link, AT_SUBTYPE, (uint32_t)subtype);
    return affs_write(checker->vol, &link, err);
}

/* If the chain ends after `count` of the object's links, it must hold each of them once. */
static bool chain_is_right(const struct link_check *self, const struct block *object,
                           uint64_t count, bool *right, struct error *err)
{
    struct block link;
    uint32_t next = block_get(object, AT_NEXT_LINK);
    uint64_t owner = 0;
    for (; count > 0 && map_get(&self->object_of, next, &owner) && owner == object->number;
         count--) {
        TRY(affs_read(self->checker->vol, next, &link, err));
        next = block_get(&link, AT_NEXT_LINK);
    }
    *right = count == 0 && next == 0;
    return true;
}

static bool check_chain(const struct link_check *self, struct extent group, struct error *err)
{
    struct affs_checker *checker = self->checker;
    const uint64_t *members = self->members.items + group.first;
    const uint64_t skipped = (uint32_t)members[0] == 0;
    struct block object;
    bool right = false;
    TRY(affs_read(checker->vol, pair_high(members[0]), &object, err));
    TRY(chain_is_right(self, &object, group.count - skipped, &right, err));
    affs_at_header(checker, &object);
    if (right || !REPORT(checker, AFFS_LINK_CHAIN, object.number,
                         "its chain of hard links does not match the links to it"))
        return true;
    uint32_t next = 0;
    for (uint64_t i = skipped; i < group.count; next = (uint32_t)members[i++])
        TRY(affs_patch(checker->vol, (uint32_t)members[i], AT_NEXT_LINK, next, err));
    return affs_patch(checker->vol, object.number, AT_NEXT_LINK, next, err);
}

bool affs_check_links(struct affs_checker *checker, struct error *err)
{
    AUTO(link_check_free) struct link_check self = {checker};
    for (size_t i = 0; i < checker->originals.count; i++)
        TRY(note_chain(&self, checker->originals.items[i], err));
    for (size_t i = 0; i < checker->links.count; i++)
        TRY(check_link(&self, checker->links.items[i], err));
    affs_sort_pairs(&self.members);
    for (size_t i = 0; i < self.members.count;) {
        const struct extent group =
            affs_find_pairs(&self.members, pair_high(self.members.items[i]));
        TRY(check_chain(&self, group, err));
        i += (size_t)group.count;
    }
    return true;
}
