/* The list of bad blocks: on the volume, and in a host file. */
#include "core/base/text.h"
#include "core/os/contents.h"
#include "formats/fs/fsfs/internal.h"

#include <inttypes.h>

#define LARGEST_LIST_FILE (256 * MIB)

static uint64_t end_for(uint64_t count)
{
    return BAD_LIST_BLOCK + divide_up(LIST_ENTRIES + count * LIST_ENTRY_SIZE, BLOCK_BYTES);
}

static void add(struct bad_list *list, uint64_t block)
{
    list->count += !bitset_has(&list->blocks, block);
    bitset_assign(&list->blocks, block, 1, true);
}

bool fsfs_bad_list_read(const struct fsfs *self, struct bad_list *list, struct error *err)
{
    uint8_t bytes[BLOCK_BYTES];
    list->end = end_for(0);
    TRY(fsfs_read(self, BAD_LIST_BLOCK, bytes, err));
    if (!has_tag(bytes, BAD_LIST_TAG))
        return fail(err, ERR_DAMAGED, "the bad-block list is destroyed");
    const uint32_t stated = get_le32(bytes + LIST_COUNT);
    for (uint64_t i = 0, at = LIST_ENTRIES; i < stated; i++, at += LIST_ENTRY_SIZE) {
        if (at % BLOCK_BYTES == 0)
            TRY(fsfs_read(self, BAD_LIST_BLOCK + at / BLOCK_BYTES, bytes, err));
        const uint32_t block = get_le32(bytes + at % BLOCK_BYTES);
        if (i >= self->volume.total || block >= self->volume.total ||
            (block == 0 && bitset_has(&list->blocks, 0))) {
            list->count -= bitset_has(&list->blocks, 0); /* the first of a run of zeros */
            bitset_assign(&list->blocks, 0, 1, false);
            list->end = end_for(list->count);
            return fail(err, ERR_DAMAGED,
                        "only %" PRIu64 " of the bad-block list's %" PRIu32 " entries make sense",
                        list->count, stated);
        }
        add(list, block);
    }
    list->end = end_for(stated);
    return true;
}

/* A list is all ASCII but for its comments, so UTF-16 needs only its zero bytes dropped. */
static char *plain_text(uint8_t *bytes, size_t length)
{
    static const char utf8_mark[] = "\xEF\xBB\xBF";
    enum { MARK = 0xFEFF };
    if (length < 2 || (get_le16(bytes) != MARK && get_be16(bytes) != MARK))
        return (char *)bytes + (strncmp((char *)bytes, utf8_mark, 3) == 0 ? 3 : 0);
    const bool little = get_le16(bytes) == MARK;
    size_t kept = 0;
    for (size_t at = 2; at + 1 < length; at += 2) {
        const uint16_t unit = little ? get_le16(bytes + at) : get_be16(bytes + at);
        bytes[kept++] = unit > 0 && unit <= INT8_MAX ? (uint8_t)unit : '?';
    }
    bytes[kept] = '\0';
    return (char *)bytes;
}

static bool import_line(const struct fsfs *self, char *line, struct bad_list *list,
                        struct error *err)
{
    static const char blanks[] = " \t\x1A"; /* the last ends a DOS text file */
    line[strcspn(line, "#")] = '\0';
    line += strspn(line, blanks);
    const size_t digits = strspn(line, "0123456789");
    if (!*line)
        return true;
    if (line[digits + strspn(line + digits, blanks)])
        return fail(err, ERR_USAGE, "'%.40s' is not a block number", line);
    const uint64_t block = strtoull(line, NULL, 10);
    if (block >= self->volume.total)
        return fail(err, ERR_LIMIT,
                    "block %.*s lies past the volume's %" PRIu32
                    " blocks; the list must count in KiB from its start",
                    (int)LESSER(digits, 40), line, self->volume.total);
    add(list, block);
    return true;
}

