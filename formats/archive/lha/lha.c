/* Reads LHA archives with liblhasa's decoders; libarchive fails on many from the Amiga. */
#include "formats/archive/lha/lha.h"

#include "formats/archive/lha/header.h"

#include <lhasa.h>

struct lha_unpacker {
    struct unpacker unpacker;
    __typeof__(lha_decoder_for_name) *find_decoder;
    __typeof__(lha_decoder_new) *new_decoder;
    __typeof__(lha_decoder_read) *decode;
    __typeof__(lha_decoder_get_crc) *decoded_crc;
    __typeof__(lha_decoder_free) *free_decoder;
    struct stream *stream;

    struct lha_header header;
    uint64_t packed_left;
    LHADecoder *decoder; /* NULL until the file is read */
    struct error failure;
};

static bool take_packed(struct lha_unpacker *self, void *buffer, uint64_t length, struct error *err)
{
    uint64_t got = 0;
    TRY(stream_read(self->stream, buffer, length, &got, err));
    self->packed_left -= got;
    return got == length || fail(err, ERR_DAMAGED_ARCHIVE, "the archive is truncated");
}

static size_t feed_decoder(void *buffer, size_t length, void *handle)
{
    struct lha_unpacker *self = handle;
    length = (size_t)LESSER(length, self->packed_left);
    return take_packed(self, buffer, length, &self->failure) ? length : 0;
}

static void stop_decoder(struct lha_unpacker *self)
{
    if (self->decoder)
        self->free_decoder(self->decoder);
    self->decoder = NULL;
}

/* The decoder stops at the stated size, so it would never meet what lies beyond. */
static bool holds_more_than_stated(const struct lha_header *header)
{
    enum { LONGEST_EMPTY_CODE = 16 };
    if (strcmp(header->method, "-lh0-") == 0 || strcmp(header->method, "-lz4-") == 0 ||
        strcmp(header->method, "-pm0-") == 0)
        return header->packed_size > header->size;
    if (header->directory || header->target)
        return header->packed_size > 0 && header->size > 0;
    return header->size == 0 && header->packed_size > 0 &&
           (header->crc != 0 || header->packed_size > LONGEST_EMPTY_CODE);
}

static bool next(struct unpacker *unpacker, struct entry *entry, struct error *err)
{
    struct lha_unpacker *self = (struct lha_unpacker *)unpacker;
    const struct lha_header *header = &self->header;
    stop_decoder(self);
    TRY(take_packed(self, NULL, self->packed_left, err));
    TRY(lha_header_read(self->stream, &self->header, err));
    if (!header->path)
        return true;
    if (holds_more_than_stated(header))
        return fail(err, ERR_DAMAGED_ARCHIVE,
                    "%s: the archive is damaged: the file is longer than stated", header->path);
    self->packed_left = header->packed_size;
    entry->path = header->path;
    entry->target = header->target;
    entry->type = header->target ? ENTRY_SYMLINK : header->directory ? ENTRY_DIR : ENTRY_FILE;
    entry->size = entry->type == ENTRY_FILE ? header->size : 0;
    entry->attrs = header->attrs;
    entry->incidental = ATTR_MODE;
    return true;
}

static bool start_decoder(struct lha_unpacker *self, struct error *err)
{
    __auto_type type = self->find_decoder(self->header.method);
    if (!type)
        return fail(err, ERR_UNSUPPORTED, "the compression method %s is not supported",
                    self->header.method);
    self->decoder = self->new_decoder(type, feed_decoder, self, self->header.size);
    if (!self->decoder)
        out_of_memory();
    return true;
}

static bool read_contents(struct unpacker *unpacker, void *buffer, size_t length, struct error *err)
{
    struct lha_unpacker *self = (struct lha_unpacker *)unpacker;
    if (!self->decoder)
        TRY(start_decoder(self, err));
    const size_t got = self->decode(self->decoder, buffer, length);
    if (self->failure.code != ERR_NONE)
        return fail(err, self->failure.code, "%s", self->failure.message);
    return got == length ||
           fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged: the file ends early");
}

static bool verify(struct unpacker *unpacker, struct error *err)
{
    const struct lha_unpacker *self = (struct lha_unpacker *)unpacker;
    return !self->decoder || self->decoded_crc(self->decoder) == self->header.crc ||
           fail(err, ERR_DAMAGED_ARCHIVE, "the archive is damaged: the file's CRC is wrong");
}

static void close_unpacker(struct unpacker *unpacker)
{
    struct lha_unpacker *self = (struct lha_unpacker *)unpacker;
    stop_decoder(self);
    lha_header_clear(&self->header);
    free(self);
}

static bool open_unpacker(const struct copy_options *options, struct stream *stream,
                          const char *name, struct unpacker **unpacker, struct error *err)
{
    struct lha_unpacker self = {{next, read_contents, verify, close_unpacker, .checksummed = true},
                                .stream = stream};
    void *library = NULL;
    TRY(os_open_library("lhasa", "0", &library, err));
    TRY(os_find_function(library, "lha_decoder_for_name", &self.find_decoder, err));
    TRY(os_find_function(library, "lha_decoder_new", &self.new_decoder, err));
    TRY(os_find_function(library, "lha_decoder_read", &self.decode, err));
    TRY(os_find_function(library, "lha_decoder_get_crc", &self.decoded_crc, err));
    TRY(os_find_function(library, "lha_decoder_free", &self.free_decoder, err));
    *unpacker = xmemdup(&self, sizeof self);
    return true;
}

static bool probe(const struct stream *stream)
{
    /* A tar file starts with a name, which might be "my-lib-", but a name is padded with zeros. */
    enum { TAR_MAGIC_AT = 257 };
    static const char tar_magic[] = "ustar";
    if (stream->length >= TAR_MAGIC_AT + sizeof tar_magic &&
        memcmp(stream->block + TAR_MAGIC_AT, tar_magic, strlen(tar_magic)) == 0)
        return false;
    return lha_header_begins(stream->block, stream->length);
}

/* An LHA header begins with two bytes that may have been taken for padding. */
static bool begins_archive(const struct surplus_sample *sample)
{
    enum { MOST_SKIPPED = 2 };
    uint8_t whole[MOST_SKIPPED + sizeof sample->bytes] = {0};
    memcpy(whole + MOST_SKIPPED, sample->bytes, sample->length);
    for (size_t skipped = 0; skipped <= MOST_SKIPPED; skipped++)
        if (lha_header_begins(whole + MOST_SKIPPED - skipped, sample->length + skipped))
            return true;
    return false;
}

const struct archive_format lha_archives = {
    .probe = probe,
    .open = open_unpacker,
    .folds_case = true,
    .begins_archive = begins_archive,
    .read_only_suffixes = (const char *const[]){".lha", ".lzh", NULL},
};
