#include "core/archive/surplus.h"

#include "core/archive/lha_header.h"

enum {
    XMODEM_PADDING = 0x1A,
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

static bool has_magic(const uint8_t *bytes, size_t length, size_t at, const char *magic)
{
    return range_fits(at, strlen(magic), length) && memcmp(bytes + at, magic, strlen(magic)) == 0;
}

void surplus_add(struct surplus_sample *sample, const uint8_t *bytes, size_t length)
{
    if (length == 0 || (sample->length == 0 && all_zero(bytes, length)))
        return;
    size_t at = 0;
    while (sample->length == 0 && at < length && (bytes[at] == 0 || bytes[at] == XMODEM_PADDING))
        at++;
    const size_t step = LESSER(length - at, sizeof sample->bytes - sample->length);
    memcpy(sample->bytes + sample->length, bytes + at, step);
    sample->length += step;
}

/* An LHA header begins with two bytes that may have been taken for padding. */
static bool is_lha(const struct surplus_sample *sample)
{
    enum { MOST_SKIPPED = 2 };
    uint8_t whole[MOST_SKIPPED + sizeof sample->bytes] = {0};
    memcpy(whole + MOST_SKIPPED, sample->bytes, sample->length);
    for (size_t skipped = 0; skipped <= MOST_SKIPPED; skipped++)
        if (lha_header_begins(whole + MOST_SKIPPED - skipped, sample->length + skipped))
            return true;
    return false;
}

enum surplus surplus_kind(const struct surplus_sample *sample)
{
    static const char *const magics[] = {
        "PK\3\4",           seven_zip_magic,    iso_magic, "07070",    "\xC7\x71", "\x71\xC7",
        "\x1F\x8B\x08",     "\x1F\x9D",         "BZh",     "\3757zXZ", "LZIP",     "LZX",
        "\x28\xB5\x2F\xFD", "\x04\x22\x4D\x18", "DMS!",    "Rar!",
    };
    if (sample->length == 0)
        return SURPLUS_NONE;
    for (size_t i = 0; i < COUNT_OF(magics); i++)
        if (has_magic(sample->bytes, sample->length, 0, magics[i]))
            return SURPLUS_ARCHIVE;
    return has_magic(sample->bytes, sample->length, TAR_MAGIC_AT, "ustar") || is_lha(sample)
               ? SURPLUS_ARCHIVE
               : SURPLUS_DATA;
}

uint64_t archive_stated_size(const uint8_t *head, size_t length)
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
