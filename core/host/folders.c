#include "core/host/folders.h"

#include "core/base/fd.h"
#include "core/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { OPEN_FLAGS = O_RDONLY | O_DIRECTORY | O_CLOEXEC };

struct folder_change {
    char *path;
    struct host_times times;
    bool set_times, set_mode;
    mode_t mode;
};

bool folders_open(struct folders *folders, const char *destination, bool dry_run)
{
    int fd = open(destination, OPEN_FLAGS);
#ifdef O_PATH
    if (fd < 0 && errno == EACCES) /* one may write to a directory that one cannot list */
        fd = open(destination, OPEN_FLAGS | O_PATH);
#endif
    if (fd < 0 && !(dry_run && errno == ENOENT))
        return false;
    *folders = (struct folders){.path = xstrdup(""), .dry_run = dry_run};
    VEC_PUSH(&folders->chain, fd);
    return true;
}

void folders_close(struct folders *folders)
{
    for (size_t i = 0; i < folders->chain.count; i++)
        fd_close(&folders->chain.items[i]);
    for (size_t i = 0; i < folders->changes.count; i++)
        free(folders->changes.items[i].path);
    free(folders->chain.items);
    free(folders->changes.items);
    free(folders->path);
}

/* Goes up until the held path is a part of the wanted one, and returns its length. */
static size_t climb(struct folders *folders, const char *path, size_t length)
{
    size_t held = strlen(folders->path);
    while (held > 0 && !(held <= length && (held == length || path[held] == '/') &&
                         memcmp(folders->path, path, held) == 0)) {
        held = (size_t)(path_name(folders->path) - folders->path);
        held -= held > 0;
        folders->path[held] = '\0';
        fd_close(&VEC_LAST(&folders->chain));
        folders->chain.count--;
    }
    return held;
}

static bool step_down(struct folders *folders, const char *name)
{
    const int parent = VEC_LAST(&folders->chain);
    int fd = parent < 0 ? -1 : openat(parent, name, OPEN_FLAGS | O_NOFOLLOW);
    const bool missing = parent < 0 || (fd < 0 && errno == ENOENT);
    if (missing && !folders->dry_run &&
        (mkdirat(parent, name, ACCESSPERMS) == 0 || errno == EEXIST))
        fd = openat(parent, name, OPEN_FLAGS | O_NOFOLLOW);
    if (fd < 0 && !(missing && folders->dry_run))
        return false;
    VEC_PUSH(&folders->chain, fd);
    AUTO_FREE char *above = folders->path;
    folders->path = path_join(above, name);
    return true;
}

/* Makes what is missing of the first `length` bytes of `path`. */
static bool folders_enter(struct folders *folders, const char *path, size_t length, int *fd)
{
    for (size_t at = climb(folders, path, length); at < length;) {
        at += path[at] == '/';
        AUTO_FREE char *name = xstrndup(path + at, strcspn(path + at, "/"));
        TRY(step_down(folders, name));
        at += strlen(name);
    }
    *fd = VEC_LAST(&folders->chain);
    return true;
}

bool folders_enter_parent(struct folders *folders, const char *path, int *fd)
{
    const char *name = path_name(path);
    return folders_enter(folders, path, (size_t)(name - path) - (name != path), fd);
}

bool folders_make(struct folders *folders, const char *path, mode_t mode,
                  const struct host_times *times, bool keep_times)
{
    const char *name = path_name(path);
    int fd = -1;
    TRY(folders_enter_parent(folders, path, &fd));
    const bool made = *name && !folders->dry_run && mkdirat(fd, name, mode | S_IRWXU) == 0;
    TRY(folders_enter(folders, path, strlen(path), &fd));
    if (folders->dry_run)
        return true;

    struct folder_change change = {.times = *times, .set_times = made || !keep_times};
    struct stat status;
    if (made ? (mode & S_IRWXU) != S_IRWXU : *name != '\0') {
        TRY(fstat(fd, &status) == 0);
        const mode_t now = status.st_mode & ALLPERMS;
        change.mode = made ? now & (mode | ~(mode_t)S_IRWXU) : now;
        change.set_mode = made || (!(now & S_IWUSR) && fchmod(fd, now | S_IWUSR) == 0);
    }
    change.path = xstrdup(path);
    VEC_PUSH(&folders->changes, change);
    return true;
}

/*
 * Contents come before their directory, which may be about to shut us out. Failure is passed over:
 * it means that the directory is somebody else's, and that we only put files into it.
 */
void folders_settle(struct folders *folders)
{
    while (folders->changes.count > 0) {
        const struct folder_change change = folders->changes.items[--folders->changes.count];
        int fd = -1;
        if (folders_enter(folders, change.path, strlen(change.path), &fd)) {
            if (change.set_times)
                futimens(fd, change.times.pair);
            if (change.set_mode)
                fchmod(fd, change.mode);
        }
        free(change.path);
    }
}
