/*
 * Listing the pointers of a folder, for the search for flipped bits. A record is confirmed if the
 * block that it names has the same name and folder.
 */
#include "core/base/text.h"
#include "formats/fs/fsfs/flips.h"

static const struct field_type record_block = {LOSSLESS(BAD_RECORD), "the block of a record", 4};
static const struct field_type name_length = {LOSSLESS(BAD_RECORD), "the length of a name", 1};
static const struct field_type name_byte = {LOSSLESS(BAD_RECORD), "a byte of a name", 1};
static const struct field_type used_bytes = {LOSSLESS(BAD_RECORD), "the length of its records", 2};
static const struct field_type next_block = {LOSSLESS(FOLDER_CHAIN), "the next support block", 4};
static const struct field_type support_tag = {LOSSLESS(FOLDER_CHAIN), "a support block's tag", 4};
static const struct field_type support_owner = {LOSSLESS(FOLDER_CHAIN), "a support block's owner",
                                                4};
static const struct field_type folder_tag = {LOSSLESS(BAD_FOLDER), "its block's tag", 4};
static const struct field_type file_tag = {LOSSLESS(BAD_FILE_BLOCK), "its block's tag", 4};

/* One block of a chain, as it is stored. */
struct raw_page {
    struct walker *walker;
    uint32_t folder, block;
    uint8_t *bytes;
};

static size_t record_size(size_t length)
{
    return (size_t)round_up(RECORD_NAME + length, RECORD_ALIGNMENT);
}

/* Whether `room` bytes hold a record whose name has this length, and then its padding. */
static bool name_fits(const uint8_t *record, size_t room, size_t length)
{
    return length > 0 && record_size(length) <= room &&
           !memchr(record + RECORD_NAME, '\0', length) &&
           all_zero(record + RECORD_NAME + length, record_size(length) - RECORD_NAME - length);
}

/* Reads a block that is in use and names this folder as its container, whatever its tag. */
static bool read_child(const struct walker *walker, uint32_t folder, uint32_t block, uint8_t *head)
{
    return bitset_has(&walker->search.used, block) &&
           fsfs_read_in_range(walker->self, block, head) &&
           get_le32(head + HEAD_CONTAINER) == folder;
}

static bool is_confirmed(const struct raw_page *page, size_t at, uint8_t *head)
{
    const uint8_t *record = page->bytes + at;
    return at + SMALLEST_RECORD <= BLOCK_BYTES &&
           name_fits(record, BLOCK_BYTES - at, record[RECORD_NAME_LENGTH]) &&
           read_child(page->walker, page->folder, get_le32(record), head) &&
           fsfs_head_has_name(head, (const char *)record + RECORD_NAME, record[RECORD_NAME_LENGTH]);
}

static bool ends_record(const struct raw_page *page, size_t at)
{
    uint8_t head[BLOCK_BYTES];
    return all_zero(page->bytes + at, BLOCK_BYTES - at) || is_confirmed(page, at, head);
}

static bool is_plain_name(const uint8_t *name, size_t length)
{
    AUTO_FREE char *text = xstrndup((const char *)name, length);
    for (size_t i = 0; i < length; i++)
        if (name[i] < ' ' || name[i] == INT8_MAX || name[i] == '/')
            return false;
    return utf8_valid(text);
}

/*
 * Corrects a record's name if it is one bit from the block's copy, and only that copy is a likely
 * name.
 */
static void correct_name(const struct raw_page *page, size_t at, const uint8_t *head)
{
    const uint8_t *name = page->bytes + at + RECORD_NAME;
    const size_t length = head[HEAD_NAME_LENGTH];
    uint8_t other[NAME_LENGTH];
    int bits = 0;
    size_t place = 0;
    memcpy(other, name, length);
    memcpy(other, head + HEAD_NAME, LESSER(length, RECOVERY_NAME_LENGTH));
    for (size_t i = 0; i < length; i++) {
        bits += __builtin_popcount(name[i] ^ other[i]);
        place = name[i] != other[i] ? i : place;
    }
    if (bits == 1 && !is_plain_name(name, length) && is_plain_name(other, length))
        fsfs_correct_field(page->walker, &name_byte, page->folder, page->block, page->bytes,
                           at + RECORD_NAME + place, other[place]);
}

