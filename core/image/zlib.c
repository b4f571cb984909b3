#include "core/image/zlib.h"

#include "core/os/os.h"

bool zlib_load(struct zlib *zlib, struct error *err)
{
    void *library = NULL;
    return os_open_library("z", "1", &library, err) &&
           os_find_function(library, "inflateInit2_", &zlib->inflate_init, err) &&
           os_find_function(library, "inflate", &zlib->inflate, err) &&
           os_find_function(library, "inflateReset", &zlib->inflate_reset, err) &&
           os_find_function(library, "inflateEnd", &zlib->inflate_end, err) &&
           os_find_function(library, "deflateInit2_", &zlib->deflate_init, err) &&
           os_find_function(library, "deflateSetHeader", &zlib->deflate_set_header, err) &&
           os_find_function(library, "deflate", &zlib->deflate, err) &&
           os_find_function(library, "deflateEnd", &zlib->deflate_end, err) &&
           os_find_function(library, "compressBound", &zlib->compress_bound, err) &&
           os_find_function(library, "compress2", &zlib->compress, err);
}

void zlib_start_inflating(const struct zlib *zlib, z_stream *stream, int window)
{
    if (zlib->inflate_init(stream, window, ZLIB_VERSION, (int)sizeof *stream) != Z_OK)
        out_of_memory();
}
