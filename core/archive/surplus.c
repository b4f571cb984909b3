#include "core/archive/surplus.h"

#include "core/archive/decompress.h"
#include "core/archive/format.h"

enum { XMODEM_PADDING = 0x1A };

void surplus_add(struct surplus_sample *sample, const uint8_t *bytes, size_t length)
{
    if (length == 0 || (sample->length == 0 && all_zero(bytes, length)))
        return;
    size_t at = 0;
    while (sample->length == 0 && at < length && (bytes[at] == 0 || bytes[at] == XMODEM_PADDING))
        at++;
    const size_t step = LESSER(length - at, sizeof sample->bytes - sample->length);
    memcpy(sample->bytes + sample->length, bytes + at, step);
    sample->length += step;
}

enum surplus surplus_kind(const struct registry *registry, const struct surplus_sample *sample)
{
    if (sample->length == 0)
        return SURPLUS_NONE;
    for (const struct archive_format *const *each = registry->archives; *each; each++)
        if ((*each)->begins_archive(sample))
            return SURPLUS_ARCHIVE;
    return decompress_knows(sample) ? SURPLUS_ARCHIVE : SURPLUS_DATA;
}
