#include "formats/container/anvil/packing.h"

#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/image/zlib.h"

static bool inflate_all(const struct zlib *zlib, const byte_list *packed, int window,
                        byte_list *nbt, struct error *err)
{
    z_stream stream = {.next_in = packed->items, .avail_in = (uInt)packed->count};
    zlib_start_inflating(zlib, &stream, window);
    int result = Z_OK;
    while (result == Z_OK && nbt->count < MAX_CHUNK_SIZE) {
        VEC_RESERVE(nbt, nbt->count + 64 * KIB);
        stream.next_out = nbt->items + nbt->count;
        stream.avail_out = (uInt)(LESSER(nbt->capacity, MAX_CHUNK_SIZE) - nbt->count);
        result = zlib->inflate(&stream, Z_NO_FLUSH);
        nbt->count = stream.total_out;
    }
    zlib->inflate_end(&stream);
    if (result == Z_OK)
        return fail(err, ERR_UNSUPPORTED, "it unpacks to more than %s", SIZE_TEXT(MAX_CHUNK_SIZE));
    return result == Z_STREAM_END || fail(err, ERR_DAMAGED, "its compressed data is corrupt");
}

bool anvil_chunk_unpack(const struct zlib *zlib, const struct packed_chunk *chunk, byte_list *nbt,
                        struct error *err)
{
    nbt->count = 0;
    switch (chunk->compression) {
    case PACKED_GZIP:
        return inflate_all(zlib, &chunk->bytes, ZLIB_GZIP_WINDOW, nbt, err);
    case PACKED_ZLIB:
        return inflate_all(zlib, &chunk->bytes, MAX_WBITS, nbt, err);
    case PACKED_PLAIN:
        memcpy(anvil_bytes_extend(nbt, chunk->bytes.count), chunk->bytes.items, chunk->bytes.count);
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

void anvil_chunk_pack(const struct zlib *zlib, const byte_list *nbt, struct packed_chunk *chunk)
{
    uLongf length = zlib->compress_bound(nbt->count);
    VEC_RESERVE(&chunk->bytes, length);
    if (zlib->compress(chunk->bytes.items, &length, nbt->items, nbt->count, Z_BEST_SPEED) != Z_OK)
        out_of_memory();
    chunk->bytes.count = length;
    chunk->compression = PACKED_ZLIB;
}
