#include "core/archive/stream.h"

#include "core/archive/spool.h"
#include "core/base/bytes.h"
#include "core/base/memory.h"
#include "core/base/units.h"

#include <stdio.h>

struct file_stream {
    struct stream stream;
    bool owns_file, ended;
    uint8_t buffer[STREAM_BLOCK];
};

static bool fill_from_file(struct stream *stream, struct error *err)
{
    struct file_stream *self = (struct file_stream *)stream;
    const size_t wanted = stream->read_size;
    bool arrived = true;
    stream->block = self->buffer;
    if (stream->seekable) {
        arrived = os_read_at(stream->file, stream->position, self->buffer, wanted, &stream->length);
    } else if (!self->ended) {
        arrived = os_read(stream->file, self->buffer, wanted, &stream->length);
        self->ended = stream->length < wanted;
    }
    TRY(progress(stream->context, 0, err));
    return arrived || fail_errno(err, "cannot read");
}

static void close_file(struct stream *stream)
{
    if (((struct file_stream *)stream)->owns_file)
        os_release(&stream->file);
    free(stream);
}

bool stream_open(const struct context *context, struct os_file *file, struct stream **stream,
                 struct error *err)
{
    struct os_status status;
    if (!os_file_status(file, &status))
        return fail_errno(err, "cannot read");
    struct file_stream *self = xcalloc(1, sizeof *self);
    self->stream = (struct stream){.fill = fill_from_file,
                                   .close = close_file,
                                   .context = context,
                                   .seekable = status.kind == OS_FILE,
                                   .file = file,
                                   .size = status.size,
                                   .read_size = STREAM_BLOCK};
    *stream = &self->stream;
    return true;
}

void stream_release(struct stream **stream)
{
    if (!*stream)
        return;
    free((*stream)->short_block);
    (*stream)->close(*stream);
    *stream = NULL;
}

bool stream_peek(struct stream *stream, struct error *err)
{
    return stream->length > 0 || stream->fill(stream, err);
}

void stream_take(struct stream *stream, size_t length)
{
    stream->block += length;
    stream->length -= length;
    stream->position += length;
}

bool stream_read(struct stream *stream, void *buffer, uint64_t length, uint64_t *got,
                 struct error *err)
{
    for (*got = 0; *got < length;) {
        TRY(stream_peek(stream, err));
        const size_t step = (size_t)LESSER(stream->length, length - *got);
        if (step == 0)
            break;
        if (buffer)
            memcpy((uint8_t *)buffer + *got, stream->block, step);
        stream_take(stream, step);
        *got += step;
    }
    return true;
}

bool stream_starts_with(const struct stream *stream, const char *magic)
{
    return has_magic(stream->block, stream->length, 0, magic);
}

bool stream_drain(struct stream *stream, struct surplus_sample *sample, struct error *err)
{
    /* A plain file has no checksum at its end. */
    while (!stream->seekable || sample->length < sizeof sample->bytes) {
        TRY(stream_peek(stream, err));
        if (stream->length == 0)
            break;
        surplus_add(sample, stream->block, stream->length);
        stream_take(stream, stream->length);
    }
    return true;
}

bool stream_drain_from(struct stream *stream, uint64_t position, enum surplus *found,
                       struct error *err)
{
    struct surplus_sample sample = {0};
    uint64_t skipped = 0;
    bool missed_data = false;
    if (stream->seekable) {
        stream_seek(stream, LESSER(position, stream->size));
    } else if (position >= stream->position) {
        TRY(stream_read(stream, NULL, position - stream->position, &skipped, err));
    } else {
        const size_t held = (size_t)LESSER(stream->position - position, stream->last_fed_length);
        if (held > 0)
            surplus_add(&sample, stream->last_fed + stream->last_fed_length - held, held);
        missed_data = stream->data_end > position && stream->position - position > held;
    }
    stream->last_fed_length = 0;
    TRY(stream_drain(stream, &sample, err));
    *found = GREATER(surplus_kind(stream->context->registry, &sample),
                     missed_data ? SURPLUS_DATA : SURPLUS_NONE);
    return true;
}

