/* Making, moving, removing and listing names. */
#include "core/base/text.h"
#include "core/os/posix/posix.h"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <unistd.h>

char *os_real_path(const char *path)
{
    return realpath(path, NULL);
}

bool os_rename(const char *path, const char *new_path)
{
    return rename(path, new_path) == 0;
}

bool os_rename_in(struct os_file *folder, const char *name, const char *new_name)
{
    return renameat(descriptor_of(folder), name, descriptor_of(folder), new_name) == 0;
}

bool os_link(const char *path, const char *new_path)
{
    return link(path, new_path) == 0;
}

bool os_link_in(struct os_file *folder, const char *name, struct os_file *new_folder,
                const char *new_name)
{
    return linkat(descriptor_of(folder), name, descriptor_of(new_folder), new_name, 0) == 0;
}

bool os_remove(const char *path)
{
    return unlink(path) == 0;
}

bool os_remove_in(struct os_file *folder, const char *name)
{
    return unlinkat(descriptor_of(folder), name, 0) == 0;
}

bool os_make_folder(const char *path, uint32_t mode)
{
    return mkdir(path, (mode_t)mode) == 0;
}

bool os_make_folder_in(struct os_file *folder, const char *name, uint32_t mode)
{
    return mkdirat(descriptor_of(folder), name, (mode_t)mode) == 0;
}

bool os_remove_folder(const char *path)
{
    return rmdir(path) == 0;
}

bool os_make_symlink_in(struct os_file *folder, const char *name, const char *target)
{
    return symlinkat(target, descriptor_of(folder), name) == 0;
}

bool os_read_symlink_in(struct os_file *folder, const char *name, char *target, size_t size,
                        size_t *length)
{
    const ssize_t got = readlinkat(descriptor_of(folder), name, target, size);
    *length = got < 0 ? 0 : (size_t)got;
    return got >= 0;
}

bool os_list(struct os_file *folder, void (*take)(void *taker, const char *name, bool is_file),
             void *taker)
{
    AUTO(os_release) struct os_file *copy = os_duplicate(folder);
    DIR *stream = copy ? fdopendir(copy->descriptor) : NULL;
    TRY(stream);
    free(copy); /* the stream has taken over its descriptor */
    copy = NULL;
    for (const struct dirent *found = NULL; errno = 0, (found = readdir(stream));)
        if (!path_is_dots(found->d_name))
            take(taker, found->d_name, found->d_type == DT_REG);
    const int cause = errno;
    closedir(stream);
    errno = cause;
    return cause == 0;
}

bool os_name_matches(const char *pattern, const char *name)
{
    return fnmatch(pattern, name, 0) == 0;
}
