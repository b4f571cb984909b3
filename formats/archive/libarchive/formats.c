#include "formats/archive/libarchive/formats.h"

enum {
    TAR_MAGIC_AT = 257,

    SEVEN_ZIP_INDEX_OFFSET = 12, /* counted from the end of the header */
    SEVEN_ZIP_INDEX_SIZE = 20,
    SEVEN_ZIP_HEADER_SIZE = 32,

    ISO_DESCRIPTOR_AT = 32 * KIB,
    ISO_BLOCK_COUNT = 80,
    ISO_BLOCK_SIZE = 128,
    ISO_DESCRIPTOR_SIZE = 2 * KIB,
};

static const char seven_zip_magic[] = "7z\xBC\xAF";
static const char iso_magic[] = "\1CD001";

/* zip and 7z have their list of contents at the end. */
static bool needs_to_seek(const struct stream *stream)
{
    return stream_starts_with(stream, "PK") || stream_starts_with(stream, seven_zip_magic);
}

static bool begins_archive(const struct surplus_sample *sample)
{
    /* The last three are cpio's: in ASCII, and in binary of either byte order. */
    static const char *const magics[] = {"PK\3\4", seven_zip_magic, iso_magic,
                                         "07070",  "\xC7\x71",      "\x71\xC7"};
    for (size_t i = 0; i < COUNT_OF(magics); i++)
        if (has_magic(sample->bytes, sample->length, 0, magics[i]))
            return true;
    return has_magic(sample->bytes, sample->length, TAR_MAGIC_AT, "ustar");
}

uint64_t libarchive_stated_size(const uint8_t *head, size_t length)
{
    if (length >= SEVEN_ZIP_HEADER_SIZE && has_magic(head, length, 0, seven_zip_magic))
        return SEVEN_ZIP_HEADER_SIZE + get_le64(head + SEVEN_ZIP_INDEX_OFFSET) +
               get_le64(head + SEVEN_ZIP_INDEX_SIZE);
    if (length < ISO_DESCRIPTOR_AT + ISO_DESCRIPTOR_SIZE ||
        !has_magic(head, length, ISO_DESCRIPTOR_AT, iso_magic))
        return 0;
    const uint8_t *descriptor = head + ISO_DESCRIPTOR_AT;
    return (uint64_t)get_le32(descriptor + ISO_BLOCK_COUNT) * get_le16(descriptor + ISO_BLOCK_SIZE);
}

const struct archive_format libarchive_archives = {
    .needs_to_seek = needs_to_seek,
    .open = libarchive_open_unpacker,
    .begins_archive = begins_archive,
    .read_only_suffixes = (const char *const[]){".iso", NULL},
    .open_sink = libarchive_open_sink,
};
