/* The records of a folder, in its own block and its chain of support blocks. */
#include "formats/fs/fsfs/internal.h"

#include <inttypes.h>

static size_t next_offset(const struct page *page)
{
    return page->block == page->folder ? FOLDER_NEXT : SUPPORT_NEXT;
}

static size_t page_room(const struct page *page)
{
    return BLOCK_BYTES - next_offset(page) - PAGE_RECORDS;
}

static size_t record_size(const struct record *record)
{
    return (size_t)round_up(RECORD_NAME + (size_t)record->name_length, RECORD_ALIGNMENT);
}

/*
 * One odd field can be repaired. But after garbage, which `strict` says, only a flawless record is
 * accepted.
 */
static bool parse_record(const struct fsfs *self, const uint8_t *at, size_t left, bool strict,
                         struct record *record)
{
    if (left < SMALLEST_RECORD)
        return false;
    *record = (struct record){get_le32(at),
                              {(int64_t)get_le64(at + RECORD_SECONDS), get_le32(at + RECORD_NANOS)},
                              at[RECORD_KIND],
                              at[RECORD_NAME_LENGTH],
                              (const char *)at + RECORD_NAME};
    const size_t end = RECORD_NAME + (size_t)record->name_length;
    if (record->name_length == 0 || record_size(record) > left ||
        memchr(record->name, '\0', record->name_length))
        return false;
    const int oddities = !fsfs_in_range(self, record->block, 1) + (record->kind > RECORD_SYMLINK) +
                         (record->mtime.nanos >= NANOS_PER_SECOND) +
                         !all_zero(at + end, record_size(record) - end);
    return oddities <= !strict;
}

bool fsfs_page_read(const struct fsfs *self, uint32_t folder, uint32_t block, struct page *page,
                    struct error *err)
{
    page->folder = folder;
    page->block = block;
    page->count = 0;
    memset(page->bytes, 0, TAG_SIZE);
    if (fsfs_in_range(self, block, 1))
        TRY(fsfs_read(self, block, page->bytes, err));
    if (block == folder && !has_tag(page->bytes, FOLDER_TAG))
        return fail(err, ERR_DAMAGED, "block %" PRIu32 " is not a folder block", block);
    if (block != folder &&
        (!has_tag(page->bytes, SUPPORT_TAG) || get_le32(page->bytes + SUPPORT_OWNER) != folder))
        return fail(err, ERR_DAMAGED, "block %" PRIu32 " is not a support block of this folder",
                    block);

    const uint8_t *fields = page->bytes + next_offset(page);
    const size_t used = LESSER(get_le16(fields + PAGE_USED), page_room(page));
    page->next = get_le32(fields);
    page->garbled = get_le16(fields + PAGE_USED) > used;
    for (size_t at = 0; at < used;) {
        struct record record;
        if (parse_record(self, fields + PAGE_RECORDS + at, used - at, page->garbled, &record)) {
            page->records[page->count++] = record;
            at += record_size(&record);
        } else {
            page->garbled = true;
            at += RECORD_ALIGNMENT;
        }
    }
    return true;
}

bool fsfs_page_write(struct fsfs *self, struct page *page, struct error *err)
{
    uint8_t bytes[BLOCK_BYTES] = {0};
    uint8_t *fields = bytes + next_offset(page);
    memcpy(bytes, page->bytes, next_offset(page));
    if (page->block != page->folder) {
        put_tag(bytes, SUPPORT_TAG);
        put_le32(bytes + SUPPORT_OWNER, page->folder);
    }
    size_t used = 0;
    for (size_t i = 0; i < page->count; i++) {
        const struct record *record = &page->records[i];
        uint8_t *at = fields + PAGE_RECORDS + used;
        put_le32(at, record->block);
        put_le64(at + RECORD_SECONDS, (uint64_t)record->mtime.seconds);
        put_le32(at + RECORD_NANOS, record->mtime.nanos);
        at[RECORD_KIND] = record->kind;
        at[RECORD_NAME_LENGTH] = record->name_length;
        memcpy(at + RECORD_NAME, record->name, record->name_length);
        used += record_size(record);
    }
    put_le32(fields, page->next);
    put_le16(fields + PAGE_USED, (uint16_t)used);
    return fsfs_write(self, page->block, bytes, err);
}

bool fsfs_chain_read(struct chain *chain, struct page *page, struct error *err)
{
    const uint32_t block = chain->next;
    chain->next = 0;
    if (!map_add(&chain->seen, block))
        return fail(err, ERR_DAMAGED, "the folder's chain loops at block %" PRIu32, block);
    TRY(fsfs_page_read(chain->self, chain->folder, block, page, err));
    chain->next = page->next;
    return true;
}

void fsfs_chain_free(struct chain *chain)
{
    map_free(&chain->seen);
}

void fsfs_record_decode(const struct page *page, const struct record *record, struct node *node)
{
    node->id = record->block;
    node->parent = page->folder;
    node->entry = (uint64_t)page->block << 32 | record->block;
    node->type = record->kind == RECORD_FOLDER    ? NODE_DIR
                 : record->kind == RECORD_SYMLINK ? NODE_SYMLINK
                                                  : NODE_FILE;
    memcpy(node->name, record->name, record->name_length);
    node->name[record->name_length] = '\0';
    node->attrs.present |= ATTR_MTIME;
    node->attrs.mtime = record->mtime;
    if (record->mtime.nanos >= NANOS_PER_SECOND)
        node->attrs.mtime.nanos = 0;
}

