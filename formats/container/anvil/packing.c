#include "formats/container/anvil/packing.h"

#include "core/base/bytes.h"
#include "core/base/library.h"
#include "core/base/units.h"

#define ZLIB_CONST
#include <zlib.h>

struct packer {
    __typeof__(inflateInit2_) *begin;
    __typeof__(inflate) *step;
    __typeof__(inflateEnd) *end;
    __typeof__(compressBound) *bound;
    __typeof__(compress2) *pack;
};

bool packer_open(struct packer **packer, struct error *err)
{
    struct packer *self = *packer = xmalloc(sizeof *self);
    void *zlib = NULL;
    return library_open(LIBRARY_FILE("z", "1"), &zlib, err) &&
           library_symbol(zlib, "inflateInit2_", &self->begin, err) &&
           library_symbol(zlib, "inflate", &self->step, err) &&
           library_symbol(zlib, "inflateEnd", &self->end, err) &&
           library_symbol(zlib, "compressBound", &self->bound, err) &&
           library_symbol(zlib, "compress2", &self->pack, err);
}

static bool inflate_all(const struct packer *packer, const byte_list *packed, int window,
                        byte_list *nbt, struct error *err)
{
    z_stream stream = {.next_in = packed->items, .avail_in = (uInt)packed->count};
    if (packer->begin(&stream, window, ZLIB_VERSION, (int)sizeof stream) != Z_OK)
        out_of_memory();
    int result = Z_OK;
    while (result == Z_OK && nbt->count < MAX_CHUNK_SIZE) {
        VEC_RESERVE(nbt, nbt->count + 64 * KIB);
        stream.next_out = nbt->items + nbt->count;
        stream.avail_out = (uInt)(LESSER(nbt->capacity, MAX_CHUNK_SIZE) - nbt->count);
        result = packer->step(&stream, Z_NO_FLUSH);
        nbt->count = stream.total_out;
    }
    packer->end(&stream);
    if (result == Z_OK)
        return fail(err, ERR_UNSUPPORTED, "it unpacks to more than %s", SIZE_TEXT(MAX_CHUNK_SIZE));
    return result == Z_STREAM_END || fail(err, ERR_DAMAGED, "its compressed data is corrupt");
}

bool chunk_unpack(const struct packer *packer, const struct packed_chunk *chunk, byte_list *nbt,
                  struct error *err)
{
    enum { GZIP_WRAPPER = 16 };
    nbt->count = 0;
    switch (chunk->compression) {
    case PACKED_GZIP:
        return inflate_all(packer, &chunk->bytes, MAX_WBITS + GZIP_WRAPPER, nbt, err);
    case PACKED_ZLIB:
        return inflate_all(packer, &chunk->bytes, MAX_WBITS, nbt, err);
    case PACKED_PLAIN:
        memcpy(bytes_extend(nbt, chunk->bytes.count), chunk->bytes.items, chunk->bytes.count);
        return true;
    default:
        return fail(err, ERR_UNSUPPORTED,
                    "it has %s compression (type %u); only zlib, gzip and none are supported",
                    chunk->compression == PACKED_LZ4      ? "LZ4"
                    : chunk->compression == PACKED_CUSTOM ? "a custom"
                                                          : "an unknown",
                    chunk->compression);
    }
}

void chunk_pack(const struct packer *packer, const byte_list *nbt, struct packed_chunk *chunk)
{
    uLongf length = packer->bound(nbt->count);
    VEC_RESERVE(&chunk->bytes, length);
    if (packer->pack(chunk->bytes.items, &length, nbt->items, nbt->count, Z_BEST_SPEED) != Z_OK)
        out_of_memory();
    chunk->bytes.count = length;
    chunk->compression = PACKED_ZLIB;
}
