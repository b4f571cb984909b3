#include "core/os/contents.h"

#include "core/base/bytes.h"
#include "core/base/units.h"

bool file_is_blank(struct os_file *file, bool *blank)
{
    const size_t batch = 256 * KIB;
    AUTO_FREE uint8_t *buffer = xmalloc(batch);
    size_t got = batch;
    *blank = true;
    for (uint64_t at = 0; *blank && got == batch; at += got) {
        at = os_skip_hole(file, at);
        TRY(os_read_at(file, at, buffer, batch, &got));
        *blank = all_zero(buffer, got);
    }
    return true;
}

bool read_whole_file(const char *path, size_t most, uint8_t **bytes, size_t *length,
                     struct error *err)
{
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ);
    if (!file)
        return fail_errno(err, "%s", path);
    AUTO_FREE uint8_t *buffer = NULL;
    *length = 0;
    for (size_t room = 0, got = 0; *length == room && room <= most; *length += got) {
        room = LESSER(GREATER(2 * room, 64 * KIB), most + 1);
        buffer = xrealloc(buffer, room);
        if (!os_read(file, buffer + *length, room - *length, &got))
            return fail_errno(err, "%s", path);
    }
    if (*length > most)
        return fail(err, ERR_LIMIT, "%s: larger than the limit of %s", path, SIZE_TEXT(most));
    buffer[*length] = '\0';
    *bytes = xrealloc(buffer, *length + 1);
    buffer = NULL;
    return true;
}
