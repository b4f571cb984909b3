#include "core/base/fd.h"

#include "core/base/bytes.h"
#include "core/base/memory.h"
#include "core/base/units.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum { AT_POSITION = -1 };

static bool read_all(int fd, off_t offset, uint8_t *buffer, size_t length, size_t *got)
{
    for (*got = 0; *got < length;) {
        const ssize_t step = offset == AT_POSITION
                                 ? read(fd, buffer + *got, length - *got)
                                 : pread(fd, buffer + *got, length - *got, offset + (off_t)*got);
        if (step <= 0)
            return step == 0;
        *got += (size_t)step;
    }
    return true;
}

static bool write_all(int fd, off_t offset, const uint8_t *buffer, size_t length)
{
    for (size_t done = 0; done < length;) {
        const ssize_t step = offset == AT_POSITION
                                 ? write(fd, buffer + done, length - done)
                                 : pwrite(fd, buffer + done, length - done, offset + (off_t)done);
        if (step == 0)
            errno = ENOSPC;
        if (step <= 0)
            return false;
        done += (size_t)step;
    }
    return true;
}

bool fd_read(int fd, void *buffer, size_t length, size_t *got)
{
    return read_all(fd, AT_POSITION, buffer, length, got);
}

bool fd_write(int fd, const void *buffer, size_t length)
{
    return write_all(fd, AT_POSITION, buffer, length);
}

bool fd_read_at(int fd, uint64_t offset, void *buffer, size_t length, size_t *got)
{
    return read_all(fd, (off_t)offset, buffer, length, got);
}

bool fd_write_at(int fd, uint64_t offset, const void *buffer, size_t length)
{
    return write_all(fd, (off_t)offset, buffer, length);
}

uint64_t fd_skip_hole(int fd, uint64_t offset)
{
#ifdef SEEK_DATA
    off_t end = lseek(fd, (off_t)offset, SEEK_DATA);
    if (end < 0 && errno == ENXIO)
        end = lseek(fd, 0, SEEK_END);
    if (end > (off_t)offset)
        return (uint64_t)end;
#endif
    return offset;
}

bool fd_is_blank(int fd, bool *blank)
{
    const size_t batch = 256 * KIB;
    AUTO_FREE uint8_t *buffer = xmalloc(batch);
    size_t got = batch;
    *blank = true;
    for (uint64_t at = 0; *blank && got == batch; at += got) {
        at = fd_skip_hole(fd, at);
        TRY(fd_read_at(fd, at, buffer, batch, &got));
        *blank = all_zero(buffer, got);
    }
    return true;
}

void fd_close(int *fd)
{
    const int cause = errno;
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
    errno = cause;
}

bool fd_open_scratch(int *fd, struct error *err)
{
    const char *folder = getenv("TMPDIR");
    if (!folder || !*folder)
        folder = "/tmp";
    AUTO_FREE char *path = xasprintf("%s/platter-XXXXXX", folder);
    *fd = mkstemp(path);
    if (*fd < 0)
        return fail_errno(err, "cannot make a temporary file in %s (set TMPDIR)", folder);
    unlink(path);
    return true;
}

uint64_t fd_scratch_room(int fd)
{
    enum { SPARED_PART = 16 };
    struct statvfs host;
    /* Some file systems state no size. */
    if (fstatvfs(fd, &host) != 0 || host.f_blocks == 0)
        return UINT64_MAX;
    const uint64_t available = (uint64_t)host.f_bavail * host.f_frsize;
    return available - available / SPARED_PART;
}

struct reader *reader_of_fd(int fd, const char *name)
{
    return reader_of_file(posix_adopt(fd), name);
}

bool reader_to_fd(const struct context *context, struct reader *reader, uint64_t size, int fd,
                  const char *name, struct error *err)
{
    return reader_to_file(context, reader, size, forward_file(fd), name, err);
}

bool spool_fd(const struct context *context, int fd, const char *name, uint64_t most, int *copy,
              uint64_t *size, struct error *err)
{
    AUTO_FREE struct os_file *file = NULL;
    TRY(spool_file(context, forward_file(fd), name, most, &file, size, err));
    *copy = file->descriptor;
    return true;
}
