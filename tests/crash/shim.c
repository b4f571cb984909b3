/*
 * Preloaded into the real program, this sits below the image and the journal alike, and sees each
 * call that changes a file or a name.
 *
 * SHIM_TRACE  a file to append the events to
 * SHIM_FAULT  "WHAT WHEN". WHAT is ENOSPC, EIO, DEAD (EIO from then on), KILL, INT or TERM.
 *             WHEN is a call's number, from 1, or "journal+N": N calls after a journal got its name
 * SHIM_LOCKS  nfs, smb or broken: how flock is to behave
 */
#include "tests/crash/trace.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static long calls, calls_at_journal;

/* Counts a call. True, with errno set, if it is to fail. */
static bool strikes(void)
{
    static const char after_journal[] = "journal+";
    const char *fault = getenv("SHIM_FAULT");
    calls++;
    if (!fault || !strchr(fault, ' '))
        return false;
    const char *when = strchr(fault, ' ') + 1;
    const bool relative = strncmp(when, after_journal, strlen(after_journal)) == 0;
    if (relative && calls_at_journal == 0)
        return false;
    const long due = relative ? calls_at_journal + strtol(when + strlen(after_journal), NULL, 10)
                              : strtol(when, NULL, 10);
    if (calls < due || (calls > due && fault[0] != 'D'))
        return false;
    if (strchr("KIT", fault[0])) {
        raise(fault[0] == 'K' ? SIGKILL : fault[0] == 'I' ? SIGINT : SIGTERM);
        return false;
    }
    errno = fault[1] == 'N' ? ENOSPC : EIO;
    return true;
}

static void record(const struct event *event, const void *bytes)
{
    const char *path = getenv("SHIM_TRACE");
    if (!path)
        return;
    const int cause = errno;
    FILE *trace = fopen(path, "ab");
    if (!trace || fwrite(event, sizeof *event, 1, trace) != 1 ||
        (bytes && fwrite(bytes, event->length, 1, trace) != 1) || fclose(trace) != 0)
        abort();
    errno = cause;
}

static void record_on(int fd, enum event_kind kind, off_t offset, const void *bytes, size_t length)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        abort();
    struct event event = {kind, status.st_ino, (uint64_t)offset, length};
    struct loop_info64 loop;
    if (S_ISBLK(status.st_mode) && ioctl(fd, LOOP_GET_STATUS64, &loop) == 0)
        event.inode = loop.lo_inode; /* of the file behind it */
    if (S_ISDIR(status.st_mode)) {
        char link[TRACE_PATH_SIZE];
        snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
        event.kind = EVENT_SYNC_FOLDER;
        if (readlink(link, event.path, sizeof event.path - 1) < 0)
            abort();
    }
    record(&event, bytes);
}

static int record_name(long result, enum event_kind kind, const char *path, const char *old_path)
{
    struct stat status;
    struct event event = {kind, lstat(path, &status) == 0 ? status.st_ino : 0};
    snprintf(event.path, sizeof event.path, "%s", path);
    snprintf(event.old_path, sizeof event.old_path, "%s", old_path);
    if (result == 0 && kind == EVENT_NAME && strstr(path, "-journal"))
        calls_at_journal = calls;
    if (result == 0)
        record(&event, NULL);
    return (int)result;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

/* One that fails has written half. */
ssize_t pwrite(int fd, const void *bytes, size_t length, off_t offset)
{
    const bool failing = strikes();
    const int cause = errno;
    const long done = syscall(SYS_pwrite64, fd, bytes, failing ? length / 2 : length, offset);
    if (done > 0)
        record_on(fd, EVENT_WRITE, offset, bytes, (size_t)done);
    if (failing)
        errno = cause;
    return failing ? -1 : done;
}

int ftruncate(int fd, off_t size)
{
    if (strikes() || syscall(SYS_ftruncate, fd, size) != 0)
        return -1;
    record_on(fd, EVENT_RESIZE, size, NULL, 0);
    return 0;
}

int futimens(int fd, const struct timespec times[2])
{
    if (strikes() || syscall(SYS_utimensat, fd, NULL, times, 0) != 0)
        return -1;
    record_on(fd, EVENT_TOUCH, 0, NULL, 0);
    return 0;
}

/* The real disk is not the one under test, so it is spared. */
int fsync(int fd)
{
    if (strikes())
        return -1;
    record_on(fd, EVENT_SYNC, 0, NULL, 0);
    return 0;
}

int linkat(int old_folder, const char *old_path, int folder, const char *path, int flags)
{
    return strikes() ? -1
                     : record_name(syscall(SYS_linkat, old_folder, old_path, folder, path, flags),
                                   EVENT_NAME, path, "");
}

int rename(const char *old_path, const char *path)
{
    return strikes() ? -1
                     : record_name(renameat(AT_FDCWD, old_path, AT_FDCWD, path), EVENT_NAME, path,
                                   old_path);
}

int unlink(const char *path)
{
    /* Held to the end, so that no later file gets the same number. */
    if (open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC) < 0)
        return -1;
    return strikes() ? -1 : record_name(unlinkat(AT_FDCWD, path, 0), EVENT_UNLINK, path, "");
}

static bool locks_are(const char *kind)
{
    const char *setting = getenv("SHIM_LOCKS");
    return setting && strcmp(setting, kind) == 0;
}

int flock(int fd, int operation)
{
    const bool only_reads = (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY;
    if (locks_are("broken"))
        errno = EIO;
    else if (locks_are("nfs") && (operation & LOCK_EX) && only_reads)
        errno = EBADF;
    else if (syscall(SYS_flock, fd, operation) == 0)
        return 0;
    else if (locks_are("smb") && errno == EWOULDBLOCK)
        errno = EACCES;
    return -1;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
