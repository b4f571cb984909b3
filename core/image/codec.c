#include "core/image/codec.h"

#include "core/image/file.h"
#include "core/os/os.h"

enum { BUFFER_SIZE = 128 * KIB };

void flow_advance(struct flow *flow, size_t in_left, size_t out_left)
{
    flow->in += flow->in_left - in_left;
    flow->out += flow->out_left - out_left;
    flow->in_left = in_left;
    flow->out_left = out_left;
}

/* Only the last piece that the sink gets is less than a whole buffer. */
static bool pump(const struct context *context, struct codec *codec, struct dev *from,
                 struct unpack_sink *to, struct error *err)
{
    AUTO_FREE uint8_t *in = xmalloc(BUFFER_SIZE);
    AUTO_FREE uint8_t *out = xmalloc(BUFFER_SIZE);
    struct flow flow = {.out = out, .out_left = BUFFER_SIZE};
    for (uint64_t offset = 0; !flow.ended;) {
        if (flow.in_left == 0 && !flow.last) {
            flow.in = in;
            flow.in_left = (size_t)LESSER(from->size - offset, BUFFER_SIZE);
            TRY(dev_read(from, offset, in, flow.in_left, err));
            TRY(!context || progress(context, flow.in_left, err));
            offset += flow.in_left;
            flow.last = offset == from->size;
        }
        TRY(codec->step(codec, &flow, err));
        if (flow.out_left == 0 || flow.ended) {
            TRY(to->put(to, out, BUFFER_SIZE - flow.out_left, err));
            flow.out = out;
            flow.out_left = BUFFER_SIZE;
        }
    }
    return true;
}

bool codec_unpack(struct codec *codec, struct os_file *file, struct unpack_sink *sink,
                  struct error *err)
{
    struct os_status status;
    if (!os_file_status(file, &status))
        return fail_errno(err, "cannot be examined");
    AUTO(dev_release) struct dev *packed = file_dev(file, status.size);
    return pump(NULL, codec, packed, sink, err);
}

struct file_sink {
    struct unpack_sink sink;
    struct os_file *file;
    uint64_t size;
};

static bool put_in_file(struct unpack_sink *sink, const uint8_t *bytes, size_t length,
                        struct error *err)
{
    struct file_sink *self = (struct file_sink *)sink;
    if (!os_write_at(self->file, self->size, bytes, length))
        return fail_errno(err, "cannot write to the host's disk");
    self->size += length;
    return true;
}

bool codec_pack(const struct context *context, struct codec *codec, struct dev *image,
                struct os_file *file, struct error *err)
{
    struct file_sink sink = {{put_in_file}, file, 0};
    progress_expect(context, image->size);
    return pump(context, codec, image, &sink.sink, err);
}
