/* Writes entries to an archive through libarchive. */
#include "formats/archive/libarchive/formats.h"

#include "core/archive/output.h"
#include "core/base/map.h"
#include "core/base/text.h"
#include "core/os/scratch.h"
#include "formats/archive/libarchive/metadata.h"

#include <string.h>

struct kind {
    const char *suffix;
    int format;
    int filter;
};

#define PAX ARCHIVE_FORMAT_TAR_PAX_INTERCHANGE

static const struct kind kinds[] = {
    {".zip", ARCHIVE_FORMAT_ZIP},
    {".7z", ARCHIVE_FORMAT_7ZIP},
    {".cpio", ARCHIVE_FORMAT_CPIO_SVR4_NOCRC},
    {".cpio.gz", ARCHIVE_FORMAT_CPIO_SVR4_NOCRC, ARCHIVE_FILTER_GZIP},
    {".gz", PAX, ARCHIVE_FILTER_GZIP},
    {".tgz", PAX, ARCHIVE_FILTER_GZIP},
    {".bz2", PAX, ARCHIVE_FILTER_BZIP2},
    {".tbz", PAX, ARCHIVE_FILTER_BZIP2},
    {".tbz2", PAX, ARCHIVE_FILTER_BZIP2},
    {".xz", PAX, ARCHIVE_FILTER_XZ},
    {".txz", PAX, ARCHIVE_FILTER_XZ},
    {".zst", PAX, ARCHIVE_FILTER_ZSTD},
    {".tzst", PAX, ARCHIVE_FILTER_ZSTD},
    {"", PAX},
};

/* A file that has other names, and the copy of it that a format without hard links needs. */
struct linked_file {
    uint64_t offset, size;
};

struct archive_sink {
    struct sink sink;
    const struct copy_options *options;
    const struct kind *kind;
    struct output output;
    struct libarchive *lib;
    struct archive *archive;
    struct error failure; /* once it is set, nothing more is written */
    uint8_t *buffer;
    uint64_t count;

    struct map written; /* the hash of a path -> its position in `linked`, plus one; or 0 */
    VEC(struct linked_file) linked;
    struct os_file *scratch;
    uint64_t scratch_size;

    unsigned dropped; /* enum attr */
    bool dropped_links;
};

static bool is_pax(const struct archive_sink *self)
{
    return self->kind->format == PAX;
}

static la_ssize_t on_write(struct archive *archive, void *handle, const void *bytes, size_t length)
{
    struct archive_sink *self = handle;
    if (self->failure.code != ERR_NONE ||
        !output_write(&self->output, bytes, length, &self->failure))
        return -1;
    return (la_ssize_t)length;
}

static bool check(struct archive_sink *self, la_ssize_t status, struct error *err)
{
    if (self->failure.code == ERR_NONE && status < ARCHIVE_OK)
        error_set(&self->failure, ERR_IO, "%s: %s", self->output.name,
                  libarchive_message(self->lib, self->archive));
    return self->failure.code == ERR_NONE ||
           fail(err, self->failure.code, "%s", self->failure.message);
}

static bool write_header(struct archive_sink *self, const struct entry *entry, struct error *err)
{
    static const uint32_t types[] = {[ENTRY_FILE] = AE_IFREG,
                                     [ENTRY_DIR] = AE_IFDIR,
                                     [ENTRY_SYMLINK] = AE_IFLNK,
                                     [ENTRY_HARD_LINK] = AE_IFREG};
    const struct libarchive *lib = self->lib;
    struct archive_entry *header = lib->entry_new2(self->archive);
    if (!header)
        out_of_memory();
    lib->entry_set_pathname(header, entry->path);
    lib->entry_set_filetype(header, types[entry->type]);
    lib->entry_set_size(header, entry->type == ENTRY_FILE ? (la_int64_t)entry->size : 0);
    if (entry->type == ENTRY_SYMLINK)
        lib->entry_set_symlink(header, entry->target);
    if (entry->type == ENTRY_HARD_LINK)
        lib->entry_set_hardlink(header, entry->target);
    libarchive_write_basic_metadata(lib, self->options->context, entry, header);
    if (is_pax(self)) {
        libarchive_write_pax_metadata(lib, self->options->context, entry, header);
    } else {
        lib->entry_set_nlink(header, 1);
        lib->entry_set_ino(header, (la_int64_t)++self->count);
    }
    const int status = lib->write_header(self->archive, header);
    lib->entry_free(header);
    return check(self, status, err);
}

static bool keep_copy(struct archive_sink *self, size_t length, struct error *err)
{
    if (!self->scratch)
        TRY(scratch_open(&self->scratch, err));
    if (!os_write_at(self->scratch, self->scratch_size, self->buffer, length))
        return fail_errno(err, "temporary file");
    self->scratch_size += length;
    return true;
}

static bool write_entry(struct archive_sink *self, const struct entry *entry, struct reader *data,
                        bool keep_for_links, struct error *err)
{
    TRY(write_header(self, entry, err));
    for (uint64_t left = entry->type == ENTRY_FILE ? entry->size : 0; left > 0;) {
        const size_t step = (size_t)LESSER(left, TRANSFER_SIZE);
        /* The header has promised these bytes, so the archive cannot go on without them. */
        if (!reader_read(data, self->buffer, step, &self->failure))
            return check(self, ARCHIVE_FATAL, err);
        TRY(check(self, self->lib->write_data(self->archive, self->buffer, step), err));
        TRY(!keep_for_links || keep_copy(self, step, err));
        left -= step;
    }
    return check(self, self->lib->write_finish_entry(self->archive), err);
}

struct copy_reader {
    struct reader reader;
    struct os_file *file;
    uint64_t offset;
};

