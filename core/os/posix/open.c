/* Opening and closing files. */
#include "core/os/posix/posix.h"

#include <fcntl.h>
#include <unistd.h>

#define OWN_DESCRIPTORS "/proc/self/fd"

struct os_file *posix_adopt(int descriptor)
{
    return descriptor < 0 ? NULL : xmemdup(&(struct os_file){descriptor}, sizeof(struct os_file));
}

static int native_flags(unsigned flags)
{
    const int access_mode = !(flags & OS_WRITE) ? O_RDONLY : flags & OS_READ ? O_RDWR : O_WRONLY;
    return access_mode | O_CLOEXEC | O_NOCTTY | (flags & OS_CREATE ? O_CREAT : 0) |
           (flags & OS_CREATE_NEW ? O_CREAT | O_EXCL : 0) | (flags & OS_TRUNCATE ? O_TRUNC : 0) |
           (flags & OS_NO_FOLLOW ? O_NOFOLLOW : 0) | (flags & OS_NO_WAIT ? O_NONBLOCK : 0) |
           (flags & OS_ONLY_FOLDER ? O_DIRECTORY : 0);
}

struct os_file *os_open(const char *path, unsigned flags)
{
    return posix_adopt(open(path, native_flags(flags), MODE_PRIVATE_FILE));
}

struct os_file *os_open_in(struct os_file *folder, const char *name, unsigned flags, uint32_t mode)
{
    return posix_adopt(openat(descriptor_of(folder), name, native_flags(flags), (mode_t)mode));
}

struct os_file *os_open_destination_folder(const char *path)
{
    struct os_file *folder = os_open(path, OS_READ | OS_ONLY_FOLDER);
#ifdef O_PATH
    if (!folder && errno == EACCES)
        return posix_adopt(open(path, native_flags(OS_ONLY_FOLDER) | O_PATH));
#endif
    return folder;
}

struct os_file *os_open_temporary(const char *folder)
{
    AUTO_FREE char *path = xasprintf("%s/platter-XXXXXX", folder);
    struct os_file *file = posix_adopt(mkstemp(path));
    if (file)
        unlink(path);
    return file;
}

struct os_file *os_open_nameless(const char *folder, uint32_t mode)
{
#ifdef O_TMPFILE
    if (access(OWN_DESCRIPTORS, X_OK) == 0)
        return posix_adopt(open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, (mode_t)mode));
#endif
    errno = ENOTSUP;
    return NULL;
}

bool os_give_name(struct os_file *nameless, const char *path)
{
    AUTO_FREE char *source = xasprintf(OWN_DESCRIPTORS "/%d", descriptor_of(nameless));
    return linkat(AT_FDCWD, source, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0;
}

struct os_file *os_duplicate(struct os_file *file)
{
    return posix_adopt(fcntl(descriptor_of(file), F_DUPFD_CLOEXEC, 0));
}

struct os_file *os_standard_input(void)
{
    static struct os_file file = {STDIN_FILENO, true};
    return &file;
}

struct os_file *os_standard_output(void)
{
    static struct os_file file = {STDOUT_FILENO, true};
    return &file;
}

struct os_file *os_standard_error(void)
{
    static struct os_file file = {STDERR_FILENO, true};
    return &file;
}

struct os_file *os_current_folder(void)
{
    static struct os_file folder = {AT_FDCWD, true};
    return &folder;
}

bool os_close(struct os_file *file)
{
    if (file && file->permanent)
        return true;
    const int descriptor = descriptor_of(file);
    free(file);
    return close(descriptor) == 0;
}

void os_release(struct os_file **file)
{
    const int cause = errno;
    if (*file)
        os_close(*file);
    *file = NULL;
    errno = cause;
}
