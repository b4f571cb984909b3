#include "core/image/lock.h"

#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/image/device_nodes.h"
#include "core/image/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

enum {
    MILLIS_PER_SECOND = 1000,
    NANOS_PER_MILLI = 1000 * 1000,
    LONGEST_NAP_MILLIS = 20,
};

struct wait {
    int64_t patience; /* in seconds */
    int64_t began, last_change;
    time_t modified;
    long naps;
    bool announced;
};

static int64_t millis_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * MILLIS_PER_SECOND + now.tv_nsec / NANOS_PER_MILLI;
}

static bool begin_waiting(struct wait *wait, struct error *err)
{
    static const char variable[] = "PLATTER_LOCK_TIMEOUT";
    const char *setting = getenv(variable);
    wait->began = wait->last_change = millis_now();
    wait->patience = LOCK_PATIENCE_SECONDS;
    return !setting || !*setting ||
           parse_integer(variable, setting, 0, INT32_MAX, &wait->patience, err);
}

/* Polls, because a flock that blocks can only be timed out with a signal handler. */
static bool nap(const struct context *context, const char *path, struct wait *wait,
                struct error *err)
{
    if (wait->naps++ == 0)
        TRY(begin_waiting(wait, err));
    const int64_t now = millis_now();
    struct stat status;
    if (stat(path, &status) == 0 && status.st_mtime != wait->modified) {
        wait->modified = status.st_mtime;
        wait->last_change = now;
    }
    if (now - wait->last_change >= wait->patience * MILLIS_PER_SECOND)
        return fail(err, ERR_REFUSED,
                    "locked by another program: gave up after %" PRId64
                    " second%s (see PLATTER_LOCK_TIMEOUT)",
                    wait->patience, plural((uint64_t)wait->patience));
    if (!wait->announced && now - wait->began >= MILLIS_PER_SECOND) {
        wait->announced = true;
        notify(context, NOTICE_INFO,
               "%s: waiting for another program's lock, for up to %" PRId64 " seconds", path,
               wait->patience);
    }
    const struct timespec pause = {0, LESSER(wait->naps, LONGEST_NAP_MILLIS) * NANOS_PER_MILLI};
    nanosleep(&pause, NULL);
    return progress(context, 0, err);
}

/* The SMB client says EACCES. */
static bool is_taken(int cause)
{
    return cause == EWOULDBLOCK || cause == EACCES;
}

static bool host_has_no_locks(int cause)
{
    static const int causes[] = {ENOLCK, ENOTSUP, EOPNOTSUPP, ENOSYS, EINVAL};
    for (size_t i = 0; i < COUNT_OF(causes); i++)
        if (cause == causes[i])
            return true;
    return false;
}

/* An NFS server forgets a file that another client has replaced: that is ERR_NOT_FOUND. */
static bool take(const struct context *context, const char *path, int fd, int kind,
                 struct wait *wait, struct error *err)
{
    while (flock(fd, kind | LOCK_NB) != 0) {
        /* No writer gets past here then, so readers need no lock. */
        if (kind == LOCK_SH && host_has_no_locks(errno))
            return true;
        if (!is_taken(errno) && errno != EINTR)
            return fail(err, errno == ESTALE ? ERR_NOT_FOUND : ERR_IO, "cannot be locked: %s",
                        strerror(errno));
        TRY(nap(context, path, wait, err));
    }
    return true;
}

bool lock_open(const struct context *context, const char *path, int flags, int *fd,
               struct stat *status, struct error *err)
{
    const int kind = (flags & O_ACCMODE) == O_RDONLY ? LOCK_SH : LOCK_EX;
    struct wait wait = {0};
    for (;;) {
        AUTO(fd_close) int opened = open(path, flags | O_CLOEXEC | O_NOCTTY);
        if (opened < 0)
            return fail(err, errno == ENOENT ? ERR_NOT_FOUND : ERR_IO, "%s", strerror(errno));
        const bool locked = take(context, path, opened, kind, &wait, err);
        TRY(locked || err->code == ERR_NOT_FOUND);
        const bool exists = locked && fstat(opened, status) == 0;
        if (locked && !exists && errno != ESTALE)
            return fail_errno(err, "cannot be examined");
        /* Whoever had the lock may have renamed a new file into place. */
        struct stat named;
        if (exists && stat(path, &named) == 0 && same_file(&named, status)) {
            *fd = opened;
            opened = -1;
            return true;
        }
        TRY(nap(context, path, &wait, err));
    }
}

bool lock_folder(const struct context *context, const char *path, bool writing, int *fd,
                 struct error *err)
{
    *fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (*fd < 0)
        return fail_errno(err, "cannot open %s", path);
    return take(context, path, *fd, writing ? LOCK_EX : LOCK_SH, &(struct wait){0}, err);
}

static struct node_lock {
    struct node_lock *next;
    struct stat node;
    int fd;
    bool exclusive;
    unsigned users;
} * node_locks;

bool node_lock_take(const struct context *context, const char *path, bool exclusive,
                    struct node_lock **taken, struct error *err)
{
    struct stat node;
    AUTO(fd_close) int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &node) != 0)
        return fail(err, ERR_IO, "%s", strerror(errno));
    struct node_lock *lock = node_locks;
    while (lock && !same_file(&lock->node, &node))
        lock = lock->next;
    if (!lock || (exclusive && !lock->exclusive))
        TRY(take(context, path, lock ? lock->fd : fd, exclusive ? LOCK_EX : LOCK_SH,
                 &(struct wait){0}, err));
    if (!lock) {
        lock = xmalloc(sizeof *lock);
        *lock = (struct node_lock){node_locks, node, fd};
        node_locks = lock;
        fd = -1;
    }
    lock->exclusive |= exclusive;
    lock->users++;
    *taken = lock;
    return true;
}

void node_lock_release(struct node_lock *lock)
{
    if (--lock->users > 0)
        return;
    struct node_lock **link = &node_locks;
    while (*link != lock)
        link = &(*link)->next;
    *link = lock->next;
    fd_close(&lock->fd);
    free(lock);
}

/* Returns errno, or 0 if the lock was free or there is no such file to lock. */
static int try_lock(const char *path, int access_mode, int kind)
{
    AUTO(fd_close) int fd = open(path, access_mode | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
    return fd < 0 || flock(fd, kind | LOCK_NB) == 0 ? 0 : errno;
}

/* The same for the locks that a writer of a block device takes besides that of its name. */
static int try_node_locks(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISBLK(status.st_mode))
        return 0;
    AUTO(device_nodes_free) device_nodes nodes = device_nodes_of(status.st_rdev);
    int cause = 0;
    for (size_t i = 0; cause == 0 && i < nodes.count; i++) {
        const bool is_own = nodes.items[i].number == status.st_rdev;
        if (nodes.items[i].path && (i == 0 || is_own))
            cause = try_lock(nodes.items[i].path, O_RDONLY, is_own ? LOCK_EX : LOCK_SH);
    }
    return cause;
}

bool lock_is_held(const char *path)
{
    int cause = try_node_locks(path);
    if (cause == 0)
        cause = try_lock(path, O_RDONLY, LOCK_EX);
    /* NFS gives an exclusive lock only to a descriptor that is open for writing. */
    if (cause == EBADF)
        cause = try_lock(path, O_RDWR, LOCK_EX);
    return cause != 0 && !host_has_no_locks(cause);
}
