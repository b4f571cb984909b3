/* An archive as a source: chooses its unpacker, and makes its paths safe. */
#include "core/archive/archive.h"

#include "core/archive/decompress.h"
#include "core/archive/format.h"
#include "core/base/map.h"
#include "core/base/text.h"

#include <string.h>

struct archive_source {
    struct source source;
    const struct copy_options *options;
    char *name;
    struct stream *stream;
    struct unpacker *unpacker;
    bool warned_of_slash;
    struct map spellings; /* of paths that are not ASCII: the hash as decoded -> as stored */
    struct error failure; /* once a file's contents were bad, nothing more is delivered */

    struct entry entry;
    char *path, *target;
    uint64_t left;
    bool unverified, opened;
};

struct contents {
    struct reader reader;
    struct archive_source *source;
};

static bool check_not_failed(const struct archive_source *self, struct error *err)
{
    return self->failure.code == ERR_NONE ||
           fail(err, self->failure.code, "%s", self->failure.message);
}

/* The last bytes are not handed over before they are known to be right. */
static bool deliver(struct archive_source *self, void *buffer, size_t length, struct error *err)
{
    struct unpacker *unpacker = self->unpacker;
    TRY(check_not_failed(self, err));
    if (length > self->left)
        return fail(err, ERR_IO, "the contents are shorter than their stated size");
    self->left -= length;
    self->unverified = self->left > 0;
    if ((length > 0 && !unpacker->read(unpacker, buffer, length, &self->failure)) ||
        (self->left == 0 && !unpacker->verify(unpacker, &self->failure)))
        error_prefix(&self->failure, "%s: %s", self->name, self->path);
    return check_not_failed(self, err);
}

/* A trial run is there to find damage before anything is written, so it reads what has a CRC. */
static bool verify_rest_of_file(struct archive_source *self, struct error *err)
{
    const bool worth_reading = self->unpacker->checksummed || self->left == 0;
    if (!self->unverified || !worth_reading || !(self->options->skip_contents || self->opened))
        return check_not_failed(self, err);
    AUTO_FREE uint8_t *buffer = xmalloc((size_t)LESSER(self->left, TRANSFER_SIZE));
    while (self->unverified) {
        TRY(deliver(self, buffer, (size_t)LESSER(self->left, TRANSFER_SIZE), err));
        TRY(progress(self->options->context, 0, err));
    }
    return true;
}

/* Gives UTF-8 names joined by single slashes, with no "." among them. */
static bool normalise(struct archive_source *self, const char *raw, char **path, struct error *err)
{
    AUTO_FREE char *copy = xstrdup(raw);
    char *rest = NULL;
    size_t depth = 0;
    free(*path);
    *path = xstrdup("");
    for (char *part = strtok_r(copy, "/", &rest); part; part = strtok_r(NULL, "/", &rest)) {
        if (strcmp(part, "..") == 0)
            return fail(err, ERR_REFUSED, "%s: %s: a path with '..' could lead outside the target",
                        self->name, raw);
        if (strcmp(part, ".") == 0)
            continue;
        if (++depth > MAX_DEPTH + 1) /* the deepest directory may hold a file */
            return fail(err, ERR_LIMIT, "%s: %.60s...: directories are nested too deeply",
                        self->name, raw);
        AUTO_FREE char *name = text_from_outside(part);
        AUTO_FREE char *above = *path;
        *path = path_join(above, name);
    }
    if (*raw == '/' && !self->warned_of_slash)
        notify(self->options->context, NOTICE_WARNING, "%s: removing the leading '/' from names",
               self->name);
    self->warned_of_slash |= *raw == '/';
    return true;
}

/* An entry may repeat an earlier one's name, but two different names must not become one. */
static bool check_spelling(struct archive_source *self, const char *raw, struct error *err)
{
    uint64_t spelling = 0;
    bool ascii = true;
    for (const char *at = raw; *at; at++) {
        if ((uint8_t)*at > INT8_MAX) {
            spelling = hash_bytes(spelling, at, 1);
            ascii = false;
        }
    }
    if (ascii)
        return true;
    const uint64_t key = hash_text(0, self->path);
    uint64_t earlier = spelling;
    map_get(&self->spellings, key, &earlier);
    map_put(&self->spellings, key, spelling);
    return earlier == spelling ||
           fail(err, ERR_NAME, "%s: two entries, in UTF-8 and in Latin-1, stand for the name '%s'",
                self->name, self->path);
}

static bool take_names(struct archive_source *self, bool *wanted, struct error *err)
{
    struct entry *entry = &self->entry;
    const bool nameless = !*entry->path;
    TRY(normalise(self, entry->path, &self->path, err));
    TRY(entry->type == ENTRY_DIR || check_spelling(self, entry->path, err));
    entry->path = self->path;
    *wanted = !nameless && (*self->path || entry->type == ENTRY_DIR);
    if (!*wanted)
        notify(self->options->context, NOTICE_WARNING, "%s: an entry with no name was skipped",
               self->name);
    if (entry->type == ENTRY_HARD_LINK) {
        TRY(normalise(self, entry->target, &self->target, err));
        entry->target = self->target;
        /* tar makes a file that was named twice a link to itself. */
        *wanted = *wanted && strcmp(self->path, self->target) != 0;
    } else if (entry->type == ENTRY_SYMLINK) {
        if (strlen(entry->target) > MAX_LINK_TARGET)
            return fail(err, ERR_LIMIT, "%s: %s: the link's target is too long", self->name,
                        self->path);
        free(self->target);
        entry->target = self->target = text_from_outside(entry->target);
    }
    return true;
}

