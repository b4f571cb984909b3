#include "core/tree/compare.h"

#include "core/base/memory.h"

#include <string.h>

bool comparison_run(struct comparison *self, const struct context *context, struct reader *source,
                    struct reader *old, uint64_t size, struct error *err)
{
    const size_t room = (size_t)LESSER(size, TRANSFER_SIZE);
    AUTO_FREE uint8_t *old_piece = xmalloc(room);
    *self = (struct comparison){.source = source, .piece = xmalloc(room)};
    for (; self->matched < size; self->matched += self->piece_length) {
        self->piece_length = (size_t)LESSER(size - self->matched, room);
        TRY(progress(context, 0, err));
        TRY(reader_read(source, self->piece, self->piece_length, err));
        TRY(reader_read(old, old_piece, self->piece_length, err));
        if (memcmp(self->piece, old_piece, self->piece_length) != 0)
            return true;
    }
    self->same = true;
    return true;
}

static bool read_again(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct comparison *self = (struct comparison *)reader;
    uint8_t *out = buffer;
    const size_t from_start = (size_t)LESSER(length, self->matched);
    const size_t from_piece = LESSER(length - from_start, self->piece_length - self->piece_used);
    TRY(reader_read(self->start, out, from_start, err));
    self->matched -= from_start;
    memcpy(out + from_start, self->piece + self->piece_used, from_piece);
    self->piece_used += from_piece;
    return reader_read(self->source, out + from_start + from_piece,
                       length - from_start - from_piece, err);
}

/* An archive cannot go back, but the old file begins with the same bytes. */
bool comparison_rewind(struct comparison *self, const struct context *context, struct reader *old,
                       struct error *err)
{
    self->reader.read = read_again;
    return self->matched == 0 || reader_spool(context, old, self->matched, &self->start, err);
}

void comparison_free(struct comparison *self)
{
    reader_close(self->start);
    free(self->piece);
}
