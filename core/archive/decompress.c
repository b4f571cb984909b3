#include "core/archive/decompress.h"

#include "core/base/memory.h"
#include "core/image/zlib.h"

static const char gzip_magic[] = "\x1F\x8B\x08";
/* Of bzip2, xz, lzip, zstd, LZ4 and compress, which libarchive's filters take off. */
static const char *const filter_magics[] = {
    "BZh", "\3757zXZ", "LZIP", "\x28\xB5\x2F\xFD", "\x04\x22\x4D\x18", "\x1F\x9D",
};
/* Raw LZMA has no magic number, only a usual first byte. */
static const char lzma_start[] = "]";

/* What follows the compressed data is usually padding. */
static bool note_trailing_bytes(struct stream *stream, struct stream *below, uint64_t from,
                                struct error *err)
{
    enum surplus found = SURPLUS_NONE;
    TRY(stream_drain_from(below, from, &found, err));
    stream_note_surplus(stream, found);
    return true;
}

/* Through zlib, since libarchive does not check gzip's CRC. */
struct gzip_stream {
    struct stream stream;
    struct stream *below;
    struct zlib zlib;
    z_stream state;
    bool between_members;
    uint8_t buffer[STREAM_BLOCK];
};

static bool fill_from_gzip(struct stream *stream, struct error *err)
{
    struct gzip_stream *self = (struct gzip_stream *)stream;
    struct stream *below = self->below;
    z_stream *state = &self->state;
    state->next_out = self->buffer;
    state->avail_out = sizeof self->buffer;
    while (state->avail_out > 0) {
        TRY(stream_peek(below, err));
        if (self->between_members &&
            (below->length == 0 || below->block[0] != (uint8_t)*gzip_magic)) {
            TRY(note_trailing_bytes(stream, below, below->position, err));
            break;
        }
        state->next_in = below->block;
        state->avail_in = (uInt)below->length;
        const int status = self->zlib.inflate(state, Z_NO_FLUSH);
        stream_take(below, below->length - state->avail_in);
        self->between_members = status == Z_STREAM_END;
        if (self->between_members)
            self->zlib.inflate_reset(state);
        else if (status != Z_OK)
            return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged or truncated (gzip: %s)",
                        state->msg ? state->msg : "unexpected end of data");
    }
    stream->block = self->buffer;
    stream->length = sizeof self->buffer - state->avail_out;
    return progress(stream->context, 0, err);
}

static void close_gzip(struct stream *stream)
{
    struct gzip_stream *self = (struct gzip_stream *)stream;
    self->zlib.inflate_end(&self->state);
    stream_release(&self->below);
    free(self);
}

static bool add_gzip(struct stream **stream, struct error *err)
{
    AUTO_FREE struct gzip_stream *self = xcalloc(1, sizeof *self);
    TRY(zlib_load(&self->zlib, err));
    zlib_start_inflating(&self->zlib, &self->state, ZLIB_GZIP_WINDOW);
    self->stream =
        (struct stream){.fill = fill_from_gzip, .close = close_gzip, .context = (*stream)->context};
    self->below = *stream;
    *stream = &self->stream;
    self = NULL;
    return true;
}

enum { OUTERMOST_FILTER = -1 };

struct filter_stream {
    struct stream stream;
    struct stream *below;
    struct libarchive *lib;
    struct archive *archive;
    bool ended;
};

static bool fill_from_filter(struct stream *stream, struct error *err)
{
    struct filter_stream *self = (struct filter_stream *)stream;
    while (stream->length == 0 && !self->ended) {
        const void *block = NULL;
        size_t length = 0;
        la_int64_t offset = 0;
        const int status = self->lib->read_data_block(self->archive, &block, &length, &offset);
        self->ended = status == ARCHIVE_EOF;
        if (status == ARCHIVE_OK) {
            stream->block = block;
            stream->length = length;
        } else if (self->ended) {
            const uint64_t used =
                (uint64_t)self->lib->filter_bytes(self->archive, OUTERMOST_FILTER);
            TRY(note_trailing_bytes(stream, self->below, used, err));
        } else {
            return stream_explain_failure(self->below, self->lib, self->archive, err);
        }
    }
    return progress(stream->context, 0, err);
}

static void close_filter(struct stream *stream)
{
    struct filter_stream *self = (struct filter_stream *)stream;
    self->lib->read_free(self->archive);
    libarchive_release(&self->lib);
    stream_release(&self->below);
    free(self);
}

static bool add_filter(struct stream **stream, struct error *err)
{
    struct libarchive *lib = NULL;
    TRY(libarchive_open((*stream)->context, &lib, err));
    struct filter_stream *self = xmalloc(sizeof *self);
    *self = (struct filter_stream){
        .stream = {.fill = fill_from_filter, .close = close_filter, .context = (*stream)->context},
        .below = *stream,
        .lib = lib,
        .archive = lib->read_new(),
    };
    *stream = &self->stream;
    if (!self->archive)
        out_of_memory();
    lib->read_support_filter_bzip2(self->archive);
    lib->read_support_filter_xz(self->archive);
    lib->read_support_filter_lzma(self->archive);
    lib->read_support_filter_lzip(self->archive);
    lib->read_support_filter_zstd(self->archive);
    lib->read_support_filter_lz4(self->archive);
    lib->read_support_filter_compress(self->archive);
    lib->read_support_format_raw(self->archive);
    struct archive_entry *header = NULL;
    if (stream_feed(self->below, lib, self->archive) != ARCHIVE_OK ||
        lib->read_next_header(self->archive, &header) != ARCHIVE_OK)
        return stream_explain_failure(self->below, lib, self->archive, err);
    return true;
}

/* A false alarm does no harm: libarchive looks closer, and passes other bytes through. */
static bool needs_filter(const struct stream *stream)
{
    for (size_t i = 0; i < COUNT_OF(filter_magics); i++)
        if (stream_starts_with(stream, filter_magics[i]))
            return true;
    return stream_starts_with(stream, lzma_start);
}

bool decompress_knows(const struct surplus_sample *sample)
{
    for (size_t i = 0; i < COUNT_OF(filter_magics); i++)
        if (has_magic(sample->bytes, sample->length, 0, filter_magics[i]))
            return true;
    return has_magic(sample->bytes, sample->length, 0, gzip_magic);
}

bool decompress_stream(struct stream **stream, struct error *err)
{
    TRY(stream_peek(*stream, err));
    if (stream_starts_with(*stream, gzip_magic))
        TRY(add_gzip(stream, err));
    else if (needs_filter(*stream))
        TRY(add_filter(stream, err));
    return stream_peek(*stream, err);
}
