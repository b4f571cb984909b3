/* zlib, which is loaded on first use. */
#pragma once

#include "core/base/error.h"

#define ZLIB_CONST
#include <zlib.h>

/* In place of MAX_WBITS, for data in gzip's wrapper and not in zlib's own. */
enum { ZLIB_GZIP_WINDOW = MAX_WBITS + 16 };

struct zlib {
    __typeof__(inflateInit2_) *inflate_init;
    __typeof__(inflate) *inflate;
    __typeof__(inflateReset) *inflate_reset;
    __typeof__(inflateEnd) *inflate_end;
    __typeof__(deflateInit2_) *deflate_init;
    __typeof__(deflateSetHeader) *deflate_set_header;
    __typeof__(deflate) *deflate;
    __typeof__(deflateEnd) *deflate_end;
    __typeof__(compressBound) *compress_bound;
    __typeof__(compress2) *compress;
};

bool zlib_load(struct zlib *zlib, struct error *err);
/* The caller ends the stream with `inflate_end`. */
void zlib_start_inflating(const struct zlib *zlib, z_stream *stream, int window);