/* Corrects a record that makes no sense, by the block's copy of the name. */
static void correct_record(const struct raw_page *page, size_t at)
{
    const uint8_t *record = page->bytes + at;
    const size_t stated = record[RECORD_NAME_LENGTH];
    const size_t room = BLOCK_BYTES - at;
    uint8_t head[BLOCK_BYTES];
    if (!read_child(page->walker, page->folder, get_le32(record), head) ||
        record_size(head[HEAD_NAME_LENGTH]) > room)
        return;
    const size_t length = head[HEAD_NAME_LENGTH];
    if (length == stated)
        correct_name(page, at, head);
    else if (one_bit_apart(length, stated) && name_fits(record, room, length) &&
             fsfs_head_has_name(head, (const char *)record + RECORD_NAME, length) &&
             ends_record(page, at + record_size(length)) &&
             !(name_fits(record, room, stated) && ends_record(page, at + record_size(stated))))
        fsfs_correct_field(page->walker, &name_length, page->folder, page->block, page->bytes,
                           at + RECORD_NAME_LENGTH, (uint32_t)length);
}

/*
 * The tags of files and folders are one bit apart, so where tag and record disagree, the rest of
 * the block decides.
 */
static bool looks_like_folder(const uint8_t *head)
{
    return get_le16(head + HEAD_LAST_BYTES) == 0 &&
           (get_le32(head + HEAD_COUNT) > 0 || get_le16(head + FOLDER_NEXT + PAGE_USED) > 0);
}

static void correct_tag(struct walker *walker, uint32_t block, uint8_t *head, uint8_t kind)
{
    const bool tagged = has_tag(head, FILE_TAG) || has_tag(head, FOLDER_TAG);
    const bool folder = kind == RECORD_FOLDER;
    const bool likely = folder ? looks_like_folder(head) : get_le16(head + HEAD_LAST_BYTES) != 0;
    if (kind <= RECORD_SYMLINK && (!tagged || likely))
        fsfs_correct_field(walker, folder ? &folder_tag : &file_tag, block, block, head, 0,
                           get_le32((const uint8_t *)(folder ? FOLDER_TAG : FILE_TAG)));
}

static void visit_record(const struct raw_page *page, size_t at)
{
    struct walker *walker = page->walker;
    const uint32_t block = get_le32(page->bytes + at);
    uint8_t head[BLOCK_BYTES];
    struct error ignored;
    if (is_confirmed(page, at, head)) {
        correct_tag(walker, block, head, page->bytes[at + RECORD_KIND]);
    } else {
        const struct field field = {&record_block, page->folder,
                                    (uint64_t)page->block * BLOCK_BYTES + at};
        VEC_PUSH(&walker->search.links, (struct stored_link){field, block, .bad = true});
    }
    if (fsfs_head_read(walker->self, block, head, &ignored) &&
        flip_search_claim(&walker->search, block, 1))
        VEC_PUSH(&walker->pending, block);
}

/*
 * The stated length of the records is wrong if they are all confirmed, zeros follow them, and their
 * true length is one bit from it.
 */
static void correct_lengths(const struct raw_page *page, size_t fields)
{
    const size_t start = fields + PAGE_RECORDS;
    const size_t stated = get_le16(page->bytes + fields + PAGE_USED);
    uint8_t head[BLOCK_BYTES];
    size_t at = start;
    for (; at + SMALLEST_RECORD <= BLOCK_BYTES;
         at += record_size(page->bytes[at + RECORD_NAME_LENGTH])) {
        if (is_confirmed(page, at, head))
            continue;
        if (at < start + stated)
            correct_record(page, at);
        if (!is_confirmed(page, at, head))
            break;
    }
    if (one_bit_apart(at - start, stated) && all_zero(page->bytes + at, BLOCK_BYTES - at))
        fsfs_correct_field(page->walker, &used_bytes, page->folder, page->block, page->bytes,
                           fields + PAGE_USED, (uint32_t)(at - start));
}

