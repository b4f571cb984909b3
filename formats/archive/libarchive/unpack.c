/* Reads what libarchive knows, and notices the kinds of damage that it lets pass. */
#include "core/base/bytes.h"
#include "formats/archive/libarchive/formats.h"
#include "formats/archive/libarchive/metadata.h"
#include "formats/archive/libarchive/zip_end.h"
#include "formats/archive/libarchive/zip_notes.h"

enum { TAR_BLOCK = 512, HEADERS_ONLY_READ = 2048, FORMAT_UNKNOWN = 0 };

struct library_unpacker {
    struct unpacker unpacker;
    const struct copy_options *options;
    const char *name;
    struct stream *stream;
    struct libarchive *lib;
    struct archive *archive;
    int format;           /* FORMAT_UNKNOWN before the first entry */
    uint64_t stated_size; /* or 0 */
    struct zip_notes notes;
    acl_list acl;

    /* The current file: the bytes at `offset` that we hold, and how far the caller has got. */
    const uint8_t *block;
    size_t length;
    uint64_t offset, position;
    bool ended;
};

static bool explain_failure(const struct library_unpacker *self, struct error *err)
{
    return stream_explain_failure(self->stream, self->lib, self->archive, err);
}

static bool not_an_archive(struct error *err)
{
    return fail(err, ERR_UNSUPPORTED,
                "not a tar, zip, cpio, 7z, ISO or LHA archive, or a truncated one");
}

static int format_of(const struct library_unpacker *self)
{
    return self->lib->format(self->archive) & ARCHIVE_FORMAT_BASE_MASK;
}

/* To libarchive, a tar file may stop after any entry, and any blank block is its end. */
static bool check_tar_end(struct library_unpacker *self, struct error *err)
{
    struct stream *stream = self->stream;
    const uint64_t used = (uint64_t)self->lib->filter_bytes(self->archive, 0);
    const uint64_t marker = used - (uint64_t)self->lib->read_header_position(self->archive);
    if (marker < TAR_BLOCK)
        return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is truncated: it has no end marker");
    enum surplus found = SURPLUS_NONE;
    TRY(stream_drain_from(stream, used, &found, err));
    if (found == SURPLUS_NONE)
        return true;
    if (self->format == FORMAT_UNKNOWN)
        return not_an_archive(err);
    if (marker == TAR_BLOCK)
        return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged: a header has been zeroed");
    /* tar itself stops here too, and succeeds: a tape goes on with whatever it held before. */
    stream_note_surplus(stream, SURPLUS_DATA);
    return true;
}

/* A zip is found from the end of its file, so that another may also come before it. */
static bool check_around_zip(struct stream *stream, struct error *err)
{
    struct zip_extent zip;
    enum surplus found = SURPLUS_NONE;
    if (!libarchive_find_zip_end(stream, &zip))
        return true;
    TRY(zip.first == 0 || stream_drain_from(stream, 0, &found, err));
    if (found == SURPLUS_ARCHIVE) /* anything else is a program that unpacks the zip */
        stream_note_surplus(stream, found);
    TRY(stream_drain_from(stream, zip.end, &found, err));
    stream_note_surplus(stream, found);
    return true;
}

static bool check_end(struct library_unpacker *self, struct error *err)
{
    const int format = format_of(self);
    if (format == ARCHIVE_FORMAT_TAR)
        return check_tar_end(self, err);
    if (format == ARCHIVE_FORMAT_ZIP)
        return check_around_zip(self->stream, err);
    const uint64_t end = format == ARCHIVE_FORMAT_CPIO
                             ? (uint64_t)self->lib->filter_bytes(self->archive, 0)
                             : self->stated_size;
    enum surplus found = SURPLUS_NONE;
    TRY(stream_drain_from(self->stream, end ? end : UINT64_MAX, &found, err));
    /* An ISO that also boots as a disk has partitions and their table behind it. */
    if (format != ARCHIVE_FORMAT_ISO9660 || found == SURPLUS_ARCHIVE)
        stream_note_surplus(self->stream, found);
    return true;
}

static void report_missed(const struct library_unpacker *self, const char *path, const char *why)
{
    notify(self->options->context, NOTICE_MISSED, "%s: %s: %s", self->name, path, why);
}

/* False for what no volume can hold. */
static bool set_type(const struct libarchive *lib, struct archive_entry *header,
                     struct entry *entry)
{
    const uint32_t type = lib->entry_filetype(header);
    const char *linked = lib->entry_hardlink(header);
    if (linked && type != AE_IFLNK) {
        entry->type = ENTRY_HARD_LINK;
        entry->target = linked;
    } else if (type == AE_IFLNK) {
        const char *target = lib->entry_symlink(header);
        entry->type = ENTRY_SYMLINK;
        entry->target = target ? target : "";
    } else if (type == AE_IFDIR) {
        entry->type = ENTRY_DIR;
    }
    if (entry->type == ENTRY_FILE || entry->type == ENTRY_HARD_LINK)
        entry->size = (uint64_t)lib->entry_size(header);
    return type == AE_IFREG || type == AE_IFDIR || type == AE_IFLNK || (linked && type == 0);
}

/* Leaves the path NULL if the entry is left out. */
static void take_header(struct library_unpacker *self, struct archive_entry *header,
                        struct entry *entry)
{
    const struct libarchive *lib = self->lib;
    const char *path = lib->entry_pathname(header);
    struct entry taken = {.path = path ? path : ""};
    if (!set_type(lib, header, &taken)) {
        report_missed(self, taken.path, "is a device, FIFO or socket; left out");
        return;
    }
    if (taken.type == ENTRY_DIR && lib->entry_size(header) > 0 &&
        (self->format == ARCHIVE_FORMAT_ZIP || self->format == ARCHIVE_FORMAT_CPIO))
        report_missed(self, taken.path,
                      "is a directory with the contents of a file, which were left out");
    struct error why;
    if (!libarchive_read_metadata(lib, header, &taken, &self->acl, &why) ||
        !libarchive_apply_zip_notes(&self->notes, taken.path, &taken.attrs, &why))
        report_missed(self, taken.path, why.message);
    taken.link_group = self->format == ARCHIVE_FORMAT_CPIO && lib->entry_nlink(header) > 1;
    *entry = taken;
}