bool fsfs_bad_list_import(const struct fsfs *self, const char *path, struct bad_list *list,
                          struct error *err)
{
    AUTO_FREE uint8_t *bytes = NULL;
    size_t length = 0;
    TRY(read_whole_file(path, LARGEST_LIST_FILE, &bytes, &length, err));
    const bool wide = length > 0 && bytes[0] >= 0xFE;
    if (!wide && memchr(bytes, '\0', length))
        return fail(err, ERR_USAGE, "%s: is not text; it should hold one block number a line",
                    path);
    char *line = plain_text(bytes, length);
    for (size_t number = 1; *line; number++) {
        char *end = line + strcspn(line, "\r\n");
        char *next = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
        *end = '\0';
        if (!import_line(self, line, list, err))
            return fail_at(err, "%s: line %zu", path, number);
        line = next;
    }
    list->end = GREATER(list->end, end_for(list->count));
    const uint64_t fixed = bitset_find(&list->blocks, VOLUME_BLOCK, list->end, true);
    if (fixed < list->end)
        return fail(err, ERR_REFUSED, "%s: block %" PRIu64 " is bad, and the %s cannot be moved",
                    path, fixed, fixed == VOLUME_BLOCK ? "volume block" : "bad-block list");
    return true;
}

void fsfs_find_bad_blocks(struct dev *dev, extent_list *bytes)
{
    const uint32_t total = (uint32_t)LESSER(dev->size / BLOCK_BYTES, UINT32_MAX);
    const struct fsfs former = {.fs.dev = dev, .volume.total = total};
    AUTO(fsfs_bad_list_free) struct bad_list list = {0};
    struct error ignored; /* what can be read of a damaged list is still worth keeping */
    fsfs_bad_list_read(&former, &list, &ignored);
    for (uint64_t block = 0; (block = bitset_find(&list.blocks, block, total, true)) < total;)
        extents_add(bytes, block++ * BLOCK_BYTES, BLOCK_BYTES);
}

bool fsfs_bad_list_start(const struct fsfs *self, const char *path, const extent_list *former,
                         struct bad_list *list, struct error *err)
{
    const uint64_t former_count = extents_total(former) / BLOCK_BYTES;
    struct extent_cursor cursor = {.list = former};
    uint64_t kept = 0;
    TRY(!path || fsfs_bad_list_import(self, path, list, err));
    for (uint64_t i = 0; i < former_count; i++) {
        const uint64_t block = extents_next(&cursor, BLOCK_BYTES).first / BLOCK_BYTES;
        if (!path && block < self->volume.total &&
            (block < VOLUME_BLOCK || block >= end_for(former_count)))
            add(list, block);
        kept += bitset_has(&list->blocks, block);
    }
    list->end = end_for(list->count);
    if (kept < former_count)
        notify(self->fs.context, NOTICE_WARNING,
               "the former volume lists %" PRIu64
               " bad block%s, of which the new one drops %" PRIu64,
               former_count, plural(former_count), former_count - kept);
    else if (kept > 0 && !path)
        notify(self->fs.context, NOTICE_INFO,
               "keeping the former volume's list of %" PRIu64 " bad block%s", kept, plural(kept));
    return true;
}

bool fsfs_bad_list_write(struct fsfs *self, const struct bad_list *list, struct error *err)
{
    const uint64_t total = self->volume.total;
    const size_t size = (size_t)(end_for(list->count) - BAD_LIST_BLOCK) * BLOCK_BYTES;
    AUTO_FREE uint8_t *bytes = xcalloc(size, 1);
    put_tag(bytes, BAD_LIST_TAG);
    put_le32(bytes + LIST_COUNT, (uint32_t)list->count);
    uint8_t *at = bytes + LIST_ENTRIES;
    for (uint64_t block = 0; (block = bitset_find(&list->blocks, block, total, true)) < total;) {
        put_le32(at, (uint32_t)block++);
        at += LIST_ENTRY_SIZE;
    }
    return dev_write(self->fs.dev, (uint64_t)BAD_LIST_BLOCK * BLOCK_BYTES, bytes, size, err);
}

bool fsfs_bad_list_mark(struct fsfs *self, const struct bad_list *list, struct error *err)
{
    const uint64_t total = self->volume.total;
    for (uint64_t block = 0; (block = bitset_find(&list->blocks, block, total, true)) < total;)
        TRY(bitmap_mark(self->fs.bitmap, block++, 1, true, err));
    return bitmap_mark(self->fs.bitmap, 0, list->end, true, err);
}

void fsfs_bad_list_free(struct bad_list *list)
{
    bitset_free(&list->blocks);
}