static void walk_records(const struct raw_page *raw)
{
    struct error ignored;
    struct page page;
    if (!fsfs_page_read(raw->walker->self, raw->folder, raw->block, &page, &ignored))
        return;
    for (size_t i = 0; i < page.count; i++)
        visit_record(raw,
                     (size_t)((const uint8_t *)page.records[i].name - page.bytes) - RECORD_NAME);
}

/* Reads the next block of the chain into `page`, if it is that. */
static bool follow_next(struct raw_page *page, size_t fields)
{
    struct walker *walker = page->walker;
    const struct field field = {&next_block, page->folder,
                                (uint64_t)page->block * BLOCK_BYTES + fields};
    const uint32_t next = get_le32(page->bytes + fields);
    uint8_t head[BLOCK_BYTES];
    if (next == 0)
        return false;
    page->block = next;
    const bool in_use = bitset_has(&walker->search.used, next) &&
                        fsfs_read_in_range(walker->self, next, page->bytes);
    if (in_use && next != page->folder && is_confirmed(page, SUPPORT_NEXT + PAGE_RECORDS, head)) {
        fsfs_correct_field(walker, &support_tag, page->folder, next, page->bytes, 0,
                           get_le32((const uint8_t *)SUPPORT_TAG));
        fsfs_correct_field(walker, &support_owner, page->folder, next, page->bytes, SUPPORT_OWNER,
                           page->folder);
    }
    if (in_use && has_tag(page->bytes, SUPPORT_TAG) &&
        get_le32(page->bytes + SUPPORT_OWNER) == page->folder &&
        flip_search_claim(&walker->search, next, 1))
        return true;
    VEC_PUSH(&walker->search.links, (struct stored_link){field, next, .bad = true});
    return false;
}

void fsfs_walk_folder(struct walker *walker, uint32_t folder, uint8_t *head)
{
    struct raw_page page = {walker, folder, folder, head};
    for (size_t fields = FOLDER_NEXT;; fields = SUPPORT_NEXT) {
        correct_lengths(&page, fields);
        walk_records(&page);
        if (!follow_next(&page, fields))
            return;
    }
}

/* A chain that has all its entries without the next block is not meant to have one. */
static bool is_complete_without(const struct fsfs *self, uint32_t folder, uint32_t block)
{
    AUTO(fsfs_chain_free) struct chain chain = {self, folder, folder};
    struct error ignored;
    uint64_t stated = 0;
    uint64_t found = 0;
    for (struct page page; chain.next && (chain.next != block || chain.seen.count == 0) &&
                           fsfs_chain_read(&chain, &page, &ignored);
         found += page.count)
        if (page.block == folder)
            stated = get_le32(page.bytes + HEAD_COUNT);
    return found == stated;
}

bool fsfs_folder_accepts(struct walker *walker, const struct stored_link *link, uint32_t target)
{
    const struct fsfs *self = walker->self;
    const uint32_t folder = (uint32_t)link->field.owner;
    struct error ignored;
    struct page page;
    uint8_t head[BLOCK_BYTES];
    /* A block that is in use, and nothing else's, is the right one even if it is destroyed. */
    if (link->field.type == &next_block)
        return !bitset_has(&walker->search.leaked, link->target) &&
               (target == 0 ? is_complete_without(self, folder, link->target)
                            : fsfs_page_read(self, folder, target, &page, &ignored));
    const size_t at = link->field.offset % BLOCK_BYTES;
    if (link->field.type != &record_block ||
        !fsfs_read_in_range(self, link->field.offset / BLOCK_BYTES, page.bytes))
        return false;
    put_le32(page.bytes + at, target);
    return is_confirmed(&(struct raw_page){walker, folder, 0, page.bytes}, at, head) &&
           (has_tag(head, FILE_TAG) || has_tag(head, FOLDER_TAG));
}
