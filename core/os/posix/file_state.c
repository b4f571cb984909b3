/* Telling whether a file has been written to. */
#include "core/os/posix/posix.h"

#ifdef __linux__

#include "core/base/checksum.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>

#ifndef STATX_MNT_ID_UNIQUE
#define STATX_MNT_ID_UNIQUE 0x4000U /* Linux 6.8 */
#endif

/* Which of a file's times is sure to move when it is written to. */
enum reliable_time { NO_RELIABLE_TIME, CHANGE_TIME, CHANGE_OR_ACCESS_TIME };

static enum reliable_time reliable_time_of(struct os_file *file)
{
    struct statfs host;
    if (fstatfs(descriptor_of(file), &host) != 0)
        return NO_RELIABLE_TIME;
    switch ((uint32_t)host.f_type) {
    case EXT4_SUPER_MAGIC:
    case XFS_SUPER_MAGIC:
    case BTRFS_SUPER_MAGIC:
        return CHANGE_TIME;
    case TMPFS_MAGIC:
        /* A mapped page that is read and then written moves no time here, but mapping it does. */
        return host.f_flags & ST_NOATIME ? NO_RELIABLE_TIME : CHANGE_OR_ACCESS_TIME;
    default:
        return NO_RELIABLE_TIME;
    }
}

static bool same_time(struct stamp a, struct stamp b)
{
    return stamp_compare(a, b) == 0;
}

static void mix(uint64_t *state, uint64_t value)
{
    *state = checksum64(*state, (const uint8_t *)&value, sizeof value);
}

static void mix_time(uint64_t *state, struct stamp time)
{
    mix(state, (uint64_t)time.seconds);
    mix(state, time.nanos);
}

static void mix_status(uint64_t *state, const struct os_status *status)
{
    mix(state, status->file_system);
    mix(state, status->number);
    mix(state, status->size);
    mix_time(state, status->modified);
    mix_time(state, status->changed);
}

/* A power cut or an unplugged drive can keep a file's times and lose its contents. */
static bool mix_boot_and_mount(uint64_t *state, struct os_file *file)
{
    uint8_t boot[64];
    size_t length = 0;
    AUTO(os_release) struct os_file *boot_id = os_open("/proc/sys/kernel/random/boot_id", OS_READ);
    TRY(boot_id && os_read(boot_id, boot, sizeof boot, &length) && length > 0);
    *state = checksum64(*state, boot, length);
    struct statx mount;
    if (statx(descriptor_of(file), "", AT_EMPTY_PATH, STATX_MNT_ID_UNIQUE, &mount) == 0 &&
        (mount.stx_mask & STATX_MNT_ID_UNIQUE))
        mix(state, mount.stx_mnt_id);
    return true;
}

/* Another build may check more than this one does. */
static bool mix_program(uint64_t *state)
{
    struct os_status program;
    TRY(os_path_status("/proc/self/exe", &program));
    mix_status(state, &program);
    return true;
}

static bool state_of(struct os_file *file, enum reliable_time reliable,
                     const struct os_status *status, uint64_t *state)
{
    *state = 0;
    mix_status(state, status);
    if (reliable == CHANGE_OR_ACCESS_TIME)
        mix_time(state, status->accessed);
    return mix_boot_and_mount(state, file) && mix_program(state);
}

/*
 * A program that has the file mapped can write without moving any time. The kernel grants a write
 * lease only if nobody else has the file open or mapped.
 */
static bool is_open_only_here(struct os_file *file)
{
    const int fd = descriptor_of(file);
    /* An open that meets the lease sends us a signal. The default one would be fatal. */
    return fcntl(fd, F_SETSIG, SIGURG) == 0 && fcntl(fd, F_SETLEASE, F_WRLCK) == 0 &&
           fcntl(fd, F_SETLEASE, F_UNLCK) == 0;
}

bool os_file_is_unchanged(struct os_file *file, const struct os_status *status)
{
    struct os_status now;
    return os_file_status(file, &now) && same_time(now.changed, status->changed) &&
           same_time(now.modified, status->modified);
}

bool os_file_state_found(struct os_file *file, const struct os_status *status, uint64_t *state)
{
    const enum reliable_time reliable = reliable_time_of(file);
    return reliable != NO_RELIABLE_TIME && is_open_only_here(file) &&
           os_file_is_unchanged(file, status) && state_of(file, reliable, status, state);
}

bool os_file_state_kept(struct os_file *file, const struct os_status *status, uint64_t *state)
{
    /* Until the coarsest clock has moved on, a write could leave the times as they are. */
    enum { SETTLED_SECONDS = 2 };
    return reliable_time_of(file) == CHANGE_TIME &&
           status->changed.seconds + SETTLED_SECONDS <= os_now().seconds &&
           os_file_state_found(file, status, state);
}

bool os_file_state_left(struct os_file *file, uint64_t *state)
{
    /*
     * Most kernels date a write by a clock that ticks every few milliseconds, so another write in
     * our tick would move no time. It does replace a time that lies between two ticks.
     */
    struct os_status status;
    const enum reliable_time reliable = reliable_time_of(file);
    TRY(reliable != NO_RELIABLE_TIME);
    struct stamp exact = os_now();
    exact.nanos |= 1; /* so that a file system which rounds it is found out */
    const struct os_times times = {.set_accessed = reliable != CHANGE_TIME,
                                   .set_modified = true,
                                   .accessed = exact,
                                   .modified = exact};
    TRY(os_set_times(file, &times) && is_open_only_here(file) && os_file_status(file, &status));
    return same_time(status.modified, exact) &&
           (reliable == CHANGE_TIME || same_time(status.accessed, exact)) &&
           state_of(file, reliable, &status, state);
}

#else

/* No other host is known to show every write. */

bool os_file_is_unchanged(struct os_file *file, const struct os_status *status)
{
    return false;
}

bool os_file_state_found(struct os_file *file, const struct os_status *status, uint64_t *state)
{
    return false;
}

bool os_file_state_kept(struct os_file *file, const struct os_status *status, uint64_t *state)
{
    return false;
}

bool os_file_state_left(struct os_file *file, uint64_t *state)
{
    return false;
}

#endif
