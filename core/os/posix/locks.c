#include "core/os/posix/posix.h"

#include <fcntl.h>
#include <sys/file.h>

bool os_try_lock(struct os_file *file, enum os_lock kind)
{
    return flock(descriptor_of(file), (kind == OS_SHARED ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0;
}

bool os_wait_for_lock(struct os_file *file, enum os_lock kind)
{
    return flock(descriptor_of(file), kind == OS_SHARED ? LOCK_SH : LOCK_EX) == 0;
}

bool os_unlock(struct os_file *file)
{
    return flock(descriptor_of(file), LOCK_UN) == 0;
}

bool os_try_byte_lock(struct os_file *file, enum os_lock kind, uint64_t byte)
{
    struct flock range = {.l_type = kind == OS_SHARED ? F_RDLCK : F_WRLCK,
                          .l_whence = SEEK_SET,
                          .l_start = (off_t)byte,
                          .l_len = 1};
    return fcntl(descriptor_of(file), F_SETLK, &range) == 0;
}

bool os_has_byte_lock(struct os_file *file, uint64_t first)
{
    struct flock range = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = (off_t)first};
#ifdef F_OFD_GETLK
    const int query = F_OFD_GETLK; /* which sees this process's own locks too */
#else
    const int query = F_GETLK;
#endif
    return fcntl(descriptor_of(file), query, &range) == 0 && range.l_type != F_UNLCK;
}