/* Writing such a page back would drop what a repair might still save. */
static bool require_whole(const struct page *page, struct error *err)
{
    return !page->garbled ||
           fail(err, ERR_DAMAGED, "the records in block %" PRIu32 " are garbled", page->block);
}

bool fsfs_record_find(const struct fsfs *self, uint64_t dir, uint64_t entry, struct page *page,
                      struct record **record, struct error *err)
{
    TRY(fsfs_page_read(self, (uint32_t)dir, (uint32_t)(entry >> 32), page, err));
    TRY(self->fs.purpose != MOUNT_WRITE || require_whole(page, err));
    for (*record = page->records; *record < page->records + page->count; (*record)++)
        if ((*record)->block == (uint32_t)entry)
            return true;
    return fail(err, ERR_DAMAGED, "block %" PRIu32 " has lost a record", page->block);
}

bool fsfs_put_entry_count(struct fsfs *self, uint64_t folder, uint32_t count, struct error *err)
{
    uint8_t field[sizeof count];
    put_le32(field, count);
    return dev_write(self->fs.dev, folder * BLOCK_BYTES + HEAD_COUNT, field, sizeof field, err);
}

static bool change_entry_count(struct fsfs *self, uint64_t folder, int change, struct error *err)
{
    uint8_t field[sizeof(uint32_t)];
    TRY(dev_read(self->fs.dev, folder * BLOCK_BYTES + HEAD_COUNT, field, sizeof field, err));
    return fsfs_put_entry_count(self, folder, get_le32(field) + (uint32_t)change, err);
}

static bool has_room(const struct page *page, const struct record *record)
{
    size_t used = record_size(record);
    for (size_t i = 0; i < page->count; i++)
        used += record_size(&page->records[i]);
    return used <= page_room(page);
}

/* Tries the latest gap, and then goes on from where the last search ended. */
static bool find_room(struct fsfs *self, uint32_t folder, const struct record *record,
                      struct page *page, struct error *err)
{
    if (self->gap_folder == folder) {
        TRY(fsfs_page_read(self, folder, self->gap_block, page, err));
        if (has_room(page, record))
            return true;
        self->gap_folder = 0;
    }
    uint64_t start = folder;
    map_get(&self->open_page, folder, &start);
    AUTO(fsfs_chain_free) struct chain chain = {self, folder, (uint32_t)start};
    do
        TRY(fsfs_chain_read(&chain, page, err) && require_whole(page, err));
    while (!has_room(page, record) && chain.next);
    if (!has_room(page, record)) {
        TRY(fsfs_take_folder_block(self, &page->next, err));
        TRY(fsfs_page_write(self, page, err));
        map_put(&self->previous, page->next, page->block);
        *page = (struct page){folder, page->next};
    }
    map_put(&self->open_page, folder, page->block);
    return true;
}

bool fsfs_record_add(struct fsfs *self, struct node *node, struct error *err)
{
    static const uint8_t kinds[] = {
        [NODE_FILE] = RECORD_FILE, [NODE_DIR] = RECORD_FOLDER, [NODE_SYMLINK] = RECORD_SYMLINK};
    const struct record record = {(uint32_t)node->id, node->attrs.mtime, kinds[node->type],
                                  (uint8_t)strlen(node->name), node->name};
    struct page page;
    TRY(find_room(self, (uint32_t)node->parent, &record, &page, err));
    page.records[page.count++] = record;
    node->entry = (uint64_t)page.block << 32 | record.block;
    TRY(fsfs_page_write(self, &page, err));
    return change_entry_count(self, node->parent, 1, err);
}

static bool drop_support_block(struct fsfs *self, const struct page *empty, struct error *err)
{
    struct page page;
    uint64_t before = 0;
    if (!map_get(&self->previous, empty->block, &before)) {
        AUTO(fsfs_chain_free) struct chain chain = {self, empty->folder, empty->folder};
        while (chain.next) {
            TRY(fsfs_chain_read(&chain, &page, err));
            map_put(&self->previous, page.next, page.block);
        }
        map_get(&self->previous, empty->block, &before);
    }
    TRY(fsfs_page_read(self, empty->folder, (uint32_t)before, &page, err));
    TRY(require_whole(&page, err));
    page.next = empty->next;
    TRY(fsfs_page_write(self, &page, err));
    map_put(&self->previous, empty->next, before);
    uint64_t open = 0;
    if (map_get(&self->open_page, empty->folder, &open) && open == empty->block)
        map_put(&self->open_page, empty->folder, before);
    return fsfs_release_block(self, empty->block, err);
}

bool fsfs_record_remove(struct fsfs *self, const struct node *node, struct error *err)
{
    struct page page;
    struct record *record = NULL;
    TRY(fsfs_record_find(self, node->parent, node->entry, &page, &record, err));
    page.count--;
    memmove(record, record + 1, (size_t)(page.records + page.count - record) * sizeof *record);
    self->gap_folder = page.folder;
    self->gap_block = page.block;
    TRY(page.count > 0 || page.block == page.folder ? fsfs_page_write(self, &page, err)
                                                    : drop_support_block(self, &page, err));
    return change_entry_count(self, node->parent, -1, err);
}
