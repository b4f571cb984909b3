#include "formats/container/gzip/gzip.h"

#include "core/image/codec.h"
#include "core/image/zlib.h"
#include "core/os/os.h"

enum { MEMORY_LEVEL = 8, SYSTEM_UNIX = 3 };

static const uint8_t magic[] = {0x1F, 0x8B, Z_DEFLATED};

struct gzip {
    struct codec codec;
    struct zlib zlib;
    z_stream state;
    int (*run)(z_stream *state, int flush); /* these two inflate or deflate */
    int (*end)(z_stream *state);
    bool between_members;
};

static void gzip_free(struct gzip *self)
{
    if (self->end)
        self->end(&self->state);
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
        return self->zlib.inflate_reset(&self->state) == Z_OK;
    if (status == Z_OK)
        return true;
    const char *cause = self->state.msg ? self->state.msg : "it is truncated";
    return fail(err, ERR_DAMAGED, "damaged gzip file: %s",
                strcmp(cause, "incorrect data check") == 0 ? "its CRC is wrong" : cause);
}

static bool unpack(const struct context *context, struct os_file *file, struct unpack_sink *sink,
                   struct error *err)
{
    AUTO(gzip_free) struct gzip self = {{inflate_step}};
    TRY(zlib_load(&self.zlib, err));
    self.run = self.zlib.inflate;
    self.end = self.zlib.inflate_end;
    zlib_start_inflating(&self.zlib, &self.state, ZLIB_GZIP_WINDOW);
    return codec_unpack(&self.codec, file, sink, err);
}

static bool deflate_step(struct codec *codec, struct flow *flow, struct error *err)
{
    const int status = run((struct gzip *)codec, flow, flow->last ? Z_FINISH : Z_NO_FLUSH);
    flow->ended = status == Z_STREAM_END;
    return status == Z_OK || flow->ended || fail(err, ERR_IO, "zlib failed with code %d", status);
}

static bool pack(const struct context *context, struct dev *image, struct os_file *file,
                 struct error *err)
{
    gz_header header = {.os = SYSTEM_UNIX}; /* no name or time, and the same on every host */
    AUTO(gzip_free) struct gzip self = {{deflate_step}};
    TRY(zlib_load(&self.zlib, err));
    self.run = self.zlib.deflate;
    self.end = self.zlib.deflate_end;
    if (self.zlib.deflate_init(&self.state, Z_DEFAULT_COMPRESSION, Z_DEFLATED, ZLIB_GZIP_WINDOW,
                               MEMORY_LEVEL, Z_DEFAULT_STRATEGY, ZLIB_VERSION,
                               sizeof self.state) != Z_OK)
        out_of_memory();
    self.zlib.deflate_set_header(&self.state, &header);
    return codec_pack(context, &self.codec, image, file, err);
}

static enum confidence probe(const struct file_sample *sample)
{
    return memcmp(sample->head, magic, sizeof magic) == 0 ? MATCH_CERTAIN : MATCH_NONE;
}

const struct container gzip_container = {
    .name = "gzip",
    .suffixes = (const char *const[]){".adz", ".hdz", ".gz", NULL},
    .probe = probe,
    .unpack = unpack,
    .pack = pack,
};