static void report_surplus(const struct archive_source *self)
{
    if (self->stream->surplus == SURPLUS_ARCHIVE)
        notify(self->options->context, NOTICE_MISSED,
               "%s: holds archives that were joined together, and only one was read", self->name);
    else if (self->stream->surplus == SURPLUS_DATA)
        notify(self->options->context, NOTICE_WARNING,
               "%s: more data follows the end of the archive, and was not read", self->name);
}

static bool next(struct source *source, const struct entry **entry, struct error *err)
{
    struct archive_source *self = (struct archive_source *)source;
    *entry = NULL;
    for (bool wanted = false; !wanted;) {
        TRY(verify_rest_of_file(self, err));
        self->entry = (struct entry){0};
        self->unverified = self->opened = false;
        if (!self->unpacker->next(self->unpacker, &self->entry, err))
            return fail_at(err, "%s", self->name);
        if (!self->entry.path) {
            report_surplus(self);
            return true;
        }
        TRY(take_names(self, &wanted, err));
        self->left = self->entry.size;
        self->unverified = self->entry.type == ENTRY_FILE;
    }
    *entry = &self->entry;
    return true;
}

static bool read_contents(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    return deliver(((struct contents *)reader)->source, buffer, length, err);
}

static void close_contents(struct reader *reader)
{
    free(reader);
}

static bool open_file(struct source *source, struct reader **data, struct error *err)
{
    struct contents *contents = xmalloc(sizeof *contents);
    *contents = (struct contents){{read_contents, close_contents}, (struct archive_source *)source};
    contents->source->opened = true;
    *data = &contents->reader;
    return true;
}

static void close_source(struct source *source)
{
    struct archive_source *self = (struct archive_source *)source;
    if (self->unpacker)
        self->unpacker->close(self->unpacker);
    stream_release(&self->stream);
    map_free(&self->spellings);
    free(self->name);
    free(self->path);
    free(self->target);
    free(self);
}

/* NULL if no probe accepts it. */
static const struct archive_format *probe_formats(const struct stream *stream)
{
    for (const struct archive_format *const *each = stream->context->registry->archives; *each;
         each++)
        if ((*each)->probe && (*each)->probe(stream))
            return *each;
    return NULL;
}

static const struct archive_format *choose_format(const struct stream *stream)
{
    const struct archive_format *format = probe_formats(stream);
    for (const struct archive_format *const *each = stream->context->registry->archives;
         !format && *each; each++)
        if ((*each)->open && !(*each)->probe)
            format = *each;
    return format;
}

static const char *name_unsupported(const struct stream *stream)
{
    const char *name = NULL;
    for (const struct archive_format *const *each = stream->context->registry->archives;
         !name && *each; each++)
        if ((*each)->name_unsupported)
            name = (*each)->name_unsupported(stream);
    return name;
}

/* Headers, and contents that do not compress, make an archive larger than what it holds. */
static uint64_t largest_that_fits(const struct copy_options *options)
{
    return options->volume_size && copy_takes_everything(options)
               ? 2 * options->volume_size + 16 * MIB
               : UINT64_MAX;
}

static bool start(struct archive_source *self, struct os_file *file, struct error *err)
{
    TRY(stream_open(self->options->context, file, &self->stream, err));
    TRY(stream_peek(self->stream, err));
    if (!probe_formats(self->stream))
        TRY(decompress_stream(&self->stream, err));
    if (self->stream->length == 0)
        return fail(err, ERR_UNSUPPORTED, "is empty, and so not an archive");
    const struct archive_format *format = choose_format(self->stream);
    if (!format)
        return fail(err, ERR_UNSUPPORTED, "not an archive");
    self->source.folds_case = format->folds_case;
    if (format->needs_to_seek && format->needs_to_seek(self->stream))
        TRY(stream_make_seekable(&self->stream, largest_that_fits(self->options), err));
    /* A magic number is only a hint: a tar archive begins with a file's name, which can be any. */
    const char *unsupported = name_unsupported(self->stream);
    if (format->open(self->options, self->stream, self->name, &self->unpacker, err))
        return true;
    return unsupported && fail(err, ERR_UNSUPPORTED,
                               "%s archives are not supported; unpack it first", unsupported);
}

bool archive_source_open(const struct copy_options *options, struct os_file *file, const char *name,
                         struct source **source, struct error *err)
{
    static const struct source_ops ops = {next, open_file, NULL, close_source};
    struct archive_source *self = xcalloc(1, sizeof *self);
    self->source.ops = &ops;
    self->options = options;
    self->name = xstrdup(name);
    if (!start(self, file, err)) {
        close_source(&self->source);
        return fail_at(err, "%s", name);
    }
    *source = &self->source;
    return true;
}