void stream_note_surplus(struct stream *stream, enum surplus found)
{
    stream->surplus = GREATER(stream->surplus, found);
}

bool stream_make_seekable(struct stream **stream, uint64_t most, struct error *err)
{
    struct stream *from = *stream;
    if (from->seekable)
        return true;
    AUTO(spool_close) struct spool spool = {0};
    TRY(spool_open(&spool, err));
    while (from->length > 0) {
        if (from->position + from->length > most)
            return fail(err, ERR_NO_SPACE, "no space: the archive holds more than %s",
                        SIZE_TEXT(most));
        TRY(spool_reserve(&spool, from->length, err));
        if (!os_write(spool.file, from->block, from->length))
            return fail_errno(err, "cannot keep a copy in a temporary file");
        stream_take(from, from->length);
        TRY(stream_peek(from, err));
    }
    TRY(stream_open(from->context, spool.file, stream, err));
    ((struct file_stream *)*stream)->owns_file = true;
    (*stream)->surplus = from->surplus;
    spool.file = NULL;
    stream_release(&from);
    return stream_peek(*stream, err);
}

void stream_seek(struct stream *stream, uint64_t position)
{
    stream->position = position;
    stream->length = 0;
}

static void remember_block(struct stream *stream)
{
    if (stream->length == 0 && stream->short_block)
        return;
    const bool is_short = stream->length > 0 && stream->length < STREAM_BLOCK / 2;
    free(stream->short_block);
    stream->short_block = is_short ? xmemdup(stream->block, stream->length) : NULL;
    stream->last_fed = is_short ? stream->short_block : stream->block;
    stream->last_fed_length = stream->length;
}

static la_ssize_t on_read(struct archive *archive, void *handle, const void **block)
{
    struct stream *stream = handle;
    if (stream->failure.code != ERR_NONE || !stream_peek(stream, &stream->failure))
        return ARCHIVE_FATAL;
    const size_t length = stream->length;
    size_t data = length;
    while (data > 0 && stream->block[data - 1] == 0)
        data--;
    if (data > 0)
        stream->data_end = stream->position + data;
    if (!stream->seekable)
        remember_block(stream);
    *block = stream->block;
    stream_take(stream, length);
    return (la_ssize_t)length;
}

/* Never past the end, so that libarchive notices a file that is cut short. */
static la_int64_t on_skip(struct archive *archive, void *handle, la_int64_t wanted)
{
    struct stream *stream = handle;
    if (!range_fits(stream->position, (uint64_t)wanted, stream->size))
        return 0;
    stream_seek(stream, stream->position + (uint64_t)wanted);
    return wanted;
}

static la_int64_t on_seek(struct archive *archive, void *handle, la_int64_t offset, int whence)
{
    struct stream *stream = handle;
    const uint64_t from = whence == SEEK_END   ? stream->size
                          : whence == SEEK_CUR ? stream->position
                                               : 0;
    const uint64_t position = from + (uint64_t)offset;
    if (position > stream->size)
        return ARCHIVE_FATAL;
    stream_seek(stream, position);
    return (la_int64_t)position;
}

int stream_feed(struct stream *stream, const struct libarchive *lib, struct archive *archive)
{
    if (stream->seekable)
        lib->read_set_seek_callback(archive, on_seek);
    return lib->read_open2(archive, stream, NULL, on_read, stream->seekable ? on_skip : NULL, NULL);
}

bool stream_explain_failure(const struct stream *stream, const struct libarchive *lib,
                            struct archive *archive, struct error *err)
{
    if (stream->failure.code != ERR_NONE)
        return fail(err, stream->failure.code, "%s", stream->failure.message);
    const char *message = libarchive_message(lib, archive);
    return fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged or truncated (%.*s)",
                (int)strcspn(message, "\n"), message);
}
