#include "formats/archive/libarchive/zip_notes.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "formats/archive/libarchive/zip_end.h"

enum {
    RECORD_SYSTEM = 5,
    RECORD_NAME_LENGTH = 28,
    RECORD_EXTRA_LENGTH = 30,
    RECORD_COMMENT_LENGTH = 32,
    RECORD_DOS_ATTRIBUTES = 38,
    RECORD_PROTECTION = 40,
    RECORD_LENGTH = 46,

    SYSTEM_AMIGA = 1,
    DOS_READ_ONLY = 1,
    MAGIC_LENGTH = 4,
    LARGEST_DIRECTORY = 16 * 1024 * 1024, /* no Amiga writes zip64, so 65,535 entries at most */
};

static uint64_t key_of(const char *name, size_t length)
{
    while (length > 0 && name[length - 1] == '/')
        length--;
    return hash_bytes(0, name, length);
}

static uint8_t *read_directory(const struct stream *stream, size_t *size)
{
    struct zip_extent zip;
    if (!libarchive_find_zip_end(stream, &zip) || zip.directory_size > LARGEST_DIRECTORY)
        return NULL;
    *size = (size_t)zip.directory_size;
    uint8_t *bytes = xmalloc(*size);
    size_t got = 0;
    if (os_read_at(stream->file, zip.directory, bytes, *size, &got) && got == *size)
        return bytes;
    free(bytes);
    return NULL;
}

/* Info-ZIP stores rwed as "allowed", PKAZip as on disk; the DOS read-only bit tells which. */
static uint32_t protection_of(const uint8_t *record)
{
    const uint32_t bits = record[RECORD_PROTECTION];
    const bool read_only = record[RECORD_DOS_ATTRIBUTES] & DOS_READ_ONLY;
    return read_only == ((bits & PROTECT_NO_WRITE) != 0) ? bits : bits ^ PROTECT_DENYING;
}

void libarchive_read_zip_notes(const struct stream *stream, struct zip_notes *notes)
{
    size_t size = 0;
    AUTO_FREE uint8_t *directory = read_directory(stream, &size);
    for (size_t at = 0; directory && range_fits(at, RECORD_LENGTH, size);) {
        const uint8_t *record = directory + at;
        const size_t name_length = get_le16(record + RECORD_NAME_LENGTH);
        const size_t comment_at = name_length + get_le16(record + RECORD_EXTRA_LENGTH);
        const size_t comment_length = get_le16(record + RECORD_COMMENT_LENGTH);
        at += RECORD_LENGTH + comment_at + comment_length;
        if (at > size || memcmp(record, "PK\1\2", MAGIC_LENGTH) != 0)
            return;
        if (record[RECORD_SYSTEM] != SYSTEM_AMIGA)
            continue;
        const char *name = (const char *)record + RECORD_LENGTH;
        AUTO_FREE char *comment = xstrndup(name + comment_at, comment_length);
        map_put(&notes->by_name, key_of(name, name_length), notes->notes.count);
        VEC_PUSH(&notes->notes,
                 (struct zip_note){protection_of(record), text_from_outside(comment)});
    }
}

bool libarchive_apply_zip_notes(const struct zip_notes *notes, const char *name,
                                struct attrs *attrs, struct error *err)
{
    uint64_t index = 0;
    if (!map_get(&notes->by_name, key_of(name, strlen(name)), &index))
        return true;
    const struct zip_note *note = &notes->notes.items[index];
    attrs_keep(attrs, ~(unsigned)(ATTR_MODE | ATTR_OWNER));
    attrs->present |= ATTR_PROTECTION | ATTR_COMMENT;
    attrs->protection = note->protection;
    if (strlen(note->comment) >= sizeof attrs->comment)
        return fail(err, ERR_NAME, "the comment is too long to keep");
    return text_copy(attrs->comment, sizeof attrs->comment, note->comment);
}

void libarchive_free_zip_notes(struct zip_notes *notes)
{
    for (size_t i = 0; i < notes->notes.count; i++)
        free(notes->notes.items[i].comment);
    free(notes->notes.items);
    map_free(&notes->by_name);
}
