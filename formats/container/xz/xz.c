#include "formats/container/xz/xz.h"

#include "core/base/units.h"
#include "core/image/codec.h"
#include "core/os/os.h"

#include <lzma.h>

enum {
    PRESET = 2,              /* the highest that keeps a command within 32 MiB */
    MOST_MEMORY = 512 * MIB, /* for reading; `xz -9` asks for 65 MiB */
    LARGEST_INDEX = 4 * MIB,
    MOST_STREAMS_MEASURED = 100000,
};

static const uint8_t magic[] = {0xFD, '7', 'z', 'X', 'Z', 0};

/* clang-format off */
#define LZMA_FUNCTIONS(X) \
    X(code) X(end) X(stream_decoder) X(easy_encoder) X(stream_footer_decode) \
    X(index_buffer_decode) X(index_uncompressed_size) X(index_stream_size) X(index_end)

struct xz {
    struct codec codec;
    lzma_stream state;
#define DECLARE(name) __typeof__(lzma_##name) *(name);
    LZMA_FUNCTIONS(DECLARE)
};
/* clang-format on */

static void xz_free(struct xz *self)
{
    if (self->end)
        self->end(&self->state);
}

static bool load(struct xz *self, struct error *err)
{
    void *library = NULL;
    TRY(os_open_library("lzma", "5", &library, err));
#define LOAD(name) TRY(os_find_function(library, "lzma_" #name, &self->name, err));
    LZMA_FUNCTIONS(LOAD)
    return true;
}

static bool step(struct codec *codec, struct flow *flow, struct error *err)
{
    struct xz *self = (struct xz *)codec;
    self->state.next_in = flow->in;
    self->state.avail_in = flow->in_left;
    self->state.next_out = flow->out;
    self->state.avail_out = flow->out_left;
    const lzma_ret status = self->code(&self->state, flow->last ? LZMA_FINISH : LZMA_RUN);
    flow_advance(flow, self->state.avail_in, self->state.avail_out);
    flow->ended = status == LZMA_STREAM_END;
    switch (status) {
    case LZMA_OK:
    case LZMA_STREAM_END:
        return true;
    case LZMA_MEM_ERROR:
        out_of_memory();
    case LZMA_MEMLIMIT_ERROR:
        return fail(err, ERR_LIMIT, "the xz file needs more than the limit of %s of memory",
                    SIZE_TEXT(MOST_MEMORY));
    case LZMA_OPTIONS_ERROR:
    case LZMA_UNSUPPORTED_CHECK:
        return fail(err, ERR_UNSUPPORTED, "the xz file uses a filter or check that liblzma lacks");
    case LZMA_BUF_ERROR:
        return fail(err, ERR_DAMAGED, "damaged xz file: it is truncated");
    default:
        return fail(err, ERR_DAMAGED, "damaged xz file: its data or its CRC is wrong");
    }
}

static bool read_before(struct os_file *file, uint64_t end, uint8_t *bytes, size_t length)
{
    size_t got = 0;
    return length <= end && os_read_at(file, end - length, bytes, length, &got) && got == length;
}

/* Adds what the stream that ends at `*end` says it holds, and moves `*end` to its start. */
static bool measure_stream(const struct xz *self, struct os_file *file, uint64_t *end,
                           uint64_t *size)
{
    uint8_t footer[LZMA_STREAM_HEADER_SIZE];
    lzma_stream_flags flags;
    TRY(read_before(file, *end, footer, sizeof footer));
    TRY(self->stream_footer_decode(&flags, footer) == LZMA_OK &&
        flags.backward_size <= LARGEST_INDEX);
    const size_t length = (size_t)flags.backward_size;
    AUTO_FREE uint8_t *bytes = xmalloc(length);
    TRY(read_before(file, *end - sizeof footer, bytes, length));
    lzma_index *index = NULL;
    uint64_t memory = MOST_MEMORY;
    size_t at = 0;
    TRY(self->index_buffer_decode(&index, &memory, NULL, bytes, &at, length) == LZMA_OK);
    *size += self->index_uncompressed_size(index);
    const uint64_t taken = self->index_stream_size(index);
    *end -= LESSER(*end, taken);
    self->index_end(index, NULL);
    return true;
}

/* Only so as to refuse early: whatever is odd here is left to the decoder. */
static uint64_t stated_size(const struct xz *self, struct os_file *file)
{
    struct os_status status;
    uint64_t end = os_file_status(file, &status) ? status.size : 0;
    uint64_t size = 0;
    for (int i = 0; i < MOST_STREAMS_MEASURED && size <= MAX_UNPACKED_SIZE; i++)
        if (!measure_stream(self, file, &end, &size))
            break;
    return size;
}

static bool unpack(const struct context *context, struct os_file *file, struct unpack_sink *sink,
                   struct error *err)
{
    AUTO(xz_free) struct xz self = {{step}, LZMA_STREAM_INIT};
    TRY(load(&self, err));
    TRY(check_unpacked_size(stated_size(&self, file), err));
    if (self.stream_decoder(&self.state, MOST_MEMORY,
                            LZMA_CONCATENATED | LZMA_TELL_UNSUPPORTED_CHECK) != LZMA_OK)
        out_of_memory();
    return codec_unpack(&self.codec, file, sink, err);
}

static bool pack(const struct context *context, struct dev *image, struct os_file *file,
                 struct error *err)
{
    AUTO(xz_free) struct xz self = {{step}, LZMA_STREAM_INIT};
    TRY(load(&self, err));
    if (self.easy_encoder(&self.state, PRESET, LZMA_CHECK_CRC64) != LZMA_OK)
        out_of_memory();
    return codec_pack(context, &self.codec, image, file, err);
}

static enum confidence probe(const struct file_sample *sample)
{
    return memcmp(sample->head, magic, sizeof magic) == 0 ? MATCH_CERTAIN : MATCH_NONE;
}

const struct container xz_container = {
    .name = "xz",
    .suffixes = (const char *const[]){".xz", NULL},
    .probe = probe,
    .unpack = unpack,
    .pack = pack,
};
