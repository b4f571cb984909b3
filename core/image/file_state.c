#include "core/image/file_state.h"

#ifdef __linux__

#include "core/base/checksum.h"
#include "core/base/fd.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>
#include <time.h>

#ifndef STATX_MNT_ID_UNIQUE
#define STATX_MNT_ID_UNIQUE 0x4000U /* Linux 6.8 */
#endif

/* Which of a file's times is sure to move when it is written to. */
enum witness { NO_WITNESS, CHANGE_TIME, CHANGE_OR_ACCESS_TIME };

static enum witness witness_of(int fd)
{
    struct statfs host;
    if (fstatfs(fd, &host) != 0)
        return NO_WITNESS;
    switch ((uint32_t)host.f_type) {
    case EXT4_SUPER_MAGIC:
    case XFS_SUPER_MAGIC:
    case BTRFS_SUPER_MAGIC:
        return CHANGE_TIME;
    case TMPFS_MAGIC:
        /* A mapped page that is read and then written moves no time here, but mapping it does. */
        return host.f_flags & ST_NOATIME ? NO_WITNESS : CHANGE_OR_ACCESS_TIME;
    default:
        return NO_WITNESS;
    }
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static void mix(uint64_t *state, uint64_t value)
{
    *state = checksum64(*state, (const uint8_t *)&value, sizeof value);
}

static void mix_time(uint64_t *state, struct timespec time)
{
    mix(state, (uint64_t)time.tv_sec);
    mix(state, (uint64_t)time.tv_nsec);
}

static void mix_status(uint64_t *state, const struct stat *status)
{
    mix(state, status->st_dev);
    mix(state, status->st_ino);
    mix(state, (uint64_t)status->st_size);
    mix_time(state, status->st_mtim);
    mix_time(state, status->st_ctim);
}

/* A power cut or an unplugged drive can keep a file's times and lose its contents. */
static bool mix_boot_and_mount(uint64_t *state, int fd)
{
    uint8_t boot[64];
    size_t length = 0;
    AUTO(fd_close) int file = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    TRY(file >= 0 && fd_read(file, boot, sizeof boot, &length) && length > 0);
    *state = checksum64(*state, boot, length);
    struct statx mount;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_MNT_ID_UNIQUE, &mount) == 0 &&
        (mount.stx_mask & STATX_MNT_ID_UNIQUE))
        mix(state, mount.stx_mnt_id);
    return true;
}

/* Another build may check more than this one does. */
static bool mix_program(uint64_t *state)
{
    struct stat program;
    TRY(stat("/proc/self/exe", &program) == 0);
    mix_status(state, &program);
    return true;
}

static bool state_of(int fd, enum witness witness, const struct stat *status, uint64_t *state)
{
    *state = 0;
    mix_status(state, status);
    if (witness == CHANGE_OR_ACCESS_TIME)
        mix_time(state, status->st_atim);
    return mix_boot_and_mount(state, fd) && mix_program(state);
}

/*
 * A program that has the file mapped can write without moving any time. The kernel grants a write
 * lease only if nobody else has the file open or mapped.
 */
static bool is_open_only_here(int fd)
{
    /* An open that meets the lease sends us a signal. The default one would be fatal. */
    return fcntl(fd, F_SETSIG, SIGURG) == 0 && fcntl(fd, F_SETLEASE, F_WRLCK) == 0 &&
           fcntl(fd, F_SETLEASE, F_UNLCK) == 0;
}

bool file_is_unchanged(int fd, const struct stat *status)
{
    struct stat now;
    return fstat(fd, &now) == 0 && same_time(now.st_ctim, status->st_ctim) &&
           same_time(now.st_mtim, status->st_mtim);
}

bool file_state_found(int fd, const struct stat *status, uint64_t *state)
{
    const enum witness witness = witness_of(fd);
    return witness != NO_WITNESS && is_open_only_here(fd) && file_is_unchanged(fd, status) &&
           state_of(fd, witness, status, state);
}

bool file_state_kept(int fd, const struct stat *status, uint64_t *state)
{
    /* Until the coarsest clock has moved on, a write could leave the times as they are. */
    enum { SETTLED_SECONDS = 2 };
    return witness_of(fd) == CHANGE_TIME && status->st_ctime + SETTLED_SECONDS <= time(NULL) &&
           file_state_found(fd, status, state);
}

bool file_state_left(int fd, uint64_t *state)
{
    /*
     * Most kernels date a write by a clock that ticks every few milliseconds, so another write in
     * our tick would move no time. It does replace a time that lies between two ticks.
     */
    struct timespec exact;
    struct stat status;
    const enum witness witness = witness_of(fd);
    TRY(witness != NO_WITNESS && clock_gettime(CLOCK_REALTIME, &exact) == 0);
    exact.tv_nsec |= 1; /* so that a file system which rounds it is found out */
    const struct timespec omitted = {.tv_nsec = UTIME_OMIT};
    const struct timespec times[] = {witness == CHANGE_TIME ? omitted : exact, exact};
    TRY(futimens(fd, times) == 0 && is_open_only_here(fd) && fstat(fd, &status) == 0);
    return same_time(status.st_mtim, exact) &&
           (witness == CHANGE_TIME || same_time(status.st_atim, exact)) &&
           state_of(fd, witness, &status, state);
}

#else

/* No other host is known to show every write. */

bool file_is_unchanged(int fd, const struct stat *status)
{
    return false;
}

bool file_state_found(int fd, const struct stat *status, uint64_t *state)
{
    return false;
}

bool file_state_kept(int fd, const struct stat *status, uint64_t *state)
{
    return false;
}

bool file_state_left(int fd, uint64_t *state)
{
    return false;
}

#endif
