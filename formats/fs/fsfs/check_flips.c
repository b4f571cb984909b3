/*
 * Listing the pointers of the bad-block list, and of the head that files and folders have in
 * common.
 */
#include "formats/fs/fsfs/flips.h"

static const struct field_type list_tag = {LOSSLESS(BAD_BLOCK_LIST), "the bad-block list's tag", 4};
static const struct field_type list_count = {LOSSLESS(BAD_BLOCK_LIST), "the count of bad blocks",
                                             4};
static const struct field_type list_entry = {LOSSLESS(BAD_BLOCK_LIST), "a bad block's number", 4};
static const struct field_type root_tag = {LOSSLESS(BAD_FOLDER), "the root's tag", 4};
static const struct field_type acl_count = {LOSSLESS(BAD_ACL), "the count of ACL entries", 2};
static const struct field_type acl_block = {LOSSLESS(BAD_ACL), "the ACL's block", 4};

void fsfs_correct_field(struct walker *walker, const struct field_type *type, uint64_t owner,
                        uint64_t block, uint8_t *bytes, size_t at, uint32_t value)
{
    const struct field field = {type, owner, block * BLOCK_BYTES + at};
    uint8_t little[sizeof value];
    put_le32(little, value);
    if (memcmp(bytes + at, little, type->size) != 0 &&
        corrections_add(walker->search.corrections, field, value))
        memcpy(bytes + at, little, type->size);
}

static uint64_t list_offset(uint64_t index)
{
    return (uint64_t)BAD_LIST_BLOCK * BLOCK_BYTES + LIST_ENTRIES + index * LIST_ENTRY_SIZE;
}

/* 0 past the end of the device. */
static uint32_t listed_block(const struct walker *walker, uint64_t index)
{
    struct error ignored;
    uint8_t entry[LIST_ENTRY_SIZE];
    return dev_read(walker->self->fs.dev, list_offset(index), entry, sizeof entry, &ignored)
               ? get_le32(entry)
               : 0;
}

/* The entries before the first that is blank, or that names no block which is marked used. */
static uint32_t count_marked_entries(const struct walker *walker)
{
    const struct volume_block *volume = &walker->self->volume;
    uint32_t count = 0;
    for (; count < volume->total; count++) {
        const uint32_t block = listed_block(walker, count);
        if (block == 0 || block >= volume->total || !bitset_has(&walker->search.used, block) ||
            list_offset(count) / BLOCK_BYTES == volume->bitmap)
            break;
    }
    return count;
}

/* A blank entry is also the valid block 0, which a list may hold once, and anywhere. */
static bool is_true_count(const struct walker *walker, uint32_t stated, uint32_t marked)
{
    if (stated > marked && (!one_bit_apart(stated, marked) || stated == marked + 1))
        return false;
    /* A list that stops short may as well have had its last entries zeroed. */
    if (stated > marked && marked > 0 && stated < walker->self->volume.total)
        return false;
    if (list_offset(marked) % BLOCK_BYTES == 0)
        return stated < marked || listed_block(walker, marked) >= walker->self->volume.total;
    return listed_block(walker, marked) == 0 &&
           (stated < marked || listed_block(walker, marked + UINT64_C(1)) == 0);
}

static bool walk_bad_list(struct walker *walker, struct error *err)
{
    struct flip_search *search = &walker->search;
    const uint32_t marked = count_marked_entries(walker);
    uint8_t bytes[BLOCK_BYTES];
    TRY(fsfs_read(walker->self, BAD_LIST_BLOCK, bytes, err));
    if (has_tag(bytes, BAD_LIST_TAG) && is_true_count(walker, get_le32(bytes + LIST_COUNT), marked))
        fsfs_correct_field(walker, &list_count, BAD_LIST_BLOCK, BAD_LIST_BLOCK, bytes, LIST_COUNT,
                           marked);
    const uint32_t count = get_le32(bytes + LIST_COUNT);
    if (tag_is_one_bit_off(bytes, BAD_LIST_TAG) || (count > 0 && count == marked))
        fsfs_correct_field(walker, &list_tag, BAD_LIST_BLOCK, BAD_LIST_BLOCK, bytes, 0,
                           get_le32((const uint8_t *)BAD_LIST_TAG));
    if (!has_tag(bytes, BAD_LIST_TAG) || count >= walker->self->volume.total)
        return true;
    const uint64_t end = divide_up(list_offset(count), BLOCK_BYTES);
    if (end > search->lowest)
        flip_search_claim(search, search->lowest, end - search->lowest);
    flip_search_add_file(search,
                         (struct stored_file){BAD_LIST_BLOCK, &list_entry, .fixed_counts = true});
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t block = listed_block(walker, i);
        if (block == 0 && i > 0 && listed_block(walker, i - 1) == 0)
            break;
        if (block >= search->lowest)
            flip_search_add_extent(search, (struct stored_extent){list_offset(i), block, 1});
    }
    return true;
}