static void note_format(struct library_unpacker *self)
{
    self->format = format_of(self);
    self->unpacker.checksummed =
        self->format == ARCHIVE_FORMAT_ZIP || self->format == ARCHIVE_FORMAT_7ZIP;
    if (self->format == ARCHIVE_FORMAT_ZIP)
        libarchive_read_zip_notes(self->stream, &self->notes);
    if (self->options->skip_contents && !self->unpacker.checksummed && self->stream->seekable)
        self->stream->read_size = HEADERS_ONLY_READ;
}

/*
 * A name that is not UTF-8 draws a warning, and still arrives; other warnings mean damage. Only the
 * text tells them apart, since libarchive gives a zip with conflicting headers the same error
 * number.
 */
static bool is_about_encoding(const struct library_unpacker *self, struct archive_entry *header)
{
    return strstr(libarchive_message(self->lib, self->archive), "convert") &&
           self->lib->entry_pathname(header);
}

static bool next(struct unpacker *unpacker, struct entry *entry, struct error *err)
{
    struct library_unpacker *self = (struct library_unpacker *)unpacker;
    while (!entry->path) {
        struct archive_entry *header = NULL;
        const int status = self->lib->read_next_header(self->archive, &header);
        if (status == ARCHIVE_EOF)
            return check_end(self, err);
        if (status != ARCHIVE_OK && !(status == ARCHIVE_WARN && is_about_encoding(self, header)))
            return explain_failure(self, err);
        if (self->lib->entry_is_encrypted(header))
            return fail(err, ERR_UNSUPPORTED, "the archive is encrypted; unpack it first");
        if (self->lib->entry_size(header) < 0)
            return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged: a size is negative");
        if (self->format == FORMAT_UNKNOWN)
            note_format(self);
        take_header(self, header, entry);
    }
    self->length = 0;
    self->offset = self->position = 0;
    self->ended = false;
    return true;
}

static bool fetch(struct library_unpacker *self, struct error *err)
{
    while (self->length == 0 && !self->ended) {
        const void *block = NULL;
        la_int64_t offset = 0;
        const int status =
            self->lib->read_data_block(self->archive, &block, &self->length, &offset);
        self->ended = status == ARCHIVE_EOF;
        if (status != ARCHIVE_OK && !self->ended)
            return explain_failure(self, err);
        self->block = block;
        self->offset = (uint64_t)offset;
        if (self->length > 0 && (offset < 0 || self->offset < self->position))
            return fail(err, ERR_DAMAGED_ARCHIVE,
                        "the archive is damaged: parts of the file overlap");
    }
    return true;
}

static bool read_contents(struct unpacker *unpacker, void *buffer, size_t length, struct error *err)
{
    struct library_unpacker *self = (struct library_unpacker *)unpacker;
    for (uint8_t *out = buffer; length > 0;) {
        TRY(fetch(self, err));
        size_t step = length;
        if (self->length == 0 && self->format != ARCHIVE_FORMAT_TAR)
            return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged: the file ends early");
        if (self->length == 0 || self->position < self->offset) { /* a hole in a sparse file */
            if (self->length > 0)
                step = (size_t)LESSER(length, self->offset - self->position);
            memset(out, 0, step);
        } else {
            step = LESSER(length, self->length);
            memcpy(out, self->block, step);
            self->block += step;
            self->length -= step;
            self->offset += step;
        }
        self->position += step;
        out += step;
        length -= step;
    }
    return true;
}

static bool verify(struct unpacker *unpacker, struct error *err)
{
    struct library_unpacker *self = (struct library_unpacker *)unpacker;
    TRY(fetch(self, err));
    return self->length == 0 ||
           fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged: the file is longer than stated");
}

static void close_unpacker(struct unpacker *unpacker)
{
    struct library_unpacker *self = (struct library_unpacker *)unpacker;
    self->lib->read_free(self->archive);
    libarchive_release(&self->lib);
    libarchive_free_zip_notes(&self->notes);
    free(self->acl.items);
    free(self);
}

bool libarchive_open_unpacker(const struct copy_options *options, struct stream *stream,
                              const char *name, struct unpacker **unpacker, struct error *err)
{
    struct libarchive *lib = NULL;
    TRY(libarchive_open(options->context, &lib, err));
    struct library_unpacker *self = xmalloc(sizeof *self);
    *self = (struct library_unpacker){
        {next, read_contents, verify, close_unpacker}, options, name, stream, lib, lib->read_new()};
    if (!self->archive)
        out_of_memory();
    self->stated_size = libarchive_stated_size(stream->block, stream->length);
    lib->read_support_format_tar(self->archive);
    lib->read_support_format_cpio(self->archive);
    lib->read_support_format_iso9660(self->archive);
    if (stream->seekable) {
        lib->read_support_format_7zip(self->archive);
        lib->read_support_format_zip_seekable(self->archive);
    }
    if (stream_feed(stream, lib, self->archive) == ARCHIVE_OK) {
        *unpacker = libarchive_with_data_first(&self->unpacker);
        return true;
    }
    if (stream->failure.code != ERR_NONE)
        explain_failure(self, err);
    else
        not_an_archive(err);
    close_unpacker(&self->unpacker);
    return false;
}