static bool read_copy(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct copy_reader *self = (struct copy_reader *)reader;
    size_t got = 0;
    if (!os_read_at(self->file, self->offset, buffer, length, &got) || got != length)
        return fail_errno(err, "temporary file");
    self->offset += length;
    return true;
}

static bool write_link_as_file(struct archive_sink *self, const struct entry *link,
                               struct linked_file file, struct error *err)
{
    struct copy_reader copy = {{read_copy}, self->scratch, file.offset};
    struct entry entry = *link;
    entry.type = ENTRY_FILE;
    entry.size = file.size;
    return write_entry(self, &entry, &copy.reader, false, err);
}

static bool report_missed(const struct archive_sink *self, const struct entry *entry,
                          const char *why)
{
    notify(self->options->context, NOTICE_MISSED, "%s: %s: %s", self->output.name, entry->path,
           why);
    return true;
}

static void note_losses(struct archive_sink *self, const struct entry *entry)
{
    unsigned kept = entry->incidental | ATTR_MTIME | ATTR_MODE;
    if (self->kind->format != ARCHIVE_FORMAT_7ZIP)
        kept |= ATTR_OWNER;
    self->dropped |= attrs_notable(&entry->attrs, entry->type == ENTRY_DIR) & ~kept;
    self->dropped_links |= entry->directory_link || entry->type == ENTRY_HARD_LINK;
}

static bool put(struct sink *sink, const struct source *from, const struct entry *entry,
                struct reader *data, struct error *err)
{
    struct archive_sink *self = (struct archive_sink *)sink;
    if (!*entry->path) /* unpacking it would change the directory that the user is in */
        return true;
    if (path_has_dots(entry->path))
        return report_missed(self, entry, "an archive has no room for the names . and ..");
    uint64_t position = 0;
    const bool link = entry->type == ENTRY_HARD_LINK;
    if (link && (!map_get(&self->written, hash_text(0, entry->target), &position) ||
                 (!is_pax(self) && position == 0)))
        return report_missed(self, entry, "is a hard link to a file that was not copied");
    if (!is_pax(self))
        note_losses(self, entry);
    if (self->options->context->dry_run) {
        map_put(&self->written, hash_text(0, entry->path), 1);
        return true;
    }
    if (link && !is_pax(self))
        return write_link_as_file(self, entry, self->linked.items[position - 1], err);

    const bool keep_for_links =
        entry->type == ENTRY_FILE && entry->link_group != 0 && !is_pax(self);
    if (keep_for_links)
        VEC_PUSH(&self->linked, (struct linked_file){self->scratch_size, entry->size});
    if (entry->type == ENTRY_FILE)
        map_put(&self->written, hash_text(0, entry->path), keep_for_links ? self->linked.count : 0);
    return write_entry(self, entry, data, keep_for_links, err);
}

static bool finish(struct sink *sink, struct error *err)
{
    struct archive_sink *self = (struct archive_sink *)sink;
    /* The old archive may be the last good copy of what could not be read. */
    if (self->output.replaces_data && copy_missed(self->options) > 0)
        return fail(err, ERR_REFUSED,
                    "%s: not replaced, since part of the source could not be copied; "
                    "a new archive takes what can be",
                    self->output.name);
    TRY(check(self, self->lib->write_close(self->archive), err));
    TRY(output_commit(&self->output, err));
    AUTO_FREE char *lost = self->dropped ? attrs_names(self->dropped) : NULL;
    if (self->dropped_links)
        text_append(&lost, ", ", "hard links");
    if (lost)
        notify(self->options->context, NOTICE_WARNING,
               "%s: not kept in this kind of archive: %s; tar keeps "
               "everything",
               self->output.name, lost);
    return true;
}

static void close_sink(struct sink *sink)
{
    struct archive_sink *self = (struct archive_sink *)sink;
    /* An unfinished stream gets no end marker, so that its reader knows. */
    self->failure.code = ERR_INTERRUPTED;
    if (self->archive)
        self->lib->write_free(self->archive);
    libarchive_release(&self->lib);
    output_close(&self->output);
    os_release(&self->scratch);
    map_free(&self->written);
    free(self->linked.items);
    free(self->buffer);
    free(self);
}

static bool start(struct archive_sink *self, struct error *err)
{
    TRY(libarchive_open(self->options->context, &self->lib, err));
    const struct libarchive *lib = self->lib;
    struct archive *archive = self->archive = lib->write_new();
    if (!archive)
        out_of_memory();
    TRY(check(self, lib->write_set_format(archive, self->kind->format), err));
    TRY(check(self, lib->write_add_filter(archive, self->kind->filter), err));
    if (is_pax(self)) /* GNU tar warns about any other keyword */
        TRY(check(self, lib->write_set_options(archive, "pax:xattrheader=SCHILY"), err));
    if (self->kind->filter == ARCHIVE_FILTER_GZIP)
        TRY(check(self, lib->write_set_options(archive, "gzip:!timestamp"), err));
    lib->write_set_bytes_per_block(archive, 0);
    return check(self, lib->write_open(archive, self, NULL, on_write, NULL), err);
}

bool libarchive_open_sink(const struct copy_options *options, const char *path, struct sink **sink,
                          struct error *err)
{
    static const struct sink_ops ops = {put, finish, close_sink};
    const struct kind *kind = kinds;
    while (!text_ends_with(path, kind->suffix))
        kind++;
    struct archive_sink *self = xmalloc(sizeof *self);
    *self = (struct archive_sink){{&ops}, options, kind, .buffer = xmalloc(TRANSFER_SIZE)};
    if (!output_open(options, path, &self->output, err) || !start(self, err)) {
        close_sink(&self->sink);
        return false;
    }
    *sink = &self->sink;
    return true;
}
