#include "formats/archive/foreign/foreign.h"

static const struct {
    const char *magic, *name;
} formats[] = {{"LZX", "LZX"}, {"DMS!", "DMS"}, {"Rar!", "RAR"}};

static const char *name_unsupported(const struct stream *stream)
{
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (stream_starts_with(stream, formats[i].magic))
            return formats[i].name;
    return NULL;
}

static bool begins_archive(const struct surplus_sample *sample)
{
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (has_magic(sample->bytes, sample->length, 0, formats[i].magic))
            return true;
    return false;
}

const struct archive_format foreign_archives = {
    .name_unsupported = name_unsupported,
    .begins_archive = begins_archive,
    .read_only_suffixes = (const char *const[]){".lzx", ".rar", NULL},
};
