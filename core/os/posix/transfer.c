/* Reading and writing the contents of an open file. */
#include "core/os/posix/posix.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/uio.h>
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

bool os_read(struct os_file *file, void *buffer, size_t length, size_t *got)
{
    return read_all(descriptor_of(file), AT_POSITION, buffer, length, got);
}

bool os_write(struct os_file *file, const void *buffer, size_t length)
{
    return write_all(descriptor_of(file), AT_POSITION, buffer, length);
}

bool os_read_at(struct os_file *file, uint64_t offset, void *buffer, size_t length, size_t *got)
{
    return read_all(descriptor_of(file), (off_t)offset, buffer, length, got);
}

bool os_write_at(struct os_file *file, uint64_t offset, const void *buffer, size_t length)
{
    return write_all(descriptor_of(file), (off_t)offset, buffer, length);
}

bool os_read_some(struct os_file *file, void *buffer, size_t length, bool peek, size_t *got)
{
    uint8_t beyond = 0;
    const struct iovec parts[] = {{buffer, length}, {&beyond, 1}};
    const ssize_t step = readv(descriptor_of(file), parts, peek ? 2 : 1);
    *got = step < 0 ? 0 : (size_t)step;
    return step >= 0;
}

void os_wait_for_input(struct os_file *file)
{
    (void)poll(&(struct pollfd){descriptor_of(file), POLLIN}, 1, -1);
}

bool os_seek(struct os_file *file, uint64_t offset)
{
    return lseek(descriptor_of(file), (off_t)offset, SEEK_SET) >= 0;
}

bool os_is_at_start(struct os_file *file)
{
    return lseek(descriptor_of(file), 0, SEEK_CUR) == 0;
}

bool os_appends(struct os_file *file)
{
    return fcntl(descriptor_of(file), F_GETFL) & O_APPEND;
}

uint64_t os_skip_hole(struct os_file *file, uint64_t offset)
{
#ifdef SEEK_DATA
    off_t end = lseek(descriptor_of(file), (off_t)offset, SEEK_DATA);
    if (end < 0 && errno == ENXIO)
        end = lseek(descriptor_of(file), 0, SEEK_END);
    if (end > (off_t)offset)
        return (uint64_t)end;
#endif
    return offset;
}

bool os_set_size(struct os_file *file, uint64_t size)
{
    return ftruncate(descriptor_of(file), (off_t)size) == 0;
}

bool os_sync(struct os_file *file)
{
#ifdef F_FULLFSYNC
    /* On macOS, fsync stops at the drive's cache. */
    if (fcntl(descriptor_of(file), F_FULLFSYNC) == 0)
        return true;
#endif
    return fsync(descriptor_of(file)) == 0 || errno == EINVAL;
}
