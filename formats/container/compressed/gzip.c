#include "core/base/library.h"
#include "formats/container/compressed/codec.h"
#include "formats/container/compressed/compressed.h"

#define ZLIB_CONST
#include <zlib.h>

enum { WITH_GZIP_HEADER = MAX_WBITS + 16, MEMORY_LEVEL = 8, SYSTEM_UNIX = 3 };

static const uint8_t magic[] = {0x1F, 0x8B, Z_DEFLATED};

struct gzip {
    struct codec codec;
    void *library;
    z_stream state;
    __typeof__(inflate) *run;
    __typeof__(inflateReset) *reset;
    __typeof__(inflateEnd) *end;
    bool between_members;
};

static void gzip_free(struct gzip *self)
{
    if (self->end)
        self->end(&self->state);
}

static bool load(struct gzip *self, const char *run_name, const char *end_name, struct error *err)
{
    return library_open(LIBRARY_FILE("z", "1"), &self->library, err) &&
           library_symbol(self->library, run_name, &self->run, err) &&
           library_symbol(self->library, end_name, &self->end, err);
}

static int run(struct gzip *self, struct flow *flow, int flush)
{
    self->state.next_in = flow->in;
    self->state.avail_in = (uInt)flow->in_left;
    self->state.next_out = flow->out;
    self->state.avail_out = (uInt)flow->out_left;
    const int status = self->run(&self->state, flush);
    flow_advance(flow, self->state.avail_in, self->state.avail_out);
    return status;
}

/* Old transfer programs pad a file with zeros or ^Z. Anything else could be a damaged member. */
static bool is_padding(uint8_t byte)
{
    return byte == 0 || byte == 0x1A;
}

static bool inflate_step(struct codec *codec, struct flow *flow, struct error *err)
{
    struct gzip *self = (struct gzip *)codec;
    while (self->between_members && flow->in_left > 0 && is_padding(*flow->in))
        flow_advance(flow, flow->in_left - 1, flow->out_left);
    if (self->between_members && flow->in_left == 0) {
        flow->ended = flow->last;
        return true;
    }
    if (self->between_members && *flow->in != magic[0])
        return fail(err, ERR_DAMAGED, "damaged gzip file: other data follows its end");
    const int status = run(self, flow, Z_NO_FLUSH);
    self->between_members = status == Z_STREAM_END;
    if (self->between_members)
        return self->reset(&self->state) == Z_OK;
    if (status == Z_OK)
        return true;
    const char *cause = self->state.msg ? self->state.msg : "it is truncated";
    return fail(err, ERR_DAMAGED, "damaged gzip file: %s",
                strcmp(cause, "incorrect data check") == 0 ? "its CRC is wrong" : cause);
}

static bool unpack(const struct context *context, int fd, struct unpack_sink *sink,
                   struct error *err)
{
    AUTO(gzip_free) struct gzip self = {{inflate_step}};
    __typeof__(inflateInit2_) *start = NULL;
    TRY(load(&self, "inflate", "inflateEnd", err));
    TRY(library_symbol(self.library, "inflateReset", &self.reset, err));
    TRY(library_symbol(self.library, "inflateInit2_", &start, err));
    if (start(&self.state, WITH_GZIP_HEADER, ZLIB_VERSION, sizeof self.state) != Z_OK)
        out_of_memory();
    return codec_unpack(&self.codec, fd, sink, err);
}

static bool deflate_step(struct codec *codec, struct flow *flow, struct error *err)
{
    const int status = run((struct gzip *)codec, flow, flow->last ? Z_FINISH : Z_NO_FLUSH);
    flow->ended = status == Z_STREAM_END;
    return status == Z_OK || flow->ended || fail(err, ERR_IO, "zlib failed with code %d", status);
}

static bool pack(const struct context *context, struct dev *image, int fd, struct error *err)
{
    gz_header header = {.os = SYSTEM_UNIX}; /* no name or time, and the same on every host */
    AUTO(gzip_free) struct gzip self = {{deflate_step}};
    __typeof__(deflateInit2_) *start = NULL;
    __typeof__(deflateSetHeader) *set_header = NULL;
    TRY(load(&self, "deflate", "deflateEnd", err));
    TRY(library_symbol(self.library, "deflateInit2_", &start, err));
    TRY(library_symbol(self.library, "deflateSetHeader", &set_header, err));
    if (start(&self.state, Z_DEFAULT_COMPRESSION, Z_DEFLATED, WITH_GZIP_HEADER, MEMORY_LEVEL,
              Z_DEFAULT_STRATEGY, ZLIB_VERSION, sizeof self.state) != Z_OK)
        out_of_memory();
    set_header(&self.state, &header);
    return codec_pack(context, &self.codec, image, fd, err);
}

static bool probe(const struct file_sample *sample)
{
    return memcmp(sample->head, magic, sizeof magic) == 0;
}

const struct container gzip_container = {
    .name = "gzip",
    .suffixes = (const char *const[]){".adz", ".hdz", ".gz", NULL},
    .probe = probe,
    .unpack = unpack,
    .pack = pack,
};
