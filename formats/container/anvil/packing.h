/* The compression of chunks. */
#pragma once

#include "core/image/zlib.h"
#include "formats/container/anvil/nbt.h"

/* Far above any real chunk, packed or not; it bounds what a small file can cost. */
enum { MAX_CHUNK_SIZE = 128 * 1024 * 1024 };

enum compression { PACKED_GZIP = 1, PACKED_ZLIB, PACKED_PLAIN, PACKED_LZ4, PACKED_CUSTOM = 127 };

struct packed_chunk {
    byte_list bytes; /* first, so that AUTO_FREE serves */
    uint8_t compression;
    bool external; /* the bytes are in a file of their own */
};

/* Replaces what `nbt` holds. An unknown compression is ERR_UNSUPPORTED. */
bool anvil_chunk_unpack(const struct zlib *zlib, const struct packed_chunk *chunk, byte_list *nbt,
                        struct error *err);
void anvil_chunk_pack(const struct zlib *zlib, const byte_list *nbt, struct packed_chunk *chunk);