/*
 * The entries in a head are followed by zeros, which shows their count. A head whose ACL lies in
 * other blocks holds only the pointer to them.
 */
static void walk_acl(struct walker *walker, uint32_t block, uint8_t *head)
{
    enum { ENTRIES_IN_A_MODE = 3 };
    uint32_t present = MOST_ACL_INSIDE;
    while (present > 0 && get_le32(head + HEAD_ACL + (size_t)(present - 1) * ACL_ENTRY_SIZE) == 0)
        present--;
    const uint32_t stated = get_le16(head + HEAD_ACL_COUNT);
    uint8_t trial[BLOCK_BYTES];
    AUTO_FREE acl_list acl = {0};
    struct error ignored;
    if (one_bit_apart(stated, present) && (present >= ENTRIES_IN_A_MODE || present == 0)) {
        const bool invalid = !fsfs_acl_read(walker->self, head, &acl, &ignored);
        memcpy(trial, head, sizeof trial);
        put_le16(trial + HEAD_ACL_COUNT, (uint16_t)present);
        if ((invalid || (stated < present && present == ENTRIES_IN_A_MODE)) &&
            fsfs_acl_read(walker->self, trial, &acl, &ignored))
            fsfs_correct_field(walker, &acl_count, block, block, head, HEAD_ACL_COUNT, present);
    }
    const struct extent run = fsfs_acl_run(head);
    if (run.count == 0)
        return;
    flip_search_add_file(&walker->search,
                         (struct stored_file){block, &acl_block, .fixed_counts = true});
    flip_search_add_extent(&walker->search,
                           (struct stored_extent){(uint64_t)block * BLOCK_BYTES + HEAD_ACL,
                                                  (uint32_t)run.first, (uint32_t)run.count});
}

static bool walk(struct flip_search *search, struct error *err)
{
    struct walker *walker = (struct walker *)search;
    const struct fsfs *self = walker->self;
    const uint32_t root = self->volume.root;
    uint8_t head[BLOCK_BYTES];
    TRY(walk_bad_list(walker, err) && fsfs_read(self, root, head, err));
    flip_search_claim(search, self->volume.bitmap, self->volume.bitmap_length);
    if (head[HEAD_NAME_LENGTH] == 0 && get_le32(head + HEAD_CONTAINER) == root)
        fsfs_correct_field(walker, &root_tag, root, root, head, 0,
                           get_le32((const uint8_t *)FOLDER_TAG));
    if (has_tag(head, FOLDER_TAG) && flip_search_claim(search, root, 1))
        VEC_PUSH(&walker->pending, root);
    while (walker->pending.count > 0) {
        const uint32_t block = walker->pending.items[--walker->pending.count];
        TRY(progress(self->fs.context, 0, err) && fsfs_read(self, block, head, err));
        walk_acl(walker, block, head);
        if (has_tag(head, FOLDER_TAG))
            fsfs_walk_folder(walker, block, head);
        else
            fsfs_walk_file(walker, block, head);
    }
    return true;
}

static bool accepts(struct flip_search *search, const struct stored_link *link, uint32_t target)
{
    struct walker *walker = (struct walker *)search;
    return fsfs_folder_accepts(walker, link, target) || fsfs_file_accepts(walker, link, target);
}

static bool is_header(struct flip_search *search, uint64_t block)
{
    struct error ignored;
    uint8_t head[BLOCK_BYTES];
    return fsfs_head_read(((struct walker *)search)->self, block, head, &ignored);
}

bool fsfs_find_flips(struct checker *checker, struct error *err)
{
    struct walker walker = {
        {&checker->corrections, BAD_LIST_BLOCK + 1, walk, .accepts = accepts,
         .is_header = is_header},
        checker->self,
    };
    const bool done = flip_search_run(&walker.search, err);
    free(walker.pending.items);
    return done;
}
