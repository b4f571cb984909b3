#include "formats/archive/libarchive/zip_end.h"

#include "core/base/memory.h"

enum {
    MAGIC_LENGTH = 4,

    END_DIRECTORY_SIZE = 12,
    END_DIRECTORY_OFFSET = 16,
    END_COMMENT_LENGTH = 20,
    END_LENGTH = 22,

    /* In zip64, a longer end record and then its locator come before that. */
    LONG_END_LENGTH = 56,
    LOCATOR_OFFSET = 8,
    LOCATOR_LENGTH = 20,
    ZIP64_LENGTH = LONG_END_LENGTH + LOCATOR_LENGTH,

    LONGEST_TAIL = ZIP64_LENGTH + END_LENGTH + UINT16_MAX,
};

/* A zip counts offsets from its own start, so the difference is where it starts in the file. */
static uint64_t start_of(uint64_t found_at, uint64_t stated_offset)
{
    return found_at - LESSER(stated_offset, found_at);
}

bool libarchive_find_zip_end(const struct stream *stream, struct zip_extent *extent)
{
    const size_t length = (size_t)LESSER(stream->size, LONGEST_TAIL);
    const uint64_t start = stream->size - length;
    AUTO_FREE uint8_t *tail = xmalloc(length);
    size_t got = 0;
    TRY(os_read_at(stream->file, start, tail, length, &got) && got == length);
    for (size_t end = length; end >= END_LENGTH; end--) {
        const size_t at = end - END_LENGTH;
        const uint8_t *record = tail + at;
        if (memcmp(record, "PK\5\6", MAGIC_LENGTH) != 0)
            continue;
        *extent = (struct zip_extent){.end = start + end + get_le16(record + END_COMMENT_LENGTH)};
        if (at >= ZIP64_LENGTH && memcmp(record - LOCATOR_LENGTH, "PK\6\7", MAGIC_LENGTH) == 0) {
            if (memcmp(record - ZIP64_LENGTH, "PK\6\6", MAGIC_LENGTH) == 0)
                extent->first = start_of(start + at - ZIP64_LENGTH,
                                         get_le64(record - LOCATOR_LENGTH + LOCATOR_OFFSET));
            return true;
        }
        extent->directory_size = get_le32(record + END_DIRECTORY_SIZE);
        if (extent->directory_size > start + at)
            continue;
        extent->directory = start + at - extent->directory_size;
        extent->first = start_of(extent->directory, get_le32(record + END_DIRECTORY_OFFSET));
        return true;
    }
    return false;
}
