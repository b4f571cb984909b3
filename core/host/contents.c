#include "core/host/contents.h"

#include "core/base/bytes.h"

#include "core/base/memory.h"

#include <inttypes.h>
#include <string.h>

/* On any host. A file in /sys claims the size of one. */
#define LARGEST_PAGE (64 * KIB)
/* Some files in /proc never end. */
#define LARGEST_MEASURED (256 * MIB)

bool host_size_is_doubtful(const struct os_status *status)
{
    return status->size == 0 || (!status->takes_room && status->size <= LARGEST_PAGE);
}

bool host_measure(const struct context *context, const char *name, struct os_file **file,
                  uint64_t *size, struct error *err)
{
    const size_t expected = *size > 0;
    uint8_t last[2];
    size_t got = 0;
    if (os_read_at(*file, *size - expected, last, sizeof last, &got) && got == expected)
        return true;
    struct os_file *copy = NULL;
    TRY(spool_file(context, *file, name, LARGEST_MEASURED, &copy, size, err));
    os_release(file);
    *file = copy;
    return true;
}

struct host_reader {
    struct reader reader;
    const struct context *context;
    struct os_file *file;
    uint64_t size, done;
    char name[];
};

/* The last read asks for one byte too many, which shows growth without another call. */
static bool read_host(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct host_reader *self = (struct host_reader *)reader;
    self->done += length;
    for (size_t got = 0; got < length;) {
        size_t step = 0;
        if (!os_read_some(self->file, (uint8_t *)buffer + got, length - got,
                          self->done == self->size, &step))
            return fail_errno(err, "%s", self->name);
        if (step == 0)
            return fail(err, ERR_IO, "%s: shrank while it was being read", self->name);
        got += step;
        if (got > length)
            notify(self->context, NOTICE_MISSED,
                   "%s: grew while it was being read; only its first %" PRIu64 " bytes are copied",
                   self->name, self->size);
    }
    return true;
}

static void close_host(struct reader *reader)
{
    os_release(&((struct host_reader *)reader)->file);
    free(reader);
}

struct reader *host_reader(const struct context *context, struct os_file *file, uint64_t size,
                           const char *name)
{
    const size_t name_size = strlen(name) + 1;
    struct host_reader *self = xmalloc(sizeof *self + name_size);
    *self = (struct host_reader){{.read = read_host, .close = close_host}, context, file, size};
    memcpy(self->name, name, name_size);
    return &self->reader;
}
