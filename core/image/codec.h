/* Drives a compressor or decompressor between a file and an image, in fixed memory. */
#pragma once

#include "core/image/container.h"
#include "core/os/os.h"

/* What is left of the input and of the room for output. */
struct flow {
    const uint8_t *in;
    uint8_t *out;
    size_t in_left, out_left;
    bool last;  /* no input follows what is here */
    bool ended; /* set by the codec: no output follows */
};

struct codec {
    /* Takes or gives at least one byte, or ends, or fails. */
    bool (*step)(struct codec *codec, struct flow *flow, struct error *err);
};

/* For `step`, with what the library has left of each buffer. */
void flow_advance(struct flow *flow, size_t in_left, size_t out_left);

bool codec_unpack(struct codec *codec, struct os_file *file, struct unpack_sink *sink,
                  struct error *err);
bool codec_pack(const struct context *context, struct codec *codec, struct dev *image,
                struct os_file *file, struct error *err);
