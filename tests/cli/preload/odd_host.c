/* Preloaded, it makes the host behave as $ODD_HOST says: "caseless", "caseless-fuse" or "growing".
 */
#undef _FILE_OFFSET_BITS
#include <ctype.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define REAL(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

static bool behaves(const char *way)
{
    const char *chosen = getenv("ODD_HOST");
    return chosen && strncmp(chosen, way, strlen(way)) == 0;
}

static const char *folded(int directory, const char *name, char room[NAME_MAX + 1])
{
    if (directory == AT_FDCWD || !behaves("caseless") || strlen(name) > NAME_MAX)
        return name;
    for (size_t i = 0; i <= strlen(name); i++)
        room[i] = (char)tolower((unsigned char)name[i]);
    return room;
}

int openat64(int directory, const char *name, int flags, ...)
{
    char room[NAME_MAX + 1];
    va_list rest;
    va_start(rest, flags);
    const int mode = flags & O_CREAT ? va_arg(rest, int) : 0;
    va_end(rest);
    return REAL(openat64)(directory, folded(directory, name, room), flags, mode);
}

int mkdirat(int directory, const char *name, mode_t mode)
{
    char room[NAME_MAX + 1];
    return REAL(mkdirat)(directory, folded(directory, name, room), mode);
}

int fstatat64(int directory, const char *name, struct stat64 *status, int flags)
{
    char room[NAME_MAX + 1];
    const int result = REAL(fstatat64)(directory, folded(directory, name, room), status, flags);
    if (result == 0 && directory != AT_FDCWD && behaves("caseless-fuse"))
        status->st_ino = ~status->st_ino;
    return result;
}

int fstat64(int fd, struct stat64 *status)
{
    enum { GROWING_SIZE = 1000 };
    const int result = REAL(fstat64)(fd, status);
    if (result == 0 && behaves("growing") && status->st_size == GROWING_SIZE)
        status->st_size /= 2;
    return result;
}
