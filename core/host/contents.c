#include "core/host/contents.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/memory.h"

#include <inttypes.h>
#include <string.h>
#include <sys/uio.h>

#define LARGEST_PAGE (64 * KIB)
/* Some such files never end. */
#define LARGEST_MEASURED (256 * MIB)

bool host_size_is_doubtful(const struct stat *file)
{
    return file->st_size == 0 || (file->st_blocks == 0 && (uint64_t)file->st_size <= LARGEST_PAGE);
}

bool host_measure(const struct context *context, const char *name, int *fd, uint64_t *size,
                  struct error *err)
{
    const size_t expected = *size > 0;
    uint8_t last[2];
    size_t got = 0;
    if (fd_read_at(*fd, *size - expected, last, sizeof last, &got) && got == expected)
        return true;
    int copy = -1;
    TRY(spool_fd(context, *fd, name, LARGEST_MEASURED, &copy, size, err));
    fd_close(fd);
    *fd = copy;
    return true;
}

struct host_reader {
    struct reader reader;
    const struct context *context;
    int fd;
    uint64_t size, done;
    char name[];
};

/* The last read asks for one byte too many, which shows growth without another call. */
static bool read_host(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct host_reader *self = (struct host_reader *)reader;
    uint8_t beyond = 0;
    self->done += length;
    for (size_t got = 0; got < length;) {
        const struct iovec parts[] = {{(uint8_t *)buffer + got, length - got}, {&beyond, 1}};
        const ssize_t step = readv(self->fd, parts, self->done == self->size ? 2 : 1);
        if (step < 0)
            return fail_errno(err, "%s", self->name);
        if (step == 0)
            return fail(err, ERR_IO, "%s: shrank while it was being read", self->name);
        got += (size_t)step;
        if (got > length)
            notify(self->context, NOTICE_MISSED,
                   "%s: grew while it was being read; only its first %" PRIu64 " bytes are copied",
                   self->name, self->size);
    }
    return true;
}

static void close_host(struct reader *reader)
{
    fd_close(&((struct host_reader *)reader)->fd);
    free(reader);
}

struct reader *host_reader(const struct context *context, int fd, uint64_t size, const char *name)
{
    const size_t name_size = strlen(name) + 1;
    struct host_reader *self = xmalloc(sizeof *self + name_size);
    *self = (struct host_reader){{.read = read_host, .close = close_host}, context, fd, size};
    memcpy(self->name, name, name_size);
    return &self->reader;
}
